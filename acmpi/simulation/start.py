"""Put the initial field into a solver: from an expression, random values, data or another run."""

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acmpi.case.schema import Case
from acmpi.case.sections import Initial
from acmpi.case.values import LARGEST
from acmpi.model.initial import project_expression, project_noise
from acmpi.model.solver import Progress, Solver
from acmpi.parallel.pencils import extents
from acmpi.spectral.bases import bases_of
from acmpi.spectral.interpolation import basis_projection, sample_projection
from acmpi.spectral.transforms import to_state_layout
from acmpi.storage.directory import RunDirectory
from acmpi.storage.header import CURRENT
from acmpi.storage.loading import open_sound
from acmpi.storage.reader import is_acmpi_file, open_on_all
from acmpi.storage.samples import Samples, open_samples, reading, refusal

_SMALLEST_SLAB = 1 << 21  # samples that a rank reads at a time


def start(solver: Solver) -> None:
    initial, state = solver.case.initial, solver.stepper.current
    state[...] = 0
    if (expression := solver.case.formulas.initial) is not None:
        state += project_expression(solver.sweep, "initial.expression", expression, 0.0)
    elif initial.file is not None:
        path = Path(initial.file)
        if solver.ranks.on_root(lambda: _is_earlier_run(path)):
            state += _project_run(solver, path)
        else:
            _add_samples(solver, path, state)
    if initial.is_random or initial.noise:
        state += project_noise(solver.sweep, initial)
    solver.space.add_walls(state, subtract_projection=True)
    solver.begin(Progress())


def check_initial_file(case: Case) -> None:
    """What can be told of initial.file without projecting it. For one process."""
    if case.initial.file is None:
        return
    if _is_earlier_run(Path(case.initial.file)):
        _find_earlier_run(case.initial, case.domain.bounds)
    else:
        _open_checked_samples(case.initial, len(case.domain.bounds))


def input_digest(initial: Initial) -> str:
    """Tells whether initial.file is the same file when a run resumes; empty if it is no file."""
    if initial.file is None or not Path(initial.file).is_file():
        return ""
    with reading(Path(initial.file)), Path(initial.file).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_earlier_run(path: Path) -> bool:
    directory = RunDirectory(path)
    return is_acmpi_file(path) or bool(directory.files("checkpoint") or directory.files("snapshot"))


def _find_earlier_run(initial: Initial, bounds: tuple[tuple[float, float], ...]) -> Path:
    """The checkpoint or snapshot that initial.file stands for, if it covers the box."""
    path = Path(initial.file or "")
    for key in ("dataset", "samples", "levels", "phases"):
        if getattr(initial, key) is not None:
            raise refusal(path, f"is a run, whose field is taken as it is. Remove initial.{key}.")
    with open_sound(path) as stored:
        old = stored.header.case.domain.bounds
    pairs = zip(old, bounds, strict=False)
    if len(old) != len(bounds) or any(new[0] < a or new[1] > b for (a, b), new in pairs):
        raise refusal(path, f"its box {[list(pair) for pair in old]} does not hold domain.bounds.")
    return stored.path


def _open_checked_samples(initial: Initial, dimension: int) -> Samples:
    path = Path(initial.file or "")
    samples = open_samples(path, initial.dataset)
    if len(samples.shape) != dimension or min(samples.shape) < 2:
        raise refusal(
            path,
            f"has the shape {samples.shape}, but the case is {dimension}D. "
            f"Give {dimension} dimension(s), with at least 2 samples along each.",
        )
    if initial.phases and not (initial.levels or samples.is_integer):
        raise refusal(
            path, "holds values of phi. To map them to initial.phases, add initial.levels."
        )
    return samples


def _project_run(solver: Solver, path: Path) -> np.ndarray:
    space, ranks, case = solver.space, solver.ranks, solver.case
    path = ranks.on_root(lambda: _find_earlier_run(case.initial, case.domain.bounds))
    with open_on_all(path, ranks) as stored:
        old_bases = bases_of(stored.header.case.domain)
        region = space.grid.file_block([basis.slots for basis in old_bases])
        old = np.empty(extents(region))
        stored.read_block(CURRENT, region, old, ranks)
        axes = zip(space.axes, old_bases, stored.matrices(), strict=True)
        matrices = [basis_projection(axis, basis) @ matrix for axis, basis, matrix in axes]
    return to_state_layout(space.grid, old, matrices)


def _add_samples(solver: Solver, path: Path, state: np.ndarray) -> None:
    space, ranks, initial = solver.space, solver.ranks, solver.case.initial
    with ranks.agreed():
        samples = _open_checked_samples(initial, len(space.axes))
    layout = initial.samples or ("cells" if samples.is_image or samples.is_integer else "walls")
    matrices = [
        sample_projection(a, n, layout) for a, n in zip(space.axes, samples.shape, strict=True)
    ]
    levels = initial.levels or samples.levels
    if samples.is_integer and not initial.levels:
        extremes = [(v.min(), v.max()) for _, v in _slabs(solver, path, samples) if v.size]
        found = [value for each in ranks.gather_all(extremes) for pair in each for value in pair]
        least, most = float(min(found)), float(max(found))
        if levels is None and least == most:
            raise refusal(path, f"holds only {least:g}. Give each phase's value in initial.levels.")
        if levels and 0 < most - least < 0.1 * levels[1]:
            ranks.warn(
                f"initial.file: {path} spans only {least:g} to {most:g} of 0 to {levels[1]:g}. "
                f"If those are the two phases, set initial.levels = [{least:g}, {most:g}]."
            )
        levels = levels or (least, most)
    first, second = initial.phases or solver.potential.phases()
    for slab, values in _slabs(solver, path, samples):
        if levels:
            values = first + (values - levels[0]) * ((second - first) / (levels[1] - levels[0]))
        parts = [matrix[:, part] for matrix, part in zip(matrices, slab, strict=True)]
        state += to_state_layout(space.grid, values, parts)


def _slabs(
    solver: Solver, path: Path, samples: Samples
) -> Iterator[tuple[list[slice], np.ndarray]]:
    """Each slab of the samples, and this rank's block of it in the file layout."""
    ranks, axis, shape = solver.ranks, samples.slowest_axis, samples.shape
    budget = max(_SMALLEST_SLAB * ranks.size, math.prod(solver.space.shape) // 2)
    thickness = max(1, budget * shape[axis] // math.prod(shape))
    for first in range(0, shape[axis], thickness):
        slab = [slice(0, length) for length in shape]
        slab[axis] = slice(first, min(shape[axis], first + thickness))
        region = list(solver.space.grid.file_block(extents(slab)))
        region[axis] = slice(first + region[axis].start, first + region[axis].stop)
        with ranks.agreed(), reading(path):
            is_empty = 0 in extents(region)
            values = np.empty(extents(region)) if is_empty else samples.read(tuple(region))
            if not (np.abs(values) <= LARGEST).all():
                raise refusal(path, "holds NaN, infinite or huge values. Replace them by numbers.")
        yield slab, values

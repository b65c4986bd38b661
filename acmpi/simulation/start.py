"""Put the initial field into a solver: from an expression, random values, data or another run."""

from pathlib import Path

import numpy as np

from acmpi.case.initial import FILE_KEYS, Initial
from acmpi.case.schema import Case
from acmpi.inputs.interpolation import basis_projection
from acmpi.inputs.projection import add_samples, open_checked_samples
from acmpi.inputs.samples import refusal
from acmpi.model.initial import project_starts
from acmpi.parallel.pencils import extents
from acmpi.spectral.bases import bases_of
from acmpi.spectral.transforms import to_state_layout
from acmpi.stepping.levels import Progress
from acmpi.stepping.solver import Solver
from acmpi.storage.directory import RunDirectory
from acmpi.storage.loading import load, open_sound
from acmpi.storage.reader import is_acmpi_file, open_on_all


def start(solver: Solver) -> None:
    initial, state = solver.case.initial, solver.levels[0][0]
    solver.levels[0][...] = project_starts(solver.sweep, solver.equation.fields)
    if initial.file is not None:
        path = Path(initial.file)
        if solver.ranks.on_root(lambda: is_earlier_run(path)):
            state += _project_run(solver, path)
        else:
            space, phases = solver.space, solver.equation.phases
            add_samples(state, space.axes, space.grid, solver.ranks, initial, phases)
    solver.begin(Progress())


def check_initial_file(case: Case) -> None:
    """What can be told of initial.file without projecting it. For one process."""
    if case.initial.file is None:
        return
    if is_earlier_run(Path(case.initial.file)):
        _find_earlier_run(case.initial, case.domain.bounds)
    else:
        open_checked_samples(case.initial, len(case.domain.bounds))


def range_of_earlier_run(case: Case) -> list[float]:
    """Roughly, the least and the most of a field that starts from a run; nothing if none does."""
    initial = case.initial
    if initial.file is None or not is_earlier_run(Path(initial.file)):
        return []
    field = load(_find_earlier_run(initial, case.domain.bounds))
    values = field.on_grid(*(np.linspace(*pair, 33) for pair in case.domain.bounds))
    return [float(values.min()), float(values.max())]


def is_earlier_run(path: Path) -> bool:
    directory = RunDirectory(path)
    return is_acmpi_file(path) or bool(directory.files("checkpoint") or directory.files("snapshot"))


def _find_earlier_run(initial: Initial, bounds: tuple[tuple[float, float], ...]) -> Path:
    """The checkpoint or snapshot that initial.file stands for, if it covers the box."""
    path = Path(initial.file or "")
    for key in FILE_KEYS:
        if getattr(initial, key) is not None:
            raise refusal(path, f"is a run, whose field is taken as it is. Remove initial.{key}.")
    with open_sound(path) as stored:
        old = stored.header.case.domain.bounds
    pairs = zip(old, bounds, strict=False)
    if len(old) != len(bounds) or any(new[0] < a or new[1] > b for (a, b), new in pairs):
        raise refusal(path, f"its box {[list(pair) for pair in old]} does not hold domain.bounds.")
    return stored.path


def _project_run(solver: Solver, path: Path) -> np.ndarray:
    space, ranks, case = solver.space, solver.ranks, solver.case
    path = ranks.on_root(lambda: _find_earlier_run(case.initial, case.domain.bounds))
    with open_on_all(path, ranks) as stored:
        old_bases = bases_of(stored.header.case.domain)
        region = space.grid.file_block([basis.slots for basis in old_bases])
        old = np.empty(extents(region))
        stored.read_block(stored.level_name(), region, old, ranks)
        axes = zip(space.axes, old_bases, stored.matrices(), strict=True)
        matrices = [basis_projection(axis, basis) @ matrix for axis, basis, matrix in axes]
    return to_state_layout(space.grid, old, matrices)

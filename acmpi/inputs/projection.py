"""Project a file's samples onto the modes, a slab at a time."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from acmpi.case.initial import Initial
from acmpi.case.values import LARGEST
from acmpi.inputs.interpolation import sample_projection
from acmpi.inputs.samples import Samples, open_samples, reading, refusal
from acmpi.parallel.pencils import ProcessGrid, extents
from acmpi.parallel.ranks import Ranks
from acmpi.spectral.axes import Axis
from acmpi.spectral.transforms import to_state_layout

_SMALLEST_SLAB = 1 << 21  # samples that a rank reads at a time


def input_digest(initial: Initial) -> str:
    """Tells whether initial.file is the same file when a run resumes; empty if it is no file."""
    if initial.file is None or not Path(initial.file).is_file():
        return ""
    with reading(Path(initial.file)), Path(initial.file).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def open_checked_samples(initial: Initial, dimension: int) -> Samples:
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


def add_samples(
    state: np.ndarray,
    axes: Sequence[Axis],
    grid: ProcessGrid,
    ranks: Ranks,
    initial: Initial,
    phases: tuple[float, float],
) -> None:
    """Collective. Add the data's projection to one field's block, in the state layout."""
    path = Path(initial.file or "")
    with ranks.agreed():
        samples = open_checked_samples(initial, len(axes))
    layout = initial.samples or ("cells" if samples.is_image or samples.is_integer else "walls")
    matrices = [sample_projection(a, n, layout) for a, n in zip(axes, samples.shape, strict=True)]
    levels = initial.levels or samples.levels
    if samples.is_integer and not initial.levels:
        extremes = [
            (v.min(), v.max()) for _, v in _slabs(axes, grid, ranks, path, samples) if v.size
        ]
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
    first, second = initial.phases or phases
    for slab, values in _slabs(axes, grid, ranks, path, samples):
        if levels:
            values = first + (values - levels[0]) * ((second - first) / (levels[1] - levels[0]))
        parts = [matrix[:, part] for matrix, part in zip(matrices, slab, strict=True)]
        state += to_state_layout(grid, values, parts)


def _slabs(
    axes: Sequence[Axis], grid: ProcessGrid, ranks: Ranks, path: Path, samples: Samples
) -> Iterator[tuple[list[slice], np.ndarray]]:
    """Each slab of the samples, and this rank's block of it in the file layout."""
    axis, shape = samples.slowest_axis, samples.shape
    budget = max(_SMALLEST_SLAB * ranks.size, math.prod(a.basis.slots for a in axes) // 2)
    thickness = max(1, budget * shape[axis] // math.prod(shape))
    for first in range(0, shape[axis], thickness):
        slab = [slice(0, length) for length in shape]
        slab[axis] = slice(first, min(shape[axis], first + thickness))
        region = list(grid.file_block(extents(slab)))
        region[axis] = slice(first + region[axis].start, first + region[axis].stop)
        with ranks.agreed(), reading(path):
            is_empty = 0 in extents(region)
            values = np.empty(extents(region)) if is_empty else samples.read(tuple(region))
            if not (np.abs(values) <= LARGEST).all():
                raise refusal(path, "holds NaN, infinite or huge values. Replace them by numbers.")
        yield slab, values

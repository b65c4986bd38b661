"""What a start from data reads, and what is surprising in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from acmpi.case.initial import Initial
from acmpi.inputs.projection import open_checked_samples
from acmpi.inputs.samples import reading
from acmpi.parallel.ranks import Ranks


@dataclass(frozen=True)
class Survey:
    summary: str  # the shape, the type and the resulting range
    warnings: tuple[str, ...]
    least: float  # of the field at the samples
    most: float


def survey(
    initial: Initial,
    bounds: Sequence[tuple[float, float]],
    phases: tuple[float, float],
    ranks: Ranks,
) -> Survey:
    """Collective. For a file of data, not for an earlier run. `phases` are the wells."""
    path = Path(initial.file or "")
    with ranks.agreed(), reading(path):
        samples = open_checked_samples(initial, len(bounds))
        region = [slice(0, length) for length in samples.shape]
        found = []
        for index in range(ranks.rank, samples.shape[samples.slowest_axis], ranks.size):
            region[samples.slowest_axis] = slice(index, index + 1)
            values = samples.read(tuple(region))
            found += [float(values.min()), float(values.max())]
    found = [value for each in ranks.gather_all(found) for value in each]
    least, most = min(found), max(found)
    levels = initial.levels or samples.levels or ((least, most) if samples.is_integer else None)
    if levels and levels[0] != levels[1]:
        first, second = initial.phases or phases
        slope = (second - first) / (levels[1] - levels[0])
        least, most = sorted(first + (value - levels[0]) * slope for value in (least, most))
    shape = "×".join(map(str, samples.shape))
    return Survey(f"{path.name}: {shape}, giving {least:g} to {most:g}", (), least, most)

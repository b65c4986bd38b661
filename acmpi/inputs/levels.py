"""How a file's values become those of the field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acmpi.inputs.samples import Samples, Source

Pair = tuple[float, float]


@dataclass(frozen=True)
class ValueMap:
    """With neither levels nor a threshold, the values are the field's own."""

    phases: Pair
    levels: Pair | None = None  # the stored value of each phase
    threshold: float | None = None  # stored values above it are the second phase

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        values, (first, second) = np.asarray(stored, dtype=float), self.phases
        if self.threshold is not None:
            return np.where(values > self.threshold, float(second), float(first))
        if self.levels is None:
            return values
        low, high = self.levels
        return first + (values - low) * ((second - first) / (high - low))


def value_map(
    source: Source, samples: Samples, wells: Pair, stored_range: Callable[[], Pair]
) -> ValueMap:
    """`stored_range` may be collective: all ranks call it, or none."""
    initial = source.initial
    phases = initial.phases or wells
    order = -1 if samples.white_is_zero else 1  # white is the second phase
    if initial.threshold is not None:
        return ValueMap(_ordered(phases, order), threshold=initial.threshold)
    if initial.levels and samples.full_scale and has_8_bit_levels(source, samples):
        black, white = _ordered((0, samples.full_scale), order)
        low, high = (black + (white - black) * level / 255 for level in initial.levels)
        return ValueMap(phases, (low, high))
    if initial.levels:
        return ValueMap(phases, initial.levels)
    if samples.full_scale:
        return ValueMap(phases, _ordered((0, samples.full_scale), order))
    if not samples.is_integer:
        return ValueMap(phases)
    least, most = stored_range()
    if least == most:
        raise source.refusal(
            f"holds only {least:g}. Give each phase's value in {source.key}.levels."
        )
    return ValueMap(phases, _ordered((least, most), order))


def has_8_bit_levels(source: Source, samples: Samples) -> bool:
    """Levels that an image of 1, 2 or 4 bits cannot hold are those that a viewer shows."""
    levels, full_scale = source.initial.levels, samples.full_scale
    return bool(levels and samples.is_integer and full_scale and full_scale < 16 < max(levels))


def _ordered(pair: Pair, order: int) -> Pair:
    return pair if order > 0 else (pair[1], pair[0])

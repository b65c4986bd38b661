"""A potential as a curve in phi, whose scale is not known: where it is finite, and its wells."""

import bisect
from collections.abc import Mapping

import numpy as np

from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, bundle

LARGEST_SAMPLE = 1e12
_SIZES = np.geomspace(1 / LARGEST_SAMPLE, LARGEST_SAMPLE, 4801)
_HALVINGS = 60
_MOST_TANGENTS = 8  # each doubles the digits


class Curve:
    """F at one place and time."""

    def __init__(self, density: Expression, place: Mapping[str, float]) -> None:
        force = differentiate(density, "phi")
        self._all, self._place = bundle([density, force, differentiate(force, "phi")]), place

    def samples(self, low: float, high: float) -> np.ndarray:
        """Ascending values of every size at which F is finite, dense near these two."""
        width = high - low or abs(high) or 1.0
        near = np.linspace(low - 2 * width, high + 2 * width, 2001)
        return self._smooth_part(np.unique([*-_SIZES, 0, *_SIZES, *near]), (low + high) / 2)

    def common_tangent(self, low: float, high: float) -> float:
        """The slope of the one across the concave stretch nearest these values; 0 if none."""
        phi = self.samples(low, high)
        density, force, curvature = self._values(phi)
        if not len(concave := phi[curvature < 0]):
            return 0.0
        under = concave[np.abs(concave - (low + high) / 2).argmin()]

        def contact(slope: float) -> float:
            """Where a line of that slope meets F from below."""
            return phi[np.argmin(density - slope * phi)]

        slopes = np.sort(force)
        jump = bisect.bisect(slopes, under, key=contact)
        if not 0 < jump < len(slopes):
            return 0.0
        ends, slope = np.array([contact(slopes[jump - 1]), contact(slopes[jump])]), 0.0
        for _ in range(_MOST_TANGENTS):
            heights = self._values(ends)[0]
            before, slope = slope, float((heights[1] - heights[0]) / (ends[1] - ends[0]))
            rounding = 1e-13 * np.abs(force[(ends[0] <= phi) & (phi <= ends[1])]).max()
            wells = self._wells(phi, slope)
            if len(wells) < 2 or not wells[0] < under < wells[-1]:
                return 0.0
            sides = wells[wells < under], wells[wells > under]
            pairs = zip(sides, ends, strict=True)
            ends = np.array([side[np.abs(side - end).argmin()] for side, end in pairs])
            if abs(slope - before) <= rounding:
                break
        return slope if abs(slope) > rounding else 0.0

    def wells_for(self, phi: np.ndarray, low: float, high: float) -> list[float]:
        """Those among these values and those that they flow to; at least two, if there are two."""
        wells = self._wells(phi, 0.0).tolist()
        chosen = [well for well in wells if low <= well <= high]
        at_low, at_high = self._force(np.array([low, high]))
        if at_low > 0:
            chosen += [well for well in wells if well < low][-1:]
        if at_high < 0:
            chosen += [well for well in wells if well > high][:1]
        others = sorted(set(wells) - set(chosen), key=lambda well: abs(well - (low + high) / 2))
        return sorted(chosen + others[: max(0, 2 - len(chosen))])

    def _values(self, phi: np.ndarray) -> list[np.ndarray]:
        """F and its first two derivatives."""
        return list(np.broadcast_arrays(phi, *self._all.evaluate(phi=phi, **self._place))[1:])

    def _force(self, phi: np.ndarray) -> np.ndarray:
        """NaN wherever F or one of its first two derivatives is not finite."""
        values = self._values(phi)
        return np.where((np.abs(values) < 1e90).all(axis=0), values[1], np.nan)

    def _smooth_part(self, phi: np.ndarray, middle: float) -> np.ndarray:
        """The run of points nearest the middle on which F is finite, with more near its ends."""
        is_finite = np.isfinite(self._force(phi))
        if not is_finite.any():
            return phi[:0]
        centre = np.abs(np.where(is_finite, phi - middle, np.inf)).argmin()
        gaps = np.flatnonzero(~is_finite)
        first = max(gaps[gaps < centre], default=-1) + 1
        last = min(gaps[gaps > centre], default=len(phi)) - 1
        points = list(phi[first : last + 1])
        for inside, outside in ((first, first - 1), (last, last + 1)):
            if 0 <= outside < len(phi):
                good, bad = phi[inside], phi[outside]
                for _ in range(_HALVINGS // 2):
                    halfway = (good + bad) / 2
                    if np.isfinite(self._force(np.array(halfway))):
                        good = halfway
                        points.append(good)
                    else:
                        bad = halfway
        return np.unique(points)

    def _wells(self, phi: np.ndarray, slope: float) -> np.ndarray:
        """Where F′ rises through that slope."""
        force = self._force(phi) - slope
        crossings = np.flatnonzero((force[:-1] < 0) & (force[1:] >= 0))
        left, right = phi[crossings], phi[crossings + 1]
        for _ in range(_HALVINGS):
            halfway = (left + right) / 2
            is_before = self._force(halfway) < slope
            left, right = np.where(is_before, halfway, left), np.where(is_before, right, halfway)
        return right

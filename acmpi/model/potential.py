"""The potential F, continued as a parabola outside its range so that |F″| is bounded."""

import math
from functools import cached_property

import numpy as np

from acmpi.case.derivatives import differentiate
from acmpi.case.expressions import Expression, apply, variable
from acmpi.case.schema import Case
from acmpi.errors import InputError

_SAMPLES = 8193
_ZOOMS = 6


class Potential:
    """`density` (F) and `force` (f = F′) are expressions in phi; `lipschitz` is L = max |F″|."""

    def __init__(self, case: Case) -> None:
        self.range = lower, upper = case.model.potential_range
        self._inside = density = case.formulas.energy
        self._force = force = differentiate(density, "phi")
        self._curvature = differentiate(force, "phi")
        self.lipschitz = self._largest_curvature()

        phi = variable("phi")
        nearest = apply("minimum", apply("maximum", phi, lower), upper)
        excess = phi - nearest
        below, above = (float(self._curvature.evaluate(phi=np.float64(end))) for end in self.range)
        bend = below * excess + (above - below) * apply("maximum", excess, 0)
        slope = force.substitute({"phi": nearest})
        self.force = slope + bend
        self.curvature = self._curvature.substitute({"phi": nearest})
        self.density = density.substitute({"phi": nearest}) + (slope + bend / 2) * excess

    @cached_property
    def wells(self) -> list[float]:
        """The local minima of F in its range, ascending."""
        phi, force = self._sample(self._force, *self.range)
        wells = []
        for k in np.flatnonzero((force[:-1] < 0) & (force[1:] >= 0)):
            left, right = phi[k], phi[k + 1]
            for _ in range(_ZOOMS):
                near, values = self._sample(self._force, left, right, 257)
                crossing = max(1, int(np.argmax(values >= 0)))
                left, right = near[crossing - 1], near[crossing]
            wells.append(float(right))
        return wells

    def phases(self) -> tuple[float, float]:
        """The outermost wells, or the ends of the range if there are not two."""
        wells = self.wells
        return (wells[0], wells[-1]) if len(wells) > 1 else self.range

    def front_width(self, epsilon: float) -> float | None:
        """w of the profile tanh(x/w) that approaches the wells as this potential's fronts do."""
        stiffest = self.well_curvature()
        return 2 * epsilon / math.sqrt(stiffest) if len(self.wells) > 1 and stiffest > 0 else None

    def well_curvature(self) -> float:
        """The largest F″ at a well; 0 if there is none."""
        return max(
            (float(self._curvature.evaluate(phi=np.float64(w))) for w in self.wells), default=0.0
        )

    def _largest_curvature(self) -> float:
        phi, density = self._sample(self._inside, *self.range)
        _, force = self._sample(self._force, *self.range)
        near, curvature = self._sample(self._curvature, *self.range)
        peaks = [np.abs(curvature).max()]
        for _ in range(_ZOOMS):
            k = int(np.abs(curvature).argmax())
            ends = near[max(0, k - 1)], near[min(len(near) - 1, k + 1)]
            near, curvature = self._sample(self._curvature, *ends, 65)
            peaks.append(np.abs(curvature).max())
        if peaks[-1] > 1.01 * peaks[2]:  # a smooth peak would have stopped growing
            raise self._refusal("is not finite, or has no finite curvature,", near[0])
        # A jump in F or f breaks Taylor's bounds between two samples.
        h, largest = phi[1] - phi[0], float(max(peaks))
        for jumps, bound, size in (
            (np.diff(force), largest * h, force),
            (np.diff(density) - h * force[:-1], largest * h**2, density),
        ):
            if np.abs(jumps).max() > 1.01 * bound + 1e-10 * np.abs(size).max():
                raise self._refusal("has a kink or a jump", phi[np.abs(jumps).argmax()])
        return largest

    def _sample(
        self, expression: Expression, lower: float, upper: float, count: int = _SAMPLES
    ) -> tuple[np.ndarray, np.ndarray]:
        phi = np.linspace(lower, upper, count)
        values = np.broadcast_to(expression.evaluate(phi=phi), phi.shape)
        if (bad := ~(np.abs(values) < 1e100)).any():
            raise self._refusal("or one of its first two derivatives is not finite", phi[bad][0])
        return phi, values

    def _refusal(self, fault: str, phi: float) -> InputError:
        return InputError(
            f"model.potential: F {fault} at phi = {phi:.4g}. Change it, or narrow "
            f"model.potential_range from {list(self.range)} to where F is smooth."
        )

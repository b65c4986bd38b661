"""The potential F, continued as a parabola outside its range so that |F″| is bounded."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from acmpi.case.schema import Case
from acmpi.errors import InputError
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, apply, constant, variable
from acmpi.model.ranges import default_range, tilt_of
from acmpi.model.sampling import some_places

_SAMPLES = 8193
_ZOOMS = 6


class Potential:
    """`density` (F), `force` (F′) and `curvature` are continued. `lipschitz` is L = max |F″|.

    All are expressions in phi. Where F also varies in space or time, L is the largest at a sample
    of places, and the wells are those at the box's centre at t = 0.
    """

    def __init__(self, case: Case, energy: Expression | None = None) -> None:
        name = case.formulas.fields[0].name
        self._inside = density = (energy or case.formulas.energy).substitute(
            {name: variable("phi")}
        )
        self._places = some_places(case.domain.bounds, case.time.end, density.variables)
        self._centre = {name: column[0, 0] for name, column in self._places.items()}
        self.range = lower, upper = case.model.potential_range or default_range(case, density)
        self.tilt = tilt_of(case, density)
        self._force = force = differentiate(density, "phi")
        self._curvature = differentiate(force, "phi")
        self.lipschitz = self._largest_curvature()

        phi = variable("phi")
        nearest = apply("minimum", apply("maximum", phi, lower), upper)
        excess = phi - nearest
        below, above = (self._curvature.substitute({"phi": constant(end)}) for end in self.range)
        bend = below * excess + (above - below) * apply("maximum", excess, 0)
        slope = force.substitute({"phi": nearest})
        self.force = slope + bend
        self.curvature = self._curvature.substitute({"phi": nearest})
        self.density = density.substitute({"phi": nearest}) + (slope + bend / 2) * excess

    @cached_property
    def wells(self) -> list[float]:
        """The local minima of F − tilt·phi in its range, ascending."""
        tilted = self._force - self.tilt
        phi, (force, *_) = self._sample(tilted, *self.range)
        wells = []
        for k in np.flatnonzero((force[:-1] < 0) & (force[1:] >= 0)):
            left, right = phi[k], phi[k + 1]
            for _ in range(_ZOOMS):
                near, (values, *_) = self._sample(tilted, left, right, 257)
                crossing = max(1, int(np.argmax(values >= 0)))
                left, right = near[crossing - 1], near[crossing]
            is_zero = abs(right) < 1e-14 * (self.range[1] - self.range[0])
            wells.append(0.0 if is_zero else float(right))
        return wells

    def phases(self) -> tuple[float, float]:
        """The outermost wells, or the ends of the range if there are not two."""
        wells = self.wells
        return (wells[0], wells[-1]) if len(wells) > 1 else self.range

    def well_curvature(self) -> float:
        """The largest F″ at a well; 0 if there is none."""
        return max((self.at(self.curvature, well) for well in self.wells), default=0.0)

    def barrier(self, s: np.ndarray) -> np.ndarray:
        """The height of F between the outer wells, which lie at s = −1 and 1.

        It is measured from the tangent. Where one well lies deeper all the same, the level follows
        the cubic that joins them, as the usual driving term does.
        """
        lower, upper = self.phases()
        tilted = self.density - self.tilt * variable("phi")
        first, second = self.at(tilted, [lower, upper])
        level = (first + second) / 2 + (second - first) * s * (3 - s**2) / 4
        return np.maximum(0, self.at(tilted, (lower + upper) / 2 + (upper - lower) / 2 * s) - level)

    def at(self, expression: Expression, phi: Any) -> Any:
        """One of this potential's expressions, at the box's centre at t = 0."""
        values = expression.evaluate(phi=np.asarray(phi, dtype=float), **self._centre)
        return np.broadcast_to(values, np.shape(phi)) if np.ndim(phi) else float(values)

    def distortion(self, phi: float) -> float:
        """The share by which the continuation changes the force there; infinite where F is not."""
        true, continued = self.at(self._force, phi), self.at(self.force, phi)
        typical = np.abs(self.at(self.force, np.linspace(*self.phases(), 33))).max()
        share = abs(true - continued) / (max(abs(true), typical) or 1.0)
        return share if math.isfinite(share + self.at(self._inside, phi)) else math.inf

    def _largest_curvature(self) -> float:
        phi, density = self._sample(self._inside, *self.range)
        _, force = self._sample(self._force, *self.range)
        near, curvature = self._sample(self._curvature, *self.range)
        peaks = [np.abs(curvature).max()]
        for _ in range(_ZOOMS):
            k = int(np.abs(curvature).max(axis=0).argmax())
            ends = near[max(0, k - 1)], near[min(len(near) - 1, k + 1)]
            near, curvature = self._sample(self._curvature, *ends, 65)
            peaks.append(np.abs(curvature).max())
        if peaks[-1] > 1.01 * peaks[2]:  # a smooth peak would have stopped growing
            raise self._refusal("is not finite, or has no finite curvature,", near[0])
        # A jump in F or f breaks Taylor's bounds between two samples.
        h, largest = phi[1] - phi[0], float(max(peaks))
        for jumps, bound, size in (
            (np.diff(force), largest * h, force),
            (np.diff(density) - h * force[:, :-1], largest * h**2, density),
        ):
            if np.abs(jumps).max() > 1.01 * bound + 1e-10 * np.abs(size).max():
                raise self._refusal("has a kink or a jump", phi[np.abs(jumps).max(axis=0).argmax()])
        return largest

    def _sample(
        self, expression: Expression, lower: float, upper: float, count: int = _SAMPLES
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points, and the values there by place."""
        phi = np.linspace(lower, upper, count)
        values = expression.evaluate(phi=phi, **self._places) + np.zeros((1, count))
        if (bad := ~(np.abs(values) < 1e100)).any():
            raise self._refusal(
                "or one of its first two derivatives is not finite", phi[bad.any(axis=0)][0]
            )
        return phi, values

    def _refusal(self, fault: str, phi: float) -> InputError:
        return InputError(
            f"model.potential: F {fault} at phi = {phi:.4g}. Change it, or narrow "
            f"model.potential_range from {list(self.range)} to where F is smooth."
        )

"""The ranges of an equation's coefficients that each group of fields meets, measured on a trip.

Linearised, and without what couples the fields, a mode with the eigenvalues λᵢ along the axes obeys

    capacity · u′ = −m (Σ kappaᵢ λᵢ + bending · λ² + curvature) u
"""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

from acmpi.case.walls import Wall
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, apply, constant
from acmpi.expressions.operators import AXES, LAPLACIAN, RATE, derived
from acmpi.model.laws import Law
from acmpi.model.variation import ZERO


class Curvature(NamedTuple):
    """What a trip finds for one group."""

    most: float  # ∂N/∂u
    least: float
    wall: float  # the largest size of the same on a wall
    spans: Sequence[float] = ()  # the most and the least of each coefficient, if any of them varies


class Coefficients(NamedTuple):
    """Each is midway in its range."""

    capacity: float
    mobility: float
    bending: float
    kappas: tuple[float, ...]
    kappa: float  # the least of those
    floor: float  # how far the two gradient terms dip below 0, at a crystal's wave number
    capacity_spread: float  # half of the range, over its middle
    stiffness_spread: float  # the same for the mobility and the gradient terms together

    @classmethod
    def of(cls, spans: Sequence[float]) -> "Coefficients":
        pairs = list(zip(spans[::2], spans[1::2], strict=True))
        capacity, mobility, bending, *kappas = ((most + least) / 2 for most, least in pairs)
        spreads = [(a - b) / (abs(a) + abs(b)) if a > b else 0.0 for a, b in pairs]
        bending = max(0.0, bending)
        kappas = [each if bending else max(0.0, each) for each in kappas]
        floor = min(0.0, *kappas) ** 2 / (4 * bending) if bending else 0.0
        stiffness_spread = spreads[1] + max(spreads[2:])
        return cls(
            capacity,
            mobility,
            bending,
            tuple(kappas),
            min(kappas),
            floor,
            spreads[0],
            stiffness_spread,
        )


def coefficients_of(law: Law, name: str) -> list[Expression]:
    """The capacity, the mobility, the bending, and kappa along each axis."""
    force, lap = law.force, derived(name, LAPLACIAN)
    capacity = law.capacity + law.mobility * differentiate(force.value, derived(name, RATE))
    kappa = law.kappa - differentiate(force.value, lap) - differentiate(force.lap, name)
    pairs = zip(force.flux, AXES, strict=False)
    kappas = [kappa + differentiate(flux, derived(name, axis)) for flux, axis in pairs]
    return [capacity, law.own_mobility, law.bending + differentiate(force.lap, lap), *kappas]


class Gauges:
    """`inside` are the expressions whose maxima `read` takes."""

    def __init__(
        self,
        laws: Sequence[Law],
        names: Sequence[str],
        curvatures: Sequence[Expression],
        groups: Sequence[Sequence[int]],
    ) -> None:
        """`groups` has, for each group, the fields over which its ranges are taken."""
        self._laws, self._names, self._groups = laws, names, groups
        self.inside: list[Expression] = []
        self._starts: list[int] = []
        self._constants: list[Coefficients | None] = []
        by_field = list(map(coefficients_of, laws, names))
        for group in groups:
            self._starts.append(len(self.inside))
            self.inside += [*_extremes([curvatures[k] for k in group]), ZERO]
            spans = [
                e
                for each in zip(*(by_field[k] for k in group), strict=True)
                for e in _extremes(each)
            ]
            if all(each.is_constant for each in spans):
                self._constants.append(Coefficients.of(_signed([each.value for each in spans])))
            else:
                self._constants.append(None)
                self.inside += spans

    def on_wall(self, wall: Wall) -> list[Expression]:
        """A wall's candidates for the same maxima."""
        candidates = [constant(-math.inf)] * len(self.inside)
        forces = [law.wall_forces.get(wall, ZERO) for law in self._laws]
        sizes = [apply("absolute", slope) for slope in map(differentiate, forces, self._names)]
        for start, group in zip(self._starts, self._groups, strict=True):
            candidates[start + 2] = _extremes([sizes[k] for k in group])[0]
        return candidates

    def read(self, maxima: Sequence[float]) -> list[Curvature]:
        pairs = zip(self._starts, [*self._starts[1:], len(self.inside)], strict=True)
        return [
            Curvature(maxima[k], -maxima[k + 1], maxima[k + 2], _signed(maxima[k + 3 : stop]))
            for k, stop in pairs
        ]

    def coefficients(self, curvatures: Sequence[Curvature]) -> list[Coefficients]:
        pairs = zip(self._constants, curvatures, strict=True)
        return [fixed or Coefficients.of(curvature.spans) for fixed, curvature in pairs]


def _extremes(expressions: Sequence[Expression]) -> list[Expression]:
    """The largest of them, and the negative of the least."""
    most, least = (reduce(partial(apply, name), expressions) for name in ("maximum", "minimum"))
    return [most, -least]


def _signed(extremes: Sequence[float]) -> list[float]:
    return [-value if k % 2 else value for k, value in enumerate(extremes)]

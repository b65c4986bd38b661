"""Energy, mean, extrema, resolution and error of a field."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from acmpi.case.schema import Case
from acmpi.kernels.kernel import Kernel
from acmpi.model.nonlinear import SampledFormula
from acmpi.model.potential import Potential
from acmpi.parallel.threads import Job
from acmpi.spectral.space import ModalPass
from acmpi.sweep.sweep import Sweep
from acmpi.sweep.tiles import Tile, butterfly

_TAIL = 0.8  # of the highest resolved wave number


@dataclass(frozen=True)
class Diagnostics:
    """One row of diagnostics.csv, less the wall clock."""

    step: int
    time: float
    dt: float  # of the step that led here; 0 at the start
    energy: float
    modified_energy: float
    mean: float
    min: float  # over the quadrature points
    max: float
    spectral_tail: float  # the share of the L² norm in the highest fifth of the wave numbers
    l2_error: float | None  # against model.exact


class Measures(NamedTuple):
    energy: float
    change_squared: float  # ‖φⁿ − φⁿ⁻¹‖²
    norm_squared: float
    mean: float
    min: float
    max: float
    spectral_tail: float
    l2_error: float | None


def _modal_sums(now: Any, before: Any, *factors: Any) -> list[Any]:
    eigenvalue, integral = factors[0] + factors[1], factors[2] * factors[3]
    square, change = now * now, now - before
    in_tail = np.maximum(factors[4], factors[5])
    return [now, eigenvalue * square, change * change, square, integral * now, in_tail * square]


class Meter:
    """Measures with half a sweep. ∫F uses the step's own quadrature, as the energy law needs."""

    def __init__(self, case: Case, potential: Potential, sweep: Sweep) -> None:
        self._space, self._work = space, _ = sweep.space, sweep.work
        self._epsilon = case.model.epsilon
        self._wall_gradient = space.wall_gradient_squared
        self._exact = SampledFormula(case.formulas.exact)
        tails = [axis.eigenvalues > (_TAIL * axis.basis.wavenumber) ** 2 for axis in space.axes]
        self._factors = [
            *space.eigenvalues(),
            *space.by_row_and_column(np.multiply, [axis.integrals() for axis in space.axes]),
            *space.by_row_and_column(np.maximum, tails),
        ]
        self._modal_kernel = Kernel(_modal_sums, [np.add] * 5)
        self._passes: dict[tuple[int, int], ModalPass] = {}
        mirrors = 2 ** len(space.axes)

        def point_sums(row_weight: Any, column_weight: Any, *inputs: Any) -> list[Any]:
            values, weight = butterfly(inputs[:mirrors]), row_weight * column_weight
            densities = [potential.density.evaluate(phi=phi) for phi in values]
            errors = [(a - b) * (a - b) for a, b in zip(values, inputs[mirrors:], strict=False)]
            return [
                weight * reduce(np.add, densities),
                weight * reduce(np.add, errors) if errors else 0,
                reduce(np.minimum, values),
                reduce(np.maximum, values),
            ]

        def action(tile: Tile) -> Job:
            inputs = [*tile.weights(), *tile.values, *self._exact.inputs(tile)]
            return self._exact.before(tile, kernel.bind(inputs, totals=next(rows)))

        kernel = Kernel(point_sums, [np.add, np.add, np.minimum, np.maximum])
        self._tile_sums = np.zeros((len(sweep.tiles), 4))
        rows = iter(self._tile_sums)
        self._trip = sweep.plan(action, contract=False)

    def __call__(self, current: np.ndarray, previous: np.ndarray, time: float) -> Measures:
        """Collective, on two state arrays."""
        roles = (id(current), id(previous))
        if roles not in self._passes:
            inputs = [current, previous, *self._factors]
            self._passes[roles] = ModalPass(self._space, self._modal_kernel, inputs, [self._work])
        modal = self._passes[roles]()
        self._exact.time = time
        self._trip()
        local = _combine(self._tile_sums.tolist())
        gradient, change, norm, integral, tail, bulk, error, least, most = _combine(
            self._space.ranks.gather_rows(modal + local)
        )
        return Measures(
            energy=self._epsilon / 2 * (gradient + self._wall_gradient) + bulk / self._epsilon,
            change_squared=change,
            norm_squared=norm,
            mean=integral / self._space.volume,
            min=least,
            max=most,
            spectral_tail=math.sqrt(tail / norm) if norm else 0.0,
            l2_error=None if self._exact.expression is None else math.sqrt(error),
        )


def _combine(rows: list[list[float]]) -> list[float]:
    """Sum every column but the last two, which hold a minimum and a maximum."""
    if len(rows) == 1:
        return rows[0]
    *sums, least, most = zip(*rows, strict=True)
    return [*map(sum, sums), min(least), max(most)]

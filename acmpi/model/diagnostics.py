"""Energy, mean, extrema, resolution and error of a field."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from acmpi.case.expressions import variable
from acmpi.model.equation import Equation
from acmpi.spectral.axes import Axis
from acmpi.spectral.passes import ModalFormula, ModalPass
from acmpi.sweep.pointwise import Integrands, Pointwise
from acmpi.sweep.sweep import Sweep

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
    """The arrays have one entry for each field."""

    energy: float
    change_squared: np.ndarray  # ‖uⁿ − uⁿ⁻¹‖²
    norm_squared: np.ndarray
    tail_squared: np.ndarray
    mean: np.ndarray
    min: np.ndarray
    max: np.ndarray
    l2_error: float | None


@ModalFormula
def _modal_sums(now: Any, before: Any, eigenvalues: Any, integrals: Any, tails: Any) -> list[Any]:
    square, change = now * now, now - before
    return [
        now,
        (eigenvalues[0] + eigenvalues[1]) * square,
        change * change,
        square,
        np.maximum(*tails) * square,
        integrals[0] * integrals[1] * now,
    ]


def _is_in_tail(axis: Axis) -> np.ndarray:
    return axis.eigenvalues > (_TAIL * axis.basis.wavenumber) ** 2


class Meter:
    """Measures with half a sweep. ∫f uses the step's own quadrature, as the energy law needs."""

    def __init__(self, equation: Equation, sweep: Sweep) -> None:
        self._equation, self._space, self._work = equation, sweep.space, sweep.work
        self._kappas = np.array([field.kappa for field in equation.fields])
        self._factors = [
            self._space.eigenvalues(),
            self._space.by_row_and_column(np.multiply, Axis.integrals),
            self._space.by_row_and_column(np.maximum, _is_in_tail),
        ]
        self._passes: dict[tuple[int, int], ModalPass] = {}
        fields = [variable(name) for name in equation.names]
        errors = [(variable(f.name) - f.exact) ** 2 for f in equation.fields if f.exact is not None]
        self._has_exact = bool(errors)
        integrands = Integrands(
            integrals=[equation.density, *errors], maxima=[*fields, *(-field for field in fields)]
        )
        self._trip = Pointwise(sweep, equation.names, integrands, {})

    def __call__(self, current: np.ndarray, previous: np.ndarray, time: float) -> Measures:
        """Collective, on two state arrays."""
        space, count = self._space, self._space.fields
        addresses = (current.ctypes.data, previous.ctypes.data)
        if addresses not in self._passes:
            inputs = [current, previous, *self._factors]
            self._passes[addresses] = _modal_sums.bind(space, inputs, [self._work], sums=5)
        gradient, change, norm, tail, integral = self._passes[addresses]().T
        (bulk, *errors), maxima = self._trip(time)
        gradient = gradient + space.wall_gradient_squared
        return Measures(
            energy=float(self._kappas @ gradient) / 2 + bulk,
            change_squared=change,
            norm_squared=norm,
            tail_squared=tail,
            mean=integral / space.volume,
            min=-np.array(maxima[count:]),
            max=np.array(maxima[:count]),
            l2_error=math.sqrt(sum(errors)) if self._has_exact else None,
        )

    def spectral_tail(self, measures: Measures) -> float:
        """Of the worst field or family."""
        groups = self._equation.groups
        sums = [(measures.tail_squared[g].sum(), measures.norm_squared[g].sum()) for g in groups]
        return max(math.sqrt(tail / norm) if norm else 0.0 for tail, norm in sums)

"""The equation in the modes: u′ = −m (κλu + N(u)) + S, with m = M or Mλ."""

import math
from typing import Any, NamedTuple

import numpy as np

from acmpi.expressions.graph import Expression
from acmpi.model.equation import Curvature, Equation, curvatures_from
from acmpi.model.wall_values import WallValues
from acmpi.sweep.pointwise import Integrands, Pointwise
from acmpi.sweep.sweep import Sweep


class Terms(NamedTuple):
    """An input for a `ModalFormula`, inside which the methods give the values at one mode."""

    force: Any  # N, once `Forces` has been called, in multiples of `unit`
    unit: Any
    source: Any  # of Cahn-Hilliard fields
    eigenvalues: Any  # by row and by column
    pull: Any  # of the walls' values
    free: Any  # by row and by column: 0 for the modes that carry those values
    kappa: Any
    mobilities: Any  # of Allen-Cahn and of Cahn-Hilliard; one of the two is zero

    def stiffness(self) -> Any:
        return self.kappa * (self.eigenvalues[0] + self.eigenvalues[1])

    def mobility(self) -> Any:
        eigenvalue = self.eigenvalues[0] + self.eigenvalues[1]
        return self.if_free(self.mobilities[0] + self.mobilities[1] * eigenvalue)

    def if_free(self, value: Any) -> Any:
        return value * self.free[0] * self.free[1] if self.free else value

    def potential(self, field: Any) -> Any:
        """μ, less S/M for Allen-Cahn."""
        return self.stiffness() * field + self.kappa * self.pull + self.unit * self.force

    def gradient_energy(self, field: Any) -> Any:
        return field * (self.stiffness() * field / 2 + self.kappa * self.pull)

    def rate(self, field: Any) -> Any:
        return self.source - self.mobility() * self.potential(field)


def by_field(values: Any) -> np.ndarray:
    """One number for each field, as an input for a `ModalFormula`."""
    return np.array(values, dtype=float).reshape(-1, 1, 1)


class Forces:
    """Replaces the fields in `sweep.work` by N, their forces integrated against every mode."""

    def __init__(self, equation: Equation, sweep: Sweep) -> None:
        space, fields = sweep.space, equation.fields
        self._work = sweep.work
        self.walls = WallValues(space, fields)
        has_values = any(field.wall_values for field in fields)
        holds_mean = all(part.start == 0 for part in space.block)
        self._fixed_means = [k for k, f in enumerate(fields) if f.conserves_mass and holds_mean]
        self._equation, self._sweep = equation, sweep
        self._units = _units(equation)
        extra_units = self._units[len(fields) :]
        self._sources = list(
            zip(equation.flux_sources, sweep.buffer[len(fields) :], extra_units, strict=True)
        )
        self._trips: dict[bool, Pointwise] = {}
        self.terms = Terms(
            force=sweep.work,
            unit=1.0 if equation.is_double else by_field(self._units[: len(fields)]),
            source=space.zeros() if equation.flux_sources else 0.0,
            eigenvalues=space.eigenvalues(),
            pull=self.walls.pull,
            free=space.by_row_and_column(np.multiply, lambda a: a.free) if has_values else None,
            kappa=by_field([field.kappa for field in fields]),
            mobilities=[
                by_field([field.mobility * (not field.is_cahn_hilliard) for field in fields]),
                by_field([field.mobility * field.is_cahn_hilliard for field in fields]),
            ],
        )

    def __call__(self, time: float) -> None:
        """Collective."""
        self._evaluate(time, watching=False)

    def watching(self, time: float) -> tuple[float, list[Curvature]]:
        """The same, and from that trip the energy without its gradient term, and the curvatures."""
        (energy,), maxima = self._evaluate(time, watching=True)
        return energy, curvatures_from(maxima)

    def _evaluate(self, time: float, watching: bool) -> tuple[list[float], list[float]]:
        if watching not in self._trips:
            self._trips[watching] = self._plan(watching)
        totals = self._trips[watching](time)
        for field in self._fixed_means:  # with no force, the constant mode never moves
            self._work[field].flat[0] = 0
        for field, source, unit in self._sources:
            np.multiply(source, unit, out=self.terms.source[field], dtype=float)
            if field in self._fixed_means:
                self.terms.source[field].flat[0] = 0
        return totals

    def _plan(self, watching: bool) -> Pointwise:
        equation = self._equation
        forces = self._in_units([*equation.forces, *equation.flux_sources.values()])
        inside = Integrands(forces)
        walls = {
            wall: Integrands(self._in_units(equation.wall_slopes(wall)))
            for wall in equation.wall_densities
        }
        if watching:
            inside = Integrands(forces, [equation.density], equation.curvature_extremes)
            for wall, density in equation.wall_densities.items():
                walls[wall] = Integrands(
                    walls[wall].forces, [density], equation.wall_extremes(wall)
                )
        fields = self._sweep.fields
        back = [*fields, *(fields[k] for k in equation.flux_sources)]
        return Pointwise(
            self._sweep, dict(zip(equation.names, fields, strict=True)), back, inside, walls
        )

    def _in_units(self, forces: list[Expression]) -> list[Expression]:
        return [force / unit for force, unit in zip(forces, self._units, strict=False)]


def _units(equation: Equation) -> list[float]:
    """For each channel, a power of two that brings its force to about the size of the field.

    In SI units a force could otherwise leave the range of single precision.
    """
    eigenvalue = sum(basis.wavenumber**2 for basis in equation.bases[0])
    sizes = [field.kappa * eigenvalue or 1 / field.mobility for field in equation.fields]
    sizes += [equation.fields[k].mobility * eigenvalue * sizes[k] for k in equation.flux_sources]
    return [1.0 if equation.is_double else 2.0 ** round(math.log2(size)) for size in sizes]

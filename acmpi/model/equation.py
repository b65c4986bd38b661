"""The one form that every model takes. Nothing below it knows how the user wrote the case.

    E = ∫ f(u₁…uₙ, x, t) + Σ κₐ/2 |∇uₐ|²         μₐ = δE/δuₐ
    Allen-Cahn      ∂uₐ/∂t = −Mₐ μₐ + Sₐ
    Cahn-Hilliard   ∂uₐ/∂t = Mₐ Δμₐ + Sₐ

The paper's equation is one field with κ = ε, M = γ and f = F/ε.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from acmpi.case.derivatives import differentiate
from acmpi.case.expressions import Expression, apply
from acmpi.case.formulas import Unknown
from acmpi.case.schema import Case
from acmpi.model.potential import Potential
from acmpi.spectral.bases import bases_of


class Curvature(NamedTuple):
    """The range of ∂²f/∂u² that a field or family meets."""

    most: float
    least: float


def curvatures_from(maxima: Sequence[float]) -> list[Curvature]:
    """From the maxima of `Equation.curvature_extremes`."""
    return [Curvature(most, -least) for most, least in zip(maxima[::2], maxima[1::2], strict=True)]


class Equation:
    def __init__(self, case: Case) -> None:
        self.fields = case.formulas.fields
        self.names = [field.name for field in self.fields]
        self.bases = [bases_of(case.domain) for _ in self.fields]
        self.energy_key = "model.potential"
        self.is_double = case.domain.precision == "double"
        self.dtype = np.float64 if self.is_double else np.float32  # of the sweep
        self.potential = potential = Potential(case)
        epsilon = case.model.epsilon
        self.density = potential.density / epsilon  # f
        self.slopes = [potential.force / epsilon]  # ∂f/∂uₐ
        self._curvatures = [potential.curvature / epsilon]
        self.energy_scale = 1 / epsilon  # f over F
        self.front_width = potential.front_width(epsilon)
        self.phases = potential.phases()
        self.typical_range = potential.range
        self.curvature_bound = potential.lipschitz / epsilon
        self.well_curvature = potential.well_curvature() / epsilon

    @cached_property
    def groups(self) -> list[slice]:
        """Each family of fields, and each field that is in none."""
        sizes = [len(list(run)) for _, run in itertools.groupby(f.group for f in self.fields)]
        return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(sizes)])]

    @cached_property
    def sources(self) -> list[Expression | None]:
        pairs = zip(self.fields, self.slopes, strict=True)
        return [
            self._manufacture(f, slope) if f.is_manufactured else f.source for f, slope in pairs
        ]

    @cached_property
    def forces(self) -> list[Expression]:
        """∂f/∂uₐ − Sₐ/Mₐ, which is all that is explicit in a step."""
        forces = []
        for field, slope, source in zip(self.fields, self.slopes, self.sources, strict=True):
            forces.append(slope if source is None else slope - source / field.mobility)
        return forces

    @cached_property
    def curvature_extremes(self) -> list[Expression]:
        """For each group, the largest ∂N/∂u among its fields, and the negative of the least."""
        curvatures = list(self._curvatures)
        for k, (field, source) in enumerate(zip(self.fields, self.sources, strict=True)):
            if source is not None:
                curvatures[k] -= differentiate(source, field.name) / field.mobility
        extremes = []
        for group in self.groups:
            extremes.append(reduce(partial(apply, "maximum"), curvatures[group]))
            extremes.append(-reduce(partial(apply, "minimum"), curvatures[group]))
        return extremes

    @property
    def depends_on_time(self) -> bool:
        values = [value for field in self.fields for value in field.wall_values.values()]
        expressions = [self.density, *filter(None, self.sources), *values]
        return any("t" in expression.variables for expression in expressions)

    @property
    def has_energy_law(self) -> bool:
        """Whether the paper's proof covers it, given enough A and B."""
        return not self.is_driven and self.density.variables <= {"phi"}

    @property
    def varying_axes(self) -> list[int]:
        """Those along which a field can come to vary."""
        expressions = [self.density, *self.sources]
        axes = set()
        for field in self.fields:
            if field.start is None or field.initial.noise:
                return list(range(len(self.bases[0])))
            expressions += [field.start, *field.wall_values.values()]
            axes |= {axis for axis, _ in field.wall_values}
        used = frozenset().union(*(each.variables for each in filter(None, expressions)))
        return sorted(axes | {k for k, name in enumerate("xyz") if name in used})

    @property
    def is_driven(self) -> bool:
        """Whether anything can raise the energy."""
        return any(self.sources) or self.depends_on_time

    def _manufacture(self, field: Unknown, slope: Expression) -> Expression:
        """The source that makes the exact solution one."""
        exact = {each.name: each.exact for each in self.fields if each.exact is not None}
        potential = slope.substitute(exact) - field.kappa * _laplacian(exact[field.name])
        return differentiate(exact[field.name], "t") + field.mobility * potential


def _laplacian(expression: Expression) -> Expression:
    x, y, z = (differentiate(differentiate(expression, name), name) for name in "xyz")
    return x + y + z

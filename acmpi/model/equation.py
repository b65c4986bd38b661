"""The one form that every model takes. Nothing below it knows how the user wrote the case.

    E = ∫ f(u₁…uₙ, x, t) + Σ κₐ/2 |∇uₐ|²         μₐ = δE/δuₐ
    Allen-Cahn      ∂uₐ/∂t = −Mₐ μₐ + Sₐ
    Cahn-Hilliard   ∂uₐ/∂t = Mₐ Δμₐ + Sₐ

The paper's equation is one field with κ = ε, M = γ and f = F/ε.
"""

import itertools
from functools import cached_property

import numpy as np

from acmpi.case.derivatives import differentiate
from acmpi.case.expressions import Expression
from acmpi.case.formulas import Unknown
from acmpi.case.schema import Case
from acmpi.model.potential import Potential
from acmpi.spectral.bases import bases_of


class Equation:
    def __init__(self, case: Case) -> None:
        self.fields = case.formulas.fields
        self.names = [field.name for field in self.fields]
        self.bases = [bases_of(case.domain) for _ in self.fields]
        self.dtype = np.float32 if case.domain.precision == "single" else np.float64  # of the sweep
        self.potential = potential = Potential(case)
        epsilon = case.model.epsilon
        self.density = potential.density / epsilon  # f
        self.slopes = [potential.force / epsilon]  # ∂f/∂uₐ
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

    @property
    def is_driven(self) -> bool:
        """Whether anything can raise the energy."""
        return any(source is not None for source in self.sources)

    def _manufacture(self, field: Unknown, slope: Expression) -> Expression:
        """The source that makes the exact solution one."""
        exact = {each.name: each.exact for each in self.fields if each.exact is not None}
        potential = slope.substitute(exact) - field.kappa * _laplacian(exact[field.name])
        return differentiate(exact[field.name], "t") + field.mobility * potential


def _laplacian(expression: Expression) -> Expression:
    x, y, z = (differentiate(differentiate(expression, name), name) for name in "xyz")
    return x + y + z

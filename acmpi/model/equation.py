"""The one form that every model takes. Nothing below it knows how the user wrote the case.

    E = ∫ f(u₁…uₙ, x, t) + Σ κₐ/2 |∇uₐ|² + Σ_walls ∫ g(u₁…uₙ, x, t)
    Allen-Cahn      ∂uₐ/∂t = −Mₐ μₐ + Sₐ          μₐ = δE/δuₐ
    Cahn-Hilliard   ∂uₐ/∂t = Mₐ Δμₐ + Sₐ

The paper's equation is one field with κ = ε, M = γ and f = F/ε.
"""

import contextlib
import itertools
import math
from collections.abc import Collection, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from acmpi.case.formulas import Unknown
from acmpi.case.schema import Case
from acmpi.case.walls import Wall, wall_name
from acmpi.errors import InputError
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, apply, constant
from acmpi.model.potential import Potential
from acmpi.model.wetting import wetting_energy
from acmpi.spectral.bases import Basis, bases_of


class Curvature(NamedTuple):
    """The range of ∂²f/∂u² that a field or family meets."""

    most: float
    least: float
    wall: float  # the largest |∂²g/∂u²|


def curvatures_from(maxima: Sequence[float]) -> list[Curvature]:
    """From the maxima of `Equation.curvature_extremes`."""
    triples = zip(maxima[::3], maxima[1::3], maxima[2::3], strict=True)
    return [Curvature(most, -least, wall) for most, least, wall in triples]


class Equation:
    """`density` is f. The lists have one entry for each field.

    `potential` is the paper's F, and None for a free energy, which is taken as it is typed.
    `landscape` tells the wells of either, if there is one field and they can be found.
    """

    def __init__(self, case: Case, varying_data_axes: Collection[int] | None = None) -> None:
        """`varying_data_axes` are those along which the starts' files vary, if that is known."""
        self._varying_data_axes = varying_data_axes
        self.fields, self.integrals = case.formulas.fields, case.formulas.integrals
        self.names = [field.name for field in self.fields]
        self.temperature = case.model.temperature
        self.is_double = case.domain.precision == "double"
        self.dtype = np.float64 if self.is_double else np.float32  # of the sweep
        self.potential: Potential | None = None
        self.landscape: Potential | None = None
        if epsilon := case.model.epsilon:
            self.potential = self.landscape = potential = Potential(case)
            self.energy_key, self.energy_scale = "model.potential", 1 / epsilon  # f over F
            self.density = potential.density / epsilon
            self.slopes = [potential.force / epsilon]
            self._curvatures = [potential.curvature / epsilon]
        else:
            self.energy_key, self.energy_scale = "model.free_energy", 1.0
            self.density = case.formulas.energy
            self.slopes = [differentiate(self.density, name) for name in self.names]
            self._curvatures = list(map(differentiate, self.slopes, self.names))
            if len(self.fields) == 1:
                with contextlib.suppress(InputError):
                    self.landscape = Potential(case)
        self.wall_densities = self._wall_densities(case)  # g
        self.bases = [self._bases(case, field) for field in self.fields]

    @property
    def phases(self) -> tuple[float, float]:
        """The values that black and white stand for in a start."""
        if self.landscape and (self.potential or len(self.landscape.wells) > 1):
            return self.landscape.phases()
        return 0.0, 1.0

    @property
    def front_width(self) -> float | None:
        """w of the profile tanh(x/w) that is as steep as a lone field's fronts are."""
        if self.landscape is None or len(self.landscape.wells) < 2:
            return None
        lower, upper = self.landscape.phases()
        barrier = self.energy_scale * self.landscape.barrier(np.linspace(-1, 1, 201)).max()
        kappa = self.fields[0].kappa
        return (upper - lower) * math.sqrt(kappa / (8 * barrier)) if kappa and barrier else None

    @cached_property
    def groups(self) -> list[slice]:
        """Each family of fields, and each field that is in none."""
        sizes = [len(list(run)) for _, run in itertools.groupby(f.group for f in self.fields)]
        return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(sizes)])]

    def norms_by_group(self, squares: Sequence[float]) -> list[float]:
        """From a squared norm for each field."""
        return [math.sqrt(sum(squares[group])) for group in self.groups]

    @cached_property
    def sources(self) -> list[Expression | None]:
        pairs = zip(self.fields, self.slopes, strict=True)
        return [
            self._manufacture(f, slope) if f.is_manufactured else f.source for f, slope in pairs
        ]

    @cached_property
    def flux_sources(self) -> dict[int, Expression]:
        """Those of the Cahn-Hilliard fields, by field. No mobility multiplies them."""
        pairs = enumerate(zip(self.fields, self.sources, strict=True))
        return {k: source for k, (field, source) in pairs if source and field.is_cahn_hilliard}

    @cached_property
    def forces(self) -> list[Expression]:
        """N, which is explicit in a step: ∂f/∂u, less S/M for Allen-Cahn."""
        return [slope - pushed for slope, pushed in zip(self.slopes, self._pushes, strict=True)]

    @cached_property
    def _pushes(self) -> list[Expression]:
        return [
            constant(0) if source is None or field.is_cahn_hilliard else source / field.mobility
            for field, source in zip(self.fields, self.sources, strict=True)
        ]

    @cached_property
    def curvatures(self) -> list[Expression]:
        """∂N/∂u for each field."""
        pushes = map(differentiate, self._pushes, self.names)
        return [own - pushed for own, pushed in zip(self._curvatures, pushes, strict=True)]

    @cached_property
    def curvature_extremes(self) -> list[Expression]:
        """For each group, its largest ∂N/∂u, the negative of the least, and a place for walls."""
        curvatures, extremes = self.curvatures, []
        for group in self.groups:
            extremes.append(reduce(partial(apply, "maximum"), curvatures[group]))
            extremes.append(-reduce(partial(apply, "minimum"), curvatures[group]))
            extremes.append(constant(0))
        return extremes

    def wall_slopes(self, wall: Wall) -> list[Expression]:
        """∂g/∂u for each field."""
        return [differentiate(self.wall_densities[wall], name) for name in self.names]

    def wall_extremes(self, wall: Wall) -> list[Expression]:
        """A wall's candidates for `curvature_extremes`."""
        curvatures = map(differentiate, self.wall_slopes(wall), self.names)
        sizes, extremes = [apply("absolute", each) for each in curvatures], []
        for group in self.groups:
            largest = reduce(partial(apply, "maximum"), sizes[group])
            extremes += [constant(-math.inf), constant(-math.inf), largest]
        return extremes

    @cached_property
    def depends_on_time(self) -> bool:
        energies = [self.density, *self.wall_densities.values()]
        sources = [source for source in self.sources if source is not None]
        values = [value for field in self.fields for value in field.wall_values.values()]
        return any("t" in expression.variables for expression in energies + sources + values)

    @cached_property
    def terms_in_time(self) -> list[Expression]:
        """All that acts on the fields and depends on t. A family's members are summed."""
        pairs = zip(self.fields, self.slopes, strict=True)
        # A manufactured source changes as its exact solution does, which is far shorter.
        by_field = [[slope, f.exact if f.is_manufactured else f.source] for f, slope in pairs]
        for wall in itertools.product(range(len(self.bases[0])), (-1, 1)):
            basis = self.bases[0][wall[0]]
            on_wall = {"xyz"[wall[0]]: constant(basis.upper if wall[1] > 0 else basis.lower)}
            for terms, field in zip(by_field, self.fields, strict=True):
                slope = differentiate(self.wall_densities.get(wall, constant(0)), field.name)
                value = field.wall_values.get(wall, constant(0))
                terms += [slope.substitute(on_wall), value.substitute(on_wall)]
        sums = [
            sum((math.sqrt(k) * term for k, term in enumerate(of_members, start=1)), constant(0))
            for group in self.groups
            for of_members in zip(*by_field[group], strict=True)
            if None not in of_members
        ]
        return [term for term in sums if "t" in term.variables]

    @property
    def is_bounded(self) -> bool:
        """Whether L bounds every explicit term's slope, so that enough A and B are safe."""
        is_pushed_back = any("phi" in push.variables for push in self._pushes)
        return self.potential is not None and not is_pushed_back and not self.has_yielding_walls

    @property
    def has_yielding_walls(self) -> bool:
        """Whether some wall's force depends on the fields, as a plain flux does not."""
        slopes = (slope for wall in self.wall_densities for slope in self.wall_slopes(wall))
        return any(slope.variables.intersection(self.names) for slope in slopes)

    @property
    def has_energy_law(self) -> bool:
        """Whether the paper's proof covers it, given enough A and B."""
        is_uniform = self.density.variables <= {"phi"}
        return self.is_bounded and is_uniform and not self.is_driven

    @property
    def varying_axes(self) -> list[int]:
        """Those along which a field can come to vary."""
        expressions = [self.density, *self.sources, *self.wall_densities.values()]
        axes = {axis for axis, _ in self.wall_densities}.union(self._varying_data_axes or ())
        for field in self.fields:
            is_read = field.initial.file is not None and self._varying_data_axes is not None
            if not (field.start or is_read) or field.initial.noise or self.temperature:
                return list(range(len(self.bases[0])))
            expressions += [field.start, *field.wall_values.values()]
            axes |= {axis for axis, _ in field.wall_values}
        used = frozenset().union(*(each.variables for each in filter(None, expressions)))
        return sorted(axes | {k for k, name in enumerate("xyz") if name in used})

    @property
    def is_driven(self) -> bool:
        """Whether anything can raise the energy."""
        return any(self.sources) or self.depends_on_time or self.temperature > 0

    def _wall_densities(self, case: Case) -> dict[Wall, Expression]:
        densities = dict(case.formulas.wall_energies)
        for wall, angle in case.formulas.contact_angles.items():
            key, field = f"walls.{wall_name(wall)}.contact_angle", self.fields[0]
            wetting = wetting_energy(key, angle, field, self.landscape, self.energy_scale)
            densities[wall] = densities.get(wall, 0) + wetting
        return {wall: g for wall, g in densities.items() if g is not constant(0)}

    def _bases(self, case: Case, field: Unknown) -> tuple[Basis, ...]:
        bases = list(bases_of(case.domain))
        for k, basis in enumerate(bases):
            if basis.is_polynomial:
                ends = tuple(side for side in (-1, 1) if (k, side) in field.wall_values)
                has_energy = any(axis == k for axis, _ in self.wall_densities)
                bases[k] = basis.with_walls(ends, has_energy)
        return tuple(bases)

    def _manufacture(self, field: Unknown, slope: Expression) -> Expression:
        """The source that makes the exact solution one."""
        exact = {each.name: each.exact for each in self.fields if each.exact is not None}
        potential = slope.substitute(exact) - field.kappa * _laplacian(exact[field.name])
        if field.is_cahn_hilliard:
            potential = -_laplacian(potential)
        return differentiate(exact[field.name], "t") + field.mobility * potential


def _laplacian(expression: Expression) -> Expression:
    x, y, z = (differentiate(differentiate(expression, name), name) for name in "xyz")
    return x + y + z

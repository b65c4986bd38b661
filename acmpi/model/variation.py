"""The variation of an energy density e, in the weak form that the sweep integrates.

    (μ, v) = (∂e/∂u, v) + (∂e/∂∇u, ∇v) + (∂e/∂Δu, Δv)

What is diagonal in the modes is taken out of e first, so that it needs no channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acmpi.case.unknowns import Unknown
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, Operand, constant, variable
from acmpi.expressions.operators import LAPLACIAN, derived

ZERO = constant(0)


@dataclass(frozen=True)
class Weak:
    """What is integrated against a mode, against its slope along each axis, and its Laplacian."""

    value: Expression
    flux: tuple[Expression, ...]
    lap: Expression = ZERO

    def __add__(self, other: "Weak") -> "Weak":
        flux = tuple(a + b for a, b in zip(self.flux, other.flux, strict=True))
        return Weak(self.value + other.value, flux, self.lap + other.lap)

    def __truediv__(self, divisor: Operand) -> "Weak":
        flux = tuple(each / divisor for each in self.flux)
        return Weak(self.value / divisor, flux, self.lap / divisor)

    @property
    def terms(self) -> list[Expression]:
        return [self.value, *self.flux, self.lap]


class Diagonal(NamedTuple):
    """A mode with the eigenvalue λ has the stiffness kappa·λ + bending·λ²."""

    kappa: float
    bending: float = 0.0


def split_energy(
    density: Expression, fields: Sequence[Unknown], axes: str
) -> tuple[Expression, list[Diagonal]]:
    """The density with every gradient term that is not diagonal, and each field's diagonal."""
    diagonals = []
    for field in fields:
        if field.is_diffusion:  # the energy exerts no force on it
            diagonals.append(Diagonal(0.0))
            continue
        name, slopes = field.name, [derived(field.name, axis) for axis in axes]
        kappa, bending, lap = 0.0, 0.0, derived(name, LAPLACIAN)
        if field.stiffness.is_constant:
            kappa = field.stiffness.value
        else:
            density += field.stiffness / 2 * sum((variable(each) ** 2 for each in slopes), ZERO)
        if (factors := _factors(differentiate(density, lap), [name, lap])) and any(factors):
            density = density.substitute({lap: ZERO})
            kappa, bending = kappa - 2 * factors[0], factors[1]
        by_axis = {_factors(differentiate(density, each), [each]) for each in slopes}
        if len(by_axis) == 1 and (factors := by_axis.pop()) and any(factors):
            density = density.substitute(dict.fromkeys(slopes, ZERO))
            kappa += factors[0]
        diagonals.append(Diagonal(kappa, bending))
    return density, diagonals


def variation(density: Expression, name: str, axes: str) -> Weak:
    flux = tuple(differentiate(density, derived(name, axis)) for axis in axes)
    return Weak(
        differentiate(density, name), flux, differentiate(density, derived(name, LAPLACIAN))
    )


def _factors(expression: Expression, names: Sequence[str]) -> tuple[float, ...] | None:
    """Of these variables, if the expression is a sum of their multiples and nothing else."""
    if not expression.variables <= set(names):
        return None
    if any(node.operation in ("sign", "floor") for node in expression.nodes):
        return None
    factors = [differentiate(expression, name) for name in names]
    is_linear = all(factor.is_constant for factor in factors)
    if not is_linear or expression.substitute(dict.fromkeys(names, ZERO)) is not ZERO:
        return None
    return tuple(factor.value for factor in factors)

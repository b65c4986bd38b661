"""A gradient has no direction where its field is flat, so there it is given one."""

from collections.abc import Sequence

from acmpi.expressions.derivatives import heaviside
from acmpi.expressions.graph import Expression, apply, constant, variable
from acmpi.expressions.operators import AXES, derived, is_slope, parts

_NOISE = {True: 1e-13, False: 1e-6}  # of a slope, over the field and the wave number; by is_double
_LEAST = 1e-30  # its eighth power is still a number
_DIRECTION = (1e-3, 0.7e-3, 0.4e-3)  # along no axis or diagonal, and well below the noise


def with_directions(
    expression: Expression, wavenumbers: Sequence[float], is_double: bool
) -> Expression:
    """With a tiny fixed gradient in place of one that is only rounding, if 0/0 could come of it."""
    replacements = {}
    for field in _directed_fields(expression):
        slopes = [derived(field, axis) for axis in AXES[: len(wavenumbers)]]
        pairs = list(zip(slopes, wavenumbers, strict=True))
        noise = _NOISE[is_double] * apply("absolute", variable(field)) + _LEAST
        squares = sum(((variable(slope) / k) ** 2 for slope, k in pairs), constant(0))
        is_flat = heaviside(noise**2 - squares)
        for (slope, k), share in zip(pairs, _DIRECTION, strict=False):
            replacements[slope] = (1 - is_flat) * variable(slope) + is_flat * noise * (share * k)
    return expression.substitute(replacements) if replacements else expression


def _directed_fields(expression: Expression) -> list[str]:
    names: set[str] = set()
    for node in expression.nodes:
        if node.operation == "divide":
            names |= node.operands[1].variables
        elif node.operation in ("arctan2", "sqrt", "log") or _is_singular_power(node):
            names |= node.variables
    return sorted({parts(name)[0] for name in names if is_slope(name)})


def _is_singular_power(node: Expression) -> bool:
    if node.operation != "power":
        return False
    exponent = node.operands[1]
    return not (exponent.is_constant and exponent.value > 0 and exponent.value.is_integer())

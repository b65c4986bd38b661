"""A gradient has no direction where its field is flat, so there it is given one.

That happens only where 0/0 could come of it: under a fraction's bar, a root or atan2. A force
still vanishes with the true gradient, and rounding cannot turn a coefficient this way and that.
"""

from collections.abc import Sequence

from acmpi.expressions.derivatives import heaviside
from acmpi.expressions.graph import Expression, apply, constant, variable
from acmpi.expressions.operators import AXES, derived, is_slope, parts

_FLAT = {True: 1e-9, False: 1e-5}  # a slope, over the field and the wave number; by is_double
_LEAST = 1e-30  # its eighth power is still a number
_DIRECTION = (1, 1e-6, 1e-6)


def with_directions(
    expression: Expression, wavenumbers: Sequence[float], is_double: bool
) -> Expression:
    fields = {parts(name)[0] for name in expression.variables if is_slope(name)}
    if not fields:
        return expression
    directed: dict[Expression, Expression] = {}
    for field in fields:
        slopes = [variable(derived(field, axis)) for axis in AXES[: len(wavenumbers)]]
        pairs = list(zip(slopes, wavenumbers, strict=True))
        least = _FLAT[is_double] * apply("absolute", variable(field)) + _LEAST
        is_flat = heaviside(least**2 - sum(((slope / k) ** 2 for slope, k in pairs), constant(0)))
        for (slope, k), share in zip(pairs, _DIRECTION, strict=False):
            directed[slope] = (1 - is_flat) * slope + is_flat * least * (share * k)
    plain: dict[Expression, Expression] = {}
    for node in expression.nodes:
        if not any(map(is_slope, node.variables)):
            plain[node] = directed[node] = node
        elif not node.operands:
            plain[node] = node
        else:
            operands = [
                (directed if _is_singular(node, k) else plain)[each]
                for k, each in enumerate(node.operands)
            ]
            plain[node] = apply(node.operation, *operands)
            directed[node] = apply(node.operation, *(directed[each] for each in node.operands))
    return plain[expression]


def _is_singular(node: Expression, operand: int) -> bool:
    """Whether the node, or its derivative, fails where that operand is 0."""
    if node.operation == "power":
        exponent = node.operands[1]
        return not (exponent.is_constant and exponent.value > 0 and exponent.value.is_integer())
    return (node.operation, operand) == ("divide", 1) or node.operation in (
        "arctan2",
        "sqrt",
        "log",
    )

"""Exact derivatives of expressions, by the chain rule over their graphs."""

import math
from collections.abc import Callable

from acmpi.expressions.graph import Expression, Operand, apply, constant


def heaviside(u: Expression) -> Expression:
    return (apply("sign", u) + 1) / 2


def _slope_of_xlogx(u: Expression, cutoff: Expression) -> Expression:
    shortfall = apply("minimum", u - cutoff, 0)
    return apply("log", apply("maximum", u, cutoff)) + 1 + shortfall * (1 / cutoff)


# From a node's own value v and its operands, the partial derivative by each operand.
_PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda v, a, b: (1, 1),
    "subtract": lambda v, a, b: (1, -1),
    "multiply": lambda v, a, b: (b, a),
    "divide": lambda v, a, b: (1 / b, -v / b),
    "power": lambda v, a, b: (b * a ** (b - 1), v * apply("log", a)),
    "minimum": lambda v, a, b: (heaviside(b - a), heaviside(a - b)),
    "maximum": lambda v, a, b: (heaviside(a - b), heaviside(b - a)),
    "arctan2": lambda v, a, b: (b / (a**2 + b**2), -a / (a**2 + b**2)),
    "xlogx": lambda v, u, cutoff: (_slope_of_xlogx(u, cutoff), 0),  # the cutoff is a number
    "sqrt": lambda v, u: (0.5 / v,),
    "exp": lambda v, u: (v,),
    "log": lambda v, u: (1 / u,),
    "log2": lambda v, u: (1 / math.log(2) * (1 / u),),
    "log10": lambda v, u: (1 / math.log(10) * (1 / u),),
    "sin": lambda v, u: (apply("cos", u),),
    "cos": lambda v, u: (-apply("sin", u),),
    "tan": lambda v, u: (1 + v**2,),
    "arcsin": lambda v, u: (1 / apply("sqrt", 1 - u**2),),
    "arccos": lambda v, u: (-1 / apply("sqrt", 1 - u**2),),
    "arctan": lambda v, u: (1 / (1 + u**2),),
    "sinh": lambda v, u: (apply("cosh", u),),
    "cosh": lambda v, u: (apply("sinh", u),),
    "tanh": lambda v, u: (1 - v**2,),
    "arcsinh": lambda v, u: (1 / apply("sqrt", u**2 + 1),),
    "arccosh": lambda v, u: (1 / apply("sqrt", u**2 - 1),),
    "arctanh": lambda v, u: (1 / (1 - u**2),),
    "erf": lambda v, u: (2 / math.sqrt(math.pi) * apply("exp", -(u**2)),),
    "absolute": lambda v, u: (apply("sign", u),),
    "sign": lambda v, u: (0,),
    "floor": lambda v, u: (0,),
}


def differentiate(expression: Expression, name: str) -> Expression:
    """The derivative by the variable `name`. A jump contributes nothing."""
    slopes: dict[Expression, Expression] = {}
    for node in expression.nodes:
        if name not in node.variables:
            continue
        slope = constant(0 if node.operands else 1)
        if node.operands:
            partials = _PARTIALS[node.operation](node, *node.operands)
            for operand, partial in zip(node.operands, partials, strict=True):
                if operand in slopes:
                    slope = slope + slopes[operand] * partial
        slopes[node] = slope
    return slopes.get(expression, constant(0))

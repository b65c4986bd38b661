"""Turn the text of an expression into a graph. The text is parsed, and never executed."""

import ast
import math
import re
import sys
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce

from acmpi.errors import suggest
from acmpi.expressions.derivatives import heaviside
from acmpi.expressions.graph import Expression, apply, constant
from acmpi.expressions.typography import meanings, plain
from acmpi.turns import in_turn

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200
MAX_OPERATIONS = 5_000
_OPERATIONS_A_FIELD = 200  # more, for each field after the first

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UFUNCS = (
    {name: name for name in (*_CIRCULAR, "sqrt", "exp", "erf", "sign", "floor")}
    | {name: name for name in ("log", "log2", "log10")}
    | {prefix + name: "arc" + name for name in _CIRCULAR for prefix in ("a", "arc")}
    | {"abs": "absolute", "ln": "log"}
)
_ON_CUTOFFS = "Give the value below which e*log(e) becomes a parabola, as in xlogx(c, 1e-4)."


def _xlogx(e: Expression, cutoff: Expression) -> Expression:
    if not (cutoff.is_constant and cutoff.value >= sys.float_info.min):
        raise ValueError(f"the cutoff of xlogx() must be a positive number. {_ON_CUTOFFS}")
    return apply("xlogx", e, cutoff)


# Each function's number of arguments (None: two or more), and how to build it.
Functions = Mapping[str, tuple[int | None, Callable[..., Expression]]]
FUNCTIONS: Functions = {
    **{name: (1, partial(apply, ufunc)) for name, ufunc in _UFUNCS.items()},
    "sech": (1, lambda u: 1 / apply("cosh", u)),
    "ceil": (1, lambda u: -apply("floor", -u)),
    "heaviside": (1, heaviside),
    "atan2": (2, partial(apply, "arctan2")),
    "arctan2": (2, partial(apply, "arctan2")),
    "pow": (2, partial(apply, "power")),
    "mod": (2, lambda a, b: a - b * apply("floor", a / b)),
    "xlogx": (2, _xlogx),
    "hypot": (None, lambda *us: apply("sqrt", sum(u**2 for u in us))),
    "min": (None, lambda *us: reduce(partial(apply, "minimum"), us)),
    "max": (None, lambda *us: reduce(partial(apply, "maximum"), us)),
}
_TOO_DEEP = f"nests more than {MAX_DEPTH} operations. Name parts of it in [parameters]."
_KEYWORD_MARK = "ǂ"  # a letter to Python's parser: makes `lambda` an ordinary name


def parse(
    text: str,
    names: Mapping[str, Expression],
    functions: Functions = FUNCTIONS,
    fields: int = 1,
    note: Callable[[str, str], object] = lambda typed, name: None,
) -> Expression:
    """The graph of `text` over the given names. A ValueError says what is wrong with it.

    `note` is told of each name as it was typed, and of the one that it was taken for.
    """

    def look_up(typed: str) -> Expression:
        note(typed, name := _known(typed, names))
        return names[name]

    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is longer than {MAX_CHARACTERS} characters. Use initial.file for data.")
    source = " ".join(plain(text).replace("^", "**").split())
    if re.search(r"(?i)\b(rand|randn|random|uniform|normal)\s*\(", source):
        raise ValueError(
            "asks for random numbers, which an expression cannot draw. Put the rest in "
            "initial.expression and the amplitude in initial.noise, as in noise = 0.05."
        )
    if "#" in source:
        raise ValueError("has a # inside its quotes. Put the comment after them.")
    marked = source.replace("lambda", "lambda" + _KEYWORD_MARK)
    try:
        tree = _syntax_tree(marked)
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise ValueError(_TOO_DEEP) from None
        raise ValueError(
            f"cannot read {_short(source)} as mathematics. Check the brackets, "
            "and write products with *, as in 2*x."
        ) from None
    expression = _Converter(marked, look_up, functions).convert(tree)
    if len(expression.nodes) > (most := MAX_OPERATIONS + _OPERATIONS_A_FIELD * (fields - 1)):
        raise ValueError(f"has more than {most} operations. Use initial.file for data.")
    if any(node.is_constant and not math.isfinite(node.value) for node in expression.nodes):
        raise ValueError(
            f"a part of {_short(source)} is not finite. Look for a division by zero, "
            "an overflow, or a root or logarithm of a negative number."
        )
    return expression


def _syntax_tree(source: str) -> ast.expr:
    """In turn, since the warnings' filters and the parser's own state are the process's."""
    with in_turn, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="<expression>")  # and not those of other threads
        return ast.parse(source, "<expression>", mode="eval").body


class _Converter:
    def __init__(
        self, source: str, look_up: Callable[[str], Expression], functions: Functions
    ) -> None:
        self._source, self._look_up, self._functions = source.encode(), look_up, functions

    def convert(self, node: ast.expr, depth_left: int = MAX_DEPTH) -> Expression:
        if depth_left == 0:
            raise ValueError(_TOO_DEEP)
        convert = partial(self.convert, depth_left=depth_left - 1)
        match node:
            case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
                return constant(number if number < 1e308 else math.inf)
            case ast.Name():  # its id is normalised, which would make ϕ and φ one name
                typed = self._source[node.col_offset : node.end_col_offset].decode()
                return self._look_up(typed.replace("lambda" + _KEYWORD_MARK, "lambda"))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -convert(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return convert(operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], convert(left), convert(right))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                count, build = self._functions[_known(name, self._functions, "function")]
                if build is _xlogx and len(arguments) == 1:
                    raise ValueError(
                        f"xlogx() needs a cutoff as its second argument. {_ON_CUTOFFS}"
                    )
                if len(arguments) != (count or max(2, len(arguments))):
                    raise ValueError(
                        f"{name}() takes {count or 'two or more'} argument(s), "
                        f"not {len(arguments)}. Decimals take a point, not a comma."
                    )
                return build(*map(convert, arguments))
            case ast.Tuple():
                raise ValueError(
                    "has a comma outside a function. Decimals take a point, as in 0.5."
                )
            case ast.Compare() | ast.IfExp() | ast.BoolOp():
                raise ValueError(
                    "has a comparison. Use heaviside(), sign(), min() or max() instead."
                )
        raise ValueError(
            "is not mathematics. Use numbers, names, + - * / ^, round brackets "
            "and functions such as sin(x), with no prefix such as np."
        )


def _known(typed: str, names: Collection[str], kind: str = "name") -> str:
    """The one of `names` that is meant."""
    matches = meanings(typed, names)
    if len(matches) > 1:
        raise ValueError(f"has {_short(typed)}, which could be {' or '.join(matches)}. Write one.")
    if not matches:
        raise ValueError(f"has the unknown {kind} {_short(typed)}. {suggest(typed, names)}")
    return matches[0]


def _short(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")

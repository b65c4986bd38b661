"""The kinds of value that a case holds, each read as people write it."""

import math
import os
import re
from collections.abc import Callable
from contextvars import ContextVar
from numbers import Real
from typing import Any

from acmpi.case.text import how_to_mend
from acmpi.errors import suggest
from acmpi.expressions.typography import plain

Reader = Callable[[Any], Any]

# These come from double precision, and lie far beyond any system of units.
LARGEST, SMALLEST = 1e150, 1e-150  # of any value, whose square must be a number
LONGEST, SHORTEST = 1e60, 1e-60  # of an axis, whose fourth power must be

# While a case is validated: gives the value of an expression in that case's parameters.
calculator: ContextVar[Callable[[str], float] | None] = ContextVar("calculator", default=None)


class Varying(ValueError):
    """An expression is sound, but stands for no single number."""


def shown(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def is_numeral(text: str) -> bool:
    try:
        float(plain(text))
    except ValueError:
        return False
    return True


def _calculated(text: str) -> float:
    advice = "Write one such as 0.5 or 1e-3."
    if calculate := calculator.get():
        try:
            return calculate(text)
        except ValueError as error:
            advice = f"As an expression: {error}"
    raise ValueError(f"{shown(text)} is not a number. {how_to_mend(text) or advice}")


def number(least: float = -LARGEST, most: float = LARGEST) -> Reader:
    def read(value: Any) -> float:
        given = value
        if isinstance(value, str):
            value = float(plain(value)) if is_numeral(value) else _calculated(value)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"{shown(given)} is not a number. Write one such as 0.5 or 1e-3.")
        real: Any = value
        if not least <= real <= most:
            kind = "a positive number" if least > 0 else "a number"
            raise ValueError(
                f"{shown(given)} is out of range. Give {kind} from {least:g} to {most:g}."
            )
        return float(value)

    return read


positive = number(SMALLEST)


def whole(least: int, most: int = 10**18) -> Reader:
    def read(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*\d{1,30}\s*", value):
            value = int(value)  # not through a float, which would round a large seed
        real = number(-math.inf, math.inf)(value) if type(value) is not int else value
        if not least <= real <= most or real != int(real):
            raise ValueError(
                f"{shown(value)} will not do. Give a whole number from {least} to {most}."
            )
        return int(real)

    return read


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise ValueError(f"{shown(value)} is neither true nor false. Write one of the two.")
    return word == "true"


def squeezed(word: str) -> str:
    """A key or keyword without what does not matter in it: letter case and separators."""
    return re.sub(r"[\s_-]", "", plain(word).lower())


def choice(*words: str) -> Reader:
    def read(value: Any) -> str:
        for word in words:
            if isinstance(value, str) and squeezed(value) == squeezed(word):
                return word
        raise ValueError(f"{shown(value)} is not known. {suggest(str(value), words)}")

    return read


def text(value: Any) -> str:
    if not isinstance(value, str) and hasattr(value, "__fspath__"):
        value = value.__fspath__()
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError(f"{shown(value)} will not do. Give text in quotes.")
    return value


def path(value: Any) -> str:
    try:
        os.fsencode(text(value))
    except UnicodeEncodeError:
        raise ValueError("this locale cannot spell that name. Set LC_ALL=C.UTF-8.") from None
    return text(value)


def formula(value: Any) -> str:
    """An expression's text. A bare number is an expression too."""
    if is_list(value) or callable(value):
        raise ValueError(
            'must be an expression in quotes, such as "sin(x)". In Python, a start from an array '
            "or a function is an argument: acmpi.solve(case, initial=...)."
        )
    return text(value) if isinstance(value, str) else repr(number()(value))


def number_or_formula(read_number: Reader) -> Reader:
    """The text of an expression that varies, and otherwise a number."""

    def read(value: Any) -> float | str:
        if isinstance(value, str) and not is_numeral(value) and (calculate := calculator.get()):
            try:
                calculate(value)
            except Varying:
                return formula(value)
            except ValueError:
                pass  # the number's own reader words it
        return read_number(value)

    return read


def by_name(read_one: Reader) -> Reader:
    """A table of expressions by field, or else one value."""

    def read(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(name): formula(each) for name, each in value.items()}
        return read_one(value)

    return read


def pair(value: Any) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise ValueError(
            f"{shown(value)} is not a pair. Give two numbers, as in [-1, 1]; "
            "decimals take a point, not a comma."
        )
    return number()(value[0]), number()(value[1])


def interval(value: Any) -> tuple[float, float]:
    lower, upper = pair(value)
    if upper - lower < max(SMALLEST, 1e-9 * abs(lower)):
        raise ValueError(f"{shown(value)} is empty or too narrow. Give [lower, upper].")
    return lower, upper


def per_axis(read_one: Reader) -> Reader:
    return lambda value: tuple(map(read_one, value)) if is_list(value) else read_one(value)


def optional(read_given: Reader) -> Reader:
    return lambda value: None if value is None else read_given(value)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0

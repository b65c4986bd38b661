"""exp, log, tanh, sin, cos and atan2 on whole vectors of doubles, to a few units in the last place.

Each takes its argument to a short interval, where a Taylor series is exact to rounding.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

Lanes = Any  # of `lanes`, which calls these

_SHIFT = 1.5 * 2**52  # adding it rounds to a whole number, which the lowest bits then hold
_LARGEST_REDUCED = 2.0**20  # for sin and cos; beyond it the pieces of π are not exact
_LN2 = Fraction("0.693147180559945309417232121458176568075500134360255")
_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")


def _pieces(number: Fraction, count: int) -> list[float]:
    """Doubles that sum to it. All but the last are short, so that their multiples are exact."""
    pieces = []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(number)
        pieces.append(math.ldexp(math.floor(mantissa * 2**30), exponent - 30))
        number -= Fraction(pieces[-1])
    return [*pieces, float(number)]


def _series(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    total: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _reduced(x: Lanes, multiple: Lanes, period: Fraction, pieces: int) -> Lanes:
    for piece in _pieces(period, pieces):
        x = x - multiple * piece
    return x


def _power_of_two(shifted: Lanes) -> Lanes:
    """2ⁿ, from n + _SHIFT."""
    return shifted.on_bits(("add", 1023), ("shl", 52))


def _split_exponential(x: Lanes) -> tuple[Lanes, Lanes]:
    """n + _SHIFT and q, where exp(x) = 2ⁿ (1 + q)."""
    shifted = x * float(1 / _LN2) + _SHIFT
    r = _reduced(x, shifted - _SHIFT, _LN2, 2)
    return shifted, r + r * r * _series(r, [1 / math.factorial(k) for k in range(2, 14)])


def exp(x: Lanes) -> Lanes:
    shifted, q = _split_exponential(np.minimum(np.maximum(x, -750), 720))
    # In two factors, since 2ⁿ alone may overflow or be subnormal.
    half = (shifted - _SHIFT) * 0.5 + _SHIFT
    return (q + 1) * _power_of_two(half) * _power_of_two(shifted - (half - _SHIFT))


def tanh(x: Lanes) -> Lanes:
    shifted, q = _split_exponential(2 * np.minimum(abs(x), 20))
    scale = _power_of_two(shifted)
    growth = scale * q + (scale - 1)  # exp(2|x|) − 1, without cancellation
    return np.copysign(growth / (growth + 2), x)


def log(x: Lanes) -> Lanes:
    # Adding this to the bits carries into the exponent just where the mantissa passes √2.
    least = int(np.float64(math.sqrt(0.5)).view(np.int64))
    carried = x.on_bits(("add", (1023 << 52) - least))
    mantissa = carried.on_bits(("and_", (1 << 52) - 1), ("add", least))
    exponent = carried.on_bits(("lshr", 52), ("or_", 1075 << 52)) - (2.0**52 + 1023)
    f = mantissa - 1
    s = f / (mantissa + 1)
    # log(mantissa) = 2 atanh(s), and 2s = f − sf.
    rest = s * s * _series(s * s, [2 / (2 * k + 3) for k in range(10)])
    high, low = _pieces(_LN2, 2)
    result = exponent * high + (f - (s * (f - rest) - exponent * low))
    # Zero, subnormal and negative numbers, infinity and NaN all end with such an exponent.
    return result.unless_any(abs(exponent) > 1021, lambda: x.from_library("log", x.value))


def _log_to_base(x: Lanes, base: float) -> Lanes:
    """Whole at the powers of the base, since floor() would see the last bit."""
    result = log(x) * (1 / math.log(base))
    whole = result + _SHIFT - _SHIFT
    return (abs(result - whole) < 3e-16 * abs(whole)).where(whole, result)


def _sine(x: Lanes, half_turns: float, name: str) -> Lanes:
    """sin(x + π·half_turns)"""
    shifted = x * float(1 / _PI) + half_turns + _SHIFT
    r = _reduced(x, shifted - _SHIFT - half_turns, _PI, 4)
    series = _series(r * r, [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)])
    sign = shifted.on_bits(("shl", 63), ("or_", 1023 << 52))
    result = np.copysign(r + r * (r * r * series), r) * sign
    return result.unless_any(abs(x) > _LARGEST_REDUCED, lambda: x.from_library(name, x.value))


def arctan2(y: Lanes, x: Lanes) -> Lanes:
    # Both in the innermost loop that either is in, since the rare case branches there.
    deepest = max(y, x, key=lambda each: each.depth)
    y, x = deepest.like(y.value), deepest.like(x.value)
    small, large = np.minimum(abs(x), abs(y)), np.maximum(abs(x), abs(y))
    # The angle from the nearer axis is below π/4. It is measured from 0, π/8 or π/4.
    tangent, angle = 0 * small, 0 * small
    for eighths in (1, 2):
        is_beyond = small > large * math.tan((eighths - 0.5) * math.pi / 8)
        tangent = is_beyond.where(math.tan(eighths * math.pi / 8), tangent)
        angle = is_beyond.where(eighths * math.pi / 8, angle)
    r = (small - tangent * large) / (large + tangent * small)
    angle = angle + (
        r + r * (r * r * _series(r * r, [(-1) ** k / (2 * k + 1) for k in range(1, 12)]))
    )
    angle = (abs(y) > abs(x)).where(math.pi / 2 - angle, angle)
    angle = np.copysign((x < 0).where(math.pi - angle, angle), y)
    # Two zeros, infinities and NaN all leave no number.
    is_number = (abs(r + (x + y) * 0) < 1).where(1, deepest.like(0))
    return angle.unless_any(is_number < 1, lambda: x.from_library("atan2", y.value, x.value))


FUNCTIONS: dict[str, Callable[..., Lanes]] = {
    "exp": exp,
    "log": log,
    "log2": lambda x: _log_to_base(x, 2),
    "log10": lambda x: _log_to_base(x, 10),
    "tanh": tanh,
    "arctan2": arctan2,
    "sin": lambda x: _sine(x, 0.0, "sin"),
    "cos": lambda x: _sine(x, 0.5, "cos"),
}

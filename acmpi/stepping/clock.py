"""Evenly spaced times that are exact in decimal: three ticks of 0.1 are 0.3."""

import math
from fractions import Fraction


class Ticks:
    def __init__(self, spacing: float, origin: float = 0.0) -> None:
        self._spacing, self._origin = spacing, origin
        step, start = Fraction(repr(spacing)), Fraction(repr(origin))
        self._denominator = step.denominator * start.denominator
        self._step = step.numerator * start.denominator
        self._start = start.numerator * step.denominator

    def time(self, index: int) -> float:
        return (self._start + index * self._step) / self._denominator

    def coincide(self, first: float, second: float) -> bool:
        return abs(first - second) <= 1e-9 * self._spacing + 4 * math.ulp(second)

    def last(self, time: float) -> int:
        """The latest tick that is not after `time`."""
        index = round((time - self._origin) / self._spacing)
        tick = self.time(index)
        return index if tick <= time or self.coincide(tick, time) else index - 1

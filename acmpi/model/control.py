"""Choose each step's length: fixed steps on a grid of times, or steps that control the error."""

import math
from typing import NamedTuple

from acmpi.case.schema import Case
from acmpi.model.clock import Ticks
from acmpi.model.schemes import MAX_RATIO

_SAFETY = 0.9
_STRONGEST_CUT = 0.2


class Step(NamedTuple):
    start: float
    dt: float
    arrival: float  # start + dt, up to rounding


class FixedSteps:
    """Steps of dt. A short one reaches the end, and another returns to the grid after it."""

    def __init__(self, case: Case, origin: float) -> None:
        self._dt, self._end = case.time.dt, case.time.end
        self._ticks = Ticks(self._dt, origin)

    def at_end(self, time: float) -> bool:
        return time >= self._end or self._ticks.coincide(time, self._end)

    def next_step(self, time: float) -> Step:
        ticks = self._ticks
        index = ticks.last(time)
        start, arrival = ticks.time(index), ticks.time(index + 1)
        is_whole = ticks.coincide(start, time)
        if ticks.coincide(arrival, self._end):
            arrival = self._end
        elif arrival > self._end:
            arrival, is_whole = self._end, False
        return Step(start, self._dt, arrival) if is_whole else Step(time, arrival - time, arrival)


class AdaptiveSteps:
    def __init__(self, case: Case) -> None:
        self._end = case.time.end
        interval = case.output.snapshot_interval
        self._outputs = Ticks(interval) if interval else None

    def at_end(self, time: float) -> bool:
        return time >= self._end

    def next_step(self, time: float, wanted: float) -> Step:
        """A step no longer than `wanted` that lands on output times, without leaving a sliver."""
        target = self._end
        if self._outputs:
            output = self._outputs.time(self._outputs.last(time) + 1)
            target = target if self._outputs.coincide(output, target) else min(output, target)
        remaining = target - time
        if remaining <= wanted:
            return Step(time, remaining, target)
        dt = min(wanted, remaining / 2)
        return Step(time, dt, time + dt)

    @staticmethod
    def resize(dt: float, error: float) -> float:
        """The step to try next, from this one's error as a multiple of the tolerance."""
        if not math.isfinite(error):
            return dt * _STRONGEST_CUT
        return dt * min(MAX_RATIO, max(_STRONGEST_CUT, _SAFETY / math.sqrt(error + 1e-30)))

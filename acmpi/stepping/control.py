"""Choose each step's length: fixed steps on a grid of times, or steps that control the error."""

import math
from typing import NamedTuple

from acmpi.case.schema import Case
from acmpi.stepping.clock import Ticks
from acmpi.stepping.schemes import MAX_RATIO, Scheme

_AIM = 0.8  # the share of the tolerance that a step aims at
_FIRST_STEP_SHARE = 0.1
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
        self._tolerance = case.time.tolerance or 1.0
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

    def judge(
        self, scheme: Scheme, dt: float, change: float, bend: float, is_first: bool
    ) -> tuple[bool, float]:
        """Whether a step is accurate enough, and the step to try next.

        `change` is the size of δφ and `bend` that of the second difference, both relative.
        """

        def error(factor: float) -> float:
            """Of a step `factor` times as long, as a multiple of what is allowed."""
            longer = factor * dt
            reach, (a, b) = longer * scheme.mobility, scheme.stabilisers(longer)
            delta, second = factor * change, factor**2 * bend
            if is_first:  # the substeps are of first order, so `bend` is their error, made once
                lag = max(0.0, scheme.substep_rule(longer, 1, 0).least_damping * reach - 1)
                return (second + lag * delta) / (_FIRST_STEP_SHARE * self._tolerance)
            # What the extrapolation in f, B and A add; then the third difference, guessed.
            local = reach * ((scheme.curvature + b) * second + a * longer * delta)
            local += second * min(1.0, second / delta) if delta else second
            # Errors of τ³ a step add up to τ², so the run's error goes as the tolerance.
            return local / self._tolerance**1.5

        # The error goes as τ³, or rises faster where A or B set in.
        now = error(1)
        factor = min(MAX_RATIO, max(_STRONGEST_CUT, (_AIM / now) ** (1 / 3) if now else math.inf))
        while factor > _STRONGEST_CUT and error(factor) > (1 + _AIM) / 2:
            factor *= 0.95
        return now <= 1, factor * dt

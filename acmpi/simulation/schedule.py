"""When something is due. It depends on the solver's progress alone, so a resume changes nothing."""

from acmpi.stepping.clock import Ticks
from acmpi.stepping.levels import Progress


class Schedule:
    """Every so many steps, and at the first step that reaches each multiple of an interval."""

    def __init__(self, every: int | None = None, interval: float | None = None) -> None:
        self._every = every
        self._ticks = Ticks(interval) if interval else None

    def is_due(self, progress: Progress, time_before: float) -> bool:
        if self._every and progress.step % self._every == 0:
            return True
        return bool(self._ticks and self._ticks.last(progress.time) > self._ticks.last(time_before))

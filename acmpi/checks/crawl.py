"""Tell when bdf's steps have become so short that the run will not end."""

from acmpi.case.sections import DEFAULT_TOLERANCE
from acmpi.model.roughness import roughness_advice
from acmpi.stepping.solver import Solver

_WINDOW = 250  # steps
_LEAST_MOTION = 5e-4  # of the error scale, in a step at the default tolerance; 1e-2 is usual
_MOST_EVALUATIONS = 3  # for each step; with fewer, it is a low order that keeps the steps short
_MOST_STEPS_LEFT = 20_000


class CrawlWatch:
    """A run crawls if its steps are hard work, move nothing, and do not grow."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._last_gain = solver, 0.0
        tolerance = solver.case.time.tolerance or DEFAULT_TOLERANCE
        self._least_motion = _LEAST_MOTION * min(1.0, tolerance / DEFAULT_TOLERANCE) ** 0.2
        self._begin_window()

    def after_step(self, motion: float) -> str | None:
        solver, progress = self._solver, self._solver.progress
        self._motion += motion
        if progress.step - self._step < _WINDOW:
            return None
        gain = progress.time - self._time
        steps_left = _WINDOW * (solver.case.time.end - progress.time) / gain
        is_crawling = (
            self._motion < _WINDOW * self._least_motion
            and solver.sweep.trips - self._evaluations > _WINDOW * _MOST_EVALUATIONS
            and gain < 2 * self._last_gain
            and steps_left > _MOST_STEPS_LEFT
        )
        self._last_gain = gain
        self._begin_window()
        if not is_crawling:
            return None
        cause = roughness_advice(solver.equation) or (
            "The fields hardly move, so give time.steady to end the run once they are at rest."
        )
        return (
            f"the run crawls: at t = {progress.time:.4g} its steps are about {gain / _WINDOW:.0e} "
            f"long, and {steps_left:.0e} more would be needed. {cause}"
        )

    def _begin_window(self) -> None:
        progress = self._solver.progress
        self._step, self._time, self._motion = progress.step, progress.time, 0.0
        self._evaluations = self._solver.sweep.trips

"""The scheme bdf: backward differences whose step and order follow the error."""

import itertools
import math
import operator
from collections.abc import Sequence

from acmpi.case.schema import Case
from acmpi.model.equation import Curvature
from acmpi.stepping.control import ChosenSteps, Step
from acmpi.stepping.corrector import Corrector, Solution
from acmpi.stepping.levels import BdfMemory
from acmpi.stepping.review import Review, Reviewer
from acmpi.stepping.state import State

_MOST_GROWTH = {1: 2.0, 2: 2.0, 3: 1.5, 4: 1.25, 5: 1.12}  # of a step, by order
_AIM = 0.5  # the share of the allowed error that a step aims at
_LOCAL_SHARE = 0.3  # of the tolerance, for one step
_LABOURED = 10  # evaluations; a step that took as many does not grow
_STEPS_BETWEEN_MEASUREMENTS = 16
_MOST_REJECTIONS = 200  # in a row
_MOST_ENERGY_REJECTIONS = 3  # the energy is an estimate, whose bias no short step removes
_FEWEST_DRIVEN_STEPS = 100  # so that a pulse in time is not stepped over


class BdfMarch:
    def __init__(self, state: State, case: Case, corrector: Corrector) -> None:
        self._state, self._time, self._corrector = state, case.time, corrector
        self.steps = ChosenSteps(case.output.snapshot_interval, even=4)
        self.rejections = 0
        self._tolerance = case.time.tolerance or 1.0
        # Errors of τ^(k+1) a step add up to τ^k, so that the run's error goes as the tolerance.
        self._local_tolerance = _LOCAL_SHARE * self._tolerance ** (1 + 1 / case.time.order)
        self._round_off = 1e-14 if state.equation.is_double else 2e-7
        is_driven = state.equation.depends_on_time
        self._longest = case.time.end / _FEWEST_DRIVEN_STEPS if is_driven else math.inf
        self._review = Reviewer(state)

    def advance(self, end: float) -> None:
        state, progress = self._state, self._state.progress
        memory = progress.bdf or self._begin()
        order, wanted, failures, energy_rises = memory.order, progress.next_dt, 0, 0
        for _ in range(_MOST_REJECTIONS):
            step = self.steps.next_step(progress.time, end, min(wanted, self._longest))
            if step.dt < 4 * math.ulp(step.arrival) and step.dt >= wanted:
                break
            solution, errors, review = self._attempt(step, order, memory)
            if solution is None or review is None:
                wanted = step.dt / 2
            elif errors[order] > 1:
                failures += 1
                is_rough = failures > 1 or errors.get(order - 1, math.inf) < errors[order]
                wanted = step.dt * max(0.1, min(0.9, _factor(errors[order], order)))
                order = max(1, order - is_rough)
            elif energy_rises < _MOST_ENERGY_REJECTIONS and self._rises(solution, memory):
                energy_rises += 1
                wanted, order = step.dt / 2, max(1, order - 1)
            else:
                may_grow = wanted == progress.next_dt and solution.evaluations < _LABOURED
                self._accept(step, order, may_grow, solution, errors, review)
                return
            self.rejections += 1
        raise state.no_step_is_short_enough()

    def _begin(self) -> BdfMemory:
        """Measure the newest level, and choose the first step from its rate of change."""
        state, progress, groups = self._state, self._state.progress, self._state.equation.groups
        state.levels.trial[...] = state.sweep.work[...] = state.levels[0]
        _, curvatures = state.forces.watching(progress.time)
        rates = state.squared_rates()
        review = self._review.afresh()
        zeros = [0.0] * len(groups)
        progress.bdf = BdfMemory(1, 0, math.inf, curvatures, zeros, zeros, review.means)
        progress.error_scales = tuple(self._scales(review, progress.bdf)[0])
        speeds = [state.rms(rates[group].sum()) for group in groups]
        rate = max(v / max(review.sizes[k], 1e-300) for k, v in enumerate(speeds))
        guess = math.sqrt(self._local_tolerance) / rate if 0 < rate < 1e200 else 0.0
        progress.next_dt = self._time.dt or guess or 1e-6 * self._time.end
        return progress.bdf

    def _attempt(
        self, step: Step, order: int, memory: BdfMemory
    ) -> tuple[Solution | None, dict[int, float], Review | None]:
        """The errors are by order, as multiples of what is allowed."""
        state, dts = self._state, self._state.progress.dts
        if dts:
            return self._solve(step.dt, dts, step.arrival, order, memory)
        # The first step has no past, so it makes one from its first half, and drops it again.
        half = step.dt / 2
        if self._solve(half, (), step.start + half, 1, memory)[0] is None:
            return None, {}, None
        state.levels.accept()
        result = self._solve(half, (half,), step.arrival, 1, memory)
        state.levels[0][...] = state.levels.trial
        state.levels.trial[...] = 0  # it is the oldest level again, and no weight undoes a NaN
        state.levels.take_back()
        return result

    def _solve(
        self, dt: float, dts: Sequence[float], time: float, order: int, memory: BdfMemory
    ) -> tuple[Solution | None, dict[int, float], Review | None]:
        distances = list(itertools.accumulate([dt, *dts]))
        alphas = [0.0, *itertools.accumulate(1 / distance for distance in distances)]
        curvatures = [Curvature(*each) for each in memory.curvatures]
        sizes = self._state.progress.error_scales, memory.means
        allowed = self._allowed(*sizes)
        rounding = max(map(operator.truediv, self._rounding(*sizes), allowed))
        # At rest, nothing would correct a motion that the prediction kept up.
        known = distances[:1] if memory.is_at_rest else distances[: order + 1]
        self._corrector.predict(known, alphas[order], time)
        # The curvatures tell nothing of how the fields drive each other, so that is measured.
        is_due = (self._state.progress.step + 1) % _STEPS_BETWEEN_MEASUREMENTS == 0
        seen_gain = 1.0 if is_due else memory.seen_gain
        solution = self._corrector.solve(
            time, order, curvatures, allowed, rounding, self._tolerance, seen_gain
        )
        if solution is None:
            return None, {}, None
        orders = [k for k in (order - 1, order, order + 1) if 1 <= k < len(distances)]
        review = self._review(memory.means, [distances[: k + 1] for k in orders])
        allowed, errors = self._allowed(self._scales(review, memory)[0], review.means), {}
        for k, by_group in zip(orders, review.distances, strict=False):
            relative = math.hypot(*(d / most for d, most in zip(by_group, allowed, strict=True)))
            errors[k] = relative / (alphas[k] * distances[k])
        return solution, errors, review

    def _scales(self, review: Review, memory: BdfMemory) -> tuple[list[float], list[float]]:
        """Each group's error scale and drift.

        A small perturbation grows, and its error with it, so errors are judged against the
        field's variation, or against the way that its mean has come. Floors let a field die away.
        """
        floor = 1e-6 * (max(*review.sizes, *memory.peaks) or 1.0)
        scales, drifts = [], []
        for k, group in enumerate(self._state.equation.groups):
            drift = memory.drifts[k] + math.dist(review.means[group], memory.means[group])
            moved = min(drift, review.sizes[k])
            scales.append(max(review.variations[k], moved, 1e-3 * memory.peaks[k], floor))
            drifts.append(drift)
        return scales, drifts

    def _rounding(self, scales: Sequence[float], means: Sequence[float]) -> list[float]:
        """The error that rounding makes in each group."""
        pairs = zip(scales, self._state.equation.groups, strict=True)
        return [self._round_off * math.hypot(scale, *means[group]) for scale, group in pairs]

    def _allowed(self, scales: Sequence[float], means: Sequence[float]) -> list[float]:
        """Each group's error in one step, but no less than rounding makes."""
        pairs = zip(scales, self._rounding(scales, means), strict=True)
        return [max(self._local_tolerance * scale, rounding) for scale, rounding in pairs]

    def _rises(self, solution: Solution, memory: BdfMemory) -> bool:
        state = self._state
        if state.equation.is_driven:
            return False
        pairs = zip(solution.curvatures, state.progress.error_scales, strict=True)
        stiffness = sum(max(c.most, -c.least) * scale**2 for c, scale in pairs)
        # Near a minimum, a guess that is off by many times the allowed error costs this much.
        slack = 200 * self._local_tolerance**2 * stiffness * state.space.volume
        slack += state.energy_round_off(solution.energy, stiffness)
        return solution.energy > memory.energy + self._local_tolerance * abs(memory.energy) + slack

    def _accept(
        self,
        step: Step,
        order: int,
        may_grow: bool,
        solution: Solution,
        errors: dict[int, float],
        review: Review,
    ) -> None:
        state, progress = self._state, self._state.progress
        memory = progress.bdf or self._begin()
        steps_at_order = memory.steps_at_order + 1 if order == memory.order else 1
        candidates = errors if steps_at_order > order else [order]
        factors = {k: min(_MOST_GROWTH[k], _factor(errors[k], k)) for k in candidates}
        best = max(factors, key=lambda k: (factors[k], k))
        progress.next_dt = step.dt * (factors[best] if may_grow else min(1.0, factors[best]))
        best = 1 if solution.is_at_rest else best
        scales, drifts = self._scales(review, memory)
        progress.bdf = BdfMemory(
            order=best,
            steps_at_order=steps_at_order if best == order else 0,
            energy=solution.energy,
            curvatures=solution.curvatures,
            peaks=list(map(max, memory.peaks, scales)),
            drifts=drifts,
            means=review.means,
            seen_gain=solution.seen_gain,
            is_at_rest=solution.is_at_rest,
        )
        progress.error_scales = tuple(scales)
        progress.speed = math.hypot(*review.changes) / step.dt
        if max(review.sizes) > 1e40:
            raise state.no_step_is_short_enough()
        state.accept(step)


def _factor(error: float, order: int) -> float:
    """On a step's length, for its error to meet the aim."""
    return (_AIM / error) ** (1 / (order + 1)) if error else math.inf

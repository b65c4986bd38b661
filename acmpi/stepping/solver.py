"""A case's field and its march through time. It knows nothing of files."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

from acmpi.case.schema import Case
from acmpi.errors import RunError
from acmpi.model.diagnostics import Diagnostics, Measures, Meter
from acmpi.model.equation import Equation
from acmpi.model.forces import Forces
from acmpi.parallel.ranks import Ranks
from acmpi.parallel.threads import Team
from acmpi.spectral.field import Field
from acmpi.spectral.space import Space
from acmpi.stepping.control import AdaptiveSteps, FixedSteps, Step
from acmpi.stepping.levels import Levels, Progress
from acmpi.stepping.schemes import MAX_RATIO, Scheme
from acmpi.stepping.stepper import Norms, Stepper
from acmpi.sweep.costs import choose_grid, step_cost
from acmpi.sweep.sweep import Sweep

ENERGY_ROUND_OFF = 1e-12
_MOST_REJECTIONS = 100  # in a row


class BlowUp(RunError):
    """The field has grown without bound."""


class Solver:
    """Fill `levels[0]`, call `begin`, then `advance` until `finished`. All are collective."""

    def __init__(
        self,
        case: Case,
        ranks: Ranks,
        grid: Sequence[int] | None = None,
        threads: int | None = None,
    ) -> None:
        self.case, self.ranks = case, ranks
        self.equation = equation = Equation(case)
        self.potential, bases = equation.potential, equation.bases[0]
        grid = choose_grid(bases, ranks.size, grid)
        team = Team(threads, ranks.size, step_cost(bases, grid).flops)
        self.space = Space(equation.bases, ranks, grid, team)
        with ranks.agreed():
            self.sweep = Sweep(self.space, dtype=equation.dtype)
            self.levels = Levels(self.space, 2, can_reject=bool(case.time.tolerance))
            self.forces = Forces(equation, self.sweep)
            self.stepper = Stepper(self.space, self.forces, self.levels)
            self._meter = Meter(equation, self.sweep, self.forces)
        self.rejections = 0
        self.begin(Progress(), case)

    def begin(self, progress: Progress, case: Case | None = None) -> None:
        """Go on from the stepper's levels. `case` may bring another scheme, step, A, B or end."""
        self.case = case = case or self.case
        self.progress = progress
        self.scheme = Scheme(
            case.time,
            case.model.mobility,
            self.equation.well_curvature,
            self.equation.curvature_bound,
        )
        self._rule = lru_cache(maxsize=1)(lambda *steps: [self.scheme.rule(*steps)])
        self._steps: AdaptiveSteps | FixedSteps = (
            AdaptiveSteps(case) if case.time.tolerance else FixedSteps(case, progress.clock_origin)
        )
        self._measures: Measures | None = None
        if progress.last_dt == 0:
            self.forces.walls.impose(self.levels[0], progress.time)
            self.levels[1][...] = self.levels[0]
        self._is_steady = self._has_settled()

    @property
    def finished(self) -> bool:
        return self._is_steady or self._steps.at_end(self.progress.time)

    def advance(self) -> None:
        progress = self.progress
        if isinstance(self._steps, FixedSteps):
            step = self._steps.next_step(progress.time)
            norms, measures = self._attempt(step), None
        else:
            step, norms, measures = self._find_step(self._steps)
        self._check_growth(step, norms)
        self.levels.accept()
        was_first = self._is_first(step)
        progress.step, progress.time, progress.last_dt = progress.step + 1, step.arrival, step.dt
        self._measures = measures
        # The step's own norm spares most steps the measurement that decides.
        limit = self.case.time.steady
        if limit and (was_first or self._rms(norms.change) < 2 * limit * step.dt):
            self._is_steady = self._has_settled()

    def measures(self) -> Measures:
        if self._measures is None:
            self._measures = self._meter(self.levels[0], self.levels[1], self.progress.time)
        return self._measures

    def diagnostics(self) -> Diagnostics:
        progress, measures = self.progress, self.measures()
        weight = self.scheme.change_weight(progress.last_dt) if progress.last_dt else 0
        return Diagnostics(
            step=progress.step,
            time=progress.time,
            dt=progress.last_dt,
            energy=measures.energy,
            modified_energy=measures.energy + weight * float(measures.change_squared[0]),
            mean=float(measures.mean[0]),
            min=float(measures.min[0]),
            max=float(measures.max[0]),
            spectral_tail=self._meter.spectral_tail(self.levels[0], measures),
            l2_error=measures.l2_error,
        )

    def field(self) -> Field:
        space, progress = self.space, self.progress
        matrices = [
            axis.matrix[:, part] for axis, part in zip(space.axes, space.block, strict=True)
        ]
        state = self.levels[0][0].copy()
        return Field(space.bases, matrices, state, progress.time, progress.step, self.ranks)

    def energy_round_off(self, energy: float) -> float:
        """The rise that rounding can cause, also near a pure phase, where E itself vanishes."""
        bulk = self.space.volume * self.equation.curvature_bound
        return ENERGY_ROUND_OFF * (abs(energy) + 1e-4 * bulk)

    def close(self) -> None:
        self.space.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            self.ranks.settle(error)
        self.close()

    def _is_first(self, step: Step) -> bool:
        return step.dt > MAX_RATIO * self.progress.last_dt * (1 + 1e-9)

    def _attempt(self, step: Step) -> Norms:
        if self._is_first(step):
            # Error control needs two substeps to compare.
            count = max(self.case.time.startup_steps, 2 if self.case.time.tolerance else 1)
            rules = [[self.scheme.substep_rule(step.dt, count, done)] for done in range(count)]
            return self.stepper.attempt_substeps(rules, step.start, step.dt)[0]
        return self.stepper.attempt(
            self._rule(step.dt, self.progress.last_dt), step.start, step.dt
        )[0]

    def _find_step(self, steps: AdaptiveSteps) -> tuple[Step, Norms, Measures]:
        """Shorten the step until its error is within the tolerance and the energy has not risen."""
        case, progress, levels = self.case, self.progress, self.levels
        before = self.measures()
        typical = (self.potential.range[1] - self.potential.range[0]) / 4
        largest_scale = max(typical, self._rms(before.norm_squared[0]))
        variance = before.norm_squared[0] / self.space.volume - before.mean[0] ** 2
        scale = progress.error_scale or math.sqrt(max(variance, 0.0))
        wanted = progress.next_dt or case.time.dt
        for _ in range(_MOST_REJECTIONS):
            step = steps.next_step(progress.time, wanted)
            if step.arrival == step.start:
                break
            norms = self._attempt(step)
            # A small perturbation grows, and its error with it, so errors are judged against
            # the field's first variation plus the distance that it has moved since.
            change, bend = self._rms(norms.change), self._rms(norms.second_difference)
            reached = min(largest_scale, max(1e-6 * largest_scale, scale + change))
            is_first = self._is_first(step)
            is_accurate, wanted = steps.judge(
                self.scheme, step.dt, change / reached, bend / reached, is_first
            )
            if is_accurate:
                after = self._meter(levels.trial, levels[0], step.arrival)
                allowed = before.energy + self.energy_round_off(before.energy)
                if self.equation.is_driven or after.energy <= allowed:
                    progress.next_dt, progress.error_scale = wanted, reached
                    return step, norms, after
                wanted = step.dt / 2
            self.rejections += 1
        raise BlowUp(
            f"at step {progress.step + 1} (t = {progress.time:g}) no step is short enough. Check "
            "that the source and the potential are finite there, or raise time.tolerance."
        )

    def _check_growth(self, step: Step, norms: Norms) -> None:
        """An unstable scheme swings ever wider. Catch it while the numbers still mean something."""
        lower, upper = self.potential.range
        is_finite = self._rms(norms.field) < 1e40
        if is_finite and not (
            self._rms(norms.change) > upper - lower
            and norms.second_difference > norms.change > norms.old_change
            and norms.field > norms.old_field
            and not self._is_first(step)
            and not (self.scheme.is_proven(step.dt) or self.case.time.tolerance)
        ):
            return
        (a, b), (least_a, least_b) = (
            self.scheme.stabilisers(step.dt),
            self.scheme.proven_bounds(step.dt),
        )
        advice = (
            f"Lower time.dt from {step.dt:g}, or raise time.A and time.B from {a:g} and {b:g} "
            f'to {least_a:.4g} and {least_b:.4g}, which "auto" gives.'
        )
        if self.scheme.is_proven(step.dt) or self.case.time.tolerance:
            advice = "Its time.dt, A and B are safe, so check that model.potential has a minimum."
        if self.case.model.source is not None:
            advice += " Check also that model.source is finite at that time."
        raise BlowUp(
            f"the field {'blew up' if is_finite else 'blew up or is not finite'} at step "
            f"{self.progress.step + 1} (t = {step.arrival:g}). {advice}"
        )

    def _has_settled(self) -> bool:
        limit, dt = self.case.time.steady, self.progress.last_dt
        return bool(limit and dt and self._rms(self.measures().change_squared[0]) < limit * dt)

    def _rms(self, squared_norm: float) -> float:
        return math.sqrt(squared_norm / self.space.volume)

"""Solve a backward difference formula for the new level y, with no Jacobian.

With P the polynomial through the past levels, taken at the new time, the formula is

    y′ = P′ + α (y − P),      with y′ in the law of `model.laws`

Each *evaluation* finds the law's mismatch at the present guess, divides it by the `Divisor`, and
adds that *residual* to the guess. Anderson's method then finds the best mix of all guesses.

A small residual need not mean a small error. A front moves against no stiffness at all, so its
error is up to mB/α times its residual. That much must be a small share of the step's own motion.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from acmpi.model.forces import Terms
from acmpi.model.gauges import Curvature
from acmpi.spectral.passes import ModalFormula, ModalPass
from acmpi.stepping.anderson import STORED_RESIDUALS, Anderson
from acmpi.stepping.divisor import Divisor, DivisorTerms
from acmpi.stepping.levels import BdfMemory
from acmpi.stepping.review import lagrange_weights
from acmpi.stepping.scales import Allowance, Tolerance
from acmpi.stepping.state import State
from acmpi.stepping.stepper import flushed

_MOST_EVALUATIONS = 18
_MOST_AMPLIFICATION = 10.0  # from a residual to the error of any but the slow motions
_SLOW_SHARE = 100  # tolerances: the share of a step's motion that may be wrong at the very worst
_NEGLIGIBLE_RESIDUAL = 1e-6  # of the allowed error; a motion with less counts as rest
_FAINT = 0.04  # of the allowed error, once the next prediction has magnified it
_OUTGROWN = 10.0  # a residual of this many times a field's error scale shows that scale wrong
_NUDGE = 1e-4  # of the fields, for their echoes
# By order: 0.4 of the factor by which the formula itself damps an oscillation of a slow mode.
_DAMPED_BY_THE_FORMULA = {1: 0.8, 2: 1.1, 3: 1.5, 4: 2.0, 5: 3.0}


class Formula(NamedTuple):
    """Of one step."""

    time: float  # the new one
    order: int
    alpha: float
    distances: tuple[float, ...]  # from the new time back to each level that P goes through


class Solution(NamedTuple):
    evaluations: int
    energy: float
    curvatures: list[Curvature]
    seen_gain: float
    is_at_rest: bool  # its motion is too slow to show in a residual
    unfollowed: float  # how far slow fronts may have moved unseen, in allowed errors


class Correction(NamedTuple):
    """What one evaluation found. Sizes are in allowed errors."""

    energy: float  # its modal part
    motions: list[float]  # by group: the size of y′/α
    residuals: list[float]

    @property
    def residual(self) -> float:
        return math.hypot(*self.residuals)


@ModalFormula
def _prediction(levels: list[Any], values: list[Any], slopes: list[Any], reach: Any) -> list[Any]:
    """The guess, twice, and P − P′/α. Working on differences keeps a constant just as it is."""
    differences = [level - levels[0] for level in levels[1:]]
    change = sum(w * d for w, d in zip(values, differences, strict=True))
    anchor = levels[0] + change - sum(w * d for w, d in zip(slopes, differences, strict=True))
    if reach:  # P serves as the guess only up to an eigenvalue
        most, by_row, by_column = reach
        change = change * np.maximum(np.sign(most - by_row - by_column), 0)
    return [levels[0] + change, levels[0] + change, anchor]


@ModalFormula
def _correction(
    guess: Any, anchor: Any, terms: Terms, divisor: DivisorTerms, unit: Any, earlier: list[Any]
) -> list[Any]:
    """The next guess, twice, and the residual; then the sums of a `Correction`."""
    stiffness = divisor.stiffness(terms)
    motion = terms.if_free(guess - anchor)
    mismatch = terms.if_free(terms.rate(guess)) - divisor.alpha * motion
    residual = mismatch / divisor.value(terms)
    improved = flushed(guess + residual)
    energy_change = terms.if_energy((terms.potential(guess) + stiffness * residual / 2) * residual)
    scaled, motion = residual * (1 / unit), motion * (1 / unit)
    products = [scaled * other for other in (*earlier, scaled)]
    energy = terms.gradient_energy(guess) + energy_change
    return [improved, improved, scaled, energy, motion * motion, *products]


@ModalFormula
def _mixture(guess: Any, residuals: list[Any], shares: list[Any], unit: Any) -> list[Any]:
    mixed = guess + unit * sum(w * r for w, r in zip(shares, residuals, strict=True))
    return [mixed, mixed]


@ModalFormula
def _response(field: Any, before: Any, terms: Terms, divisor: DivisorTerms) -> list[Any]:
    """The residual of a step from rest, and its squared distance from the one before."""
    residual = terms.if_free(terms.rate(field)) / divisor.value(terms)
    return [residual, (residual - before) * (residual - before)]


class Corrector:
    """Works in `levels.trial`. All methods are collective."""

    def __init__(self, state: State) -> None:
        self._state, space = state, state.space
        self._anchor, self._divisor = state.forces.anchor, Divisor(state.equation, space)
        self._residuals = [space.zeros(np.float32) for _ in range(STORED_RESIDUALS)]
        self._weights = np.zeros((2, state.levels.count - 1, 1, 1, 1))
        self._shares = np.zeros((STORED_RESIDUALS, 1, 1, 1))
        self._unit = np.zeros((space.fields, 1, 1))
        self._passes: dict[tuple, ModalPass] = {}
        # Then the forces act most on modes whose own stiffness outweighs the formula's damping.
        self._has_stiff_forces = state.equation.has_yielding_walls or any(
            law.is_conserved or any(flux.variables for flux in law.force.flux)
            for law in state.equation.laws
        )

    def solve(
        self, formula: Formula, memory: BdfMemory, allowance: Allowance, tolerance: Tolerance
    ) -> Solution | None:
        """None if the step is too long."""
        self._set_formula(formula, memory)
        errors, groups = allowance.errors, self._state.equation.groups
        # A field that begins from nothing has no scale until its first residual gives it one.
        for _ in range(len(groups) + 1):
            for group, error in zip(groups, errors, strict=True):
                self._unit[group] = error * math.sqrt(self._state.space.volume)
            rounding = max(map(operator.truediv, allowance.roundings, errors))
            self._predict(formula.time)
            result = self._iterate(formula, memory.seen_gain, rounding, tolerance)
            if isinstance(result, Solution):
                return result
            if not _OUTGROWN < tolerance.local * result.residual < math.inf:
                break
            growths = (max(1.0, tolerance.local * each) for each in result.residuals)
            errors = list(map(operator.mul, errors, growths))
        return None

    def echoes(self, time: float, dt: float, memory: BdfMemory) -> list[float]:
        """How far a step moves each group, for a change of all fields by their own size, or of t
        to when the drive is strongest. It takes two or three evaluations."""
        state, newest = self._state, self._state.levels[0]
        self._set_formula(Formula(time, 1, 1 / dt, (dt,)), memory)
        self._anchor[...] = newest
        # Unlike shares, lest they cancel in a difference of two fields.
        shares = _NUDGE * np.sqrt(np.arange(1, len(newest) + 1))
        shares = np.expand_dims(shares, tuple(range(1, newest.ndim)))

        def response(factors: Any, moment: float) -> np.ndarray:
            np.multiply(newest, factors, out=state.sweep.work)
            state.forces(moment, 1 / dt)
            state.forces.walls.move_to(moment)
            return self._pass(_response)()[:, 0] / state.space.volume

        response(1 - shares, time)
        squares = response(1, time) / _NUDGE**2
        if state.drive.loudest:
            squares += response(1, state.drive.loudest)
        return state.equation.norms_by_group(np.nan_to_num(squares, posinf=0).tolist())

    def _set_formula(self, formula: Formula, memory: BdfMemory) -> None:
        distances, alpha = formula.distances, formula.alpha
        weights, total = lagrange_weights(distances), sum(1 / distance for distance in distances)
        slopes = [w * (total - 1 / d) / alpha for w, d in zip(weights, distances, strict=True)]
        unused = [0.0] * (self._state.levels.count - len(weights))
        self._weights.flat[:] = weights[1:] + unused + slopes[1:] + unused
        curvatures = [Curvature(*each) for each in memory.curvatures]
        self._divisor.set(alpha, curvatures)
        self._state.forces.set_floors(curvatures)

    def _predict(self, time: float) -> None:
        state, walls = self._state, self._state.forces.walls
        self._pass(_prediction)()
        walls.move_to(time)
        if walls.vary_in_time:
            walls.impose(state.levels.trial, time)
            state.sweep.work[...] = state.levels.trial

    def _iterate(
        self, formula: Formula, seen_gain: float, rounding: float, tolerance: Tolerance
    ) -> Solution | Correction:
        """The last correction if it fails. `seen_gain` is what an evaluation lately left of a
        residual, and `rounding` the residual, in allowed errors, below which none can fall."""
        state, mixer = self._state, Anderson()
        bulk_energy, met = state.forces.watching(formula.time, formula.alpha)
        # The first residual takes the energy on from P, to second order.
        first = latest = self._correct(mixer)
        energy, gain = bulk_energy + first.energy, self._divisor.gain(met)
        amplification = min(_MOST_AMPLIFICATION, gain / max(1 - gain, 1e-9))
        slownesses, negligible = self._divisor.slownesses(), max(rounding, _NEGLIGIBLE_RESIDUAL)
        most = min(10 * first.residual, _OUTGROWN / tolerance.local)
        for count in range(1, _MOST_EVALUATIONS + 1):
            if count > 1:
                mixer = Anderson() if mixer.size == STORED_RESIDUALS else mixer
                state.forces(formula.time, formula.alpha)
                latest = self._correct(mixer)
            residual = latest.residual
            if not (residual <= most and math.isfinite(energy)):
                break
            if count == 2:
                seen_gain = min(1.0, residual / first.residual)
            is_damped = self._damps(formula.order, max(gain, seen_gain), count)
            has_fallen = is_damped or residual <= first.residual / 10
            # Where a coefficient vanishes, the residual stalls. A faint one cannot pin the step.
            if count > 1 and not has_fallen and self._divisor.has_spread:
                has_fallen = residual * 2 ** (formula.order + 1) <= _FAINT
            slow_error = math.hypot(*map(operator.mul, latest.residuals, slownesses))
            slow_allowed = max(1, _SLOW_SHARE * tolerance.whole * math.hypot(*latest.motions))
            is_small = residual * amplification <= 1 and slow_error <= slow_allowed
            if residual <= negligible or (has_fallen and is_small):
                pairs = zip(latest.motions, slownesses, strict=True)
                is_at_rest = all(
                    motion <= negligible * max(1, slowness) for motion, slowness in pairs
                )
                has_fronts = any(curvature.least < 0 for curvature in met)
                # In doubles, a residual that is down to rounding shows true rest.
                is_exact = state.equation.is_double and residual <= rounding
                unfollowed = slow_error if has_fronts and not (is_small or is_exact) else 0.0
                return Solution(count, energy, met, seen_gain, is_at_rest, unfollowed)
        return latest

    def _correct(self, mixer: Anderson) -> Correction:
        """Improve the guess from its forces."""
        sums = self._pass(_correction, mixer.size)().T.tolist()
        energy, _, *products = map(sum, sums)
        if products[-1] < 1e60 and (shares := mixer.add(products)) is not None:
            self._shares.flat[: mixer.size] = shares
            self._pass(_mixture, mixer.size)()
        by_group = self._state.equation.norms_by_group
        return Correction(energy, by_group(sums[1]), by_group(sums[-1]))

    def _damps(self, order: int, gain: float, evaluations: int) -> bool:
        """Extrapolation magnifies an oscillation 2^(k+1) times, and the evaluations must undo that.

        Otherwise it pins the step at the limit of an explicit scheme, with no step ever rejected.
        """
        if self._has_stiff_forces:
            return 2 ** (order + 1) * (1.5 * gain) ** evaluations < 1
        return 2 ** (order + 1) * gain**evaluations < _DAMPED_BY_THE_FORMULA[order]

    def _pass(self, formula: ModalFormula, residuals: int = 0) -> ModalPass:
        key = (formula, residuals, self._state.levels.turn)
        if key not in self._passes:
            self._passes[key] = self._bind(formula, self._residuals[:residuals])
        return self._passes[key]

    def _bind(self, formula: ModalFormula, stored: list[np.ndarray]) -> ModalPass:
        space, levels, terms = self._state.space, self._state.levels, self._state.forces.terms
        guesses = [levels.trial, self._state.sweep.work]
        if formula is _prediction:
            most = self._divisor.reach
            reach = None if most is None else [most, *terms.eigenvalues]
            past = [levels[age] for age in range(levels.count)]
            return formula.bind(
                space, [past, *map(list, self._weights), reach], [*guesses, self._anchor]
            )
        if formula is _response:
            inputs = [levels[0], levels.trial, terms, self._divisor.terms]
            return formula.bind(space, inputs, [levels.trial], sums=1)
        if formula is _mixture:
            shares = list(self._shares[: len(stored)])
            return formula.bind(space, [levels.trial, stored, shares, self._unit], guesses)
        inputs = [levels.trial, self._anchor, terms, self._divisor.terms, self._unit, stored]
        outputs = [*guesses, self._residuals[len(stored)]]
        return formula.bind(space, inputs, outputs, sums=3 + len(stored))

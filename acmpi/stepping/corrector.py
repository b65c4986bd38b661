"""Solve a backward difference formula for the new level y, with no Jacobian.

With P the polynomial through the past levels, taken at the new time, the formula is

    P′ + α (y − P) = −m (κλy + N(y)) + S

Each *evaluation* takes N at the present guess, divides the mismatch by α + m (κλ + B), and adds
that *residual* to the guess. Anderson's method then finds the best mix of all guesses so far.

A small residual need not mean a small error. A front moves against no stiffness at all, so its
error is up to mB/α times its residual. That much must be a small share of the step's own motion.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from acmpi.model.equation import Curvature
from acmpi.model.forces import Terms
from acmpi.spectral.passes import ModalFormula, ModalPass
from acmpi.stepping.anderson import STORED_RESIDUALS, Anderson
from acmpi.stepping.review import lagrange_weights
from acmpi.stepping.state import State
from acmpi.stepping.stepper import flushed

_MOST_EVALUATIONS = 18
_MOST_AMPLIFICATION = 10.0  # from a residual to the error of any but the slow motions
_SLOW_SHARE = 100  # tolerances: the share of a step's motion that may be wrong at the very worst
_NEGLIGIBLE_RESIDUAL = 1e-6  # of the allowed error; a motion with less counts as rest
# By order: 0.4 of the factor by which the formula itself damps an oscillation of a slow mode.
_DAMPED_BY_THE_FORMULA = {1: 0.8, 2: 1.1, 3: 1.5, 4: 2.0, 5: 3.0}


class Solution(NamedTuple):
    evaluations: int
    energy: float
    curvatures: list[Curvature]
    seen_gain: float
    is_at_rest: bool  # its motion is too slow to show in a residual


class Correction(NamedTuple):
    """What one evaluation found. Sizes are in allowed errors."""

    energy: float  # its modal part
    motions: list[float]  # by group: the size of y′/α
    residuals: list[float]

    @property
    def residual(self) -> float:
        return math.hypot(*self.residuals)


@ModalFormula
def _prediction(levels: list[Any], values: list[Any], slopes: list[Any]) -> list[Any]:
    """P, twice, and P − P′/α. Working on differences keeps a constant exactly constant."""
    differences = [level - levels[0] for level in levels[1:]]
    guess = levels[0] + sum(w * d for w, d in zip(values, differences, strict=True))
    return [guess, guess, guess - sum(w * d for w, d in zip(slopes, differences, strict=True))]


@ModalFormula
def _correction(
    guess: Any, anchor: Any, terms: Terms, alpha: Any, b: Any, unit: Any, earlier: list[Any]
) -> list[Any]:
    """The next guess, twice, and the residual; then the sums of a `Correction`."""
    stiffness = terms.stiffness() + b
    motion = terms.if_free(guess - anchor)
    mismatch = terms.if_free(terms.rate(guess)) - alpha * motion
    residual = mismatch / (alpha + terms.mobility() * stiffness)
    improved = flushed(guess + residual)
    energy_change = (terms.potential(guess) + stiffness * residual / 2) * residual
    scaled, motion = residual * (1 / unit), motion * (1 / unit)
    products = [scaled * other for other in (*earlier, scaled)]
    energy = terms.gradient_energy(guess) + energy_change
    return [improved, improved, scaled, energy, motion * motion, *products]


@ModalFormula
def _mixture(guess: Any, residuals: list[Any], shares: list[Any], unit: Any) -> list[Any]:
    mixed = guess + unit * sum(w * r for w, r in zip(shares, residuals, strict=True))
    return [mixed, mixed]


class Corrector:
    """Works in `levels.trial`. All methods are collective."""

    def __init__(self, state: State) -> None:
        self._state, space = state, state.space
        self._anchor = space.zeros()
        self._residuals = [space.zeros(np.float32) for _ in range(STORED_RESIDUALS)]
        self._weights = np.zeros((2, state.levels.count - 1, 1, 1, 1))
        self._shares = np.zeros((STORED_RESIDUALS, 1, 1, 1))
        self._alpha = np.zeros((1, 1, 1))
        self._b, self._unit = np.zeros((2, space.fields, 1, 1))
        self._passes: dict[tuple, ModalPass] = {}
        # Then the forces act most on modes whose own stiffness outweighs the formula's damping.
        self._has_stiff_forces = state.equation.has_yielding_walls or any(
            field.is_cahn_hilliard for field in state.equation.fields
        )
        self._largest_eigenvalue = sum(axis.eigenvalues.max() for axis in space.axes)

    def predict(self, distances: Sequence[float], alpha: float, time: float) -> None:
        """Begin from P. `distances` run from the new time back to each of its levels."""
        state = self._state
        weights, total = lagrange_weights(distances), sum(1 / distance for distance in distances)
        slopes = [w * (total - 1 / d) / alpha for w, d in zip(weights, distances, strict=True)]
        self._alpha[...], self._weights[...] = alpha, 0
        self._weights[:, : len(weights) - 1, 0, 0, 0] = weights[1:], slopes[1:]
        self._pass(_prediction)()
        walls = state.forces.walls
        walls.move_to(time)
        if walls.vary_in_time:
            walls.impose(state.levels.trial, time)
            state.sweep.work[...] = state.levels.trial

    def solve(
        self,
        time: float,
        order: int,
        curvatures: Sequence[Curvature],
        allowed: Sequence[float],
        rounding: float,
        tolerance: float,
        seen_gain: float,
    ) -> Solution | None:
        """None if the step is too long. `allowed` is each group's root-mean-square error.

        `rounding` is the share of that error below which no residual can fall.
        `seen_gain` is what an evaluation lately left of a residual; 1 has it measured again.
        """
        state = self._state
        for group, curvature, error in zip(state.equation.groups, curvatures, allowed, strict=True):
            self._b[group] = max(curvature.most, 0.0) / 2
            self._unit[group] = error * math.sqrt(state.space.volume)
        mixer = Anderson()
        bulk_energy, met = state.forces.watching(time)
        # The first residual takes the energy on from P, to second order.
        first = latest = self._correct(mixer)
        energy, gain = bulk_energy + first.energy, self._gain(met)
        if not (first.residual < 1e30 and math.isfinite(energy)):
            return None
        amplification = min(_MOST_AMPLIFICATION, gain / max(1 - gain, 1e-9))
        slownesses, negligible = self._slownesses(), max(rounding, _NEGLIGIBLE_RESIDUAL)
        for count in itertools.count(1):
            residual = latest.residual
            slow_error = math.hypot(*map(operator.mul, latest.residuals, slownesses))
            follows = slow_error <= max(1, _SLOW_SHARE * tolerance * math.hypot(*latest.motions))
            is_damped = self._damps(order, max(gain, seen_gain), count)
            is_small = (
                is_damped or residual <= first.residual / 10
            ) and residual * amplification <= 1
            if residual <= negligible or (is_small and follows):
                pairs = zip(latest.motions, slownesses, strict=True)
                is_at_rest = all(motion <= negligible * slowness for motion, slowness in pairs)
                return Solution(count, energy, met, seen_gain, is_at_rest)
            if count == _MOST_EVALUATIONS:
                break
            if mixer.size == STORED_RESIDUALS:
                mixer = Anderson()
            state.forces(time)
            latest = self._correct(mixer)
            if count == 1:
                seen_gain = min(1.0, latest.residual / first.residual)
            if not latest.residual <= 10 * first.residual:
                break
        return None

    def _correct(self, mixer: Anderson) -> Correction:
        """Improve the guess from its forces."""
        sums = self._pass(_correction, mixer.size)().T.tolist()
        energy, _, *products = map(sum, sums)
        if products[-1] < 1e60 and (shares := mixer.add(products)) is not None:
            self._shares[: mixer.size, 0, 0, 0] = shares
            self._pass(_mixture, mixer.size)()
        by_group = self._state.equation.norms_by_group
        return Correction(energy, by_group(sums[1]), by_group(sums[-1]))

    def _slownesses(self) -> list[float]:
        """For each group, mB/α at the wave number of its fronts."""
        equation, slownesses = self._state.equation, []
        for group in equation.groups:
            field, b = equation.fields[group.start], self._b[group.start].item()
            mobility = field.mobility
            if field.is_cahn_hilliard:
                of_fronts = b / (4 * field.kappa) if field.kappa else math.inf
                mobility *= min(self._largest_eigenvalue, of_fronts)
            slownesses.append(mobility * b / self._alpha.item())
        return slownesses

    def _damps(self, order: int, gain: float, evaluations: int) -> bool:
        """Extrapolation magnifies an oscillation 2^(k+1) times, and the evaluations must undo that.

        Otherwise it pins the step at the limit of an explicit scheme, with no step ever rejected.
        """
        if self._has_stiff_forces:
            return 2 ** (order + 1) * (1.5 * gain) ** evaluations < 1
        return 2 ** (order + 1) * gain**evaluations < _DAMPED_BY_THE_FORMULA[order]

    def _gain(self, curvatures: Sequence[Curvature]) -> float:
        """The factor by which one evaluation shrinks an error, at the least favourable mode."""
        equation, alpha, gains = self._state.equation, self._alpha.item(), []
        for group, (most, least, wall) in zip(equation.groups, curvatures, strict=True):
            field, b = equation.fields[group.start], self._b[group.start].item()
            mobility, stiffness = field.mobility, 0.0
            if field.is_cahn_hilliard:
                balanced = math.sqrt(alpha / mobility / field.kappa) if field.kappa else math.inf
                eigenvalue = min(self._largest_eigenvalue, balanced)
                mobility, stiffness = mobility * eigenvalue, field.kappa * eigenvalue
            spread = max(most - b, -least)
            diagonal = alpha / mobility + stiffness + b
            gains.append(spread / diagonal)
            if wall:  # its force reaches about √(κ/diagonal) into the box
                gains[-1] += wall / math.sqrt(field.kappa * diagonal) if field.kappa else 1.0
        return min(1.0, max(gains))

    def _pass(self, formula: ModalFormula, residuals: int = 0) -> ModalPass:
        key = (formula, residuals, self._state.levels.turn)
        if key not in self._passes:
            self._passes[key] = self._bind(formula, self._residuals[:residuals])
        return self._passes[key]

    def _bind(self, formula: ModalFormula, stored: list[np.ndarray]) -> ModalPass:
        space, levels, terms = self._state.space, self._state.levels, self._state.forces.terms
        guesses = [levels.trial, self._state.sweep.work]
        if formula is _prediction:
            past = [levels[age] for age in range(levels.count)]
            return formula.bind(space, [past, *map(list, self._weights)], [*guesses, self._anchor])
        if formula is _mixture:
            shares = list(self._shares[: len(stored)])
            return formula.bind(space, [levels.trial, stored, shares, self._unit], guesses)
        inputs = [levels.trial, self._anchor, terms, self._alpha, self._b, self._unit, stored]
        outputs = [*guesses, self._residuals[len(stored)]]
        return formula.bind(space, inputs, outputs, sums=3 + len(stored))

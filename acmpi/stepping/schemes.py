"""The paper's schemes. A scheme is only its coefficients; `Stepper` takes every kind of step.

With δ = uⁿ⁺¹ − uⁿ, d = uⁿ − uⁿ⁻¹, ω = τ/τ_previous and λ an eigenvalue of −Δ, each mode obeys

    (a₀δ − a₁d)/τ = −m [κλ(uⁿ + θδ) + N(uⁿ + θωd) + Aτδ + B(δ − ωd)] + S(tⁿ + θτ)

    SL-BDF2   θ = 1     a₀ = (1 + 2ω)/(1 + ω)     a₁ = ω²/(1 + ω)
    SL-CN     θ = 1/2   a₀ = 1                    a₁ = 0

SL-CN does not damp its stiffest modes, and those are the ones that feel a wall. Where a wall's
force depends on the field, it would set them swinging at almost any step. So there B gains βκλ,
with β = 1/4, which damps them as SL-BDF2 does and keeps the second order.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from acmpi.case.sections import Time
from acmpi.model.equation import Equation

MAX_RATIO = 2.0  # of a step to the one before; beyond it the scheme begins again
_ADAPTIVE_MARGIN = 1.25  # on the curvature at the wells


class Rule(NamedTuple):
    """The coefficients of one step, in the notation above."""

    a0_over_tau: Any
    a1_over_tau: Any
    a_tau: Any
    b: Any
    theta: Any
    omega: Any  # δ − ωd is the second difference
    extrapolation: Any  # N is taken at uⁿ plus this multiple of d
    beta: Any = 0.0
    least_damping: Any = 0.0  # a floor under a₀/(mτ) + Aτ + B, for the first step
    curvature: Any = 0.0  # the mean f″, for thermal noise


def noise_factor(rule: Rule, mobility: Any, stiffness: Any, diagonal: Any, memory: Any) -> Any:
    """On m kT. A slow mode gains the variance 2 m kT τ. For one that relaxes within a few steps,
    this is what keeps the recurrence's variance at kT/(κλ + f″) all the same."""
    memory = memory - mobility * rule.curvature * rule.extrapolation
    relaxation = mobility * (stiffness + rule.curvature)
    return np.maximum((diagonal - memory) * (2 - relaxation / (diagonal + memory)), 0)


class Scheme:
    """For one field. `curvature` is a typical ∂²f/∂u², and `bound` L/ε, or 0 if unknown."""

    def __init__(
        self, time: Time, mobility: float, curvature: float, bound: float, beta: float
    ) -> None:
        self._time, self.mobility = time, mobility
        self._is_bdf2 = time.scheme == "sl-bdf2"
        self._beta = 0.0 if self._is_bdf2 else beta
        self.bound, self._well_curvature = bound, curvature
        self.curvature = curvature or bound
        self.needed_b = 0.0  # of a free energy whose fixed step would blow up without it
        self.mean_curvature = 0.0
        always = mobility * bound**2 / 16, bound / (1 if self._is_bdf2 else 2)
        self._given = [
            None if given == "auto" else least if given == "unconditional" else float(given)
            for given, least in zip((time.A, time.B), always, strict=True)
        ]

    def proven_bounds(self, dt: float) -> tuple[float, float]:
        """The least A and B for which the energy law is proven at this step."""
        rate, bound = 1 / (dt * self.mobility), self.bound
        b = bound - rate / 2 if self._is_bdf2 else bound / 2
        return max(0.0, (bound / 2 - rate) / dt), max(0.0, b)

    def stabilisers(self, dt: float) -> tuple[float, float]:
        """A and B, as numbers."""
        a, b = self._given
        if self._time.tolerance:  # no proof holds, and rejected steps guard the energy instead
            automatic = 0.0, max(0.0, self.linear_bound(dt, _ADAPTIVE_MARGIN) / 4)
        else:
            least_a, least_b = self.proven_bounds(dt)
            automatic = least_a, max(least_b, self.needed_b)
        return automatic[0] if a is None else a, automatic[1] if b is None else b

    def is_proven(self, dt: float) -> bool:
        pairs = zip(self.stabilisers(dt), self.proven_bounds(dt), strict=True)
        # SL-CN needs no B at all for small steps: ‖δδφ‖² ≤ 2‖δ‖² + 2‖d‖² moves it onto A's term.
        tiny = not self._is_bdf2 and dt * self.mobility * self.bound <= 2 / 3
        return tiny or all(given >= least * (1 - 1e-12) for given, least in pairs)

    def linear_bound(self, dt: float, margin: float = 1.0) -> float:
        """What 2Aτ + 4B must reach for a pure phase not to oscillate: the root z = −1."""
        new, stiff = (4, 3) if self._is_bdf2 else (2, 2)
        return stiff * margin * self._well_curvature - new / (dt * self.mobility)

    def change_weight(self, dt: float, at_wells: bool = False) -> float:
        """The factor of ‖δφ‖² in the modified energy; `at_wells` takes their F″ for L."""
        b = self.stabilisers(dt)[1]
        curvature = self._well_curvature if at_wells else self.bound
        if self._is_bdf2:
            return 1 / (4 * dt * self.mobility) + curvature / 2 + b / 2
        return curvature / 4 + b / 2

    def growth_error(self, dt: float, instability: float) -> float:
        """The relative error of the rate at which a uniform state with f″ = −instability grows."""
        rule, rate = self.rule(dt, dt), self.mobility * instability
        new = rule.a0_over_tau + self.mobility * (rule.a_tau + rule.b)
        old = rule.a1_over_tau + self.mobility * rule.b + rate * rule.extrapolation
        # The growth factor z of a step solves new·z(z − 1) = old·(z − 1) + rate·z.
        middle = (new + old + rate) / (2 * new)
        factor = middle + math.sqrt(middle**2 - old / new)
        return abs(math.log(factor) / (rate * dt) - 1)

    def rule(self, dt: float, previous_dt: float) -> Rule:
        omega = dt / previous_dt
        a, b = self.stabilisers(dt)
        theta, a0, a1 = 0.5, 1.0, 0.0
        if self._is_bdf2:
            theta, a0, a1 = 1.0, (1 + 2 * omega) / (1 + omega), omega**2 / (1 + omega)
        rule = Rule(a0 / dt, a1 / dt, a * dt, b, theta, omega, theta * omega, self._beta)
        return rule._replace(curvature=self.mean_curvature)

    def substep_rule(self, dt: float, count: int, done: int) -> Rule:
        """Stabilised Euler, for the first step. There d is the sum of the substeps `done`."""
        omega = 1 / done if done else 0.0
        a, b = self.stabilisers(dt)
        damping = self.bound / 2 or b + a * dt / 2
        return Rule(count / dt, 0.0, 0.0, 0.0, 1.0, omega, 0.0, least_damping=damping)


def schemes_for(time: Time, equation: Equation, curvatures: Sequence[float] = ()) -> list[Scheme]:
    """One for each group of fields. A free energy has no bound, only the `curvatures` it meets."""
    beta = 0.25 if equation.has_yielding_walls else 0.0
    if potential := equation.potential:
        well, bound = potential.well_curvature(), potential.lipschitz
        scale, mobility = equation.energy_scale, equation.laws[0].mobility
        return [Scheme(time, mobility, scale * well, scale * bound, beta)]
    schemes = []
    for k, group in enumerate(equation.groups):
        law, curvature = equation.laws[group.start], curvatures[k] if curvatures else 0.0
        mobility = law.mobility
        if law.is_conserved:  # Mλ at the wave number where f and the gradient term balance
            largest = sum(basis.wavenumber**2 for basis in equation.bases[0])
            balanced = curvature / (2 * law.kappa) if law.kappa else largest
            lowest = min(math.pi / 2 / basis.half_length for basis in equation.bases[0]) ** 2
            mobility *= max(lowest, min(largest, balanced))
        schemes.append(Scheme(time, mobility, curvature, bound=0.0, beta=beta))
    return schemes

"""The time schemes. A scheme is only its coefficients; `Stepper` takes every kind of step.

With δ = φⁿ⁺¹ − φⁿ, d = φⁿ − φⁿ⁻¹, ω = τ/τ_previous and λ an eigenvalue of −Δ, each mode obeys

    (a₀δ − a₁d)/(τγ) = −ελ(φⁿ + θδ) − f(φⁿ + θωd)/ε − Aτδ − B(δ − ωd) + S(tⁿ + θτ)/γ

    SL-BDF2   θ = 1     a₀ = (1 + 2ω)/(1 + ω)     a₁ = ω²/(1 + ω)
    SL-CN     θ = 1/2   a₀ = 1                    a₁ = 0
"""

from typing import NamedTuple

from acmpi.case.schema import Case
from acmpi.model.potential import Potential

MAX_RATIO = 2.0  # of a step to the one before; beyond it the scheme begins again
_ADAPTIVE_MARGIN = 1.25  # on F″ at the wells


class Rule(NamedTuple):
    """(diagonal + θελ) δ = memory·d − ελφⁿ − f(φⁿ + reach·d)/ε + S/γ"""

    diagonal: float
    memory: float
    theta: float
    reach: float
    ratio: float  # δ − ratio·d is the second difference


class Scheme:
    def __init__(self, case: Case, potential: Potential) -> None:
        self._time, self._mobility = case.time, case.model.mobility
        self._is_bdf2 = case.time.scheme == "sl-bdf2"
        self._stiffness = potential.lipschitz / case.model.epsilon  # L/ε
        self._well_stiffness = potential.well_curvature() / case.model.epsilon
        self.force_stiffness = self._well_stiffness or self._stiffness  # a typical |f′|/ε
        b = self._stiffness / (1 if self._is_bdf2 else 2)
        always = self._mobility * self._stiffness**2 / 16, b
        self._given = [
            None if given == "auto" else bound if given == "unconditional" else float(given)
            for given, bound in zip((case.time.A, case.time.B), always, strict=True)
        ]

    def proven_bounds(self, dt: float) -> tuple[float, float]:
        """The least A and B for which the energy law is proven at this step."""
        rate, stiffness = 1 / (dt * self._mobility), self._stiffness
        b = stiffness - rate / 2 if self._is_bdf2 else stiffness / 2
        return max(0.0, (stiffness / 2 - rate) / dt), max(0.0, b)

    def stabilisers(self, dt: float) -> tuple[float, float]:
        """A and B, as numbers."""
        a, b = self._given
        if self._time.tolerance:  # no proof holds, and rejected steps guard the energy instead
            automatic = 0.0, max(0.0, self.linear_bound(dt, _ADAPTIVE_MARGIN) / 4)
        else:
            automatic = self.proven_bounds(dt)
        return automatic[0] if a is None else a, automatic[1] if b is None else b

    def is_proven(self, dt: float) -> bool:
        pairs = zip(self.stabilisers(dt), self.proven_bounds(dt), strict=True)
        # SL-CN needs no B at all for small steps: ‖δδφ‖² ≤ 2‖δ‖² + 2‖d‖² moves it onto A's term.
        tiny = not self._is_bdf2 and dt * self._mobility * self._stiffness <= 2 / 3
        return tiny or all(given >= least * (1 - 1e-12) for given, least in pairs)

    def linear_bound(self, dt: float, margin: float = 1.0) -> float:
        """What 2Aτ + 4B must reach for a pure phase not to oscillate: the root z = −1."""
        new, stiff = (4, 3) if self._is_bdf2 else (2, 2)
        return stiff * margin * self._well_stiffness - new / (dt * self._mobility)

    def change_weight(self, dt: float, at_wells: bool = False) -> float:
        """The factor of ‖δφ‖² in the modified energy; `at_wells` takes their F″ for L."""
        b = self.stabilisers(dt)[1]
        stiffness = self._well_stiffness if at_wells else self._stiffness
        if self._is_bdf2:
            return 1 / (4 * dt * self._mobility) + stiffness / 2 + b / 2
        return stiffness / 4 + b / 2

    def rule(self, dt: float, previous_dt: float) -> Rule:
        ratio, rate = dt / previous_dt, 1 / (dt * self._mobility)
        a, b = self.stabilisers(dt)
        theta, new, old = 0.5, 1.0, 0.0
        if self._is_bdf2:
            theta, new, old = 1.0, (1 + 2 * ratio) / (1 + ratio), ratio**2 / (1 + ratio)
        return Rule(new * rate + a * dt + b, old * rate + b * ratio, theta, theta * ratio, ratio)

    def substep_rule(self, substep: float, done: int) -> Rule:
        """Stabilised Euler, for the first step. There d is the sum of the substeps `done`."""
        diagonal = max(1 / (substep * self._mobility), self._stiffness / 2)
        return Rule(diagonal, 0.0, 1.0, 0.0, 1 / done if done else 0.0)

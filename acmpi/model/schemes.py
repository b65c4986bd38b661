"""The time schemes. A scheme is only its coefficients; `Stepper` takes every kind of step.

With δ = φⁿ⁺¹ − φⁿ, d = φⁿ − φⁿ⁻¹, ω = τ/τ_previous and λ an eigenvalue of −Δ, each mode obeys

    (a₀δ − a₁d)/(τγ) = −ελ(φⁿ + θδ) − f(φⁿ + θωd)/ε − Aτδ − B(δ − ωd) + S(tⁿ + θτ)/γ

    SL-BDF2   θ = 1     a₀ = (1 + 2ω)/(1 + ω)     a₁ = ω²/(1 + ω)
    SL-CN     θ = 1/2   a₀ = 1                    a₁ = 0
"""

from typing import NamedTuple

from acmpi.case.schema import Case

MAX_RATIO = 2.0  # of a step to the one before; beyond it the scheme begins again


class Rule(NamedTuple):
    """(diagonal + θελ) δ = memory·d − ελφⁿ − f(φⁿ + reach·d)/ε + S/γ"""

    diagonal: float
    memory: float
    theta: float
    reach: float
    ratio: float  # δ − ratio·d is the second difference


class Scheme:
    def __init__(self, case: Case, lipschitz: float) -> None:
        self._time, self._mobility = case.time, case.model.mobility
        self._is_bdf2 = case.time.scheme == "sl-bdf2"
        self._epsilon = case.model.epsilon
        self._stiffness = lipschitz / self._epsilon  # L/ε

    def proven_bounds(self, dt: float) -> tuple[float, float]:
        """The least A and B for which the energy law is proven at this step."""
        rate, stiffness = 1 / (dt * self._mobility), self._stiffness
        b = stiffness - rate / 2 if self._is_bdf2 else stiffness / 2
        return max(0.0, (stiffness / 2 - rate) / dt), max(0.0, b)

    def stabilisers(self, dt: float) -> tuple[float, float]:
        """A and B, as numbers."""
        stiffness = self._stiffness
        always = self._mobility * stiffness**2 / 16, stiffness / (1 if self._is_bdf2 else 2)
        a, b = (
            auto if given == "auto" else unconditional if given == "unconditional" else float(given)
            for given, auto, unconditional in zip(
                (self._time.A, self._time.B), self.proven_bounds(dt), always, strict=True
            )
        )
        return a, b

    def is_proven(self, dt: float) -> bool:
        pairs = zip(self.stabilisers(dt), self.proven_bounds(dt), strict=True)
        # SL-CN needs no B at all for small steps: ‖δδφ‖² ≤ 2‖δ‖² + 2‖d‖² moves it onto A's term.
        tiny = not self._is_bdf2 and dt * self._mobility * self._stiffness <= 2 / 3
        return tiny or all(given >= least * (1 - 1e-12) for given, least in pairs)

    def shortfall(self, dt: float, curvature: float) -> float:
        """What 2Aτ + 4B must reach for a pure phase with F″ = `curvature` not to oscillate."""
        new, stiff = (4, 3) if self._is_bdf2 else (2, 2)
        return stiff * curvature / self._epsilon - new / (dt * self._mobility)

    def change_weight(self, dt: float) -> float:
        """The factor of ‖δφ‖² in the modified energy."""
        b = self.stabilisers(dt)[1]
        if self._is_bdf2:
            return 1 / (4 * dt * self._mobility) + self._stiffness / 2 + b / 2
        return self._stiffness / 4 + b / 2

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

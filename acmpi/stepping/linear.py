"""What a fixed step of the paper's schemes does to the modes where f is a parabola."""

from typing import NamedTuple

import numpy as np

from acmpi.model.laws import Law
from acmpi.stepping.schemes import Rule, Scheme, noise_factor

_BLOW_UP = 1.1  # a factor in each step; slower growth is left alone, since few places are so steep
_MARGIN = 1.25  # on the curvature


class Recurrence(NamedTuple):
    """uⁿ⁺¹ = first·uⁿ + second·uⁿ⁻¹ + a kick, for modes of some eigenvalues."""

    first: np.ndarray
    second: np.ndarray
    kick: np.ndarray  # its variance at kT = 1
    stiffness: np.ndarray  # κλ + f″

    @classmethod
    def of(cls, rule: Rule, law: Law, curvature: float, eigenvalues: np.ndarray) -> "Recurrence":
        mobility = law.mobility * eigenvalues**law.is_conserved
        relaxation, explicit = mobility * law.kappa * eigenvalues, mobility * curvature
        damping = mobility * rule.b + rule.beta * relaxation
        diagonal = rule.a0_over_tau + mobility * rule.a_tau + damping + rule.theta * relaxation
        memory = rule.a1_over_tau + damping
        carried = (memory - explicit * rule.extrapolation) / diagonal
        factor = noise_factor(rule, mobility, law.kappa * eigenvalues, diagonal, memory)
        kick = mobility * factor / diagonal**2
        first = 1 + carried - (relaxation + explicit) / diagonal
        return cls(first, -carried, kick, law.kappa * eigenvalues + curvature)

    def growth(self) -> float:
        """The largest factor on any of the modes in a step."""
        root = np.sqrt((self.first**2 + 4 * self.second).astype(complex))
        return float(np.abs([self.first + root, self.first - root]).max() / 2)

    def variance_error(self) -> float:
        """Against equipartition: the larger relative error, of the energy or of the variance."""
        first, second, kick, stiffness = (
            each[(self.stiffness > 0) & (self.kick > 0)] for each in self
        )
        if not len(first):
            return 0.0
        if (np.abs(first) >= 1 - second).any() or (second <= -1).any():
            return np.inf
        variances = (
            kick * (1 - second) / ((1 + second) * (1 - second - first) * (1 - second + first))
        )
        errors = (variances * stiffness).mean() - 1, variances.sum() / (1 / stiffness).sum() - 1
        return float(np.abs(errors).max())


def needed_b(scheme: Scheme, dt: float, law: Law, span: tuple[float, float]) -> float:
    """The B that keeps modes with eigenvalues in that span from blowing up; 0 if they do not."""
    lowest, highest = span
    eigenvalues = np.append(lowest, np.geomspace(lowest or highest / 1e6, highest, 100))
    rule = scheme.rule(dt, dt)
    if Recurrence.of(rule, law, scheme.curvature, eigenvalues).growth() <= _BLOW_UP:
        return 0.0
    # A mode's factor passes −1 where this is 0, and B adds 4B to it.
    mobility = law.mobility * eigenvalues**law.is_conserved
    room = 2 * (rule.a0_over_tau + rule.a1_over_tau) / mobility + 2 * rule.a_tau
    room += (2 * rule.theta - 1 + 4 * rule.beta) * law.kappa * eigenvalues
    return max(0.0, (1 + 2 * rule.theta) * _MARGIN * scheme.curvature - room.min()) / 4

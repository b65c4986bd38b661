"""How far an instability may have magnified a group's errors.

While a disturbance stands clear of the error, the error grows no faster than it does. Once the
disturbance is lost under an error floor, only the linearised equation can tell how both grow.
"""

import math
from typing import NamedTuple

_CLEAR = 10.0  # the ratio of a disturbance to its error from which it stands clear
_LARGEST_EXPONENT, _LARGEST_SHARE = 200.0, 1e50


class Doubt(NamedTuple):
    error: float = 0.0  # the largest of any one step, as it has grown since
    disturbance: float = 0.0
    rate: float = 0.0  # at which the least stable mode grows, going by the field's own curvature
    overstated: float = 0.0  # a rate at which the disturbance was seen to decay all the same
    share: float = 0.0  # of the error in the scale that it is judged against


class Finding(NamedTuple):
    """Of one group in one step. The sizes are root mean squares."""

    error: float
    scale: float
    rounding: float
    variation: float
    change: float
    rate: float

    def disturbance(self, dt: float) -> float:
        """The distance from uniform rest."""
        if self.variation > _CLEAR * self.rounding:
            return self.variation
        if self.change > _CLEAR * self.rounding:
            return self.change / max(1e-9, min(1.0, abs(dt * self.rate)))
        return 0.0


def after_step(doubt: Doubt, dt: float, found: Finding) -> Doubt:
    rate, disturbance = found.rate, found.disturbance(dt)
    mean_rate, overstated = (doubt.rate + rate) / 2, doubt.overstated
    carried = min(doubt.error, doubt.share * found.scale)  # a scale that shrinks magnifies nothing
    error = max(carried, min(found.error, disturbance))
    if min(disturbance, doubt.disturbance) > _CLEAR * error:
        seen = disturbance / doubt.disturbance
        growth = min(seen, _exp(dt * mean_rate))
        # Other fields may steady this one, as an inhibitor does.
        overstated = 2 * max(0.0, rate) if seen < 1 else overstated
    else:
        growth = _exp(dt * (mean_rate - overstated))
    error = min(error * growth, _LARGEST_SHARE * found.scale)
    return Doubt(error, disturbance, rate, overstated, error / found.scale)


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, _LARGEST_EXPONENT))

"""The error in time of fixed steps, estimated from the norms that every step has anyway.

What the scheme adds to the equation across the direction of motion dies away again. What it adds
along that direction makes the field lag or lead for good, so only that part is summed.
"""

import math
from typing import NamedTuple

from acmpi.stepping.schemes import Rule, Scheme
from acmpi.stepping.stepper import Norms

_SETTLING_STEPS = 50
_STRIDE = 8  # once a run is under way, one step stands for this many


class Lag(NamedTuple):
    """All are L² distances."""

    error: float = 0.0
    motion: float = 0.0
    of_start: float = 0.0  # the part of the error that a sharp start's first steps left


def steps_stood_for(number: int) -> int:
    """By the step of that number, from 1; 0 if it is skipped. A small step is mostly overhead."""
    if number <= _STRIDE**2:
        return 1
    return 0 if number % _STRIDE else _STRIDE


def is_settling(scheme: Scheme, dt: float, steps: int) -> bool:
    """A rough start's fast modes are followed badly, but are gone before the potential acts."""
    if steps >= _SETTLING_STEPS:
        return False
    a, b = scheme.stabilisers(dt)
    return steps * dt * scheme.mobility * (scheme.curvature + b + a * dt) < 3


def after_first_step(lag: Lag, scheme: Scheme, substep: Rule, norms: Norms) -> Lag:
    """From the norms of the last substep."""
    motion = math.sqrt(norms.old_change) + math.sqrt(norms.change)
    slowing = max(0.0, scheme.mobility * substep.least_damping / substep.a0_over_tau - 1)
    return Lag(lag.error + slowing * motion, lag.motion + motion, lag.of_start)


def after_step(
    lag: Lag, scheme: Scheme, rule: Rule, dt: float, norms: Norms, is_rough: bool, number: int
) -> Lag:
    """After the step of that number, from 1."""
    steps = steps_stood_for(number)
    change, bend = math.sqrt(norms.change), math.sqrt(norms.second_difference)
    if change == 0:
        return lag
    old_change = rule.omega * math.sqrt(norms.old_change)
    along = abs(norms.change - old_change**2 + norms.second_difference) / (2 * change)
    extrapolation = rule.b + rule.theta**2 * scheme.curvature / 2
    local = dt * scheme.mobility * (rule.a_tau * change + extrapolation * along)
    # The third difference, guessed; B also squeezes a moving front.
    weight = rule.theta**2 / 3 + rule.b / (2 * scheme.curvature or math.inf)
    if is_rough:  # its stiff modes ring or die, which makes half as much lag as it seems to
        bend = along / 2
    local += weight * bend * min(1.0, bend / change)
    # The error of a lag shrinks when the field slows down.
    kept = min(1.0, change / old_change) if old_change else 1.0
    error = kept**steps * lag.error + steps * local
    has_only_fallen = lag.of_start == lag.error > error
    of_start = error if number == 2 or has_only_fallen else kept**steps * lag.of_start
    return Lag(error, lag.motion + steps * change, of_start)

"""Take steps: hold the time levels, and apply a scheme's rule to every mode."""

from typing import Any, NamedTuple

import numpy as np

from acmpi.case.schema import Case
from acmpi.kernels.kernel import Kernel
from acmpi.model.nonlinear import NonlinearTerm
from acmpi.model.potential import Potential
from acmpi.spectral.space import ModalPass
from acmpi.stepping.schemes import Rule
from acmpi.sweep.sweep import Sweep

_NEGLIGIBLE = 1e-100  # decaying modes are flushed before they reach the slow subnormal numbers


class Norms(NamedTuple):
    """Squared L² norms after a step, in the notation of `schemes`."""

    field: float  # φⁿ⁺¹
    change: float  # δ
    second_difference: float  # δ − ωd
    old_field: float  # φⁿ
    old_change: float  # d


def _extrapolation(current: Any, previous: Any, reach: Any) -> list[Any]:
    return [current + reach * (current - previous)]


class Stepper:
    """`previous`, `current` and `trial` are state arrays that take turns in these roles.

    Unless a step can be rejected, `trial` is `previous`: the new level overwrites the oldest.
    """

    def __init__(self, case: Case, potential: Potential, sweep: Sweep, can_reject: bool) -> None:
        self._space, self._work = space, _ = sweep.space, sweep.work
        self.previous, self.current = space.zeros(), space.zeros()
        self.trial = space.zeros() if can_reject else self.previous
        self._nonlinear = NonlinearTerm(case, potential, sweep)
        self._rule: Rule | None = None
        self._coefficients = np.zeros((len(Rule._fields), 1, 1))
        self._passes: dict[tuple[int, ...], tuple[ModalPass, ModalPass]] = {}
        epsilon = case.model.epsilon

        def update(
            current: Any, previous: Any, force: Any, row: Any, column: Any, *rest: Any
        ) -> Any:
            rule, stiffness, old = Rule(*rest), epsilon * (row + column), current - previous
            drive = rule.memory * old - stiffness * current - force * (1 / epsilon)
            change = drive / (rule.diagonal + rule.theta * stiffness)
            new = current + change + _NEGLIGIBLE - _NEGLIGIBLE
            return [
                new,
                *(x * x for x in Norms(new, change, change - rule.ratio * old, current, old)),
            ]

        self._kernels = Kernel(_extrapolation), Kernel(update, [np.add] * len(Norms._fields))

    def attempt(self, rule: Rule, time: float, dt: float) -> Norms:
        """Put the next level into `trial`."""
        return self._apply(rule, time + rule.theta * dt, self.current, self.previous)

    def attempt_substeps(self, rules: list[Rule], time: float, dt: float) -> Norms:
        """Likewise from `current` alone. The norms are the last substep's."""
        self.trial[...] = self.current
        for done, rule in enumerate(rules, start=1):
            norms = self._apply(rule, time + dt * done / len(rules), self.trial, self.current)
        return norms

    def accept(self) -> None:
        spare = self.current if self.trial is self.previous else self.previous
        self.previous, self.current, self.trial = self.current, self.trial, spare

    def _apply(self, rule: Rule, time: float, current: np.ndarray, previous: np.ndarray) -> Norms:
        if rule is not self._rule:
            self._rule, self._coefficients[:, 0, 0] = rule, rule
        roles = (id(current), id(previous), id(self.trial))
        if roles not in self._passes:
            self._passes[roles] = self._plan(current, previous)
        extrapolate, update = self._passes[roles]
        extrapolate()
        self._nonlinear(time)
        return Norms(*self._space.ranks.total(update()))

    def _plan(self, current: np.ndarray, previous: np.ndarray) -> tuple[ModalPass, ModalPass]:
        space, work, (extrapolation, update) = self._space, self._work, self._kernels
        reach = self._coefficients[Rule._fields.index("reach")]
        inputs = [current, previous, work, *space.eigenvalues(), *self._coefficients]
        return (
            ModalPass(space, extrapolation, [current, previous, reach], [work]),
            ModalPass(space, update, inputs, [self.trial]),
        )

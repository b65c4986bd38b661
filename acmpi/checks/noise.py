"""Tell whether the step is too long for thermal noise to have its right strength."""

from functools import reduce

import numpy as np

from acmpi.checks.advice import percent, shorten_step, shorter_steps
from acmpi.stepping.linear import Recurrence
from acmpi.stepping.schemes import Scheme, schemes_for
from acmpi.stepping.solver import Solver

_MOST_BIAS = 0.05
_EIGENVALUES = 4096  # that stand for all


def noise_warning(solver: Solver) -> str | None:
    """The noise makes up for the step's bias as if f were a parabola, which is good for a few
    percent. This finds the bias that there would be without that."""
    case, equation, dt = solver.case, solver.equation, solver.case.time.dt or 0.0
    curvatures, samples = solver.progress.mean_curvatures, []
    for group in equation.groups:
        axes = solver.space.field_axes[group.start]
        count = round(_EIGENVALUES ** (1 / len(axes)))
        shares = (np.arange(count) + 0.5) / count
        spectra = [np.quantile(a.eigenvalues[a.free], shares, method="inverted_cdf") for a in axes]
        samples.append(reduce(np.add.outer, spectra).ravel())

    def error(schemes: list[Scheme], step: float) -> float:
        errors = []
        for k, (group, scheme) in enumerate(zip(equation.groups, schemes, strict=True)):
            law, rule = (
                equation.laws[group.start],
                scheme.rule(step, step)._replace(curvature=0),
            )
            recurrence = Recurrence.of(rule, law, curvatures[k], samples[k])
            errors.append(recurrence.variance_error())
        return max(errors)

    if (found := error(solver.schemes, dt)) <= _MOST_BIAS:
        return None
    plain = schemes_for(case.time, equation, solver.progress.curvatures)
    safe = next((step for step in shorter_steps(dt) if error(plain, step) < 0.8 * _MOST_BIAS), None)
    return (
        f"time.dt = {dt:g} is too long for thermal noise: the fluctuations' strength and "
        f"speed may be off by {percent(found)}. {shorten_step(case, safe)}"
    )

"""A start on which the energy is finite. A sharp one overshoots in the modes, and is smoothed."""

import math

import numpy as np

from acmpi.case.walls import wall_name
from acmpi.errors import InputError
from acmpi.stepping.solver import Solver

# The exponents by which the highest resolved wave is damped, one after another. In all they blur
# over about two of its wavelengths at most.
_DAMPINGS = (0.5, 0.5, 1, 2, 4, 8, 16)


def require_finite_energy(solver: Solver) -> None:
    """Collective. The paper's potential is continued, so it cannot fail."""
    equation, energies = solver.equation, solver.case.formulas.wall_energies
    keys = [] if equation.potential else ["model.free_energy"]
    keys += [f"walls.{wall_name(wall)}.energy" for wall in energies]
    if not keys or math.isfinite(solver.measures().energy):
        return
    spans = zip(equation.names[:4], solver.measures().min, solver.measures().max, strict=False)
    where = ", ".join(f"{name} runs from {low:.4g} to {high:.4g}" for name, low, high in spans)
    fault = f"{' or '.join(keys)}: is not finite on the start, in which {where}."
    for count, damping in enumerate(_DAMPINGS, start=1):
        was_finite = math.isfinite(solver.measures().energy)
        _smooth(solver, damping)
        if was_finite:  # once more than it takes, since just inside the energy is very steep
            shortest = min(basis.wavenumber for basis in solver.space.bases)
            solver.ranks.warn(
                f"{fault} A sharp start overshoots in the modes, so it has been smoothed over a "
                f"length of {math.sqrt(2 * sum(_DAMPINGS[:count])) / shortest:.2g}, which keeps "
                "its mean. To choose the width yourself, give a smooth start, as with tanh."
            )
            return
    raise InputError(
        f"{fault} Start further from where a logarithm, root or quotient fails, or write "
        "xlogx(e, 1e-4) for e*log(e)."
    )


def _smooth(solver: Solver, damping: float) -> None:
    """Let every field diffuse for a moment, with its walls' values kept."""
    space, state, pull = solver.space, solver.levels[0], solver.forces.walls.pull
    duration = damping / min(basis.wavenumber for basis in space.bases) ** 2
    free = space.by_row_and_column(np.multiply, lambda axis: axis.free)
    eigenvalues = np.add(*space.eigenvalues()) * np.multiply(*free)
    eigenvalues = eigenvalues.reshape(-1, *state.shape[1:])
    shares = np.expm1(-duration * eigenvalues)
    state += shares * (state + pull / np.where(eigenvalues > 0, eigenvalues, 1))
    solver.begin(solver.progress)

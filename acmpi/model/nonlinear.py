"""The explicit side of a step: f(φ) and the source, integrated against every mode."""

from typing import Any

import numpy as np

from acmpi.case.derivatives import differentiate
from acmpi.case.expressions import Expression
from acmpi.case.schema import Case
from acmpi.kernels.kernel import Kernel
from acmpi.model.potential import Potential
from acmpi.parallel.threads import Job
from acmpi.sweep.sweep import Sweep
from acmpi.sweep.tiles import Tile, butterfly


def source_of(case: Case, potential: Potential) -> Expression | None:
    """S in the coordinates and t. A manufactured one is what makes `exact` a solution."""
    formulas, model = case.formulas, case.model
    if model.source != "manufactured" or (exact := formulas.exact) is None:
        return formulas.source
    laplacian = sum(differentiate(differentiate(exact, name), name) for name in "xyz")
    force = potential.force.substitute({"phi": exact})
    flow = model.epsilon * laplacian - force / model.epsilon
    return differentiate(exact, "t") - model.mobility * flow


class SampledFormula:
    """An expression in the coordinates and t, as one more input for a tile's kernel."""

    def __init__(self, expression: Expression | None) -> None:
        self.expression = expression
        self.time = 0.0

    def inputs(self, tile: Tile) -> list[np.ndarray]:
        return [] if self.expression is None else list(tile.spare)

    def before(self, tile: Tile, kernel: Job) -> Job:
        if (expression := self.expression) is None:
            return kernel
        coordinates = tile.coordinates()

        def sample_and_run() -> None:
            tile.fill(tile.spare, expression.evaluate(t=np.float64(self.time), **coordinates))
            kernel()

        return sample_and_run


class NonlinearTerm:
    """Replaces a field u in `sweep.work` by the coefficients of f(u) − εS/γ."""

    def __init__(self, case: Case, potential: Potential, sweep: Sweep) -> None:
        source = source_of(case, potential)
        self._source = SampledFormula(
            source and source * (case.model.epsilon / case.model.mobility)
        )
        self._work = sweep.work
        holds_mean = all(part.start == 0 for part in sweep.space.block)
        self._fixes_mean = case.model.conserve_mass and holds_mean
        mirrors = 2 ** len(sweep.space.axes)

        def formula(*inputs: Any) -> list[Any]:
            forces = [potential.force.evaluate(phi=phi) for phi in butterfly(inputs[:mirrors])]
            if sources := inputs[mirrors:]:
                forces = [force - s for force, s in zip(forces, sources, strict=True)]
            return butterfly(forces)

        def action(tile: Tile) -> Job:
            inputs = [*tile.values, *self._source.inputs(tile)]
            return self._source.before(tile, kernel.bind(inputs, list(tile.values)))

        kernel = Kernel(formula)
        self._trip = sweep.plan(action)

    def __call__(self, time: float) -> None:
        self._source.time = time
        self._trip()
        if self._fixes_mean:  # with no force and no past change, the constant mode never moves
            self._work.flat[0] = 0

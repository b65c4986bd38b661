"""Project a field that is given at points onto the modes, a tile at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from acmpi.case.expressions import Expression
from acmpi.case.initial import Initial
from acmpi.case.values import LARGEST
from acmpi.errors import InputError
from acmpi.kernels.kernel import Kernel
from acmpi.parallel.threads import Job
from acmpi.spectral.hashing import uniform
from acmpi.sweep.sweep import Sweep
from acmpi.sweep.tiles import Tile, butterfly

_FOLD = Kernel(lambda *values: butterfly(values))


def sample(key: str, expression: Expression, coordinates: Mapping[str, Any], time: float) -> Any:
    """An expression's values, refused unless they are all finite."""
    values = expression.evaluate(t=np.float64(time), **coordinates)
    if not (np.abs(values) <= LARGEST).all():
        bad, *where = np.broadcast_arrays(~(np.abs(values) <= LARGEST), *coordinates.values())
        place = ", ".join(f"{n} = {x[bad][0]:.4g}" for n, x in zip(coordinates, where, strict=True))
        raise InputError(
            f"{key}: is not finite, or beyond {LARGEST:g}, at {place}, t = {time:g}. Look for a "
            "division by zero, an overflow, or a root or logarithm of a negative number."
        )
    return values


def project(sweep: Sweep, function: Callable[[Tile], Any]) -> np.ndarray:
    """The L² projection onto the free modes. It is `sweep.work`, so use it before the next trip."""
    refusals: list[InputError] = []

    def action(tile: Tile) -> Job:
        fold = _FOLD.bind(list(tile.values), list(tile.values))

        def job() -> None:
            try:
                tile.fill(tile.values, 0.0 if refusals else function(tile))
            except InputError as refusal:  # raised later: the other ranks await the transposes
                refusals.append(refusal)
            fold()

        return job

    sweep.plan(action, expand=False)()
    with sweep.space.ranks.agreed():
        if refusals:
            raise refusals[0]
    return sweep.work


def project_expression(sweep: Sweep, key: str, expression: Expression, time: float) -> np.ndarray:
    return project(sweep, lambda tile: sample(key, expression, tile.coordinates(), time))


def project_noise(sweep: Sweep, initial: Initial) -> np.ndarray:
    """Values uniform in ±noise at the quadrature points; in ±1 for the paper's random field."""
    amplitude = 1.0 if initial.is_random else initial.noise
    return project(sweep, lambda tile: amplitude * uniform(tile.point_numbers(), initial.seed))

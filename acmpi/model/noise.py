"""The random numbers of thermal noise: one for each field, mode and step, whoever holds it."""

from functools import reduce

import numpy as np

from acmpi.model.equation import Equation
from acmpi.spectral.hashing import uniform
from acmpi.spectral.space import Space

_PIECE = 1 << 15  # numbers; its temporaries stay in the cache


class Noise:
    """`kicks` is a state array of standard normal numbers, zero in the modes that cannot move."""

    def __init__(self, equation: Equation, space: Space) -> None:
        self._fields, self._space = equation.fields, space
        self.temperature = equation.temperature
        self.kicks = space.zeros()
        self._places = np.zeros((), dtype=np.uint64)
        for part, length in zip(space.block, space.shape, strict=True):
            slots = np.arange(part.start, part.stop, dtype=np.uint64)
            self._places = np.add.outer(self._places * np.uint64(length), slots)
        self._is_free = {
            axes: reduce(
                np.logical_and.outer, (a.free[p] for a, p in zip(axes, space.block, strict=True))
            )
            for axes in set(space.field_axes)
        }

    def draw(self, step: int, substep: int) -> None:
        from scipy.special import ndtri

        places = self._places.ravel()
        for index, field in enumerate(self._fields):
            kicks = self.kicks[index].reshape(-1)
            for start in range(0, len(places), _PIECE):
                piece = slice(start, start + _PIECE)
                values = uniform(places[piece], field.initial.seed, index, step + 1, substep)
                ndtri(np.maximum((values + 1) / 2, 2.0**-54), out=kicks[piece])
            self.kicks[index] *= self._is_free[self._space.field_axes[index]]
            if field.conserves_mass and places[0] == 0:
                kicks[0] = 0

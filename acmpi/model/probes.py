"""The fields' values at a few fixed points."""

from collections.abc import Sequence

import numpy as np

from acmpi.spectral.space import Space


class Probes:
    def __init__(self, space: Space, points: Sequence[Sequence[float]]) -> None:
        self._space, self._count = space, len(points)
        self._modes = {}  # for a field's axes: each one's modes in this block, by point
        for axes in set(space.field_axes) if points else ():
            parts = zip(axes, np.transpose(points), space.block, strict=True)
            self._modes[axes] = [a.values(a.basis.reference(x))[:, part] for a, x, part in parts]

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """Shape (fields, points), from a state array. Collective."""
        found = np.zeros((self._space.fields, self._count))
        for field, axes in enumerate(self._space.field_axes):
            first, *others = self._modes[axes]
            values = np.tensordot(first, state[field], 1)
            for modes in others:
                values = np.einsum("pk,pk...->p...", modes, values)
            found[field] = values
        return np.reshape(self._space.ranks.total(found.ravel().tolist()), found.shape)

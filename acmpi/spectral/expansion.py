"""A field at one time, which can be evaluated anywhere in its box."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acmpi.errors import InputError
from acmpi.parallel.ranks import Ranks
from acmpi.spectral.bases import Basis
from acmpi.spectral.operators import Matrix, values_at
from acmpi.spectral.transforms import along

_SLAB = 1 << 22  # numbers held at a time


class Expansion:
    """A sum of modes. The `Field` that users hold extends it."""

    def __init__(
        self,
        bases: Sequence[Basis],
        matrices: Sequence[Matrix],
        coefficients: Any,
        time: float,
        step: int,
        name: str,
        ranks: Ranks | None = None,
    ) -> None:
        """`coefficients` is this rank's block, in memory or on disk, and only ever sliced in x.

        `matrices` take the block's modes to the standard bases.
        """
        self.time, self.step, self.name = time, step, name
        self.bounds = tuple((basis.lower, basis.upper) for basis in bases)
        self.modes = tuple(basis.modes for basis in bases)
        self._bases, self._matrices, self._coefficients = bases, matrices, coefficients
        self._ranks = ranks or Ranks()

    @property
    def is_distributed(self) -> bool:
        """Whether evaluating it is collective."""
        return self._ranks.size > 1

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The values, shape (n,), at points of shape (n, d)."""
        dimension = len(self._bases)
        points = np.asarray(points, dtype=float)
        if points.ndim == 1 and (dimension == 1 or len(points) == dimension):
            points = points.reshape(-1, dimension)
        if points.ndim != 2 or points.shape[1] != dimension:
            raise InputError(f"points: the shape must be (n, {dimension}), not {points.shape}.")
        result = np.zeros(len(points))
        shape = self._coefficients.shape
        batch = max(1, _SLAB // max(math.prod(shape[1:]), *shape))
        for planes, slab in self._slabs():
            for start in range(0, len(points), batch):
                part = slice(start, start + batch)
                first, *others = (self._modes_at(k, points[part, k]) for k in range(dimension))
                values = along(first[:, planes], slab, 0)
                for modes in others:
                    values = np.einsum("pk,pk...->p...", modes, values)
                result[part] += values
        return self._ranks.add_arrays(result)

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        """The values, indexed [x, y, z], on the product of one list of coordinates an axis."""
        if len(coordinates) != len(self._bases):
            raise InputError(f"on_grid: give {len(self._bases)} lists of coordinates, one an axis.")
        modes = [
            values_at(self._bases[k], self._matrices[k], self._reference(k, np.ravel(x)))
            for k, x in enumerate(coordinates)
        ]
        result = np.zeros([matrix.shape[0] for matrix in modes])
        for planes, values in self._slabs():
            matrices = [modes[0][:, planes], *modes[1:]]
            # Axes that shrink go first, so that a slice never builds the volume.
            for k in np.argsort([matrix.shape[0] / matrix.shape[1] for matrix in matrices]):
                values = along(matrices[k], values, k)
            result += values
        return self._ranks.add_arrays(result)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(time={self.time}, modes={self.modes}, bounds={self.bounds})"

    def _modes_at(self, axis: int, x: np.ndarray) -> np.ndarray:
        return self._bases[axis].values(self._reference(axis, x)) @ self._matrices[axis]

    def _reference(self, axis: int, x: np.ndarray) -> np.ndarray:
        basis = self._bases[axis]
        s = basis.reference(x)
        outside = ~np.isfinite(s) if basis.family == "periodic" else ~(np.abs(s) <= 1 + 1e-6)
        if outside.any():
            raise InputError(
                f"{'xyz'[axis]} = {x[outside][0]:g} is outside the box. "
                f"Give a value from {basis.lower:g} to {basis.upper:g}."
            )
        return s

    def _slabs(self) -> Iterator[tuple[slice, np.ndarray]]:
        length, *others = self._coefficients.shape
        thickness = max(1, _SLAB // math.prod(others))
        for start in range(0, length, thickness):
            planes = slice(start, min(length, start + thickness))
            yield planes, self._coefficients[planes]

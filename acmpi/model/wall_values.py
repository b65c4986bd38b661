"""Given values on walls: the fixed modes that carry them, and their pull on the free modes."""

from collections.abc import Iterator, Sequence

import numpy as np

from acmpi.case.unknowns import Unknown
from acmpi.case.walls import wall_name
from acmpi.expressions.graph import Expression
from acmpi.model.sampling import sample
from acmpi.spectral.axes import Axis
from acmpi.spectral.space import Space
from acmpi.spectral.transforms import along


class WallValues:
    """Every rank samples the walls itself, so nothing here communicates.

    `pull` is a state array, or 0 if no wall has a value. With Λ the eigenvalues, the weak form of
    −Δu is Λu + pull on the free modes, and ‖∇u‖² = u·Λu + 2 u·pull.
    """

    def __init__(self, space: Space, fields: Sequence[Unknown]) -> None:
        self._space, self._fields = space, fields
        values = [value for field in fields for value in field.wall_values.values()]
        self.vary_in_time = any("t" in value.variables for value in values)
        self.pull: np.ndarray | float = space.zeros() if values else 0.0
        self._interpolations: dict[Axis, tuple[np.ndarray, np.ndarray]] = {}
        self._blend: list[tuple[float, float]] = []
        self.move_to(0.0)

    def impose(self, state: np.ndarray, time: float) -> None:
        """Set the fixed modes of a state array."""
        for field, k, planes in self._planes(time):
            part, slots = self._space.block[k], self._space.field_axes[field][k].fixed_slots
            for slot, plane in zip(slots, np.moveaxis(planes, k, 0), strict=True):
                if part.start <= slot < part.stop:
                    np.moveaxis(state[field], k, 0)[slot - part.start] = plane

    def move_to(self, time: float, earlier: Sequence[tuple[float, float]] = ()) -> None:
        """Make `pull` that of the values at a time, or of a blend with `earlier` ones.

        Those come as pairs of a time and its share.
        """
        blend = [(time, 1 - sum(share for _, share in earlier)), *earlier]
        blend = [pair for pair in blend if pair[1]] if self.vary_in_time else [(0.0, 1.0)]
        if blend == self._blend or isinstance(self.pull, float):
            return
        self._blend, self.pull[...] = blend, 0
        for moment, share in blend:
            for field, k, planes in self._planes(moment):
                coupling = self._space.field_axes[field][k].coupling()[self._space.block[k]]
                self.pull[field] += along(share * coupling, planes, k)

    def _planes(self, time: float) -> Iterator[tuple[int, int, np.ndarray]]:
        """For a field and an axis: this rank's block, but with the fixed modes along that axis."""
        for field, axes in enumerate(self._space.field_axes):
            for k, axis in enumerate(axes):
                if ends := axis.basis.fixed_ends:
                    values = self._fields[field].wall_values
                    walls = [self._on_wall(values[k, end], axes, k, end, time) for end in ends]
                    yield field, k, along(_from_ends(axis), np.concatenate(walls, axis=k), k)

    def _on_wall(
        self, value: Expression, axes: Sequence[Axis], normal: int, end: int, time: float
    ) -> np.ndarray:
        points, matrices = [], []
        for k, (axis, part) in enumerate(zip(axes, self._space.block, strict=True)):
            if k == normal:
                s, matrix = np.array([end]), np.ones((1, 1))
            elif "xyz"[k] in value.variables:
                s, matrix = self._interpolation(axis)
            else:
                s, matrix = np.zeros(1), axis.integrals()[:, None]
            points.append(axis.basis.centre + axis.basis.half_length * s)
            matrices.append(matrix if k == normal else matrix[part])
        key = f"walls.{wall_name((normal, end))}.value"
        coordinates = dict(zip("xyz", np.ix_(*points), strict=False))
        values = np.broadcast_to(sample(key, value, coordinates, time), [len(x) for x in points])
        for k in reversed(range(len(axes))):
            values = along(matrices[k], values, k)
        return values

    def _interpolation(self, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
        """Points s, and the matrix from values there to the nearest function with the same ends."""
        if axis not in self._interpolations:
            (nodes, weights), ends = axis.basis.rule(), axis.basis.fixed_ends
            s = np.concatenate([nodes, -nodes, ends])
            weights = np.concatenate([weights, weights, np.zeros(len(ends))])
            matrix = axis.free[:, None] * axis.values(s).T * weights
            if ends:
                matrix[axis.fixed_slots, -len(ends) :] = _from_ends(axis)
            self._interpolations[axis] = s, matrix
        return self._interpolations[axis]


def _from_ends(axis: Axis) -> np.ndarray:
    """The matrix from the values at the fixed ends to the fixed modes."""
    ends = np.array(axis.basis.fixed_ends, dtype=float)
    return np.linalg.inv(axis.values(ends)[:, axis.fixed_slots])

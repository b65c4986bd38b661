"""A cache-sized part of the dealiased grid, and the butterfly between parities and points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def butterfly(parts: Sequence[Any]) -> list[Any]:
    """The values at 2^d mirror points from their 2^d parity parts.

    An even part e and an odd part o give e + o at s and e − o at −s. The same sums and
    differences of point values are what the even and the odd modes are integrated against.
    """
    if len(parts) == 1:
        return list(parts)
    half = len(parts) // 2
    pairs = list(zip(butterfly(parts[:half]), butterfly(parts[half:]), strict=True))
    return [even + odd for even, odd in pairs] + [even - odd for even, odd in pairs]


@dataclass(frozen=True)
class LocalNodes:
    """The nodes s > 0 of one axis that this rank visits."""

    centre: float
    offsets: np.ndarray  # from the centre
    weights: np.ndarray
    first: int  # of `pairs` on the whole axis
    pairs: int


@dataclass(frozen=True)
class Tile:
    """Rows of nodes along the last axis; the rows run over the nodes of all the other axes."""

    values: np.ndarray  # (2^d, rows, nodes); parities or mirror points, with x slowest
    spare: np.ndarray  # as large, for an action's own use
    first_row: int
    axes: Sequence[LocalNodes]

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The quadrature's factors by row, shape (rows, 1), and by column, shape (1, nodes)."""
        *leading, last = (axis.weights[k] for axis, k in zip(self.axes, self._nodes(), strict=True))
        return math.prod(leading, start=np.ones((self.values.shape[1], 1))), last

    def coordinates(self) -> dict[str, np.ndarray]:
        """x, y and z, which broadcast to the shape that `fill` takes."""
        return {
            name: axis.centre + self._side(k) * axis.offsets[nodes]
            for k, (name, axis, nodes) in enumerate(
                zip("xyz", self.axes, self._nodes(), strict=False)
            )
        }

    def point_numbers(self) -> np.ndarray:
        """Each point's place in the whole grid, whichever rank and tile it falls to."""
        number = np.zeros((), dtype=np.int64)
        for k, (axis, nodes) in enumerate(zip(self.axes, self._nodes(), strict=True)):
            pair = np.minimum(axis.first + nodes, axis.pairs - 1)
            number = number * (2 * axis.pairs) + np.where(
                self._side(k) > 0, axis.pairs + pair, axis.pairs - 1 - pair
            )
        return number.view(np.uint64)

    def fill(self, target: np.ndarray, point_values: np.ndarray | float) -> None:
        """Set `values` or `spare` from anything that broadcasts to (2,)·d + (rows, nodes)."""
        target.reshape((2,) * len(self.axes) + target.shape[1:])[...] = point_values

    def _nodes(self) -> list[np.ndarray]:
        rows = self.first_row + np.arange(self.values.shape[1])[:, None]
        nodes = [np.arange(self.values.shape[2])[None, :]]
        for axis in reversed(self.axes[:-1]):
            rows, node = np.divmod(rows, len(axis.offsets))
            nodes.insert(0, node)
        return nodes

    def _side(self, axis: int) -> np.ndarray:
        return np.array([1, -1]).reshape(2, *[1] * (len(self.axes) + 1 - axis))

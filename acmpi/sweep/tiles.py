"""A cache-sized part of the dealiased grid, and the butterfly between parities and points."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

INSIDE = -1
NOWHERE = -2  # the edges between walls, and padding: nothing is integrated there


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
    first: int  # of all that are visited on the axis
    pairs: int  # inside the box. The walls' node follows these, if they are visited
    has_wall_nodes: bool


@dataclass(frozen=True)
class Tile:
    """Rows of nodes along the last axis; the rows run over the nodes of all the other axes."""

    values: np.ndarray  # (channels, 2^d, rows, nodes); parities or mirror points, with x slowest
    first_row: int
    axes: Sequence[LocalNodes]
    first_column: int = 0

    def parts(self) -> Iterator[tuple[int, "Tile"]]:
        """The tile in rectangles that lie INSIDE, NOWHERE, or on the walls of the axis given."""
        if not any(axis.has_wall_nodes for axis in self.axes):
            yield INSIDE, self
            return
        *row_nodes, column_nodes = self._nodes()
        row_places = np.full(self.values.shape[2], INSIDE)
        for k, nodes in enumerate(row_nodes):
            row_places = _meet(row_places, self._places(k, nodes[:, 0]))
        column_places = self._places(len(row_nodes), column_nodes[0])
        for row_place, rows in _runs(row_places):
            for column_place, columns in _runs(column_places):
                values = self.values[:, :, rows, columns]
                part = Tile(values, self.first_row + rows.start, self.axes, columns.start)
                yield int(_meet(row_place, column_place)), part

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The quadrature's factors by row, shape (rows, 1), and by column, shape (1, nodes)."""
        *leading, last = (axis.weights[k] for axis, k in zip(self.axes, self._nodes(), strict=True))
        return math.prod(leading, start=np.ones((self.values.shape[2], 1))), last

    def coordinate(self, axis: int, side: Any) -> np.ndarray:
        """On the side 1 or −1 of the centre, by row or by column."""
        local = self.axes[axis]
        return local.centre + side * local.offsets[self._nodes()[axis]]

    def coordinates(self) -> dict[str, np.ndarray]:
        """x, y and z, which broadcast to the shape that `fill` takes."""
        return {"xyz"[k]: self.coordinate(k, self._side(k)) for k in range(len(self.axes))}

    def point_numbers(self) -> np.ndarray:
        """Each point's place in the whole grid, whichever rank and tile it falls to."""
        number = np.zeros((), dtype=np.int64)
        for k, (axis, nodes) in enumerate(zip(self.axes, self._nodes(), strict=True)):
            pair = np.minimum(axis.first + nodes, axis.pairs - 1)
            number = number * (2 * axis.pairs) + np.where(
                self._side(k) > 0, axis.pairs + pair, axis.pairs - 1 - pair
            )
        return number.view(np.uint64)

    def fill(self, channel: int, point_values: np.ndarray | float) -> None:
        """Set a channel from anything that broadcasts to (2,)·d + (rows, nodes)."""
        shape = (2,) * len(self.axes) + self.values.shape[2:]
        self.values[channel].reshape(shape, copy=False)[...] = point_values

    def _nodes(self) -> list[np.ndarray]:
        rows = self.first_row + np.arange(self.values.shape[2])[:, None]
        nodes = [self.first_column + np.arange(self.values.shape[3])[None, :]]
        for axis in reversed(self.axes[:-1]):
            rows, node = np.divmod(rows, len(axis.offsets))
            nodes.insert(0, node)
        return nodes

    def _side(self, axis: int) -> np.ndarray:
        return np.array([1, -1]).reshape(2, *[1] * (len(self.axes) + 1 - axis))

    def _places(self, axis: int, nodes: np.ndarray) -> np.ndarray:
        local = self.axes[axis]
        beyond = local.first + nodes - local.pairs
        is_inside = (beyond < 0) | (not local.has_wall_nodes)
        return np.where(is_inside, INSIDE, np.where(beyond == 0, axis, NOWHERE))


def _meet(first: Any, second: Any) -> np.ndarray:
    """Where nodes lie, from where they lie along two axes."""
    return np.where(first == INSIDE, second, np.where(second == INSIDE, first, NOWHERE))


def _runs(places: np.ndarray) -> Iterator[tuple[int, slice]]:
    edges = [0, *(np.flatnonzero(np.diff(places)) + 1).tolist(), len(places)]
    for start, stop in itertools.pairwise(edges):
        yield int(places[start]), slice(start, stop)

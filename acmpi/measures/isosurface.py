"""The surface on which values on a grid cross a level, by Gibson's surface nets.

Each cell that the surface passes gets one vertex, and each edge that it cuts one quadrilateral,
which joins the vertices of the four cells around that edge.
"""

from collections.abc import Sequence

import numpy as np

_AROUND_AN_EDGE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def isosurface(values: np.ndarray, coordinates: Sequence[np.ndarray], level: float) -> np.ndarray:
    """Quadrilaterals, shape (n, 4, 3), that run anticlockwise as seen from the higher values."""
    is_above = values > level
    cells, crossings = [], []
    for axis in range(3):
        first = np.argwhere(np.diff(is_above, axis=axis))
        second = first + np.eye(3, dtype=int)[axis]
        before, after = values[*first.T], values[*second.T]
        start, end = (
            np.column_stack([x[k] for x, k in zip(coordinates, nodes.T, strict=True)])
            for nodes in (first, second)
        )
        crossings.append(start + ((level - before) / (after - before))[:, None] * (end - start))
        # Cell k lies before node k. Those beyond the box are flat, and end the surface on a wall.
        around = np.repeat(second[:, None], 4, axis=1)
        around[..., [(axis + 1) % 3, (axis + 2) % 3]] += _AROUND_AN_EDGE
        around[after < before] = around[after < before, ::-1]
        cells.append(around)
    numbers = np.ravel_multi_index(np.concatenate(cells).reshape(-1, 3).T, np.add(values.shape, 1))
    _, vertex, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), 3))
    np.add.at(sums, vertex, np.repeat(np.concatenate(crossings), 4, axis=0))
    return (sums / counts[:, None])[vertex].reshape(-1, 4, 3)

"""Apply one matrix along each axis of a distributed array: for output, input and restarts."""

import math
from collections.abc import Sequence

import numpy as np

from acmpi.parallel.pencils import ProcessGrid, extents


def along(matrix: np.ndarray, array: np.ndarray, axis: int) -> np.ndarray:
    """`matrix` (m, n) applied along an axis of length n of a local array."""
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if after:
        result = matrix @ array.reshape(math.prod(before), array.shape[axis], math.prod(after))
    else:
        result = array.reshape(math.prod(before), array.shape[axis]) @ matrix.T
    return result.reshape(*before, len(matrix), *after)


def to_file_layout(grid: ProcessGrid, state: np.ndarray, matrices: Sequence) -> np.ndarray:
    """From a block in the state layout to the result's block in the file layout, maybe empty."""
    array = state
    for axis, matrix in enumerate(matrices):
        parts = grid.shape[axis] if axis < len(grid.shape) else 1
        # Pencils cannot be empty, so an axis that is too short gets zeros until the end.
        array = along(np.pad(matrix, [(0, max(0, parts - len(matrix))), (0, 0)]), array, axis)
        if parts > 1:
            lengths = (array.shape[axis], matrices[axis + 1].shape[1])
            array = _transposed(grid, axis, array, lengths, forward=True)
    sizes = extents(grid.file_block([len(matrix) for matrix in matrices]))
    return array[tuple(map(slice, sizes))]


def to_state_layout(grid: ProcessGrid, block: np.ndarray, matrices: Sequence) -> np.ndarray:
    """From a block in the file layout, maybe empty, to the result's block in the state layout."""
    array = block if block.size else np.zeros([max(1, length) for length in block.shape])
    for axis in reversed(range(len(matrices))):
        matrix = matrices[axis]
        if axis < len(grid.shape) and grid.shape[axis] > 1:
            matrix = np.pad(matrix, [(0, 0), (0, max(0, grid.shape[axis] - matrix.shape[1]))])
            lengths = (matrix.shape[1], array.shape[axis + 1])
            array = _transposed(grid, axis, array, lengths, forward=False)
        array = along(matrix, array, axis)
    return array


def _transposed(
    grid: ProcessGrid, axis: int, array: np.ndarray, lengths: tuple[int, int], forward: bool
) -> np.ndarray:
    before, after = array.shape[:axis], array.shape[axis + 2 :]
    transpose = grid.transpose(axis, (math.prod(before), *lengths, math.prod(after)))
    if forward:
        result = np.empty(transpose.target_shape)
        transpose.forward(array.reshape(transpose.source_shape), result)
    else:
        result = np.empty(transpose.source_shape)
        transpose.backward(array.reshape(transpose.target_shape), result)
    transpose.close()
    return result.reshape(*before, *result.shape[1:3], *after)

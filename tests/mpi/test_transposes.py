"""Transposes on real ranks, against slices of an array that every rank holds whole."""

import math
from functools import partial

import numpy as np
import pytest

from acmpi.parallel.pencils import ProcessGrid
from acmpi.parallel.world import join
from acmpi.spectral.transforms import to_file_layout, to_state_layout

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def grid(pencils):
    with join() as ranks:
        grid = ProcessGrid(ranks, pencils)
        yield grid
        grid.close()


def check_transpose(grid, shape, dtype):
    whole = np.arange(math.prod(shape), dtype=dtype).reshape(shape)
    source, target = whole[:, :, grid.cut(1, shape[2])], whole[:, grid.cut(1, shape[1])]
    transpose = grid.standing_transpose(1, shape, partial(np.zeros, dtype=dtype))
    transpose.source[...] = source.reshape(transpose.source.shape)
    transpose.forward()
    arrived = transpose.target.copy()
    transpose.backward()
    np.testing.assert_array_equal(arrived.reshape(target.shape), target, strict=True)
    np.testing.assert_array_equal(transpose.source.reshape(source.shape), source, strict=True)
    kept = source[:, grid.cut(1, shape[1])]
    assert transpose.bytes_sent == source.nbytes + target.nbytes - 2 * kept.nbytes


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("shape", [(2, 7, 11, 3), (1, 6, 6, 1), (3, 1, 5, 2), (2, 5, 1, 1)])
def test_a_transpose_and_its_way_back(shape, dtype, grid):
    check_transpose(grid, shape, dtype)


@pytest.mark.parametrize("points", [(5, 8, 7), (1, 1, 1), (9, 1, 2)])
def test_a_matrix_along_each_axis(points, grid):
    random = np.random.default_rng(0)
    state, samples = random.normal(size=(6, 7, 9)), random.normal(size=points)
    matrices = [random.normal(size=pair) for pair in zip(points, state.shape, strict=True)]
    in_state, in_file = grid.state_block(state.shape), grid.file_block(points)
    values = to_file_layout(grid, state[in_state], matrices)
    modes = to_state_layout(grid, samples[in_file], [matrix.T for matrix in matrices])
    wanted_values = np.einsum("ia,jb,kc,abc->ijk", *matrices, state)[in_file]
    wanted_modes = np.einsum("ia,jb,kc,ijk->abc", *matrices, samples)[in_state]
    np.testing.assert_allclose(values, wanted_values, atol=1e-12, strict=True)
    np.testing.assert_allclose(modes, wanted_modes, atol=1e-12, strict=True)

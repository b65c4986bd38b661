"""A periodic or cosine axis's products, through one complex FFT for both parities.

With n node pairs, the step from modes to nodes is a sparse matrix, an FFT of length n, and another
sparse matrix (Makhoul's reordering of the cosine transform). The step back is its transpose.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from acmpi.kernels.machine import register_bytes
from acmpi.kernels.programs import Kind, Program, Stage
from acmpi.parallel.threads import Job
from acmpi.spectral.axes import Axis
from acmpi.spectral.bases import Basis
from acmpi.sweep.fft import FftPlan

_MISSING = -1


class Blocks(NamedTuple):
    """A sparse matrix between an array's line and the FFT's real numbers, in small dense blocks."""

    line: np.ndarray  # (blocks, k): parity · length + index, or _MISSING
    reals: np.ndarray  # (blocks, k): 2·index for a real part, and one more for an imaginary one
    matrices: np.ndarray  # (blocks, k, k), indexed [real, line]


class FourierProducts:
    def __init__(self, axis: Axis, is_last: bool, dtype: Any, order: int = 0) -> None:
        basis, self._is_last, self._dtype = axis.basis, is_last, dtype
        self.fewest_rows = self.row_multiple = register_bytes() // np.dtype(dtype).itemsize
        self.nodes, self.weights = padded_rule(basis, is_last)
        self._plan = FftPlan(basis.node_pairs)
        self._modes = _mode_blocks(axis, order)
        self._nodes = _node_blocks(basis, len(self.nodes), is_slope=order % 2 == 1)
        self._programs: dict[tuple, Program] = {}

    def expand(self, modes: np.ndarray, nodes: np.ndarray) -> Iterator[Job]:
        yield self._bind(modes, nodes.swapaxes(1, 2), is_expanding=True)

    def contract(self, nodes: np.ndarray, modes: np.ndarray) -> Iterator[Job]:
        yield self._bind(nodes.swapaxes(1, 2), modes, is_expanding=False)

    def _bind(self, source: np.ndarray, target: np.ndarray, is_expanding: bool) -> Job:
        """Both are indexed [P, row, parity, index, column]."""
        key = (is_expanding, source.strides[2:4], target.strides[2:4])
        if key not in self._programs:
            self._programs[key] = self._program(source, target, is_expanding)
        starts = [array[:, :, 0, 0] for array in (source, target)]
        if self._is_last:  # the lines are the rows
            starts = [array.swapaxes(1, 2) for array in starts]
        return self._programs[key].bind(*starts)

    def _program(self, source: np.ndarray, target: np.ndarray, is_expanding: bool) -> Program:
        plan, vector = self._plan, register_bytes()
        first, last = self._modes, self._nodes
        swap = 0
        if not is_expanding:
            # A transposed FFT is the conjugate one: the same, with real and imaginary swapped.
            is_node = self._nodes.line[:, 0] < np.count_nonzero(self.weights)
            first, last, swap = Blocks(*(part[is_node] for part in self._nodes)), self._modes, 1
            first = first._replace(matrices=self.weights[0] * first.matrices)
        spare, staged = 2 * plan.size, 2 * plan.size + 1  # vectors in the buffer
        source_places, gather = self._places(source, staged, "gather")
        target_places, scatter = self._places(target, staged, "scatter")
        count = first.line.shape[1]

        # Missing numbers are read from anywhere with the factor 0, and written to a spare place.
        reals = np.where(first.reals == _MISSING, spare, first.reals ^ swap)
        places = np.hstack([source_places[np.maximum(first.line, 0)], vector * reals])
        kind = Kind("mix", count, count, reads_source=not self._is_last)
        before = Stage(kind, places, first.matrices)

        line, reals, matrices = _as_outputs(last)
        reals = 2 * plan.results[reals // 2] + (reals % 2 ^ swap)
        kind = Kind("mix", line.shape[1], line.shape[1], writes_target=not self._is_last)
        after = Stage(kind, np.hstack([vector * reals, target_places[line]]), matrices)

        room = 2 * (max(source.shape[3], target.shape[3]) + self.fewest_rows) * self._is_last
        buffer_bytes = 64 * -(-vector * (staged + room) // 64)
        return Program([*gather, before, *plan.stages, after, *scatter], buffer_bytes, self._dtype)

    def _places(
        self, array: np.ndarray, staged: int, action: str
    ) -> tuple[np.ndarray, list[Stage]]:
        """Of each number of a line. Contiguous lines reach the buffer by one more stage."""
        length, width = array.shape[3], self.fewest_rows
        parity, index = np.divmod(np.arange(2 * length), length)
        outside = parity * array.strides[2] + index * array.strides[3]
        if not self._is_last:
            return outside, []
        inside = register_bytes() * (staged + parity * (length + width) + index)
        table = np.column_stack([outside, inside, np.minimum(width, length - index)])
        return inside, [Stage(Kind(action), table[index % width == 0], np.zeros(0))]


def padded_rule(basis: Basis, is_last: bool) -> tuple[np.ndarray, np.ndarray]:
    """On the last axis, weightless repeats of a node round the rows up to whole vectors."""
    nodes, weights = basis.visited_nodes()
    padding = (0, -len(nodes) % 8 if is_last else 0)
    return np.pad(nodes, padding, "edge"), np.pad(weights, padding)


def _as_outputs(blocks: Blocks) -> Blocks:
    """With matrices indexed [line, real]. A missing output repeats another one of its block."""
    kept = (blocks.line != _MISSING).any(axis=1)
    line, reals, matrices = (part[kept] for part in blocks)
    present = line != _MISSING
    chosen = np.where(present, np.arange(line.shape[1]), present.argmax(axis=1)[:, None])
    rows = np.arange(len(line))[:, None]
    return Blocks(line[rows, chosen], np.maximum(reals, 0), matrices.swapaxes(1, 2)[rows, chosen])


def _mode_blocks(axis: Axis, order: int) -> Blocks:
    """The FFT's inputs k and n − k are made of the same four modes."""
    basis, n = axis.basis, axis.basis.node_pairs
    terms = partial(
        _periodic_terms if basis.family == "periodic" else _cosine_terms, basis, order % 2 == 1
    )
    k = np.arange(n // 2 + 1)
    partner = np.where((k == 0) | (2 * k == n), _MISSING, n - k)
    slots, _ = terms(k)
    is_repeated = np.tril(slots[:, :, None] == slots[:, None, :], -1).any(axis=2)
    slots = np.where(is_repeated, _MISSING, slots)
    # Each mode is a cosine or sine of unit norm.
    scales = axis.free / np.sqrt(basis.half_length * np.where(np.arange(basis.slots) == 0, 2, 1))
    scales *= (-1) ** (order // 2) * (np.sqrt(axis.eigenvalues) / basis.wavenumber) ** order
    rows, reals = [], []
    for inputs in (k, partner):
        own_slots, factors = terms(np.maximum(inputs, 0))
        row = np.einsum("bij,bj->bi", slots[:, :, None] == own_slots[:, None, :], factors)
        row *= scales[slots] * (slots != _MISSING) * (inputs != _MISSING)[:, None]
        rows += [row.real, row.imag]
        reals += [np.where(inputs == _MISSING, _MISSING, 2 * inputs + part) for part in (0, 1)]
    return Blocks(slots, np.stack(reals, axis=1), np.stack(rows, axis=1))


def _makhoul(k: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A cosine transform of X is the FFT of p·X[k] + q·X[length − k], reordered. Gives p and q."""
    turn = np.exp(0.5j * np.pi * k / length) / 2
    return np.where(k == 0, 1, turn), np.where(k == 0, 0, -1j * turn)


def _periodic_terms(basis: Basis, is_slope: bool, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots and factors in input k. Sines, reversed, are the imaginary part's cosines."""
    n, half = basis.node_pairs, basis.parity_modes

    def cosines(*waves: np.ndarray) -> list[np.ndarray]:
        return [np.where(wave < half, wave, _MISSING) for wave in waves]

    def sines(*waves: np.ndarray) -> list[np.ndarray]:
        return [np.where((wave >= 1) & (wave <= half), half + wave - 1, _MISSING) for wave in waves]

    p, q = _makhoul(k, n)
    slots, factors = cosines(k, n - k) + sines(n - k, k), [p, q, 1j * p, 1j * q]
    if is_slope:  # a sine's is a cosine, and a cosine's is minus a sine
        slots, factors = sines(k, n - k) + cosines(n - k, k), [p, q, -1j * p, -1j * q]
    return np.stack(slots, axis=1), np.stack(factors, axis=1)


def _cosine_terms(basis: Basis, is_slope: bool, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for a transform over all 2n points, whose real results are packed in pairs."""
    n, half = basis.node_pairs, basis.parity_modes
    waves = np.stack([k, 2 * n - k, n + k, n - k], axis=1)
    turn = 1j * np.exp(1j * np.pi * k / n)
    factors = [f * (1 + turn) for f in _makhoul(k, 2 * n)]
    factors += [f * (1 - turn) for f in _makhoul(k + n, 2 * n)]
    if is_slope:  # at these points, sine k is cosine 2n − k with every second sign turned
        waves, factors = 2 * n - waves, [-factor for factor in factors]
    slots = np.where(waves < 2 * half, waves % 2 * half + waves // 2, _MISSING)
    return slots, np.stack(factors, axis=1) * (-1.0) ** ((waves + 1) // 2)


def _node_blocks(basis: Basis, count: int, is_slope: bool) -> Blocks:
    """The even and the odd part at each of `count` nodes, from two of the FFT's results."""
    n = basis.node_pairs
    nodes = np.minimum(np.arange(count), n - 1)

    def reordered(point: np.ndarray, length: int) -> np.ndarray:
        return np.where(point % 2 == 0, point // 2, length - 1 - point // 2)

    matrices = np.zeros((count, 2, 2))
    if basis.family == "periodic":
        reals = 2 * reordered(nodes, n)[:, None] + [0, 1]
        matrices[:, 0, 0], matrices[:, 1, 1] = 1, (-1.0) ** nodes
    else:
        points = np.stack([n + nodes, n - 1 - nodes], axis=1)
        reals = reordered(points, 2 * n)
        matrices[:] = [[0.5, 0.5], [0.5, -0.5]]
        matrices *= (-1.0) ** (is_slope * points[:, :, None])
    return Blocks(np.arange(count)[:, None] + [0, count], reals, matrices)

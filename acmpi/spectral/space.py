"""The discrete space: its axes, and how its coefficients are shared among ranks and threads."""

import math
import time
from collections.abc import Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from acmpi.kernels.kernel import Kernel, aligned_zeros
from acmpi.parallel.pencils import ProcessGrid, block, extents
from acmpi.parallel.ranks import Ranks
from acmpi.parallel.threads import Team
from acmpi.spectral.axes import Axis, build_axis
from acmpi.spectral.bases import Basis

T = TypeVar("T")

_MODES_IN_A_PIECE = 1 << 16
_MOST_PIECES = 256


class Space:
    """A *state array* is this rank's `block` of coefficients, in the state layout."""

    def __init__(
        self, bases: Sequence[Basis], ranks: Ranks, grid: tuple[int, ...], team: Team
    ) -> None:
        self.bases, self.ranks = tuple(bases), ranks
        # From one rank, so that all hold the same modes even if their LAPACKs differ.
        built = ranks.on_root(lambda: {basis: build_axis(basis) for basis in set(bases)})
        self.axes: tuple[Axis, ...] = tuple(built[basis] for basis in bases)
        self.team = team
        self.grid = ProcessGrid(ranks, grid)
        self.shape = tuple(basis.slots for basis in bases)
        self.block = self.grid.state_block(self.shape)
        self.volume = math.prod(2 * basis.half_length for basis in bases)
        self.seconds = dict.fromkeys(("products", "pointwise", "transposes", "I/O"), 0.0)

    def zeros(self) -> np.ndarray:
        return aligned_zeros(*extents(self.block))

    def by_row_and_column(
        self, combine: np.ufunc, vectors: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """An outer sum or product of one vector for each axis, as two inputs for a `ModalPass`."""
        *leading, last = (
            v[part].astype(float) for v, part in zip(vectors, self.block, strict=True)
        )
        start = np.array([combine.identity or 0], dtype=float)
        return reduce(combine.outer, leading, start).reshape(-1, 1), last.reshape(1, -1)

    def eigenvalues(self) -> tuple[np.ndarray, np.ndarray]:
        return self.by_row_and_column(np.add, [axis.eigenvalues for axis in self.axes])

    @property
    def wall_gradient_squared(self) -> float:
        """‖∇ℓ‖² of the line ℓ through the Dirichlet values; ∇ℓ is orthogonal to every mode's."""
        slopes = ((b.walls[1] - b.walls[0]) / (b.upper - b.lower) for b in self.bases if b.walls)
        return self.volume * sum(slope**2 for slope in slopes)

    def add_walls(self, state: np.ndarray, subtract_projection: bool) -> None:
        """Add the line through the Dirichlet values to a state array of free modes.

        A projection of the whole field holds the line's own projection, which is then taken off.
        """
        walled = [k for k, basis in enumerate(self.bases) if basis.walls]
        if not walled:
            return
        ends = [(1.0, 1.0)] * len(self.axes)
        ends[walled[0]] = self.bases[walled[0]].walls or (0, 0)
        terms = [(1, Axis.line), *([(-1, Axis.projected_line)] if subtract_projection else [])]
        for sign, term in terms:
            vectors = [term(axis, *pair) for axis, pair in zip(self.axes, ends, strict=True)]
            rows, columns = self.by_row_and_column(np.multiply, vectors)
            state += (sign * rows * columns).reshape(state.shape)

    def share_out(self, pieces: Sequence[Sequence[T]]) -> list[list[T]]:
        """Deal consecutive pieces of work to the threads."""
        threads = min(self.team.size, len(pieces))
        shares = (pieces[block(len(pieces), threads, k)] for k in range(threads))
        return [[job for piece in share for job in piece] for share in shares]

    def close(self) -> None:
        self.grid.close()
        self.team.close()


class ModalPass:
    """A kernel over state arrays, and over inputs by row, by column or of shape (1, 1)."""

    def __init__(
        self,
        space: Space,
        kernel: Kernel,
        inputs: Sequence[np.ndarray],
        outputs: Sequence[np.ndarray],
    ) -> None:
        self._space = space
        size = math.prod(extents(space.block))
        rows = size // extents(space.block)[-1]
        # The pieces do not depend on the threads, so neither does the rounding of the sums.
        count = min(rows, _MOST_PIECES, math.ceil(size / _MODES_IN_A_PIECE))
        self._sums = np.zeros((count, len(kernel.totals)))

        def piece(arrays: Sequence[np.ndarray], k: int) -> list[np.ndarray]:
            tables = (array.reshape((-1, array.shape[-1]), copy=False) for array in arrays)
            return [table[block(rows, count, k)] if len(table) > 1 else table for table in tables]

        self._shares = space.share_out(
            [
                [kernel.bind(piece(inputs, k), piece(outputs, k), self._sums[k])]
                for k in range(count)
            ]
        )

    def __call__(self) -> list[float]:
        """Run it, and return this rank's sums."""
        start = time.perf_counter()
        self._space.team.run(self._shares)
        self._space.seconds["pointwise"] += time.perf_counter() - start
        return [sum(column) for column in self._sums.T.tolist()]

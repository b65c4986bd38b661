"""The process grid, the blocks that it cuts, and the transposes between them.

A field of d axes lives on a grid of d − 1 factors. Its *state layout* has x whole and axis
k + 1 cut by factor k. Each transpose k makes axis k + 1 whole and cuts axis k instead. After
all of them the last axis is whole, which is the *file layout*.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acmpi.parallel.messages import Parcels, exchange
from acmpi.parallel.ranks import Ranks


def block(length: int, parts: int, index: int) -> slice:
    """Part `index` of an axis, cut as mpi4py-fft cuts it. It may be empty."""
    size, longer = divmod(length, parts)
    start = index * size + min(index, longer)
    return slice(start, start + size + (index < longer))


def extents(slices: Sequence[slice]) -> tuple[int, ...]:
    return tuple(each.stop - each.start for each in slices)


class ProcessGrid:
    def __init__(self, ranks: Ranks, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.position = (0,) * len(shape)
        self._groups: Any = None
        if ranks.size > 1:
            from mpi4py_fft.pencil import Subcomm

            self._groups = Subcomm(ranks.comm, list(shape), reorder=False)  # type: ignore[attr-defined]
            self.position = tuple(group.Get_rank() for group in self._groups)

    def cut(self, factor: int, length: int) -> slice:
        return block(length, self.shape[factor], self.position[factor])

    def state_block(self, shape: Sequence[int]) -> tuple[slice, ...]:
        return (slice(0, shape[0]), *(self.cut(k, n) for k, n in enumerate(shape[1:])))

    def file_block(self, shape: Sequence[int]) -> tuple[slice, ...]:
        return (*(self.cut(k, n) for k, n in enumerate(shape[:-1])), slice(0, shape[-1]))

    def standing_transpose(
        self, factor: int, shape: tuple[int, int, int, int], allocate: Callable[[int], np.ndarray]
    ) -> "StandingTranspose":
        return StandingTranspose(self._groups[factor], shape, allocate)

    def close(self) -> None:
        if self._groups is not None:
            self._groups.destroy()


class StandingTranspose:
    """Within one group of p ranks: (before, m, n/p · after) ⇄ (before, m/p, n · after).

    `shape` is the whole array's (before, m, n, after), and any rank's block may be empty. Fill
    `source` and call `forward`, or fill `target` and call `backward`. The two are the same memory,
    of the type that `allocate` returns, so only one of them holds data at a time.

    Messages that are contiguous at both ends go up to three times as fast as strided ones. So
    `source` is a view of memory in the order of sending, and what arrives is copied into place.
    """

    def __init__(
        self, group: Any, shape: tuple[int, int, int, int], allocate: Callable[[int], np.ndarray]
    ) -> None:
        before, m, n, after = shape
        self._group, size, rank = group, group.Get_size(), group.Get_rank()
        heights = extents([block(m, size, k) for k in range(size)])
        widths = [after * width for width in extents([block(n, size, k) for k in range(size)])]
        sent = [before * height * widths[rank] for height in heights]
        received = [before * heights[rank] * width for width in widths]
        shared, arrivals = allocate(max(sum(sent), sum(received))), allocate(sum(received))
        self._outgoing = Parcels(shared[: sum(sent)], sent)
        self._incoming = Parcels(arrivals, received)
        self._largest_bytes = shared.itemsize * before * max(m * widths[0], heights[0] * n * after)
        self.source = shared[: sum(sent)].reshape(m, before, widths[rank]).swapaxes(0, 1)
        self.target = shared[: sum(received)].reshape(before, heights[rank], n * after)
        there_and_back = sum(sent) + sum(received) - 2 * sent[rank]
        self.bytes_sent = shared.itemsize * there_and_back

        self._copies = []  # blocks have at most two widths, and those of one width go together
        column = 0
        for width, equals in itertools.groupby(widths):
            count = len(list(equals))
            placed = self.target[:, :, column : column + count * width]
            arrived = arrivals[before * heights[rank] * column :][: placed.size]
            arrived = arrived.reshape(count, heights[rank], before, width).transpose(2, 1, 0, 3)
            self._copies.append((placed.reshape(arrived.shape, copy=False), arrived))
            column += count * width

    def forward(self) -> None:
        exchange(self._group, self._outgoing, self._incoming, self._largest_bytes)
        for placed, arrived in self._copies:
            placed[...] = arrived

    def backward(self) -> None:
        for placed, arrived in self._copies:
            arrived[...] = placed
        exchange(self._group, self._incoming, self._outgoing, self._largest_bytes)

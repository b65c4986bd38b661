"""Arrays of any size through MPI, whose counts and displacements are 32-bit integers."""

from typing import Any

import numpy as np

# In bytes and not in numbers, since libraries also overflow when they multiply the two.
MAX_CALL_BYTES = 1 << 30


def pieces(flat: np.ndarray) -> list[np.ndarray]:
    """Views of a 1D array, each small enough for one call."""
    most = MAX_CALL_BYTES // flat.itemsize
    return [flat[start : start + most] for start in range(0, flat.size, most)]


class Parcels:
    """A 1D buffer that holds `counts[k]` numbers for, or from, each rank k in turn."""

    def __init__(self, buffer: np.ndarray, counts: list[int]) -> None:
        self.message = [buffer, counts]
        self.by_rank = np.split(buffer, np.cumsum(counts[:-1], dtype=np.int64))


def exchange(group: Any, outgoing: Parcels, incoming: Parcels, largest_bytes: int) -> None:
    """All to all. `largest_bytes` bounds every rank's buffers, and is the same on all of them."""
    if largest_bytes <= MAX_CALL_BYTES:
        group.Alltoallv(outgoing.message, incoming.message)
        return
    size, rank = group.Get_size(), group.Get_rank()
    for shift in range(size):
        receiver, sender = (rank + shift) % size, (rank - shift) % size
        # Messages between two ranks do not overtake each other, so the pieces need no tags.
        requests = [group.Irecv(piece, sender) for piece in pieces(incoming.by_rank[sender])]
        requests += [group.Isend(piece, receiver) for piece in pieces(outgoing.by_rank[receiver])]
        for request in requests:
            request.Wait()

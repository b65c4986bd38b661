"""A rank's block of a dataset: cutting it into pieces, and its part of the checksum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from acmpi.parallel.pencils import extents
from acmpi.spectral.hashing import scramble

Region = tuple[slice, ...]

_CHECKSUM_PIECE = 1 << 15  # numbers; its temporaries stay in the cache


def whole(shape: tuple[int, ...]) -> Region:
    return tuple(slice(0, length) for length in shape)


def split(region: Region, most: int) -> Iterator[Region]:
    """Boxes of at most `most` entries that cover a region in C order; none if it is empty."""
    first, *others = region
    plane = math.prod(extents(others))
    if plane > most:
        for index in range(first.start, first.stop):
            yield from ((slice(index, index + 1), *box) for box in split(tuple(others), most))
    elif plane:
        for start in range(first.start, first.stop, most // plane):
            yield (slice(start, min(first.stop, start + most // plane)), *others)


@dataclass(frozen=True)
class Block:
    values: np.ndarray
    region: Region  # where they go in the dataset
    shape: tuple[int, ...]  # of the dataset

    @classmethod
    def of_whole(cls, values: np.ndarray) -> Self:
        return cls(values, whole(values.shape), values.shape)

    def pieces(self, most: int) -> Iterator[tuple[Region, np.ndarray]]:
        for box in split(self.region, most):
            inside = zip(box, self.region, strict=True)
            local = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in inside)
            yield box, np.ascontiguousarray(self.values[local], dtype=np.float64)

    def checksum(self) -> int:
        """A sum over entries of a hash of place and bits, so any cut gives the same total.

        The hash is one-to-one in the bits, so a change to one entry is always caught.
        """
        total = 0
        for box, values in self.pieces(_CHECKSUM_PIECE):
            place = np.zeros((), dtype=np.uint64)
            for part, length in zip(box, self.shape, strict=True):
                place = np.add.outer(place * length, np.arange(part.start, part.stop, dtype="u8"))
            total += int(scramble(place, values.view(np.uint64)).sum())
        return total % 2**64

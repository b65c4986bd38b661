"""A rank's block of a dataset: cutting it into pieces, and its part of the checksum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from acmpi.kernels.checksums import sum_of_hashes
from acmpi.parallel.pencils import extents

Region = tuple[slice, ...]

_COPIED_COLUMNS = 32  # of a transposed block at a time, so that whole cache lines are used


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
            yield box, _contiguous(self.values[local])

    def checksum(self) -> int:
        """A sum over entries of a hash of place and bits, so any cut gives the same total.

        The hash is one-to-one in the bits, so a change to one entry is always caught.
        """
        values, region = self.values, self.region
        strides = [math.prod(self.shape[k + 1 :]) for k in range(len(self.shape))]
        if values.size == 0:
            return 0
        if values.flags.f_contiguous:  # the order of a sum is free, so it follows the memory
            values, region, strides = values.T, region[::-1], strides[::-1]
        places = np.array(region[-1].start * strides[-1])
        for part, stride in zip(region[:-1], strides, strict=False):
            places = np.add.outer(places, np.arange(part.start, part.stop) * stride)
        return sum_of_hashes(values.reshape(-1, values.shape[-1]), places, strides[-1])


def _contiguous(values: np.ndarray) -> np.ndarray:
    if values.strides[-1] == values.itemsize:
        return np.ascontiguousarray(values, dtype=np.float64)
    copy = np.empty(values.shape)
    for start in range(0, values.shape[-1], _COPIED_COLUMNS):
        columns = slice(start, start + _COPIED_COLUMNS)
        copy[..., columns] = values[..., columns]
    return copy

"""Products for axes with given wall values: modes of no parity, and fields that differ."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from acmpi.parallel.threads import Job
from acmpi.spectral.axes import Axis, free_slots
from acmpi.sweep.products import products_for


class ParitylessProducts:
    """Turns the modes into Legendre polynomials first, which have a parity, at twice the cost."""

    def __init__(self, axis: Axis, is_last: bool, dtype: Any) -> None:
        basis = dataclasses.replace(axis.basis, family="legendre")
        degrees = np.arange(basis.modes)
        norms = np.sqrt(basis.squared_norms())
        order = np.zeros((basis.modes, basis.slots))
        order[degrees, degrees % 2 * basis.parity_modes + degrees // 2] = 1
        polynomials = Axis(basis, order / norms[:, None], axis.eigenvalues, free_slots(basis))
        self._products = products_for(polynomials, is_last, dtype)
        self._there = order.T @ (norms[:, None] * axis.matrix)
        self._back = np.ascontiguousarray(axis.free[:, None] * self._there.T)
        self.nodes, self.weights = self._products.nodes, self._products.weights
        self.fewest_rows, self.row_multiple = self._products.fewest_rows, 1

    def expand(self, modes: np.ndarray, nodes: np.ndarray) -> Iterator[Job]:
        yield _in_place(self._there, modes)
        yield from self._products.expand(modes, nodes)

    def contract(self, nodes: np.ndarray, modes: np.ndarray) -> Iterator[Job]:
        yield from self._products.contract(nodes, modes)
        yield _in_place(self._back, modes)


def _in_place(matrix: np.ndarray, modes: np.ndarray) -> Job:
    """NumPy sees the overlap, and works on a copy."""
    slots = modes.reshape((*modes.shape[:2], len(matrix), -1), copy=False)
    matrix = matrix.astype(modes.dtype, copy=False)
    if slots.shape[-1] == 1:
        return partial(np.matmul, slots[..., 0], matrix.T, slots[..., 0])
    return partial(np.matmul, matrix, slots, slots)


class ChannelProducts:
    """One axis's products for all channels. Neighbours with the same modes go together."""

    def __init__(self, axes: Sequence[Axis], is_last: bool, dtype: Any) -> None:
        self._channels = len(axes)
        made = {
            axis: (products_for if axis.basis.has_parity else ParitylessProducts)(
                axis, is_last, dtype
            )
            for axis in set(axes)
        }
        self._groups = [(made[axis], len(list(run))) for axis, run in itertools.groupby(axes)]
        first = made[axes[0]]
        self.nodes, self.weights, self.fewest_rows = first.nodes, first.weights, first.fewest_rows
        self.row_multiple = first.row_multiple

    def expand(self, modes: np.ndarray, nodes: np.ndarray) -> Iterator[Job]:
        for products, part in self._parts(len(modes)):
            yield from products.expand(modes[part], nodes[part])

    def contract(self, nodes: np.ndarray, modes: np.ndarray) -> Iterator[Job]:
        for products, part in self._parts(len(modes)):
            yield from products.contract(nodes[part], modes[part])

    def _parts(self, length: int) -> Iterator[tuple]:
        parities, start = length // self._channels, 0
        for products, count in self._groups:
            yield products, slice(start, start + count * parities)
            start += count * parities

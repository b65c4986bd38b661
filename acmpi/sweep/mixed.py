"""Products for channels that differ along an axis, and for modes of no parity."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from acmpi.parallel.threads import Job
from acmpi.spectral.axes import Axis, free_slots
from acmpi.sweep.products import products_for

Kind = tuple[Axis, int]  # the modes, and the order of their derivative


class ParitylessProducts:
    """Turns the modes into Legendre polynomials first, which have a parity, at twice the cost."""

    def __init__(self, axis: Axis, is_last: bool, dtype: Any, order: int) -> None:
        basis = dataclasses.replace(axis.basis, family="legendre")
        degrees = np.arange(basis.modes)
        norms = np.sqrt(basis.squared_norms())
        places = np.zeros((basis.modes, basis.slots))
        places[degrees, degrees % 2 * basis.parity_modes + degrees // 2] = 1
        polynomials = Axis(basis, places / norms[:, None], axis.eigenvalues, free_slots(basis))
        self._products = products_for(polynomials, is_last, dtype, order)
        self._there = places.T @ (norms[:, None] * axis.matrix)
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


class AxisProducts:
    """One axis's products for any channels, each with its modes and its order of derivative.

    `channels` is the number that the arrays hold, of which any first few can be taken.
    """

    def __init__(self, first: Axis, is_last: bool, dtype: Any, channels: int) -> None:
        self._is_last, self._dtype, self._channels = is_last, dtype, channels
        self._made: dict[Kind, Any] = {}
        plain = self._of((first, 0))
        self.nodes, self.weights = plain.nodes, plain.weights
        self.fewest_rows, self.row_multiple = plain.fewest_rows, plain.row_multiple

    def expand(self, kinds: Sequence[Kind], modes: np.ndarray, nodes: np.ndarray) -> Iterator[Job]:
        for products, part in self._parts(kinds, len(modes)):
            yield from products.expand(modes[part], nodes[part])

    def contract(
        self, kinds: Sequence[Kind], nodes: np.ndarray, modes: np.ndarray
    ) -> Iterator[Job]:
        for products, part in self._parts(kinds, len(modes)):
            yield from products.contract(nodes[part], modes[part])

    def _parts(self, kinds: Sequence[Kind], length: int) -> Iterator[tuple[Any, slice]]:
        """Neighbours of one kind go together."""
        parities, start = length // self._channels, 0
        for kind, run in itertools.groupby(kinds):
            stop = start + len(list(run)) * parities
            yield self._of(kind), slice(start, stop)
            start = stop

    def _of(self, kind: Kind) -> Any:
        if kind not in self._made:
            axis, order = kind
            make = products_for if axis.basis.has_parity else ParitylessProducts
            self._made[kind] = make(axis, self._is_last, self._dtype, order)
        return self._made[kind]

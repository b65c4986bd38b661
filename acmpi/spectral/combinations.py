"""Sums of one field's arrays in the modes, each times a polynomial in the eigenvalue."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from acmpi.spectral.passes import ModalFormula, ModalPass
from acmpi.spectral.space import Space


class Term(NamedTuple):
    """`array` is one channel of this rank's block, with the shape (1, x, y, z)."""

    array: Any
    factors: Any  # of 1, λ and λ², as far as they go; an array (1, 1, 1) can change later


@ModalFormula
def _combination(terms: list[Term], eigenvalues: Any, free: Any) -> list[Any]:
    eigenvalue, total = eigenvalues[0] + eigenvalues[1], 0
    for array, factors in terms:
        factor = factors[-1]
        for each in reversed(factors[:-1]):
            factor = factor * eigenvalue + each
        total = total + factor * array
    return [total * free[0] * free[1] if free else total]


def combination(
    space: Space, field: int, terms: Sequence[Term], target: np.ndarray, only_free: bool = False
) -> ModalPass:
    """The pass that writes the sum into `target`, which may be one of the terms' arrays."""

    def own(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [array[field : field + 1] if len(array) > 1 else array for array in arrays]

    # As arrays, the numbers are no part of the kernel, so that all sums of one shape share it.
    terms = [
        Term(array, [np.asarray(f, float).reshape(1, 1, 1) for f in factors])
        for array, factors in terms
    ]
    free = own(space.by_row_and_column(np.multiply, lambda a: a.free)) if only_free else None
    return _combination.bind(space, [terms, own(space.eigenvalues()), free], [target])

"""Anderson's method: the mix of all guesses so far whose residual is least.

They all lie in the span of the residuals, so only those are stored, and single precision is ample.
"""

import math
from collections.abc import Sequence
from operator import mul

STORED_RESIDUALS = 6


class Anderson:
    """The small algebra: each guess is held as the first guess plus shares of the residuals.

    It is in plain Python, which at these sizes is several times as fast as NumPy.
    """

    def __init__(self) -> None:
        self.size = 0
        self._factor: list[list[float]] = []  # Cholesky's, of the residuals' products, by row
        self._ones: list[float] = []  # its inverse times a column of ones
        self._improved: list[list[float]] = []  # each guess plus its residual
        self._guess: list[float] = []

    def add(self, products: Sequence[float]) -> list[float] | None:
        """From a new residual's products with all, the shares to add to its improved guess."""
        newest, square = [*self._guess, 1.0], products[-1]
        self.size += 1
        self._improved.append(newest)
        self._guess = newest
        if not square > 0:  # the guess is exact, and the last
            return None
        row: list[float] = []
        for product, above in zip(products, self._factor, strict=False):
            row.append((product - sum(map(mul, row, above))) / above[-1])
        blur = 1e-6 * square  # the error of single precision
        pivot = math.sqrt(max(0.0, square - sum(map(mul, row, row))) + blur)
        self._ones.append((1 - sum(map(mul, row, self._ones))) / pivot)
        self._factor.append([*row, pivot])
        if self.size == 1:
            return None
        self._guess = self._least()
        return [mixed - plain for mixed, plain in zip(self._guess, newest, strict=True)]

    def _least(self) -> list[float]:
        """The mix of the improved guesses, with weights that sum to 1, whose residual is least."""
        left, guess, total = list(self._ones), [0.0] * self.size, 0.0
        for row, improved in zip(self._factor[::-1], self._improved[::-1], strict=True):
            weight = left.pop() / row[-1]
            total += weight
            left = [value - weight * entry for value, entry in zip(left, row, strict=False)]
            for k, share in enumerate(improved):
                guess[k] += weight * share
        return [share / total for share in guess]

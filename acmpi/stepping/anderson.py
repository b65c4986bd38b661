"""Anderson's method: the mix of all guesses so far whose residual is least.

They all lie in the span of the residuals, so only those are stored, and single precision is ample.
"""

from collections.abc import Sequence

import numpy as np

STORED_RESIDUALS = 6


class Anderson:
    """The small algebra: each guess is held as the first guess plus shares of the residuals."""

    def __init__(self) -> None:
        self.size = 0
        self._products = np.zeros((STORED_RESIDUALS, STORED_RESIDUALS))
        self._improved = np.zeros((STORED_RESIDUALS, STORED_RESIDUALS))  # guess plus residual

    def add(self, products: Sequence[float]) -> np.ndarray | None:
        """From a new residual's products with all, the shares to add to its improved guess."""
        newest, size = self.size, self.size + 1
        self.size = size
        self._products[newest, :size] = self._products[:size, newest] = products
        self._products[newest, newest] *= 1 + 1e-6  # by the error of single precision
        self._improved[newest, newest] = 1
        guess, shares = self._improved[newest], None
        if newest and products[-1] > 0:
            mix = np.linalg.solve(self._products[:size, :size], np.ones(size))  # the least residual
            guess = mix / mix.sum() @ self._improved[:size]
            shares = (guess - self._improved[newest])[:size]
        if size < STORED_RESIDUALS:
            self._improved[size] = guess
        return shares

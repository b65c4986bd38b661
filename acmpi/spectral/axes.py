"""An axis in its eigenmodes, which are orthonormal and make the stiffness matrix diagonal.

A Dirichlet axis has two more functions, 1 and s, that carry the straight line through its
wall values. They and the padding are not *free*: nothing is ever projected onto them.
"""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from acmpi.spectral.bases import Basis


@dataclass(frozen=True, eq=False)
class Axis:
    basis: Basis
    matrix: np.ndarray  # (modes, slots): from the modes to the standard basis
    eigenvalues: np.ndarray  # (slots,), of −d²/dx²; zero where not free
    free: np.ndarray  # (slots,)

    def values(self, s: np.ndarray) -> np.ndarray:
        """The modes at reference points, shape (len(s), slots)."""
        return self.basis.values(s) @ self.matrix

    def integrals(self) -> np.ndarray:
        return 2 * self.basis.half_length * self.matrix[0]

    def projection(self, moments: np.ndarray) -> np.ndarray:
        """Coefficients (slots, n) of n functions, from their products with the standard basis."""
        return self.free[:, None] * (self.matrix.T @ moments)

    def line(self, left: float, right: float) -> np.ndarray:
        """The coefficients of a straight line; it must be level unless the axis is Dirichlet."""
        coefficients = np.zeros(self.basis.slots)
        coefficients[0] = (left + right) / 2 / self.matrix[0, 0]
        if left != right:
            coefficients[self.basis.parity_modes] = (right - left) / 2
        return coefficients

    def projected_line(self, left: float, right: float) -> np.ndarray:
        moments = np.zeros((self.basis.modes, 1))
        moments[:2, 0] = self.basis.squared_norms()[:2] * [(left + right) / 2, (right - left) / 2]
        return self.projection(moments)[:, 0]

    def conversion(self, basis: Basis, matrix: np.ndarray) -> np.ndarray:
        """The L² projection (slots, their slots) of the free modes of an axis of this family."""
        shared = min(basis.modes, self.basis.modes)
        moments = np.zeros((self.basis.modes, basis.slots))
        moments[:shared] = (basis.squared_norms()[:, None] * matrix * free_slots(basis))[:shared]
        return self.projection(moments)


def free_slots(basis: Basis) -> np.ndarray:
    odd = int(basis.is_odd().sum())
    index = np.arange(basis.parity_modes)
    first = 1 if basis.family == "dirichlet" else 0
    return np.concatenate([(first <= index) & (index < n) for n in (basis.modes - odd, odd)])


def build_axis(basis: Basis) -> Axis:
    matrix = np.zeros((basis.modes, basis.slots))
    eigenvalues = np.zeros(basis.slots)
    norms = np.sqrt(basis.squared_norms())
    for parity in (0, 1):
        functions = np.flatnonzero(basis.is_odd() == parity)
        slots = parity * basis.parity_modes + np.arange(len(functions))
        if basis.is_polynomial:
            with threadpool_limits(1, "blas"):  # the same rounding whatever the threads
                vectors, eigenvalues[slots] = _polynomial_modes(functions, basis)
            matrix[np.ix_(functions, slots)] = vectors / norms[functions, None]
            if basis.family == "dirichlet":
                matrix[parity, slots[0]] = 1
        else:
            waves = functions / 2 if basis.family == "cosine" else (functions + 1) // 2
            # Signs that make every mode +cos or +sin of its wave number times s.
            signs = (-1.0) ** ((functions + 1) // 2) if basis.family == "cosine" else 1
            matrix[functions, slots] = signs / norms[functions]
            eigenvalues[slots] = (np.pi * waves) ** 2
    return Axis(basis, matrix, eigenvalues / basis.half_length**2, free_slots(basis))


def _polynomial_modes(degrees: np.ndarray, basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """One parity's modes on [−1, 1], as columns of orthonormal Legendre coefficients.

    The functions P_k − P_{k−2} have a diagonal stiffness matrix. Scaled to unit stiffness, their
    coefficients form a bidiagonal matrix whose left singular vectors are the modes, with
    λ = 1/σ². An eigensolver would lose the accuracy of either end of a spectrum that spans M⁴.
    """
    count = len(degrees)
    norms = np.sqrt(2 / (2 * degrees + 1))
    differences = np.diag(norms) - np.diag(norms[:-1], 1)
    dirichlet = basis.family == "dirichlet"
    # The first function is apart if it is the constant, or part of the Dirichlet line.
    first = 1 if dirichlet or degrees[0] == 0 else 0
    top = 0 if dirichlet else first
    vectors, eigenvalues = np.zeros((count, count)), np.zeros(count)
    vectors[0, 0] = 1
    if count > first:
        scaled = differences[top:, first:] / np.sqrt(2 * (2 * degrees[first:] - 1))
        vectors[top:, first:], singular, _ = np.linalg.svd(scaled, full_matrices=False)
        eigenvalues[first:] = singular**-2.0
    return vectors, eigenvalues

"""An axis in its eigenmodes, which are orthonormal and make the stiffness matrix diagonal.

For each wall with a given value, one mode is *fixed*: it carries that value, and is orthogonal to
the *free* modes, which vanish there. Only these modes couple the others. The rest is padding.
"""

from dataclasses import dataclass

import numpy as np

from acmpi.parallel.threads import serial_blas
from acmpi.spectral.bases import Basis
from acmpi.spectral.operators import Matrix


@dataclass(frozen=True, eq=False)
class Axis:
    basis: Basis
    matrix: Matrix  # (modes, slots): from the modes to the standard basis; sparse if it is long
    eigenvalues: np.ndarray  # (slots,), of −d²/dx²; zero where not free
    free: np.ndarray  # (slots,)

    def values(self, s: np.ndarray, order: int = 0) -> np.ndarray:
        """The modes at reference points, shape (len(s), slots), or their scaled derivatives."""
        return self.basis.derivatives(s, order) @ self.matrix

    def integrals(self) -> np.ndarray:
        return self.matrix.T @ (2 * self.basis.half_length * (np.arange(self.basis.modes) == 0))

    def projection(self, moments: np.ndarray) -> np.ndarray:
        """Coefficients (slots, n) of n functions, from their products with the standard basis."""
        return self.free[:, None] * (self.matrix.T @ moments)

    @property
    def fixed_slots(self) -> list[int]:
        return [0, self.basis.parity_modes][: len(self.basis.fixed_ends)]

    def coupling(self) -> np.ndarray:
        """The fixed modes' columns of the stiffness matrix, with their own entries halved.

        They follow from 1 and s, whose slopes are orthogonal to those of all free modes.
        """
        columns = np.zeros((self.basis.slots, len(self.fixed_slots)))
        for degree, slot in enumerate(self.fixed_slots):
            line = self.basis.squared_norms()[degree] * self.matrix[degree]
            slope_squared = degree * 2 / self.basis.half_length
            columns[:, degree] = -self.eigenvalues * line / line[slot]
            columns[slot, degree] = (
                (slope_squared + self.eigenvalues @ line**2) / line[slot] ** 2 / 2
            )
        return columns

    def conversion(self, basis: Basis, matrix: Matrix) -> Matrix:
        """The L² projection (slots, their slots) onto all modes, from an axis of this basis."""
        shared = min(basis.modes, self.basis.modes)
        return self.matrix[:shared].T @ (basis.squared_norms()[:shared, None] * matrix[:shared])


def free_slots(basis: Basis) -> np.ndarray:
    if not basis.has_parity:
        return np.isin(np.arange(basis.slots), range(1, basis.modes))
    odd = int(basis.is_odd().sum())
    index = np.arange(basis.parity_modes)
    first = 1 if basis.family == "dirichlet" else 0
    return np.concatenate([(first <= index) & (index < n) for n in (basis.modes - odd, odd)])


def build_axis(basis: Basis) -> Axis:
    if not basis.has_parity:
        return _axis_fixed_at_one_end(basis)
    if not basis.is_polynomial:
        return _trigonometric_axis(basis)
    matrix = np.zeros((basis.modes, basis.slots))
    eigenvalues = np.zeros(basis.slots)
    norms = np.sqrt(basis.squared_norms())
    for parity in (0, 1):
        functions = np.flatnonzero(basis.is_odd() == parity)
        slots = parity * basis.parity_modes + np.arange(len(functions))
        with serial_blas:  # the same rounding whatever the threads
            vectors, eigenvalues[slots] = _polynomial_modes(functions, basis)
        matrix[np.ix_(functions, slots)] = vectors / norms[functions, None]
    return Axis(basis, matrix, eigenvalues / basis.half_length**2, free_slots(basis))


def _trigonometric_axis(basis: Basis) -> Axis:
    """Each mode is one standard function, with the sign that makes it +cos or +sin in s."""
    free, k = free_slots(basis), np.argsort(basis.is_odd(), kind="stable")
    slots, eigenvalues = np.flatnonzero(free), np.zeros(basis.slots)
    waves = k / 2 if basis.family == "cosine" else (k + 1) // 2
    eigenvalues[slots] = (np.pi * waves) ** 2
    signs = (-1.0) ** ((k + 1) // 2) if basis.family == "cosine" else 1
    entries = signs / np.sqrt(basis.squared_norms())[k]
    if basis.is_long:
        from scipy.sparse import csr_array

        matrix = csr_array((entries, (k, slots)), shape=(basis.modes, basis.slots))
    else:
        matrix = np.zeros((basis.modes, basis.slots))
        matrix[k, slots] = entries
    return Axis(basis, matrix, eigenvalues / basis.half_length**2, free)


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
    # The first function is apart if it is the constant, or fixed.
    first = 1 if dirichlet or degrees[0] == 0 else 0
    top = 0 if dirichlet else first
    vectors, eigenvalues = np.zeros((count, count)), np.zeros(count)
    vectors[:, 0] = _fixed_mode(1 / norms) if dirichlet else np.arange(count) == 0
    if count > first:
        scaled = differences[top:, first:] / np.sqrt(2 * (2 * degrees[first:] - 1))
        vectors[top:, first:], singular, _ = np.linalg.svd(scaled, full_matrices=False)
        eigenvalues[first:] = singular**-2.0
    return vectors, eigenvalues


def _fixed_mode(values_at_the_wall: np.ndarray) -> np.ndarray:
    """In orthonormal functions, their values at a point are orthogonal to all that is 0 there."""
    return values_at_the_wall / np.linalg.norm(values_at_the_wall)


def _axis_fixed_at_one_end(basis: Basis) -> Axis:
    """As in `_polynomial_modes`, with both parities and the line that vanishes at that end."""
    (end,), degrees = basis.fixed_ends, np.arange(basis.modes)
    norms = np.sqrt(2 / (2 * degrees + 1))
    differences = np.diag(norms) - np.diag(norms[:-2], 2)
    differences[0, 1] = -end * norms[0]
    scaled = differences[:, 1:] / np.sqrt(2 * (2 * degrees[1:] - 1))
    with serial_blas:
        vectors, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    matrix, eigenvalues = np.zeros((basis.modes, basis.slots)), np.zeros(basis.slots)
    matrix[:, 0] = _fixed_mode(end**degrees / norms)
    matrix[:, 1 : basis.modes], eigenvalues[1 : basis.modes] = vectors, singular**-2.0
    matrix /= np.sqrt(basis.squared_norms())[:, None]
    return Axis(basis, matrix, eigenvalues / basis.half_length**2, free_slots(basis))

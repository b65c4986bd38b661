"""The fast transforms, against dense matrices of the modes' values."""

import subprocess
import sys

import numpy as np
import pytest
from support import TESTS

from acmpi.spectral.axes import build_axis
from acmpi.spectral.bases import Basis
from acmpi.sweep.fourier import FourierProducts
from acmpi.sweep.products import DenseProducts


def there_and_back(products, basis, columns, dtype):
    generator = np.random.default_rng(basis.modes)
    free = build_axis(basis).free.reshape(2, -1, 1)
    modes = (free * generator.normal(size=(2, 19, 2, basis.parity_modes, columns))).astype(dtype)
    nodes = np.full((2, 2, 19, len(products.nodes), columns), np.nan, dtype)
    for job in products.expand(modes, nodes):
        job()
    expanded, modes[...] = nodes.copy(), np.nan
    nodes[...] = generator.normal(size=nodes.shape)
    for job in products.contract(nodes, modes):
        job()
    return expanded, modes


def compare(basis, columns, dtype, tolerance, order=0):
    axis, is_last = build_axis(basis), columns == 1
    fast = there_and_back(FourierProducts(axis, is_last, dtype, order), basis, columns, dtype)
    dense = there_and_back(
        DenseProducts(axis, is_last, np.float64, order), basis, columns, np.float64
    )
    for found, wanted in zip(fast, dense, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


# The node pairs include 1, powers, coprime factors, primes, and primes that need padding.
@pytest.mark.parametrize("modes", [2, 3, 8, 31, 56, 64, 92, 128, 162, 256, 332, 512, 1000, 1681])
@pytest.mark.parametrize("family", ["periodic", "cosine"])
def test_any_length(family, modes):
    for quadrature, columns in ((1, 1), (1, 11), (1.5, 3), (2, 1)):
        compare(Basis(family, 1, 4, modes, quadrature), columns, np.float64, 1e-12)


@pytest.mark.parametrize("family", ["periodic", "cosine"])
@pytest.mark.parametrize("columns", [1, 21])
def test_single_precision(family, columns):
    compare(Basis(family, 1, 4, 256, 1), columns, np.float32, 1e-6)


def test_with_the_narrower_registers_of_avx2():
    script = """
from acmpi.kernels import machine
features = machine._features().replace("+avx512", "-avx512")
machine._features = lambda: features
import test_fourier, test_functions
for family in ("periodic", "cosine"):
    test_fourier.test_any_length(family, 332)
    test_fourier.test_single_precision(family, 1)
    test_fourier.test_single_precision(family, 21)
for name in test_functions.ARGUMENTS:
    test_functions.test_special_values(name)
assert machine.register_bytes() == 32
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=TESTS, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("modes", [3, 8, 31, 64, 92])
@pytest.mark.parametrize("family", ["periodic", "cosine"])
def test_derivatives(family, modes, order):
    for quadrature, columns in ((1, 1), (1, 11), (1.5, 3)):
        compare(Basis(family, 1, 4, modes, quadrature), columns, np.float64, 1e-12, order)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", ["periodic", "cosine", "legendre"])
def test_the_derivatives_of_the_bases_are_those_of_their_values(family, order):
    basis, s, h = Basis(family, 1, 4, 9), np.linspace(-1, 1, 13), 1e-6
    change = basis.derivatives(s + h, order - 1) - basis.derivatives(s - h, order - 1)
    wanted = change / (2 * h * basis.half_length * basis.wavenumber)
    np.testing.assert_allclose(basis.derivatives(s, order), wanted, rtol=0, atol=1e-7)

"""The kernels' vector functions, against arithmetic of many more digits."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest

from acmpi.kernels.kernel import Kernel

GENERATOR = np.random.default_rng(0)
SIGNS = GENERATOR.choice([-1, 1], 1500)
ANY_SIZE = SIGNS * 10 ** GENERATOR.uniform(-320, 308, 1500)
MODERATE = SIGNS * 10 ** GENERATOR.uniform(-3, 7, 1500)
TURNS = np.pi / 2 * GENERATOR.integers(-600_000, 600_000, 500)  # where a sine or cosine vanishes
ARGUMENTS = {
    "exp": [GENERATOR.uniform(-746, 709.7, 1500), GENERATOR.uniform(-2, 2, 1500)],
    "log": [abs(ANY_SIZE), 1 + SIGNS * 10 ** GENERATOR.uniform(-16, -0.1, 1500)],
    "tanh": [ANY_SIZE, GENERATOR.uniform(-3, 3, 1500), GENERATOR.uniform(-25, 25, 500)],
    "sin": [ANY_SIZE, MODERATE, TURNS],
    "cos": [ANY_SIZE, MODERATE, TURNS],
}


def compiled(name, x):
    result = np.zeros((1, len(x)))
    Kernel(lambda u: [getattr(np, name)(u)]).bind([x[None]], [result])()
    return result[0]


@pytest.mark.parametrize("name", ARGUMENTS)
def test_within_three_units_in_the_last_place(name):
    x = np.concatenate([*ARGUMENTS[name], [0.5, 0.25, 3]])  # the odd ones go a lane at a time
    with mpmath.workprec(120):
        for argument, found in zip(x.tolist(), compiled(name, x).tolist(), strict=True):
            exact = getattr(mpmath, name)(argument)
            assert abs(found - exact) <= 3 * mpmath.mpf(np.spacing(abs(float(exact)))), argument


@pytest.mark.parametrize("name", ARGUMENTS)
def test_special_values(name):
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1e308, -1e308, 5e-324, -5e-324, 710, -800])
    with np.errstate(all="ignore"):
        wanted = getattr(np, name)(x)
    found = compiled(name, x)
    np.testing.assert_allclose(found, wanted, rtol=1e-15)
    assert np.array_equal(np.signbit(found[wanted == 0]), np.signbit(wanted[wanted == 0]))


def test_atan2_in_every_direction_and_at_every_size():
    special = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 1e308, 5e-324]
    ys, xs = (each.ravel() for each in np.meshgrid(special, special))
    y = np.concatenate([GENERATOR.normal(size=3000), ANY_SIZE, ys])[None]
    x = np.concatenate([GENERATOR.normal(size=3000), ANY_SIZE[::-1], xs])[None]
    found = np.zeros_like(x)
    Kernel(lambda a, b: [np.arctan2(a, b)]).bind([y, x], [found])()
    np.testing.assert_allclose(found, np.arctan2(y, x), rtol=7e-16, atol=1e-320)


def test_what_depends_on_the_row_alone_is_still_right():
    rows, columns = np.array([[0.3], [4e6], [-2.0]]), np.linspace(0, 1, 19)[None]
    result = np.zeros((3, 19), np.float32)
    Kernel(lambda a, b: [np.sin(a) * np.exp(b) + np.cos(a + b)]).bind([rows, columns], [result])()
    np.testing.assert_allclose(
        result, np.sin(rows) * np.exp(columns) + np.cos(rows + columns), 1e-6
    )


def test_no_typed_pointers_are_needed(monkeypatch, tmp_path):
    monkeypatch.setenv("LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS", "0")
    long_axis = ["--set", "domain.boundary=periodic", "--set", "domain.modes=300x12"]
    command = ["-m", "acmpi", "run", "circle", "--set", "time.end=0.01", *long_axis, "-o", tmp_path]
    done = subprocess.run([sys.executable, "-W", "error", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

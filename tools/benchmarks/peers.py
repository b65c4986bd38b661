"""The peers, each set up as well as we know how. They run in their own environment.

A solver takes the race's problem, the modes, a step and its own options. It returns a function
that takes so many steps, and one that gives the field on a list of coordinates.
"""

import logging
from functools import cache

import numpy as np


def on_grid(coefficients, matrix):
    for _ in range(coefficients.ndim):
        coefficients = np.tensordot(coefficients, matrix, (0, 1))
    return coefficients


def midpoints(count):
    return (2 * np.arange(count) + 1) / count - 1


def cosines(x, modes):
    return np.cos(np.outer(x + 1, np.arange(modes)) * np.pi / 2)


def initial_values(problem, x):
    coefficients = np.zeros([8] * problem["dimension"])
    for size, *waves in problem["terms"]:
        coefficients[tuple(waves)] = size
    return on_grid(coefficients, cosines(x, 8))


def scipy_cosine(problem, modes, dt, scheme="sl-bdf2", quadrature=1):
    """The same schemes, with pruned in-place transforms and compiled pointwise passes."""
    from scipy import fft

    dimension, epsilon, points = problem["dimension"], problem["epsilon"], round(quadrature * modes)
    symbol = epsilon * sum(np.ix_(*[(np.arange(modes) * np.pi / 2) ** 2] * dimension))
    options, kept = {"norm": "forward", "overwrite_x": True}, (slice(modes),) * dimension

    force, update = _compiled_force(), _compiled_update()

    def nonlinear(array):
        if points == modes:
            array = fft.idctn(array, **options)
            force(array.reshape(-1))
            return fft.dctn(array, **options)
        for axis in range(dimension):
            array = fft.idct(array, n=points, axis=axis, **options)
        force(array.reshape(-1))
        for axis in reversed(range(dimension)):
            array = fft.dct(array, axis=axis, **options)[(slice(None),) * axis + (slice(modes),)]
        return array

    def factors(diagonal, of_now, of_before):
        parts = np.broadcast_arrays(
            of_now / diagonal, of_before / diagonal, -1 / epsilon / diagonal
        )
        return np.array(parts).reshape(3, -1)

    def step(chosen, reach):
        flat = (now.reshape(-1), before.reshape(-1), nonlinear(ahead).ravel())
        update(*flat, chosen, reach, ahead.reshape(-1))

    first = fft.dctn(initial_values(problem, midpoints(points)), norm="forward")[kept].copy()
    now, before, ahead = first.copy(), first.copy(), first.copy()
    for _ in range(10):
        step(factors(10 / dt + symbol, 10 / dt, 0), 0.0)
    if scheme == "sl-bdf2":
        reach, rule = 1.0, factors(1.5 / dt + symbol, 2 / dt, -0.5 / dt)
    else:
        reach, rule = 0.5, factors(1 / dt + symbol / 2, 1 / dt - symbol / 2, 0)
    before[...], ahead[...] = first, now + reach * (now - first)
    weights = np.where(np.arange(modes) > 0, 2, 1)
    return lambda: step(rule, reach), lambda x: on_grid(now, cosines(x, modes) * weights)


def dedalus_periodic(problem, modes, dt, quadrature=1):
    """SBDF2 on the mirrored box, whose 2·modes Fourier functions hold `modes` cosines."""
    import dedalus.public as d3

    logging.disable(logging.INFO)
    axes = d3.CartesianCoordinates(*"xyz"[: problem["dimension"]])
    distributor = d3.Distributor(axes, dtype=np.float64)
    bases = [d3.RealFourier(axis, 2 * modes, (-1, 3), dealias=quadrature) for axis in axes.coords]
    phi, epsilon = distributor.Field(name="phi", bases=bases), problem["epsilon"]
    phi["g"] = initial_values(problem, -1 + 2 * np.arange(2 * modes) / modes)
    equations = d3.IVP([phi], namespace={"phi": phi, "epsilon": epsilon})
    equations.add_equation("dt(phi) - epsilon*lap(phi) = phi*(1 - phi*phi)/epsilon")
    solver = equations.build_solver(d3.SBDF2)
    solver.step(dt)
    even = (slice(None, None, 2),) * len(bases)
    return lambda: solver.step(dt), lambda x: on_grid(phi["c"][even], cosines(x, modes))


def pypde_run(problem, cells):
    """Compiled explicit Euler steps, whose error is of order h² like the stencil's."""
    import time

    import pde

    dimension, epsilon, end = problem["dimension"], problem["epsilon"], problem["end"]
    grid = pde.CartesianGrid([(-1, 1)] * dimension, cells)
    equation = pde.AllenCahnPDE(interface_width=epsilon**2, mobility=1 / epsilon)
    limit = 2 / (epsilon * dimension * cells**2 + 2 / epsilon)
    dt = end / np.ceil(end / min(0.9 * limit, 2.5 / cells**2 / epsilon / 10))
    state = pde.ScalarField(grid, initial_values(problem, midpoints(cells)))
    stepper = pde.EulerSolver(equation, backend="numba").make_stepper(state, dt)
    stepper(state.copy(), 0, dt)  # compiles
    began = time.perf_counter()
    stepper(state, 0, end)
    return state.data, time.perf_counter() - began, dt


def dedalus_legendre(coefficients):
    """Jobs that take standard Legendre coefficients to those of φ³ − φ, on twice the points."""
    import dedalus.public as d3

    logging.disable(logging.INFO)
    modes, axes = len(coefficients), d3.CartesianCoordinates("x", "y", "z")
    bases = [d3.Legendre(axis, modes, (-1, 1), dealias=2) for axis in axes.coords]
    field = d3.Distributor(axes, dtype=np.float64).Field(bases=bases)
    norms = np.prod(np.broadcast_arrays(*np.ix_(*[(np.arange(modes) + 0.5) ** -0.5] * 3)), axis=0)
    orthonormal, force = coefficients * norms, _compiled_force()
    field.change_scales(2)

    def job():
        field["c"] = orthonormal
        force(field["g"].reshape(-1))
        return field["c"]

    return {"matrix": job}, lambda result: result / norms


def shenfun_legendre(coefficients):
    import shenfun
    from mpi4py import MPI

    bases = [shenfun.FunctionSpace(len(coefficients), "Legendre") for _ in range(3)]
    space = shenfun.TensorProductSpace(MPI.COMM_SELF, bases)
    padded, force = space.get_dealiased(2), _compiled_force()
    given, result = shenfun.Function(space, buffer=coefficients), shenfun.Function(space)
    values = shenfun.Array(padded)

    def job(kind):
        padded.backward(given, values, kind={"legendre": kind})
        force(np.asarray(values).reshape(-1))
        return padded.forward(values, result, kind={"legendre": kind})

    kinds = ("recursive", "vandermonde", "fast")
    return {kind: (lambda kind=kind: job(kind)) for kind in kinds}, np.array


@cache
def _compiled_force():
    import numba

    @numba.njit(fastmath=True)
    def force(values):
        for k in range(values.size):
            values[k] *= values[k] * values[k] - 1

    return force


@cache
def _compiled_update():
    import numba

    @numba.njit(fastmath=True)
    def update(now, before, forces, factors, reach, ahead):
        for k in range(now.size):
            new = factors[0, k] * now[k] + factors[1, k] * before[k] + factors[2, k] * forces[k]
            before[k], now[k], ahead[k] = now[k], new, new + reach * (new - now[k])

    return update

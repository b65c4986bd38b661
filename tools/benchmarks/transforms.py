"""The same work in each code: the Legendre nonlinear term, and whole steps at equal modes."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import peers, race
from benchmarks.timing import side_by_side
from benchmarks.workers import call


def compare():
    """acmpi against its peers at equal modes, on one core"""
    for name, modes in (
        ("dedalus_legendre", 64),
        ("dedalus_legendre", 128),
        ("shenfun_legendre", 64),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "result.npy"))
            before = nonlinear_term("acmpi", modes, path)
            wanted = np.load(path)
            theirs = call(nonlinear_term, name, modes, path, among_peers=True)
            difference = np.abs(np.load(path) - wanted).max()
            ours = (before + nonlinear_term("acmpi", modes, path)) / 2
        yield _row(f"nonlinear term, {modes}³", name, ours, theirs, difference)

    for name, dimension, modes, quadrature in (
        ("dedalus_periodic", 3, 32, 2),
        ("scipy_cosine", 3, 64, 2),
        ("scipy_cosine", 3, 64, 1),
        ("scipy_cosine", 2, 2048, 2),
        ("scipy_cosine", 2, 2048, 1),
    ):
        arguments = (race.PROBLEMS[dimension], modes, quadrature)
        ours, wanted = whole_step("mirrored" if name.startswith("dedalus") else "acmpi", *arguments)
        theirs, values = call(whole_step, name, *arguments, among_peers=True)
        size = f"periodic, {2 * modes}" if name.startswith("dedalus") else f"cosine, {modes}"
        work = f"step, {size}{'²³'[dimension - 2]}, {'dealiased' if quadrature > 1 else 'aliased'}"
        yield _row(work, name, ours, theirs, np.abs(np.subtract(values, wanted)).max())


def _row(work, peer, ours, theirs, difference):
    if not difference < 1e-9:
        raise SystemExit(f"{peer} computes something else for the {work}: {difference:.1e} apart")
    times = {"acmpi, ms": round(1e3 * ours, 1), "peer, ms": round(1e3 * theirs, 1)}
    return {
        "work": work,
        "peer": peer.split("_")[0],
        **times,
        "ratio": theirs / ours,
        "difference": f"{difference:.0e}",
    }


def nonlinear_term(name, modes, path):
    """The seconds of the code's fastest way. Its result goes to `path`."""
    decay = np.exp(-sum(np.ix_(*[np.arange(modes) * 8 / modes] * 3)))
    # Small enough for |φ| < 2, beyond which acmpi continues f as a straight line.
    coefficients = np.random.default_rng(0).uniform(-1, 1, decay.shape) * decay * 2 / modes
    jobs, to_standard = (acmpi_legendre if name == "acmpi" else getattr(peers, name))(coefficients)
    for job in jobs.values():
        job()
    seconds = side_by_side(jobs, rounds=5)
    fastest = min(seconds, key=seconds.get)
    np.save(path, to_standard(jobs[fastest]()))
    return seconds[fastest]


def acmpi_legendre(coefficients):
    from acmpi.parallel.ranks import Ranks
    from acmpi.stepping.solver import Solver
    from benchmarks.speed import paper_case

    solver = Solver(paper_case(len(coefficients)), Ranks(), threads=1)
    term, work = solver.forces, solver.sweep.work[0]
    axis = solver.space.axes[0]
    state = peers.on_grid(coefficients, axis.matrix.T * axis.basis.squared_norms())

    def job():
        work[...] = state
        term(0.0)
        return work

    return {"sweep": job}, lambda result: peers.on_grid(result, axis.matrix)


def whole_step(name, problem, modes, quadrature):
    """The seconds of a step, and the field after five so short that all schemes agree."""
    if name == "mirrored":
        options = {"bounds": [-1, 3], "boundary": "periodic", "basis": None}
        step, field = race.acmpi_solver(
            problem, 2 * modes - 1, 1e-6, quadrature=quadrature, **options
        )
    else:
        solver = race.acmpi_solver if name == "acmpi" else getattr(peers, name)
        step, field = solver(problem, modes, 1e-6, quadrature=quadrature)
    for _ in range(4):
        step()
    values = field(peers.midpoints(4)).tolist()
    return side_by_side({"step": step})["step"], values

"""acmpi against the machine. Steps are timed through the public `Simulation.step`."""

import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

import acmpi
from benchmarks.timing import DGEMM_SIZE, dgemm, seconds_of, side_by_side
from benchmarks.workers import BASELINE, call


def paper_case(modes, dimension=3, **settings):
    fixed = {"domain.modes": modes, "time.end": 1e6, "time.startup_steps": 1}
    fixed |= {"output.snapshot_interval": None}
    chosen = {key.replace("__", "."): value for key, value in settings.items()}
    return acmpi.Case.from_example(f"paper-{dimension}d", fixed | chosen)


def periodic_case(modes, dimension, **settings):
    return paper_case(
        modes, dimension, domain__boundary="periodic", domain__quadrature=1, **settings
    )


_PARALLEL_CASES = {
    "128³, Legendre": partial(paper_case, 128),
    "128³, periodic": partial(periodic_case, 128, 3),
    "1024², periodic": partial(periodic_case, 1024, 2),
}


@contextmanager
def stepping(case, threads=1, write=False, **options):
    """A job that takes one step, with everything compiled."""
    with (
        tempfile.TemporaryDirectory() as folder,
        acmpi.Simulation(
            case, threads=threads, write=write, directory=folder, **options
        ) as simulation,
    ):
        for _ in range(3):
            simulation.step()
        yield simulation.step


def peak():
    """a whole 3D step on one core, as a share of the DGEMM rate"""
    runs = [("the best", {}), ("AVX2", {"env": {"OPENBLAS_CORETYPE": "Haswell"}})]
    runs += [("the best, in the baseline", {"in_baseline": True})] * bool(BASELINE)
    for kernels, place in runs:
        for row in call(shares_of_peak, **place):
            yield {"BLAS kernels": kernels} | row


def shares_of_peak():
    return list(map(_share_of_peak, (64, 128, 256)))


def _share_of_peak(modes):
    with stepping(paper_case(modes)) as step:
        seconds = side_by_side({"step": step, "dgemm": dgemm()}, rounds=9 if modes < 200 else 3)
    rate, best = 28 * modes**4 / seconds["step"], 2 * DGEMM_SIZE**3 / seconds["dgemm"]
    return {
        "modes": modes,
        "ms a step": round(1e3 * seconds["step"], 1),
        "GFlop/s": rate / 1e9,
        "DGEMM": best / 1e9,
        "share": f"{rate / best:.0%}",
    }


def parallel():
    """two ranks, and two threads, against one core"""
    for size in _PARALLEL_CASES:
        case = _PARALLEL_CASES[size]()
        with stepping(case) as one, stepping(case, threads=2) as two:
            threaded = side_by_side({"one": one, "two": two}, rounds=9)
        for name, seconds in (("ranks", call(two_ranks, size, ranks=2)), ("threads", threaded)):
            yield {
                "case": size,
                "two": name,
                "ms on one": 1e3 * seconds["one"],
                "ms on two": 1e3 * seconds["two"],
                "efficiency": f"{seconds['one'] / seconds['two'] / 2:.0%}",
                "with no communication": f"{seconds['one'] / seconds['apart']:.0%}"
                if "apart" in seconds
                else None,
            }


def two_ranks(size, rounds=9):
    """Also two separate runs in lockstep, which shows what the cores themselves lose."""
    from mpi4py import MPI

    world, case, count = MPI.COMM_WORLD, _PARALLEL_CASES[size](), 3 if "Legendre" in size else 20
    samples = {"one": [], "two": [], "apart": []}
    with (
        stepping(case, comm=MPI.COMM_SELF) as alone,
        stepping(case) as both,
    ):
        for _ in range(rounds):
            if world.rank == 0:
                samples["one"].append(seconds_of(alone, count))
            arrival = world.Ibarrier()
            while not arrival.Test():  # without spinning, which would slow the other core
                time.sleep(0.005)
            world.Barrier()
            samples["two"].append(seconds_of(both, count))
            samples["apart"].append(seconds_of(lambda: (alone(), world.Barrier()), count))
    return {name: statistics.median(values or [0]) for name, values in samples.items()}


def bare_products(modes):
    """The matrix products of a 2D step, parity-split, on contiguous arrays."""
    half, random = (modes + 1) // 2, np.random.default_rng(0).random
    shapes = [
        ((2, modes, half), (2, half, 2 * half)),
        ((2, 2 * modes, half), (2, half, modes)),
        ((2, 2 * modes, modes), (2, modes, half)),
        ((2, half, modes), (2, modes, 2 * half)),
    ]
    triples = [(random(a), random(b), random((*a[:2], b[2]))) for a, b in shapes]
    return lambda: [np.matmul(*triple) for triple in triples]


def overheads():
    """small steps, diagnostics, typed potentials and start-up"""

    def ratio(name, job, baseline):
        seconds = side_by_side({"job": job, "baseline": baseline}, rounds=15)
        ratio = seconds["job"] / seconds["baseline"]
        return {"measure": name, "ms": 1e3 * seconds["job"], "ratio": ratio}

    with stepping(paper_case(63, 2)) as step:
        yield ratio("a 2D step, M = 63, against its bare products", step, bare_products(63))
    for modes, dimension in ((63, 2), (63, 3)):
        with ExitStack() as stack:
            every, never = (
                stack.enter_context(
                    stepping(paper_case(modes, dimension, output__diagnostics_every=n), write=True)
                )
                for n in (1, 10**9)
            )
            yield ratio(f"diagnostics at every step, {dimension}D, M = {modes}", every, never)
    typed = paper_case(63, model__potential="0.25*phi^4 - 0.5*phi^2 + 0.25")
    with stepping(typed) as custom, stepping(paper_case(63)) as built_in:
        yield ratio("a typed quartic against the built-in one, 3D, M = 63", custom, built_in)
    for words in ("run paper-2d --set time.end=0.01 --overwrite", "--help"):
        with tempfile.TemporaryDirectory() as folder:
            job = partial(
                subprocess.run,
                ["acmpi", *words.split()],
                cwd=folder,
                capture_output=True,
                check=True,
            )
            yield {"measure": f"`acmpi {words}`", "ms": round(1e3 * side_by_side({0: job})[0])}


def baseline():
    """steps of the examples against those of the checkout in ACMPI_BASELINE"""
    for name in ("paper-2d", "paper-3d", "pfhub-7a", "pfhub-8a") if BASELINE else ():
        turns = [[call(example_step, name, in_baseline=b) for b in (False, True)] for _ in range(3)]
        ours, theirs = map(statistics.median, zip(*turns, strict=True))
        yield {
            "example": name,
            "ms": 1e3 * ours,
            "baseline, ms": 1e3 * theirs,
            "ratio": ours / theirs,
        }


def example_step(name):
    with stepping(acmpi.Case.from_example(name, {"time.end": 1e4})) as step:
        return side_by_side({"step": step}, rounds=5, turn=0.1)["step"]


def output():
    """a snapshot and a checkpoint of a periodic 2D field, against a step and a bare write"""
    for modes in (1024, 4096):
        seconds = {}
        for name, key in (("snapshot", "snapshot_interval"), ("checkpoint", "checkpoint_every")):
            due = {f"output__{key}": 1e-3 if name == "snapshot" else 1}
            case = periodic_case(modes, 2, output__diagnostics_every=10**9, **due)
            with stepping(case, write=True) as step, stepping(case) as plain:
                times = side_by_side({"with": step, "step": plain}, rounds=3, turn=0)
            seconds |= {"step": times["step"], name: times["with"] - times["step"]}
        with tempfile.TemporaryFile() as file:
            data = np.ones((2, modes, modes))
            seconds["bare write"] = seconds_of(lambda: (file.write(data.data), os.fsync(file)))  # noqa: B023
        yield {"modes": modes} | {f"{name}, s": value for name, value in seconds.items()}

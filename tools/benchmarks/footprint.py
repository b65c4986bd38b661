"""Memory: the peak of whole runs with their output, and its course over many steps."""

import math
import resource
import tempfile
import time
from pathlib import Path

import acmpi
from acmpi.simulation.plan import Plan
from benchmarks.speed import paper_case
from benchmarks.workers import call


def memory():
    """peak memory over all ranks, against the estimate of `acmpi check`"""
    for modes, grid in ((256, [1, 1]), (256, [2, 1]), (256, [2, 2])):
        with tempfile.TemporaryDirectory() as folder:
            yield _measure(modes, grid, 2, folder)
    with tempfile.TemporaryDirectory() as folder:
        yield _measure(256, [2, 1], 12, folder, is_bdf=True)
    yield {
        "run": "10,000 steps of 24³ on 2x1",
        "growth after step 1,000, MB": call(growth, ranks=2),
    }


def large():
    """512³ modes on two ranks: two steps and a checkpoint, then a resume"""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        for steps in (2, 3):
            yield _measure(512, [2, 1], steps, folder)


def _case(modes, steps, is_bdf):
    if not is_bdf:
        return paper_case(modes, time__end=steps / 1000)
    # Long steps from the start, so that every level and every residual is soon in use.
    settings = {"initial__expression": "0.9 + 0.1*cos(pi*x)", "time__tolerance": 1e-2}
    return paper_case(modes, time__dt=None, time__end=steps, **settings)


def _measure(modes, grid, steps, folder, is_bdf=False):
    ranks, began = math.prod(grid), time.monotonic()
    first, last, peak, timings = call(run_to, modes, grid, steps, folder, is_bdf, ranks=ranks)
    return {
        "run": f"{modes}³ on {grid[0]}x{grid[1]}, steps {first} to {last}" + " of bdf" * is_bdf,
        "peak, GB": peak / 1e9,
        "bytes a mode": round(peak / modes**3),
        "estimate, GB": ranks
        * Plan(_case(modes, steps, is_bdf), ranks, grid).memory_per_rank
        / 1e9,
        "seconds": round(time.monotonic() - began),
        "of which I/O": round(timings["I/O"]),
    }


def run_to(modes, grid, steps, folder, is_bdf):
    from mpi4py import MPI

    case = _case(modes, steps, is_bdf)
    with acmpi.Simulation(case, grid=grid, directory=folder) as simulation:
        first = simulation.steps
        simulation.run()
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return first, simulation.steps, MPI.COMM_WORLD.allreduce(peak), simulation.timings


def growth():
    from mpi4py import MPI

    def note(_):
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize())

    sizes = []
    case = paper_case(24, time__end=10, output__checkpoint_every=100, output__snapshot_interval=0.1)
    with (
        tempfile.TemporaryDirectory() as folder,
        acmpi.Simulation(case, directory=MPI.COMM_WORLD.bcast(folder)) as simulation,
    ):
        simulation.add_callback(note, every=1000)
        simulation.run()
    return MPI.COMM_WORLD.allreduce(sizes[-1] - sizes[0]) / 1e6

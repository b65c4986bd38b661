"""PFHub 3a, which takes minutes, so a finished run can stand in for a new one."""

import subprocess
import tempfile

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import acmpi

TIMES = (300, 600, 900, 1500)


def pfhub_3a(directory=None):
    """the dendrite of PFHub 3a on two ranks, or the finished run that --run names"""
    if directory:
        yield from rows_of(directory)
        return
    with tempfile.TemporaryDirectory() as folder:
        words = ["mpiexec", "-n", "2", "acmpi", "run", "pfhub-3a", "-o", folder]
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        yield from rows_of(folder)


def rows_of(directory):
    run = acmpi.open_run(directory)
    if not run.finished or "solid" not in run.table:
        raise SystemExit(f"{directory} is not a finished run of pfhub-3a.")
    table, end = run.table, run.case.time.end
    words = ["acmpi", "info", str(directory), "--get", "evaluations"]
    evaluations = float(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)
    # The table has a row every ten steps, and so seldom at a snapshot's time.
    solid, energy = (CubicSpline(table["time"], table[name]) for name in ("solid", "energy"))
    for time in [*(time for time in TIMES if time < end), end]:
        yield {
            "t": f"{time:g}",
            "tip": f"{tip_of(run.field('phi', time)):.2f}",
            "solid": f"{solid(time):.1f}",
            "energy": f"{energy(time):.0f}",
            "evaluations": round(evaluations) if time == end else None,
            "seconds": round(np.interp(time, table["time"], table["wall_seconds"])),
        }


def tip_of(phi):
    """Where phi changes sign along the x axis."""
    return brentq(lambda x: phi.on_grid([x], [0]).item(), *phi.bounds[0], xtol=1e-4)

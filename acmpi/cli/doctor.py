"""acmpi doctor"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from acmpi.cli import options
from acmpi.parallel.launcher import detect_launch

if TYPE_CHECKING:
    from acmpi.checks.health import Finding

_MPIEXEC = os.environ.get("MPIEXEC", "mpiexec")
_TIME_LIMIT = 60  # seconds for the trial launch


@click.command("doctor")
@click.option("--inner", is_flag=True, hidden=True)
@click.pass_obj
def command(invocation: options.Invocation, inner: bool) -> int:
    """Try MPI, a transpose, parallel HDF5 and BLAS threads, and say how to mend each.

    Under a launcher it tries those ranks; otherwise it starts two by itself. HDF5 is tried in the
    working directory, so run it on the file system that your runs will use.
    """
    from acmpi.checks import health

    findings = []
    with invocation.join() as ranks:
        if ranks.size > 1 or inner:
            findings += [health.mpi(ranks), health.transpose(ranks), health.hdf5(ranks, Path.cwd())]
        elif problem := health.missing_mpi() or _missing_launcher():
            findings += [problem, health.transpose(ranks), health.hdf5(ranks, Path.cwd())]
        else:
            return _try_two_ranks()
        findings.append(health.blas(ranks))
        for finding in findings:
            ranks.say(str(finding))
    return int(any(finding.status == "FAILED" for finding in findings))


def _missing_launcher() -> "Finding | None":
    from acmpi.checks.health import Finding

    if detect_launch():
        return Finding("note", "MPI", "the launcher started one rank", "Ask it for two or more.")
    if not shutil.which(_MPIEXEC):
        remedy = "Load your MPI's module, or run `srun -n 2 acmpi doctor`."
        return Finding("note", "MPI", "no mpiexec on the PATH", remedy)
    return None


def _try_two_ranks() -> int:
    from acmpi.checks.health import Finding

    launch = [_MPIEXEC, "-n", "2", sys.executable, "-m", "acmpi", "doctor", "--inner"]
    environment = os.environ | {"OMPI_MCA_rmaps_base_oversubscribe": "1"}  # there may be one core
    with subprocess.Popen(
        launch,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            output = process.communicate(timeout=_TIME_LIMIT)[0]
        except subprocess.TimeoutExpired:
            process.terminate()
            output = f"no answer in {_TIME_LIMIT} s\n"
    if "BLAS" not in output:
        remedy = "Mend what it reports below, or let tools/env set MPI up."
        click.echo(Finding("FAILED", "MPI", "`mpiexec -n 2` did not work", remedy))
    click.echo(output, nl=False)
    return int(process.returncode != 0)

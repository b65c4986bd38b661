"""What the environment tells of how this process was started, without starting MPI."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

# The variables for the size and the rank. mpiexec's come first: inside an allocation it starts
# its daemons with srun, whose variables the ranks then inherit.
_LAUNCHERS = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("PALS_LOCAL_SIZE", "PALS_RANKID"),
]
_LAUNCHER_PROGRAMS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")
_FIRST_SPECIAL_SLURM_STEP = 0xFFFFFFF0  # the batch script and salloc's shell


@dataclass(frozen=True)
class Launch:
    size: int
    rank: int
    variable: str  # the evidence


def wants_serial() -> bool:
    return os.environ.get("ACMPI_SERIAL", "0") not in ("", "0")


def detect_launch() -> Launch | None:
    """The launch that this process is a rank of; None for a process on its own."""
    if wants_serial():
        return None
    for size, rank in _LAUNCHERS:
        if size.startswith("SLURM") and _is_slurm_shell():
            continue
        if os.environ.get(size, "").isdigit():
            return Launch(_number(size), _number(rank), size)
    if "PMIX_RANK" in os.environ:  # PMIx keeps the size to itself
        return Launch(_number("PMIX_RANK") + 1, _number("PMIX_RANK"), "PMIX_RANK")
    return None


def is_first_process() -> bool:
    launch = detect_launch()
    return launch is None or launch.rank == 0


def writes_to_terminal() -> bool:
    """Whether a person sees the standard output as it is written."""
    if detect_launch() is None:
        return sys.stdout.isatty()
    # Open MPI gives its ranks a terminal even when its own output goes to a file.
    process = Path("/proc", str(os.getppid()))
    try:
        while not (process / "comm").read_text().startswith(_LAUNCHER_PROGRAMS):
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = process.with_name(parent)
        return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


def _is_slurm_shell() -> bool:
    return "SLURM_PTY_PORT" in os.environ or _number("SLURM_STEP_ID") >= _FIRST_SPECIAL_SLURM_STEP


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0

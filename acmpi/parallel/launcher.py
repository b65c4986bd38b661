"""What the environment tells of how this process was started, without starting MPI."""

import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

_LAUNCHER_PROGRAMS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")
_FIRST_SPECIAL_SLURM_STEP = 0xFFFFFFF0  # the batch script and salloc's shell


@dataclass(frozen=True)
class Launch:
    size: int
    rank: int
    variable: str  # the evidence
    is_exact: bool = True  # or else only MPI knows the size, and this one is the least it can be


def wants_serial() -> bool:
    return os.environ.get("ACMPI_SERIAL", "0") not in ("", "0")


def detect_launch() -> Launch | None:
    """The launch that this process is a rank of; None for a process on its own.

    mpiexec's variables come before srun's: inside an allocation it starts its daemons with srun,
    whose variables the ranks then inherit.
    """
    if wants_serial():
        return None
    # A shell of SLURM's is a task itself, and hands its PMI and PMIx variables to all it starts.
    in_shell = _is_in_slurm_shell()
    by_hydra = "MPI_LOCALNRANKS" in os.environ
    launch = (
        _exact("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")
        or (_exact("PMI_SIZE", "PMI_RANK") if by_hydra or not in_shell else None)
        or _exact("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK")
        or _at_least("PALS_RANKID", _number("PALS_LOCAL_SIZE"))
    )
    if launch or in_shell:
        return launch
    return _exact("SLURM_STEP_NUM_TASKS", "SLURM_PROCID") or _at_least("PMIX_RANK", 1)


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
        return _is_terminal(process / "fd/1")
    except OSError:
        return False


def _exact(size: str, rank: str) -> Launch | None:
    is_set = os.environ.get(size, "").isdigit()
    return Launch(_number(size), _number(rank), size) if is_set else None


def _at_least(rank: str, size: int) -> Launch | None:
    if rank not in os.environ:
        return None
    return Launch(max(size, _number(rank) + 1), _number(rank), rank, is_exact=False)


def _is_in_slurm_shell() -> bool:
    if _number("SLURM_STEP_ID") >= _FIRST_SPECIAL_SLURM_STEP:
        return True
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    # The steps that `srun --pty bash` starts inherit that variable, so look at this step's task.
    task = _number("SLURM_TASK_PID")
    try:
        has_terminal = _is_terminal(Path(f"/proc/{task}/fd/0"))
        return has_terminal and (os.getpgid(task) != os.getpgrp() or _controls_jobs(task))
    except OSError:
        return True


def _controls_jobs(process: int) -> bool:
    """An interactive shell ignores Ctrl-Z, unlike a script that only wraps a rank."""
    status = Path(f"/proc/{process}/status").read_text()
    ignored = int(status.partition("SigIgn:")[2].split()[0], 16)
    return bool(ignored >> (signal.SIGTSTP - 1) & 1)


def _is_terminal(descriptor: Path) -> bool:
    return str(descriptor.readlink()).startswith(("/dev/pts/", "/dev/tty"))


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0

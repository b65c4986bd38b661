"""Take a solver up from a checkpoint in the run's own directory, if it is of the same run."""

import dataclasses
from pathlib import Path

from acmpi.errors import InputError
from acmpi.simulation.sameness import START_OVER, require_same_run
from acmpi.starts.given import GivenStart
from acmpi.starts.identity import Verdict
from acmpi.starts.parents import judge_parent
from acmpi.stepping.solver import Solver
from acmpi.storage.checkpoints import read_levels
from acmpi.storage.directory import DAMAGED_SUFFIX, RunDirectory
from acmpi.storage.header import Header
from acmpi.storage.loading import open_sound
from acmpi.storage.reader import StoredFile, UnsoundFile, open_on_all
from acmpi.storage.table import whole_rows


def resume(
    solver: Solver, directory: RunDirectory, restart: Path | None, given: GivenStart
) -> Header | None:
    """From the newest sound checkpoint. None if the directory holds no results."""
    ranks = solver.ranks
    paths = ranks.on_root(lambda: list(directory.files("checkpoint").values()))
    for path in reversed(paths):
        try:
            with open_on_all(path, ranks) as stored:
                header = stored.header
                require_same_run(header, solver, directory, restart, given)
                read_levels(stored, solver)
        except UnsoundFile as error:
            ranks.warn(f"{error} Looking for an earlier checkpoint.")
        else:
            solver.begin(dataclasses.replace(header.progress))
            return header
    has_results = ranks.on_root(lambda: bool(paths) or _has_results(directory, restart))
    if has_results:
        raise InputError(
            f"{directory.path}: holds a run, but no sound checkpoint to resume from. "
            f"Restore one from a backup, {START_OVER}."
        )
    return None


def _has_results(directory: RunDirectory, restart: Path | None) -> bool:
    """Beyond the new run's first row and snapshot, which come before its first checkpoint."""
    snapshots = directory.files("snapshot")
    steps = {step for step, _ in whole_rows(directory.table)} | set(snapshots)
    if directory.files("checkpoint", DAMAGED_SUFFIX):
        return True
    if steps <= {0}:
        return False
    if restart is None:
        return True
    with open_sound(restart, ("checkpoint",), verify=False) as parent:
        first = parent.header.progress.step
    if steps != {first} or not snapshots:
        return steps != {first}
    with StoredFile(snapshots[first]) as stored:
        return judge_parent(stored.header.restarted_from, restart, directory) is not Verdict.SAME

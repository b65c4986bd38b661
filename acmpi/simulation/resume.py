"""Take a solver up from a checkpoint in the run's own directory, if it is of the same run."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from acmpi.case.comparison import differences
from acmpi.case.schema import Case
from acmpi.case.values import shown
from acmpi.errors import InputError
from acmpi.starts.filling import input_files, inputs_digest
from acmpi.starts.given import MARK
from acmpi.stepping.clock import Ticks
from acmpi.stepping.solver import Solver
from acmpi.storage.checkpoints import read_levels
from acmpi.storage.directory import DAMAGED_SUFFIX, RunDirectory
from acmpi.storage.header import Header
from acmpi.storage.loading import open_sound
from acmpi.storage.reader import StoredFile, UnsoundFile, open_on_all
from acmpi.storage.table import whole_rows

_START_OVER = "choose another directory with -o, or discard this run with --overwrite"


def resume(
    solver: Solver, directory: RunDirectory, restart: Path | None, given: str = ""
) -> Header | None:
    """From the newest sound checkpoint. None if the directory holds no results.

    `given` is the digest of a start from Python.
    """
    ranks = solver.ranks
    paths = ranks.on_root(lambda: list(directory.files("checkpoint").values()))
    for path in reversed(paths):
        try:
            with open_on_all(path, ranks) as stored:
                header = stored.header
                ranks.on_root(
                    lambda: _require_same_run(stored.header, solver.case, directory, restart, given)
                )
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
            f"Restore one from a backup, {_START_OVER}."
        )
    return None


def _has_results(directory: RunDirectory, restart: Path | None) -> bool:
    """Beyond the new run's first row and snapshot, which come before its first checkpoint."""
    steps = {step for step, _ in whole_rows(directory.table)} | set(directory.files("snapshot"))
    first = {0}
    if restart and steps:
        with open_sound(restart, ("checkpoint",), verify=False) as stored:
            first = {stored.header.progress.step}
    is_late = steps - first and steps != {0}
    return bool(is_late or directory.files("checkpoint", DAMAGED_SUFFIX))


def _require_same_run(
    header: Header, case: Case, directory: RunDirectory, restart: Path | None, given: str
) -> None:
    of_files, mark, of_python = header.input_digest.partition(MARK)
    if mark + of_python != given:
        began = "another start" if given else "an array or a function in Python"
        raise InputError(
            f"{directory.path}: holds a run that began from {began}. Give the same `initial` to "
            "resume it, choose another directory, or discard it with overwrite=True (--overwrite)."
        )
    changed = differences(header.case, case)
    if of_files and (digest := inputs_digest(case)):
        keys = [f"{f.initial.key}.file" for f in case.formulas.fields if f.initial.file]
        for key in keys:  # it may have moved
            changed.pop(key, None)
        if digest != of_files.strip():
            changed[keys[0]] = ("other contents", str(input_files(case)[0]))
    if changed:
        raise InputError(
            f"{directory.path}: holds a run of another case: {in_words(changed)}. Restore these "
            f"keys, go on in a new directory with --restart, {_START_OVER}."
        )
    require_not_past(header, case, directory.path)
    if restart is not None:
        # The run that was restarted from may since have gone on, and pruned that checkpoint.
        is_same = bool(header.restarted_from)
        if is_same and restart.is_file():
            with StoredFile(restart) as source:
                is_same = source.header.fingerprint == header.restarted_from
        if not is_same:
            raise InputError(
                f"{directory.path}: holds a run that did not begin from {restart}. "
                f"Leave --restart out to resume it, {_START_OVER}."
            )


def require_not_past(header: Header, case: Case, path: Path) -> None:
    reached, end = header.progress.time, case.time.end
    if reached > end and not Ticks(case.time.dt or math.ulp(end)).coincide(reached, end):
        raise InputError(f"time.end: {path} is at t = {reached:g}, past {end:g}. Give a later end.")


def in_words(changed: dict[str, tuple[Any, Any]]) -> str:
    def name(value: Any) -> str:
        return "unset" if value is None else shown(value)

    return "; ".join(
        f"{key} was {name(old)}, is {name(new)}" for key, (old, new) in changed.items()
    )

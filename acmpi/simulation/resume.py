"""Take a solver up from a checkpoint: a directory's own, or another run's for a restart."""

import dataclasses
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from acmpi.case.comparison import differences
from acmpi.case.schema import Case
from acmpi.case.values import shown
from acmpi.errors import InputError
from acmpi.starts.filling import input_files, inputs_digest
from acmpi.starts.given import MARK
from acmpi.stepping.clock import Ticks
from acmpi.stepping.levels import Progress
from acmpi.stepping.solver import Solver
from acmpi.storage.checkpoints import read_levels
from acmpi.storage.directory import DAMAGED_SUFFIX, RunDirectory
from acmpi.storage.header import Header
from acmpi.storage.loading import open_sound
from acmpi.storage.reader import StoredFile, UnsoundFile, open_on_all
from acmpi.storage.table import whole_rows

_NOT_THE_EQUATION = ("domain.", "initial.", "time.", "output.")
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
    has_results = ranks.on_root(lambda: _has_results(directory))
    if paths or has_results:
        raise InputError(
            f"{directory.path}: holds a run, but no sound checkpoint to resume from. "
            f"Restore one from a backup, {_START_OVER}."
        )
    return None


def restart_from(solver: Solver, source: Path) -> str:
    """Into a case that may differ in all but its box, walls and bases. Returns a fingerprint."""
    ranks, case = solver.ranks, solver.case
    path = ranks.on_root(lambda: _checkpoint_at(source))
    with open_on_all(path, ranks) as stored:
        header = stored.header
        changed = differences(header.case, case)
        fixed = ("domain.bounds", "domain.boundary", "domain.basis")
        if refused := {key: pair for key, pair in changed.items() if key in fixed}:
            raise InputError(
                f"--restart: {path} has another domain: {_list(refused)}. Keep these keys, "
                "or name the checkpoint as initial.file, which starts from its field at t = 0."
            )
        if set(header.fields) != set(solver.equation.names):
            raise InputError(
                f"--restart: {path} has other fields: {shown(header.fields)}. Keep them, or name "
                "the checkpoint as the initial.file of the fields that it has."
            )
        _require_not_past(header, case, path)
        progress = _carried_on(header, case, changed)
        lost = read_levels(stored, solver, count=1 + len(progress.dts))
    if any(
        new.modes < old.modes
        for old, new in zip(header.case.domain.axes, case.domain.axes, strict=True)
    ):
        size = f"{lost:.2g}" if lost > 1e-7 else "less than 1e-7"
        ranks.warn(f"--restart: the modes that were cut held {size} of the field's L2 norm.")

    solver.begin(progress)
    ranks.say(f"Restarting from {path}, at step {progress.step}, t = {progress.time:g}.")
    return header.fingerprint


def _carried_on(header: Header, case: Case, changed: Collection[str]) -> Progress:
    """As much of the old run's history as suits the new case."""
    progress = dataclasses.replace(header.progress)
    changes_march = (
        "bdf" in (header.case.time.scheme, case.time.scheme) and "time.scheme" in changed
    )
    progress.lags, progress.time_error = (), 0.0
    if "fields" in changed:  # they come in another order
        progress.error_scales = ()
    if changes_march or any(key in changed for key in ("time.dt", "time.tolerance")):
        progress.clock_origin, progress.next_dt = progress.time, 0.0
    # The earlier levels obey the old equation, and would make the new run first order.
    is_other_equation = any(not key.startswith(_NOT_THE_EQUATION) for key in changed)
    if is_other_equation or changes_march or (case.time.scheme == "bdf" and changed):
        progress.forget_history()
    return progress


def _checkpoint_at(source: Path) -> Path:
    if not source.is_dir():
        return source
    with open_sound(source, ("checkpoint",)) as stored:
        return stored.path


def _has_results(directory: RunDirectory) -> bool:
    """Beyond the first row and snapshot, which come before the first checkpoint."""
    steps = {step for step, _ in whole_rows(directory.table)} | set(directory.files("snapshot"))
    return len(steps) > 1 or bool(directory.files("checkpoint", DAMAGED_SUFFIX))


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
            changed[keys[0]] = ("other contents", input_files(case)[0])
    if changed:
        raise InputError(
            f"{directory.path}: holds a run of another case: {_list(changed)}. Restore these keys, "
            f"go on in a new directory with --restart, {_START_OVER}."
        )
    _require_not_past(header, case, directory.path)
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


def _require_not_past(header: Header, case: Case, path: Path) -> None:
    reached, end = header.progress.time, case.time.end
    if reached > end and not Ticks(case.time.dt or math.ulp(end)).coincide(reached, end):
        raise InputError(f"time.end: {path} is at t = {reached:g}, past {end:g}. Give a later end.")


def _list(changed: dict[str, tuple[Any, Any]]) -> str:
    def name(value: Any) -> str:
        return "unset" if value is None else shown(value)

    return "; ".join(
        f"{key} was {name(old)}, is {name(new)}" for key, (old, new) in changed.items()
    )

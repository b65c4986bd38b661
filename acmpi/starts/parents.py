"""Whether --restart still names the run that a run began from. For one process.

A job repeats its command, while that parent may go on, prune its checkpoints or be removed.
"""

import dataclasses
import json
import os
from pathlib import Path

from acmpi.errors import InputError
from acmpi.starts.identity import Reading, Verdict
from acmpi.storage.directory import RunDirectory
from acmpi.storage.header import Header
from acmpi.storage.loading import open_sound


def describe_parent(header: Header, source: Path, own: RunDirectory) -> str:
    """The restarted_from of a run that begins from `header`, which it found at `source`."""
    reading = dataclasses.asdict(Reading.of_run(header, header.fields))
    places = sorted(_places(source, own))
    return json.dumps({"reading": reading, "step": header.progress.step, "places": places})


def judge_parent(restarted_from: str, source: Path, own: RunDirectory) -> Verdict:
    if not restarted_from.startswith("{"):
        return _judge_fingerprint(restarted_from, source, own)
    record = json.loads(restarted_from)
    run = _run_of(source)
    is_pruned = source != run and not source.exists()
    if is_pruned and source != RunDirectory(run).file_for("checkpoint", record["step"]):
        return Verdict.OTHER
    is_in_place = not _places(source, own).isdisjoint(record["places"])
    header = _newest_checkpoint(run if is_pruned else source)
    if header is None:
        return Verdict.SAME if is_in_place else Verdict.OTHER
    then, now = Reading(**record["reading"]), Reading.of_run(header, header.fields)
    if (now.samples, now.time) == (then.samples, then.time):
        return Verdict.SAME
    if source.is_file() or not (is_in_place and now.is_later_than(then)):
        return Verdict.OTHER
    return Verdict.SAME if is_pruned else Verdict.GONE_ON


def _judge_fingerprint(fingerprint: str, source: Path, own: RunDirectory) -> Verdict:
    """That of the checkpoint is all that acmpi 0.2 recorded, and a run with no parent has none."""
    header = _newest_checkpoint(source)
    if header is None:
        return Verdict.UNKNOWN if fingerprint else Verdict.OTHER
    if header.fingerprint == fingerprint:
        return Verdict.SAME
    first = min(own.steps("snapshot"), default=0)
    may_have_gone_on = fingerprint and source.is_dir() and header.progress.step > first
    return Verdict.UNKNOWN if may_have_gone_on else Verdict.OTHER


def _newest_checkpoint(source: Path) -> Header | None:
    try:
        with open_sound(source, ("checkpoint",), verify=False) as stored:
            return stored.header
    except InputError:
        return None


def _run_of(source: Path) -> Path:
    return source.parent.parent if source.parent.name == "checkpoints" else source


def _places(source: Path, own: RunDirectory) -> set[str]:
    """The second holds when both runs are moved together."""
    run = _run_of(source)
    return {str(run.absolute()), os.path.relpath(run.resolve(), own.path.resolve())}

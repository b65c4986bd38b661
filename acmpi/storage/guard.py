"""Keep what a command writes from replacing users' files. For one process.

A default name never replaces a file that acmpi did not write. A name that the user gives does,
unless the file is one that a run starts from.
"""

import filecmp
import hashlib
import itertools
import os
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from acmpi.case.paths import user_path
from acmpi.errors import InputError
from acmpi.inputs.folders import IMAGE_SUFFIXES
from acmpi.parallel.ranks import log
from acmpi.storage.atomic import partial_path, writing
from acmpi.storage.directory import RunDirectory
from acmpi.storage.loading import open_sound
from acmpi.storage.seals import is_sealed


class Destination:
    """Where a command puts the file that it makes from `sources`: runs, or files of runs."""

    def __init__(self, named: Path | None, default: Path, sources: Sequence[Path]) -> None:
        self._inputs: dict[Path, Path] = {}  # each file or folder, and the run that starts from it
        self._moved_inputs: dict[str, Path] = {}  # the same by digest, if it is not where it was
        for source in sources:
            self._add_inputs_of(source)
        homes = {Path(), (named or default).parent, *(_run_of(path).parent for path in sources)}
        for home in homes:
            with suppress(OSError):
                for case_file in home.glob("*/case.toml"):
                    self._add_inputs_in(case_file)
        self.path = named or self._free_name(default)
        with writing(self.path, InputError):
            self._require_outside_stacks()
            if any(_is_same(self.path, source) for source in sources):
                raise InputError(f"{self.path}: the command reads it. Choose another name with -o.")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """The path to write to. An input may only be written again just as it is."""
        with writing(self.path, InputError):
            run = self._run_starting_from(self.path)
        if run is None:
            yield self.path
            return
        trial = partial_path(self.path)
        try:
            yield trial
            if not filecmp.cmp(trial, self.path, shallow=False):
                raise InputError(
                    f"{self.path}: the run {run} starts from this file, which would be lost. "
                    "Choose another name with -o."
                )
        finally:
            with suppress(OSError):
                trial.unlink()

    def _free_name(self, default: Path) -> Path:
        others = (default.with_stem(f"{default.stem}-{k}") for k in itertools.count(2))
        path = next(
            path
            for path in itertools.chain([default], others)
            if not os.path.lexists(path) or (is_sealed(path) and not self._run_starting_from(path))
        )
        if path != default:
            log.warning(f"{default} is not acmpi's to replace, so this goes to {path}.")
        return path

    def _run_starting_from(self, path: Path) -> Path | None:
        if not path.is_file():
            return None
        for file, run in self._inputs.items():
            if _is_same(path, file):
                return run
            is_image = path.suffix.lower() in IMAGE_SUFFIXES
            if is_image and _is_stack(file) and any(_is_same(path, p) for p in file.iterdir()):
                return run  # the folder holds a link to it
        if not self._moved_inputs:
            return None
        with path.open("rb") as opened:
            digest = hashlib.file_digest(opened, "sha256").hexdigest()
        return next((run for known, run in self._moved_inputs.items() if digest in known), None)

    def _require_outside_stacks(self) -> None:
        for folder, run in self._inputs.items():
            is_image = self.path.suffix.lower() in IMAGE_SUFFIXES
            if is_image and _is_same(self.path.parent, folder) and _is_stack(folder):
                raise InputError(
                    f"{self.path}: the run {run} starts from the images in that folder, and this "
                    "would be one of them. Choose another folder with -o."
                )

    def _add_inputs_of(self, source: Path) -> None:
        run = _run_of(source)
        self._add_inputs_in(RunDirectory(run).case_file)
        with suppress(InputError), open_sound(source, verify=False) as stored:
            files = list(_files_in(stored.header.case.model_dump()))
            self._inputs |= dict.fromkeys(files, run)
            if stored.header.input_digest and not all(map(os.path.exists, files)):
                self._moved_inputs[stored.header.input_digest] = run

    def _add_inputs_in(self, case_file: Path) -> None:
        with suppress(OSError, ValueError):
            for file in _files_in(tomllib.loads(case_file.read_text(encoding="utf-8"))):
                for path in (file, case_file.parent / file):
                    self._inputs.setdefault(path, case_file.parent)


def _run_of(source: Path) -> Path:
    if source.parent.name in ("checkpoints", "snapshots"):
        return source.parent.parent
    return source.parent if source.suffix == ".csv" else source


def _files_in(tables: Any) -> Iterator[Path]:
    """Every `file` of a case, however many fields it has."""
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _files_in(value)
        elif key == "file" and isinstance(value, str):
            yield user_path(value)


def _is_same(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except (OSError, ValueError):
        return False


def _is_stack(folder: Path) -> bool:
    """As opposed to an earlier run, whose directory may take pictures."""
    if not os.access(folder, os.R_OK) or not folder.is_dir():
        return False
    return not (RunDirectory(folder).files("checkpoint") or RunDirectory(folder).files("snapshot"))

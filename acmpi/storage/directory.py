"""A run's directory: which files in it are acmpi's, and their removal. For one process."""

import os
import re
from pathlib import Path

from acmpi.case.schema import WRITTEN_MARK
from acmpi.errors import InputError
from acmpi.storage.atomic import PARTIAL_PREFIX, writing
from acmpi.storage.lock import Lock
from acmpi.storage.table import HEADING
from acmpi.storage.xdmf import MARK

DAMAGED_SUFFIX = ".damaged"


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.case_file = path / "case.toml"
        self.table = path / "diagnostics.csv"
        self.xdmf = path / "phi.xdmf"
        self.stop_file = path / "STOP"
        self.lock = Lock(path)

    def file_for(self, kind: str, step: int, suffix: str = "") -> Path:
        return self.path / f"{kind}s/step-{step:011d}.h5{suffix}"

    def steps(self, kind: str, suffix: str = "") -> list[int]:
        """Of the checkpoints or the snapshots, ascending."""
        pattern = re.compile(r"step-([0-9]{11})\.h5" + re.escape(suffix))
        try:
            names = os.listdir(self.path / f"{kind}s")  # noqa: PTH208 (paths take ten times as long)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            return []
        return sorted(int(match[1]) for match in map(pattern.fullmatch, names) if match)

    def files(self, kind: str, suffix: str = "") -> dict[int, Path]:
        """The same, each with its file."""
        return {step: self.file_for(kind, step, suffix) for step in self.steps(kind, suffix)}

    def inspect(self) -> None:
        """Refuse a directory that cannot be used, and lock one that has been. Changes nothing."""
        with writing(self.path, InputError):
            for folder in (self.path, self.path / "checkpoints", self.path / "snapshots"):
                if folder.exists() and not folder.is_dir():
                    raise InputError(f"{folder}: a file. Choose another directory with -o.")
            if self.lock.path.exists():
                self.lock.acquire()
            marks = {self.case_file: WRITTEN_MARK.strip(), self.table: HEADING, self.xdmf: MARK}
            for path, mark in marks.items():
                if path.exists() and not self._is_ours(path, mark):
                    raise InputError(
                        f"{path}: acmpi did not write this file, and a run here would replace it. "
                        "Choose another directory with -o, or move the file."
                    )

    def require_outside(self, *sources: Path | str | None) -> None:
        """A new run removes the old one, so it cannot start from it."""
        own = [self.path, *self.files("checkpoint").values(), *self.files("snapshot").values()]
        for source in sources:
            if source and len(own) > 1 and Path(source).resolve() in map(Path.resolve, own):
                raise InputError(
                    f"{source}: --overwrite would remove what the run starts from. "
                    "Choose another directory with -o."
                )

    def claim(self, was_empty: bool) -> None:
        """Take the directory for writing, and clear away what a killed run left unfinished."""
        if not self.lock.is_held:
            self.lock.acquire()
            if was_empty and self.files("checkpoint"):  # a rival got here since the inspection
                raise self.lock.refusal()
        with writing(self.path, InputError):
            for folder in (self.path, self.path / "checkpoints", self.path / "snapshots"):
                folder.mkdir(exist_ok=True)
                for partial in folder.glob(PARTIAL_PREFIX + "*"):
                    partial.unlink(missing_ok=True)

    def remove_after(self, step: int) -> None:
        """What a run wrote after the checkpoint that it resumes from."""
        with writing(self.path):
            for later, path in self.files("checkpoint").items():
                if later > step:  # it failed its checks; it is kept out of the way
                    path.replace(path.with_name(path.name + DAMAGED_SUFFIX))
            for later, path in self.files("snapshot").items():
                if later > step:
                    path.unlink()

    def remove_run(self) -> None:
        """In an order that leaves, at any moment, either a run that resumes or none at all."""
        with writing(self.path):
            damaged, sound = self.files("checkpoint", DAMAGED_SUFFIX), self.files("checkpoint")
            snapshots = self.files("snapshot").values()
            for path in (self.xdmf, self.table, *snapshots, *damaged.values(), *sound.values()):
                path.unlink(missing_ok=True)

    def prune_checkpoints(self, keep: int) -> None:
        with writing(self.path):
            for path in list(self.files("checkpoint").values())[:-keep]:
                path.unlink(missing_ok=True)

    def _is_ours(self, path: Path, mark: str) -> bool:
        with path.open(errors="replace") as file:
            beginning = file.read(200)
        # Beside checkpoints, the table and the XDMF are ours even if damaged.
        return mark in beginning or (path != self.case_file and bool(self.files("checkpoint")))

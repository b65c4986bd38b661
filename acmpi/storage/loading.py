"""Open what a run has stored, also while the run goes on."""

import math
import os
from pathlib import Path

from acmpi.errors import InputError
from acmpi.parallel.ranks import log
from acmpi.spectral.bases import bases_of
from acmpi.spectral.field import Field
from acmpi.storage.directory import RunDirectory
from acmpi.storage.header import CURRENT
from acmpi.storage.reader import StoredFile, UnsoundFile

_LARGEST_IN_MEMORY = 1 << 23  # coefficients; a larger field is read a slab at a time


def load(path: str | os.PathLike[str]) -> Field:
    """The field in a checkpoint or a snapshot, or the newest one in a run's directory."""
    return field_in(open_sound(Path(path)))


def field_in(stored: StoredFile) -> Field:
    """Of a verified file, which this closes."""
    with stored:
        header, matrices = stored.header, stored.matrices()
        is_small = math.prod(stored.shape(CURRENT)) <= _LARGEST_IN_MEMORY
        coefficients = stored.file[CURRENT][...] if is_small else stored.lazily(CURRENT)
    bases = bases_of(header.case.domain)
    return Field(bases, matrices, coefficients, header.progress.time, header.progress.step)


def open_sound(
    path: Path, kinds: tuple[str, ...] = ("checkpoint", "snapshot"), verify: bool = True
) -> StoredFile:
    """A file that has passed its checksums: the one named, or a directory's newest."""
    opening = _verified if verify else StoredFile
    if not path.is_dir():
        return opening(path)
    directory = RunDirectory(path)
    tried: set[Path] = set()
    while True:  # listed anew each time: a live run may have replaced its checkpoints
        found = [item for kind in kinds for item in directory.files(kind).items()]
        untried = [item for item in found if item[1] not in tried]
        if not untried:
            lack = "none of its files is sound" if tried else f"it holds no {' or '.join(kinds)}"
            raise InputError(f"{path}: {lack}. Give the directory that `acmpi run` wrote.")
        _, newest = max(untried, key=lambda item: item[0])
        tried.add(newest)
        try:
            return opening(newest)
        except InputError as error:
            if newest.exists():
                if not isinstance(error, UnsoundFile):
                    raise
                log.warning(f"{error} Trying the one before it.")


def _verified(path: Path) -> StoredFile:
    stored = StoredFile(path)
    try:
        stored.verify()
    except UnsoundFile:
        stored.file.close()
        raise
    return stored

"""Files that appear whole or not at all, whenever the process is killed."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from acmpi.errors import AcmpiError, RunError

PARTIAL_PREFIX = ".acmpi-partial-"


def partial_path(path: Path) -> Path:
    """A name of its own each time, which the lingering ranks of a killed run cannot have open."""
    return path.with_name(PARTIAL_PREFIX + secrets.token_hex(6) + path.suffix)


def commit(partial: Path, path: Path) -> None:
    sync(partial)
    partial.replace(path)
    with suppress(OSError):  # some file systems cannot sync a directory
        sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def writing(path: Path, kind: type[AcmpiError] = RunError) -> Iterator[None]:
    """Turn a failed write into a message that names the file."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = os.strerror(error.errno) if error.errno else str(error)
        remedy = "Free some space" if is_full else "Mend that or choose another place"
        raise kind(f"cannot write {path}: {cause}. {remedy}, and run the command again.") from None


@contextmanager
def replacing(path: Path, kind: type[AcmpiError] = RunError) -> Iterator[Path]:
    """A path to write to, which becomes `path` when the block ends well."""
    partial = partial_path(path)
    try:
        with writing(path, kind):
            yield partial
            commit(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")

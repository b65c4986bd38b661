"""One writer to a directory. The system frees the lock when its process dies, however it dies."""

import errno
import fcntl
import os
import time
from pathlib import Path

from acmpi.errors import InputError
from acmpi.parallel.ranks import log
from acmpi.storage.atomic import writing

PATIENCE = 4.0  # seconds; ranks outlive a killed launcher by a moment


class Lock:
    def __init__(self, directory: Path) -> None:
        self.path = directory / ".acmpi-lock"
        self._descriptor: int | None = None

    @property
    def is_held(self) -> bool:
        return self._descriptor is not None

    def acquire(self) -> None:
        with writing(self.path.parent, InputError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + PATIENCE
        try:
            while not _try_lock(self._descriptor, fcntl.LOCK_EX):
                if time.monotonic() > deadline:
                    self.release()
                    raise self.refusal()
                time.sleep(0.05)
        except OSError as error:
            log.warning(
                f"{self.path.parent}: the file system has no locks ({error.strerror}), "
                "so make sure yourself that no second run writes here."
            )

    def refusal(self) -> InputError:
        return InputError(
            f"{self.path.parent}: another run is using this directory and holds its lock. "
            "Wait for it, stop it, or choose another directory with -o."
        )

    def is_taken(self) -> bool:
        try:
            with self.path.open("rb") as file:
                return not _try_lock(file.fileno(), fcntl.LOCK_SH)
        except OSError:
            return False

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        raise
    return True

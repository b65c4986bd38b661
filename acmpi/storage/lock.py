"""One writer to a directory. The lock ends with its object or its process, however that dies.

It is two locks on one file. The record lock (fcntl) holds across the nodes of GPFS, where flock
does not. The flock is the only one that acmpi 0.1 takes and sees. Where neither may reach other
nodes, a `Lease` is held as well.
"""

import errno
import fcntl
import gc
import os
import struct
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from acmpi.errors import InputError
from acmpi.parallel.ranks import log
from acmpi.storage.atomic import writing
from acmpi.storage.lease import Lease, may_lock_locally
from acmpi.turns import in_turn

PATIENCE = 4.0  # seconds; ranks outlive a killed launcher by a moment

_held: "weakref.WeakSet[Lock]" = weakref.WeakSet()  # by this process


class Lock:
    def __init__(self, directory: Path) -> None:
        self.path = directory / ".acmpi-lock"
        self._free: Callable[[], object] | None = None

    @property
    def is_held(self) -> bool:
        return self._free is not None

    def acquire(self) -> None:
        if self._is_held_here():
            gc.collect()  # the holder may be a dropped simulation that only a cycle keeps
        with writing(self.path.parent, InputError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            lease = Lease(self.path.parent)
            self._free = weakref.finalize(self, _free, descriptor, lease, os.getpid())
            try:
                self._wait_for(descriptor, lease)
            except BaseException:
                self.release()
                raise
        with in_turn:
            _held.add(self)

    def refusal(self) -> InputError:
        remedy = "Wait for it, stop it, or choose another directory with -o."
        if self._is_held_here():
            remedy = "It is a Simulation of this very process: call its close(), or delete it."
        return InputError(
            f"{self.path.parent}: another run is using this directory and holds its lock. {remedy}"
        )

    def is_taken(self) -> bool:
        try:
            with self.path.open("rb") as file:
                if _flock(file.fileno(), fcntl.LOCK_SH) is False:
                    return True
                if _record_lock(file.fileno(), fcntl.F_RDLCK) is False:
                    return True
            return Lease(self.path.parent).is_alive()
        except OSError:
            return False

    def release(self) -> None:
        if self._free is not None:
            self._free()
            self._free = None
            with in_turn:
                _held.discard(self)

    def _wait_for(self, descriptor: int, lease: Lease) -> None:
        deadline = time.monotonic() + PATIENCE
        while (has_record_lock := _take_both(descriptor)) is False:
            if time.monotonic() > deadline:
                raise self.refusal()
            time.sleep(0.05)
        if not has_record_lock or may_lock_locally(self.path.parent) or lease.path.exists():
            if not lease.take():
                raise self.refusal()
            if not has_record_lock and not _flock(descriptor, fcntl.LOCK_EX):
                log.warning(
                    f"{self.path.parent}: the file system has no locks, so only a sign of life in "
                    f"{lease.path.name} keeps a second run out. acmpi 0.1 does not heed it."
                )

    def _is_held_here(self) -> bool:
        place = os.path.realpath(self.path)
        with in_turn:
            others = [lock.path for lock in _held if lock is not self]
        return place in map(os.path.realpath, others)


def _take_both(descriptor: int) -> bool | None:
    """False if another run holds either lock; None if the system has no record locks."""
    if _flock(descriptor, fcntl.LOCK_EX) is False:
        return False
    taken = _record_lock(descriptor, fcntl.F_WRLCK)
    if taken is False:
        # NFS and Lustre keep both kinds in one table, so our own flock may be in the way.
        # The record lock alone then keeps out both kinds.
        _flock(descriptor, fcntl.LOCK_UN)
        if taken := _record_lock(descriptor, fcntl.F_WRLCK):
            _flock(descriptor, fcntl.LOCK_EX)
    return taken


def _free(descriptor: int, lease: Lease, owner: int) -> None:
    # A forked child shares the locks. It must neither end them nor keep them alive.
    if os.getpid() == owner:
        lease.end()
        _record_lock(descriptor, fcntl.F_UNLCK)
        _flock(descriptor, fcntl.LOCK_UN)
    with suppress(OSError):
        os.close(descriptor)


def _flock(descriptor: int, mode: int) -> bool | None:
    at_once = mode if mode == fcntl.LOCK_UN else mode | fcntl.LOCK_NB
    return _attempt(lambda: fcntl.flock(descriptor, at_once))


def _record_lock(descriptor: int, kind: int) -> bool | None:
    """Linux's kind, owned by the open file. A process's own ends when it closes any descriptor."""
    if not hasattr(fcntl, "F_OFD_SETLK"):
        return None
    whole_file = struct.pack("hhqqi4x", kind, os.SEEK_SET, 0, 0, 0)
    return _attempt(lambda: fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file))


def _attempt(call: Callable[[], object]) -> bool | None:
    """True if it worked, False if another holds the lock, and None if there are no such locks."""
    try:
        call()
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True

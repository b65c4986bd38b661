"""A sign of life in a file, for file systems whose locks stop at the edge of a node.

The holder rewrites the file every two seconds. A rival watches it for a change, so the nodes'
clocks need not agree closely.
"""

import os
import re
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

BEAT = 2.0  # seconds
SILENCE = 15.0  # seconds without a beat, after which the holder counts as dead
_LONG_AGO = 600.0  # seconds; more than any difference between the clocks of a cluster

MOUNTS = Path("/proc/self/mounts")
# BeeGFS keeps all locks local unless tuneUseGlobalFileLocks is set. A FUSE driver may do so too.
_DOUBTFUL_KINDS = ("beegfs", "fuse", "pvfs2")
_LOCAL_OPTIONS = {"localflock", "nolock", "local_lock=all", "local_lock=posix", "nobrl"}


def may_lock_locally(directory: Path) -> bool:
    """Whether the kernel's locks in this directory may be unknown to other nodes."""
    try:
        lines = os.fsdecode(MOUNTS.read_bytes()).splitlines()
    except OSError:
        return False
    mounts = {}
    for line in lines:
        _, escaped, kind, options, *_ = line.split(" ")
        place = re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), escaped)
        is_local = not _LOCAL_OPTIONS.isdisjoint(options.split(","))
        mounts[Path(place)] = is_local or kind.startswith(_DOUBTFUL_KINDS)
    directory = directory.resolve()
    return next((mounts[each] for each in (directory, *directory.parents) if each in mounts), False)


class Lease:
    def __init__(self, directory: Path, name: str = ".acmpi-lease") -> None:
        self.path = directory / name
        self._token = uuid.uuid4().hex.encode()
        self._ended = threading.Event()

    def is_alive(self) -> bool:
        """Whether anyone holds it. Soon after a holder's death, that takes SILENCE to tell."""
        with suppress(FileNotFoundError):
            first, deadline = self.path.read_bytes(), time.monotonic() + SILENCE
            while time.monotonic() < deadline:
                if self.path.read_bytes() != first:
                    return True
                if time.time() - self.path.stat().st_mtime > _LONG_AGO:
                    break
                time.sleep(BEAT / 10)
        return False

    def take(self) -> bool:
        try:
            is_taken = self._inherit()
        except FileNotFoundError:
            is_taken = self._create()
        if is_taken:
            threading.Thread(target=self._beat, name="acmpi-lease", daemon=True).start()
        return is_taken

    def end(self) -> None:
        self._ended.set()
        with suppress(OSError):
            if self.path.read_bytes().startswith(self._token):
                self.path.unlink()

    def _create(self) -> bool:
        try:
            with self.path.open("xb") as file:
                file.write(self._token)
        except FileExistsError:
            return False
        return True

    def _inherit(self) -> bool:
        """From a dead holder. Rivals take turns, by a lease of its own since they can die too."""
        last_sign = self.path.read_bytes()
        turn = Lease(self.path.parent, self.path.name + "+")
        if self.is_alive() or not turn.take():
            return False
        try:
            with self.path.open("r+b") as file:
                if file.read() != last_sign:
                    return False
                file.seek(0)
                file.write(self._token)
                file.truncate()
            return True
        finally:
            turn.end()

    def _beat(self) -> None:
        while not self._ended.wait(BEAT):
            # Opened anew each time: it is the closing that shows a write to other nodes.
            with suppress(OSError), self.path.open("r+b") as file:
                if file.read(len(self._token)) == self._token:
                    file.write(b" %20d" % time.monotonic_ns())

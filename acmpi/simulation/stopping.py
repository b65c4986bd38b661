"""Requests to stop, and what the wall clock makes due, agreed by all ranks after each step."""

import math
import time
from pathlib import Path
from typing import NamedTuple

from acmpi.parallel.ranks import Ranks
from acmpi.parallel.signals import received

# In rising precedence: a person's wish to stop outranks a time limit, which a job requeues on.
REASONS = ("", "walltime", "SIGUSR1", "SIGTERM", "SIGINT", "callback", "STOP")
_STOP_FILE_PERIOD = 0.1  # seconds; a parallel file system is not to be asked at every step


class Verdict(NamedTuple):
    stop_reason: str
    checkpoint_is_due: bool


class Watch:
    def __init__(self, ranks: Ranks, stop_file: Path | None, checkpoint_seconds: float) -> None:
        self._ranks, self._checkpoint_seconds = ranks, checkpoint_seconds
        self._stop_file = stop_file if ranks.is_root else None
        self.deadline = math.inf  # on the monotonic clock
        self.requested = False
        self._last_poll = self._last_checkpoint = time.monotonic()
        self._next_look = self._longest_step = self._longest_write = 0.0

    def begin(self, walltime: float) -> None:
        self._last_poll = time.monotonic()
        margin = min(60.0, 0.5 + 0.01 * walltime)  # for closing down
        self.deadline, self._next_look = self._last_poll + walltime - margin, 0.0

    def note_checkpoint(self, seconds: float) -> None:
        """How long one took to write or to read."""
        self._last_checkpoint = time.monotonic()
        self._longest_write = max(self._longest_write, seconds)

    def poll(self) -> Verdict:
        now = time.monotonic()
        self._longest_step, self._last_poll = max(self._longest_step, now - self._last_poll), now
        reasons = [*received(), "callback" if self.requested else ""]
        # Room for one more step with its output, and for a write slower than any so far.
        if now + 1.5 * self._longest_step + 3 * self._longest_write > self.deadline:
            reasons.append("walltime")
        if self._stop_file and now >= self._next_look:
            self._next_look = now + _STOP_FILE_PERIOD
            reasons += ["STOP"] * self._stop_file.exists()
        is_due = now - self._last_checkpoint >= self._checkpoint_seconds
        rows = self._ranks.gather_rows([max(map(REASONS.index, reasons)), is_due])
        return Verdict(REASONS[int(max(rows)[0])], bool(rows[0][1]))

    def acknowledge(self, reason: str) -> None:
        """So that the next run does not stop at once."""
        self.requested = False
        received().clear()
        if reason == "STOP" and self._stop_file:
            self._stop_file.unlink(missing_ok=True)

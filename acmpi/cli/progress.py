"""Messages, which make way for the progress bar."""

import contextlib
import logging
import sys

from acmpi.simulation.progress import ProgressBar


class Messages(logging.Handler):
    """A log that cannot be written is no reason to lose a run, so errors are dropped."""

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        with contextlib.suppress(OSError):
            ProgressBar.make_way()
            stream = sys.stderr if is_warning else sys.stdout
            print("warning: " * is_warning + record.getMessage(), file=stream, flush=True)

"""Note the signals that ask a run to stop, for the loop to act on between two steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

received: list[str] = []


def _note(number: int, frame: object) -> None:
    received.append(signal.Signals(number).name)


def defer_for_good() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, _note)
    # A launcher that was started with SIGTERM blocked may hand that down.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


@contextmanager
def deferred() -> Iterator[None]:
    """Only the main thread can do this; a simulation in another thread ignores signals."""
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        received.clear()

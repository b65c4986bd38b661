"""Note the signals that ask a run to stop, for the loop to act on between two steps."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)

_received: list[str] = []


def received() -> list[str]:
    """Those not yet acted on. They are for the main thread's run, and no other may clear them."""
    return _received if _is_main_thread() else []


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _note(number: int, frame: object) -> None:
    _received.append(signal.Signals(number).name)


def defer_for_good() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, _note)
    # A launcher that was started with SIGTERM blocked may hand that down.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


@contextmanager
def deferred() -> Iterator[None]:
    """Only the main thread can do this; a simulation in another thread ignores signals.

    A child of multiprocessing gets its SIGTERM afterwards, since its parent waits for it to end.
    """
    numbers = STOP_SIGNALS if _is_main_thread() else ()
    before = {number: signal.getsignal(number) or signal.SIG_DFL for number in numbers}
    owner, caught = os.getpid(), set()

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, frame: object) -> None:
        if os.getpid() == owner:
            caught.add(number)
            _note(number, frame)
        else:  # a child that was forked during the run has no loop to act on it
            restore()
            signal.raise_signal(number)

    for number in numbers:
        signal.signal(number, note)
    try:
        yield
    finally:
        restore()
        received().clear()
        if signal.SIGTERM in caught and multiprocessing.parent_process() is not None:
            signal.raise_signal(signal.SIGTERM)

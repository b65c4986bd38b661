"""The threads of one rank. They share out whole tiles, each with a single-threaded BLAS."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from threadpoolctl import threadpool_limits

from acmpi.errors import InputError
from acmpi.parallel.launcher import detect_launch

Job = Callable[[], object]

BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")
MAX_THREADS = 1024
_FLOPS_WORTH_A_THREAD = 3e7  # a step's share; with less, waking the thread costs more


def blas_setting() -> str | None:
    """The variable through which the user has chosen the BLAS's threads, if any."""
    return next((name for name in BLAS_VARIABLES if os.environ.get(name)), None)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads(ranks: int, flops: float) -> int:
    if ranks > 1 or detect_launch() or blas_setting():
        return 1
    return max(1, min(usable_cores(), int(flops / _FLOPS_WORTH_A_THREAD)))


class Team:
    """`threads=None` takes the default, and leaves the BLAS alone if the user has set it."""

    def __init__(self, threads: int | None, ranks: int, flops: float) -> None:
        if threads is not None and not 1 <= threads <= MAX_THREADS:
            raise InputError(f"threads: {threads} will not do. Give 1 to {MAX_THREADS}.")
        self.size = threads or default_threads(ranks, flops)
        self._pool = ThreadPoolExecutor(max(1, self.size - 1))  # starts threads on demand
        self._blas = threadpool_limits(None if threads is None and blas_setting() else 1, "blas")

    def run(self, shares: Sequence[Sequence[Job]]) -> None:
        """Run each thread's jobs in order. The caller, which alone may use MPI, takes the first."""
        if len(shares) == 1:
            return _run_all(shares[0])
        others = [self._pool.submit(_run_all, share) for share in shares[1:]]
        try:
            _run_all(shares[0])
        finally:
            wait(others)
        for other in others:
            other.result()

    def close(self) -> None:
        self._pool.shutdown()
        self._blas.restore_original_limits()


def _run_all(jobs: Sequence[Job]) -> None:
    for job in jobs:
        job()

"""Timing on a machine whose speed drifts: things to be compared take turns, and medians count."""

import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

DGEMM_SIZE = 2000


def side_by_side(jobs, rounds=7, turn=0.25):
    """The median seconds of each job. In a round each gets a turn of about `turn` seconds."""
    counts = {name: max(1, round(turn / seconds_of(job))) for name, job in jobs.items()}
    samples = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            samples[name].append(seconds_of(job, counts[name]))
    return {name: statistics.median(values) for name, values in samples.items()}


def seconds_of(job, count=1):
    began = time.perf_counter()
    for _ in range(count):
        job()
    return (time.perf_counter() - began) / count


def dgemm(size=DGEMM_SIZE):
    """A job of 2·size³ flops on one core."""
    matrix, product = np.random.default_rng(0).random((2, size, size))

    def job():
        with threadpool_limits(1, "blas"):
            np.matmul(matrix, matrix, product)

    return job

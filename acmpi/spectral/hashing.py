"""Pseudo-random numbers that depend on a place, and not on who asks or in which order."""

import numpy as np

from acmpi.kernels.checksums import GOLDEN, ROUNDS


def scramble(numbers: np.ndarray, key: np.ndarray | int = 0) -> np.ndarray:
    """Term `numbers` of the SplitMix64 sequence (Steele, Lea and Flood) that starts at `key`.

    For each number it is a one-to-one function of the key, and likewise the other way round.
    """
    bits = numbers * np.uint64(GOLDEN) + np.asarray(key, dtype=np.uint64)
    for shift, factor in ROUNDS:
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def uniform(numbers: np.ndarray, seed: int, *stream: int) -> np.ndarray:
    """One value in [−1, 1) for each of the unsigned 64-bit numbers.

    Each `stream` of a seed is independent of the others. The stream 0 is the seed's own.
    """
    key = scramble(np.array([seed], dtype=np.uint64), 1)
    for number in stream if any(stream) else ():
        key = scramble(np.array([number + 1], dtype=np.uint64), key)
    return (scramble(numbers, key).view(np.int64) >> 11) * 2.0**-52

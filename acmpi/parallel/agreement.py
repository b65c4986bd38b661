"""Refuse arguments that differ between ranks, which would make a patchwork or a deadlock."""

from collections.abc import Mapping
from typing import Any

from acmpi.errors import InputError
from acmpi.parallel.ranks import Ranks

SAME_ON_ALL = "Give every rank the same, or give each its own run with comm=MPI.COMM_SELF."


def require_same(ranks: Ranks, values: Mapping[str, Any], remedy: str = SAME_ON_ALL) -> None:
    """Collective. The values are small, and go by the names that the user knows."""
    first = ranks.broadcast(dict(values))
    with ranks.agreed():
        for name in first | dict(values):
            if first.get(name) != values.get(name):
                raise InputError(
                    f"{name}: differs between ranks, being {first.get(name)!r:.80} on rank 0 and "
                    f"{values.get(name)!r:.80} on rank {ranks.rank}. {remedy}"
                )

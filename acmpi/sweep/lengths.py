"""The numbers of nodes for which a transform is fast."""

from acmpi.spectral.bases import Basis


def fast_pairs(basis: Basis) -> int:
    """The node pairs that a new run takes on this axis."""
    return basis.node_pairs

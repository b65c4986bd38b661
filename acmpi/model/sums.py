"""Fields whose mobility matrix keeps their sum, as it does for the fractions of a whole.

Nothing would undo an error in that sum, so bdf gives them one divisor, with which it makes none.
"""

from collections.abc import Sequence

import numpy as np

from acmpi.case.unknowns import Unknown
from acmpi.expressions.graph import bundle
from acmpi.model.sampling import scattered_states
from acmpi.model.variation import ZERO
from acmpi.spectral.bases import Basis

_NEARLY_ZERO = 1e-3  # of the largest entry, for a column's sum


def sharing_a_sum(index: int, fields: Sequence[Unknown], bases: Sequence[Basis]) -> list[int]:
    """All the fields of this one's matrix, if its columns sum to zero; otherwise none."""
    joined = _joined(index, fields)
    if len(joined) < 2:
        return []
    names = [fields[k].name for k in joined]
    entries = bundle(fields[k].mobilities.get(name, ZERO) for name in names for k in joined)
    states = scattered_states(fields, bases, entries.variables, 64)
    total = sum(states[name] for name in names)
    with np.errstate(all="ignore"):  # some matrices keep the sum only where it is 1
        states |= {name: states[name] / total for name in names}
    _, *values = np.broadcast_arrays(total, *entries.evaluate(t=0.0, **states))
    columns = np.nan_to_num(values).reshape(len(joined), len(joined), -1)
    is_kept = np.abs(columns.sum(axis=1)).max() <= _NEARLY_ZERO * np.abs(columns).max()
    return joined if is_kept else []


def _joined(index: int, fields: Sequence[Unknown]) -> list[int]:
    joined: list[int] = []
    found = [index]
    while found != joined:
        joined = found
        names = {name for k in joined for name in fields[k].mobilities}
        found = [k for k, field in enumerate(fields) if not names.isdisjoint(field.mobilities)]
    return joined

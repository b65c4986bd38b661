"""A case's text as it goes into names, which no later key may change while it has its default."""

from typing import Any

import tomli_w

from acmpi.case.schema import Case
from acmpi.case.tables import Table

# The keys that acmpi 0.2 spelled out even at their defaults, by kind of table. Never add to them.
_ALWAYS_SPELLED = {
    "Case": {"parameters", "initial", "output"},
    "Model": {"mobility", "potential", "conserve_mass", "temperature"},
    "FieldSection": {"mobility", "dynamics", "conserve_mass", "initial"},
    "Domain": {"boundary", "basis", "quadrature", "precision"},
    "Initial": {"seed", "noise"},
    "Time": {"scheme", "A", "B", "startup_steps", "order"},
    "Output": {
        "diagnostics_every",
        "checkpoint_minutes",
        "integrals",
        "probes",
        "keep_checkpoints",
        "mpi_io_hints",
    },
}


def lasting_text(case: Case) -> str:
    return tomli_w.dumps(_without_later_defaults(case, case.tables()))


def _without_later_defaults(item: Any, dumped: Any) -> Any:
    if isinstance(item, dict):
        return {name: _without_later_defaults(item[name], dumped[name]) for name in dumped}
    if not isinstance(item, Table):
        return dumped
    kinds = type(item).__mro__
    spelled = set().union(*(_ALWAYS_SPELLED.get(kind.__name__, ()) for kind in kinds))
    return {
        key: _without_later_defaults(getattr(item, key), dumped[key])
        for key, field in type(item).model_fields.items()
        if key in dumped
        and (key in spelled or getattr(item, key) != field.get_default(call_default_factory=True))
    }

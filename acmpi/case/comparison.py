"""Which keys make two cases different problems."""

from typing import Any

from acmpi.case.schema import Case
from acmpi.case.text import plain


def differences(old: Case, new: Case) -> dict[str, tuple[Any, Any]]:
    """The keys that change the solution, each with its old and its new value."""
    before, after = _deciding_values(old), _deciding_values(new)
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if _bare(pair[0]) != _bare(pair[1])}


def _deciding_values(case: Case) -> dict[str, Any]:
    tables = case.model_dump(exclude={"output": True, "time": {"end", "steady"}})
    for key in ("modes", "boundary", "basis"):
        per_axis = case.domain.on_each_axis(tables["domain"][key])
        uniform = per_axis.count(per_axis[0]) == len(per_axis)
        tables["domain"][key] = per_axis[0] if uniform else per_axis
    if not (case.initial.is_random or case.initial.noise):
        del tables["initial"]["seed"]
    if case.time.tolerance:  # adaptive steps land on the snapshots
        tables["output"] = {"snapshot_interval": case.output.snapshot_interval}
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def _bare(value: Any) -> Any:
    return "".join(plain(value).replace("^", "**").split()) if isinstance(value, str) else value

"""Lengths of wall-clock time, as SLURM spells them."""

import math
import re

from acmpi.errors import InputError

# Seconds in each field, by the number of fields, without and with a day count in front.
_UNITS = {
    False: {1: (60,), 2: (60, 1), 3: (3600, 60, 1)},
    True: {1: (3600,), 2: (3600, 60), 3: (3600, 60, 1)},
}


def parse_walltime(text: str) -> float:
    """Seconds. As in SLURM, zero means no limit."""
    if text.strip().lower() in ("unlimited", "infinite"):
        return math.inf
    match = re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}(?::\d{1,9}){0,2})", text.strip())
    if not match:
        raise InputError(
            f"--max-walltime: {text!r} is not a time. Write it as SLURM does: minutes, "
            "MM:SS, HH:MM:SS, D-HH, D-HH:MM or D-HH:MM:SS."
        )
    fields = [int(field) for field in match[2].split(":")]
    units = _UNITS[match[1] is not None][len(fields)]
    seconds = sum(field * unit for field, unit in zip(fields, units, strict=True))
    return 86400 * int(match[1] or 0) + seconds or math.inf


def format_duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.3g} s"

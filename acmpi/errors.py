"""The errors that users see: a message that needs no traceback, and an exit code."""

import difflib
from collections.abc import Iterable


class AcmpiError(Exception):
    """Any error whose message names its cause and remedy."""

    exit_code = 1


class InputError(AcmpiError):
    """A case, file or option was refused before anything was written."""

    exit_code = 2


class RunError(AcmpiError):
    """A run failed after it had begun; its checkpoints are intact."""


def nearest(word: str, valid: Iterable[str]) -> str | None:
    """The valid word that was probably meant, if any."""
    spelled = {name.lower(): name for name in valid}
    endings = [name for name in spelled if name.endswith(f"-{word.lower()}")]
    found = endings or difflib.get_close_matches(word.lower(), spelled, n=1)
    return spelled[found[0]] if found else None


def suggest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, or all of them."""
    names = list(dict.fromkeys(valid))
    if meant := nearest(word, names):
        return f"Did you mean {meant}?"
    return f"Valid are: {', '.join(names) or 'none'}."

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


def suggest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, or all of them."""
    spelled = {name.lower(): name for name in valid}
    endings = [name for name in spelled if name.endswith(f"-{word.lower()}")]
    if nearest := endings or difflib.get_close_matches(word.lower(), spelled, n=1):
        return f"Did you mean {spelled[nearest[0]]}?"
    return f"Valid are: {', '.join(spelled.values()) or 'none'}."

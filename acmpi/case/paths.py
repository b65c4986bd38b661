"""Paths as users give them."""

import os
from pathlib import Path


def user_path(given: str | os.PathLike[str]) -> Path:
    """With ~ expanded. A folder that is really so named comes absolute, so this can be repeated."""
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path's own raises for an unknown user)
    return path.absolute() if str(path).startswith("~") else path

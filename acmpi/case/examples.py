"""The cases that ship with the package."""

from pathlib import Path

from acmpi.case.paths import user_path
from acmpi.errors import InputError, suggest


def examples() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def example_path(name: str) -> Path:
    shipped = examples()
    if name.lower() not in shipped:
        raise InputError(f"{name}: no such example. {suggest(name, shipped)}")
    return shipped[name.lower()]


def find_case(name: str) -> Path:
    """The file of that name or else the example: a run's directory is often named alike."""
    path, shipped = user_path(name), examples()
    if name.lower() in shipped and not path.is_file():
        return shipped[name.lower()]
    if path.is_dir():
        raise InputError(f"{name}: a directory. Give a case file, such as {path / 'case.toml'}.")
    if not path.exists():
        nearby = [*shipped, *map(str, path.parent.glob("*.toml"))]
        raise InputError(f"{name}: no such case file or example. {suggest(name, nearby)}")
    return path

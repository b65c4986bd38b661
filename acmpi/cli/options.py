"""Arguments that several commands share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from acmpi.case.paths import user_path
from acmpi.errors import InputError

if TYPE_CHECKING:
    from acmpi.case.schema import Case
    from acmpi.parallel.ranks import Ranks

EXIT_STOPPED = 75  # EX_TEMPFAIL


class _UserPath(click.Path):
    def coerce_path_result(self, value: Any) -> Path:
        return user_path(value)  # a shell leaves the ~ in --output=~/run


PATH = _UserPath(readable=False)  # we word the errors ourselves


@dataclass
class Invocation:
    started: float  # on the monotonic clock
    has_joined: bool = False

    def join(self) -> "Ranks":
        from acmpi.parallel.world import join

        ranks = join()
        self.has_joined = True
        return ranks


def _read_counts(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    counts = re.split(r"\s*[x×,]\s*", text.strip().lower())
    if len(counts) > 3 or not all(re.fullmatch(r"[1-9]\d{0,8}", count) for count in counts):
        raise click.BadParameter(f"{text!r} will not do. Give positive whole numbers, as in 2x3.")
    return tuple(map(int, counts))


def counts_option(name: str, metavar: str, help: str) -> Any:
    return click.option(name, metavar=metavar, callback=_read_counts, help=help)


case_argument = click.argument("name", metavar="CASE")
settings_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key, as in time.end=2. With no value, unset it.",
)
grid_option = counts_option("--grid", "PxQ", "The process grid.  [default: the fastest]")
directory_option = click.option("-o", "--output", type=PATH, metavar="DIR", help="Where to write.")
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Discard what acmpi wrote there before."
)


def read_case(name: str, settings: tuple[str, ...]) -> "Case":
    from acmpi.case.examples import find_case
    from acmpi.case.schema import Case
    from acmpi.case.settings import read_setting

    values = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set: {setting!r} has no value. Write it as in time.end=2.")
        value = read_setting(key, text)
        if key.strip().lower().endswith(("initial.file", "output.directory")) and text.strip():
            # Typed in a shell, so it starts from here, and is a name even if it is all digits.
            value = str(user_path(value if isinstance(value, str) else text.strip()).absolute())
        values[key] = value
    return Case.from_file(find_case(name), values)


def print_facts(facts: dict[str, Any]) -> None:
    width = max(map(len, facts))
    click.echo("\n".join(f"{name:<{width}}  {value}" for name, value in facts.items()))


def name_after(path: Path) -> str:
    """A name for a file made from a run or from one of its files."""
    return path.resolve().name if path.is_dir() else path.stem

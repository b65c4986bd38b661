"""A study's tables, as CSV and as Markdown."""

import contextlib
import csv
import io
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from acmpi.case.schema import Case
from acmpi.errors import InputError
from acmpi.storage.atomic import write_text

SCHEMES = ("sl-bdf2", "sl-cn")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))


def write_report(directory: Path, paragraphs: Iterable[str]) -> Path:
    path = directory / "report.md"
    write_text(path, "\n\n".join(filter(None, paragraphs)) + "\n")
    return path


def cell(value: float | None, style: str = "g") -> str:
    return "–" if value is None else format(value, style)


def case_listing(toml: str) -> str:
    """A line for each section, which together are a case file again."""
    tables = tomllib.loads(toml)
    _drop_defaults(tables, tables, Case.from_dict(tables))
    lines = "\n".join(f"    {name} = {_inline(table)}" for name, table in tables.items())
    return f"## The case\n\nKeys that have their default value are left out.\n\n{lines}"


def _drop_defaults(table: dict[str, Any], whole: dict[str, Any], case: Case) -> None:
    for key in list(table):
        value = table.pop(key)
        with contextlib.suppress(InputError):
            if Case.from_dict(whole) == case:
                continue
        table[key] = value
        if isinstance(value, dict):
            _drop_defaults(value, whole, case)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        keys = [tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in value]
        pairs = zip(keys, map(_inline, value.values()), strict=True)
        return "{" + ", ".join(f"{key} = {text}" for key, text in pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip()

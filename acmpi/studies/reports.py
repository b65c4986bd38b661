"""A study's tables, as CSV and as Markdown."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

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
    return "## The case\n\n" + "\n".join(f"    {line}".rstrip() for line in toml.splitlines())

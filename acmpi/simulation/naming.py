"""The directory of a run that names none. No two share one, so a loop keeps every result."""

from pathlib import Path

from acmpi.case.naming import lasting_text
from acmpi.case.schema import Case
from acmpi.parallel.ranks import Ranks
from acmpi.simulation.defaults import stored_header
from acmpi.starts.given import GivenStart
from acmpi.starts.identity import Identity, digest, input_files, read_files, whole_file_digests


def directory_for(given: GivenStart, ranks: Ranks) -> Path:
    """Collective. The name that acmpi 0.2 gave, unless the samples need one of their own."""
    case = given.case
    usual = ranks.on_root(lambda: _named(given, _outer_marks(case)))
    if held := ranks.on_root(lambda: stored_header(usual)):
        is_apt = not Identity.parse(held.input_digest).has_changed(case, ranks)
    else:  # a folder's marks change even when its samples do not
        is_apt = not ranks.on_root(lambda: any(map(Path.is_dir, input_files(case))))
    if is_apt:
        return usual
    samples = [reading.samples for reading in read_files(case, ranks).values()]
    return ranks.on_root(lambda: _named(given, ["samples", *samples]))


def _named(given: GivenStart, marks: list[str]) -> Path:
    case = given.case
    ending = digest([lasting_text(case), given.digest, *marks])[:10]
    return Path("runs", f"{case.directory.name or 'run'}-{ending}")


def _outer_marks(case: Case) -> list[str]:
    """Of the files that the case starts from, without reading them as starts."""
    marks = [" ".join(whole_file_digests(case))]
    for folder in filter(Path.is_dir, input_files(case)):
        files = sorted([*folder.glob("*.*"), *folder.glob("checkpoints/*")])
        marks += [f"{file.name} {file.lstat().st_mtime_ns}" for file in files]
    return marks

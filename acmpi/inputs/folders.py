"""Which images of a folder make a stack, and in what order."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from acmpi.inputs.samples import MissingSource, Source

_PREFERRED_SUFFIXES = (".png", ".tif", ".tiff")
IMAGE_SUFFIXES = (*_PREFERRED_SUFFIXES, ".jpg", ".jpeg", ".bmp")

_DECIMAL = re.compile(r"([-+]?\d+(?:[.,]\d+)?)")
_WHOLE = re.compile(r"([-+]?\d+)")
_CHANNEL = re.compile(r"(?<![a-z])(c|ch|chan|channel|w)[ _=]?$")
_FRAME = re.compile(r"(?<![a-z])(t|tp|time|frame)[ _=]?$")


@dataclass(frozen=True, order=True)
class Slice:
    place: tuple[float, ...]  # the numbers in its name that are neither of the next two
    channel: int
    frame: int
    path: Path


def images_in(folder: Path) -> list[Path]:
    images = (path for path in folder.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES)
    return sorted(path for path in images if not path.name.startswith(".") and not path.is_dir())


def slices_in(source: Source, notes: list[str]) -> list[Slice]:
    """In the order of z."""
    images = images_in(source.path)
    if not images:
        raise source.refusal(
            "holds neither a run nor PNG, TIFF, JPEG or BMP images. Check the path.", MissingSource
        )
    paths = _main_series(source, images)
    if others := sorted(set(images) - set(paths)):
        verb = "is" if len(others) == 1 else "are"
        notes.append(f"{_listed(others)} {verb} not named like the slices, and {verb} left out.")
    if len({_pattern_of(path) for path in paths}) > 1:
        notes.append("the names share no numbering, so z follows their alphabetical order.")
        paths.sort(key=_alphabetical)
        return [Slice((k,), 0, 0, path) for k, path in enumerate(paths)]

    # In "z0.25" the point is a decimal one; in "scan2.9" and "scan2.10" it is not.
    readings = [_numbered(paths, number) for number in (_DECIMAL, _WHOLE)]
    readings = [each for each in readings if each and not _twins(each)] or readings[:1]
    slices = next((each for each in readings if _is_even(each)), readings[0])
    if twins := _twins(slices):
        raise source.refusal(f"{_listed(twins)} have the same number. Move one of them away.")
    if gaps := _gaps(slices):
        before, after = gaps[0]
        more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
        notes.append(
            f"the numbering has a gap between {before.name} and {after.name}{more}. "
            "The slices are spaced evenly all the same; restore any that are missing."
        )
    places = {each.place for each in slices}
    if len({place[:1] for place in places}) < len(places):
        notes.append(
            f"several numbers vary in the names, and z runs through all: "
            f"{_listed([each.path for each in slices])}. If these are several stacks, keep one."
        )
    return slices


def _pattern_of(path: Path) -> str:
    return _DECIMAL.sub("#", path.stem.lower()).replace("-#", "#")


def _alphabetical(path: Path) -> list:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def _main_series(source: Source, images: list[Path]) -> list[Path]:
    preferred = [path for path in images if path.suffix.lower() in _PREFERRED_SUFFIXES]
    if len(preferred) > 1 or 2 * len(preferred) >= len(images):
        images = preferred
    series = defaultdict(list)
    for path in images:
        series[_pattern_of(path)].append(path)
    longest, *others = sorted(series.values(), key=len, reverse=True)
    if len(longest) == 1:
        return images
    if others and (len(others[0]) > 1 or len(others) >= len(longest)):
        raise source.refusal(
            f"holds several series of images, such as {longest[0].name} and {others[0][0].name}. "
            "Put one series in a folder of its own."
        )
    return longest


def _numbered(paths: list[Path], number: re.Pattern[str]) -> list[Slice]:
    """Empty if this way of reading numbers does not fit all the names."""
    names = [number.split(path.stem.lower()) for path in paths]
    if len({len(parts) for parts in names}) > 1:
        return []
    varying = []  # of each number that varies: the text before it, and its value in each name
    for k in range(1, len(names[0]), 2):
        before, values = names[0][k - 1], [float(parts[k].replace(",", ".")) for parts in names]
        follows_word = before[-1:].isalnum() or (k > 1 and not before)
        if follows_word and all(parts[k].startswith("-") for parts in names):
            values = [abs(value) for value in values]  # a hyphen, as in "slice-1"
        if len(set(values)) > 1:
            varying.append((before, values))

    def ranks_by(label: re.Pattern[str]) -> list[int]:
        for before, values in varying:
            # A lone "frame001" numbers the slices. Beside another number, it repeats.
            if label.search(before) and (len(set(values)) < len(values) or label is _CHANNEL):
                varying.remove((before, values))
                order = {value: rank for rank, value in enumerate(sorted(set(values)))}
                return [order[value] for value in values]
        return [0] * len(paths)

    channels, frames = ranks_by(_CHANNEL), ranks_by(_FRAME)
    return sorted(
        Slice(tuple(values[k] for _, values in varying), channels[k], frames[k], path)
        for k, path in enumerate(paths)
    )


def _twins(slices: list[Slice]) -> list[Path]:
    for a, b in pairwise(slices):
        if (a.place, a.channel, a.frame) == (b.place, b.channel, b.frame):
            return [a.path, b.path]
    return []


def _gaps(slices: list[Slice]) -> list[tuple[Path, Path]]:
    series = defaultdict(list)
    for each in slices:
        series[each.channel, each.frame].append(each)
    steps = [
        (b.place[0] - a.place[0], a.path, b.path)
        for one in series.values()
        for a, b in pairwise(one)
        if b.place[:1] != a.place[:1]
    ]
    usual = min((step for step, _, _ in steps), default=0)
    return [(before, after) for step, before, after in steps if step > 1.6 * usual]


def _is_even(slices: list[Slice]) -> bool:
    return len(slices[0].place) <= 1 and not _gaps(slices)


def _listed(paths: list[Path]) -> str:
    names = ", ".join(path.name for path in paths[:3])
    return names + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")

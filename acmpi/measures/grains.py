"""Find the grains in a run's snapshots, and follow them from one to the next. For one process."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from acmpi.errors import InputError, suggest
from acmpi.inputs.grains import touching
from acmpi.storage.header import value_names
from acmpi.storage.reader import StoredFile

_NO_GRAIN = -1


@dataclass(frozen=True)
class Grains:
    """Of one snapshot. The arrays have an entry for each grain."""

    step: int
    time: float
    dimension: int
    numbers: np.ndarray  # a grain keeps its number from snapshot to snapshot
    fields: list[str]
    sizes: np.ndarray  # lengths, areas or volumes
    neighbours: np.ndarray
    merged: int  # the grains that joined another of their field since the snapshot before


def follow_grains(snapshots: Sequence[Path], family: str | None) -> Iterator[Grains]:
    earlier: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
    unused = 1
    for path in snapshots:
        with StoredFile(path) as stored:
            header, members = stored.header, _members(stored, family)
            axes = header.case.domain.axes
            wraps = [axis.family == "periodic" for axis in axes]
            owners = _owners(stored, members, wraps)
        grains, fields = _components(owners, wraps)
        is_grain = grains != _NO_GRAIN
        lengths = [axis.upper - axis.lower for axis in axes]
        volumes = functools.reduce(np.multiply.outer, map(_cells, lengths, grains.shape, wraps))
        contacts = touching(grains, wraps)
        contacts = contacts[contacts[:, 0] != _NO_GRAIN]
        numbers, merged = np.zeros(len(fields), dtype=int), 0
        if earlier is not None and earlier[0].shape == grains.shape:
            numbers, merged = _inherit(*earlier, grains, fields)
        is_new = numbers == 0
        numbers[is_new] = unused + np.arange(is_new.sum())
        unused += int(is_new.sum())
        earlier = grains, fields, numbers
        yield Grains(
            step=header.progress.step,
            time=header.progress.time,
            dimension=len(axes),
            numbers=numbers,
            fields=[header.fields[members[k]] for k in fields],
            sizes=np.bincount(grains[is_grain], volumes[is_grain], len(fields)),
            neighbours=np.bincount(contacts.ravel(), minlength=len(fields)),
            merged=merged,
        )


def _members(stored: StoredFile, family: str | None) -> list[int]:
    fields = stored.header.case.formulas.fields
    families = list(dict.fromkeys(field.group for field in fields if field.number))
    if not families:
        raise InputError(
            f"{stored.path.parent.parent}: its case has no family of fields, so no grains. "
            "A family is a [fields.NAME] with a count; `acmpi example grains-2d` shows one."
        )
    if family is not None and family not in families:
        raise InputError(f"--field: {family} is no family of this run. {suggest(family, families)}")
    chosen = [family] if family else families
    return [k for k, field in enumerate(fields) if field.group in chosen]


def _owners(stored: StoredFile, members: Sequence[int], wraps: Sequence[bool]) -> np.ndarray:
    """The largest member at each point, indexed [x, y, z]; none where all are small."""
    names = value_names(stored.header.fields)
    # A periodic axis's last point repeats its first.
    distinct = tuple(slice(-1 if is_wrapped else None) for is_wrapped in wraps)
    largest, total, owners = np.array(-np.inf), np.array(0.0), np.array(0, dtype=np.int16)
    for k, member in enumerate(members):
        values = np.abs(stored.read_whole(names[member]).T[distinct])
        owners = np.where(values > largest, np.int16(k), owners)
        largest, total = np.maximum(largest, values), total + values
    return np.where(total > 0.5, owners, _NO_GRAIN)


def _components(owners: np.ndarray, wraps: Sequence[bool]) -> tuple[np.ndarray, np.ndarray]:
    """The grain at each point, numbered from 0, and each grain's member of the family."""
    pieces = np.full(owners.shape, _NO_GRAIN)
    fields: list[int] = []
    for field in np.unique(owners[owners != _NO_GRAIN]):
        labels, count = ndimage.label(owners == field, np.ones((3,) * owners.ndim))
        pieces = np.where(labels > 0, labels + len(fields) - 1, pieces)
        fields += [field] * count
    joined = [np.zeros((2, 0), dtype=int)]
    for axis in np.flatnonzero(wraps):
        ends, of_ends = (
            pieces.take([0, -1], axis).swapaxes(0, axis),
            owners.take([0, -1], axis).swapaxes(0, axis),
        )
        joined.append(ends[:, (of_ends[0] == of_ends[1]) & (of_ends[0] != _NO_GRAIN)])
    first, second = np.hstack(joined)
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(fields),) * 2)
    count, grains = connected_components(links, directed=False)
    of_grains = np.zeros(count, dtype=int)
    of_grains[grains] = fields
    return np.append(grains, _NO_GRAIN)[pieces], of_grains


def _cells(length: float, points: int, is_wrapped: bool) -> np.ndarray:
    """The length that each point stands for. One on a wall has half a cell."""
    if is_wrapped:
        return np.full(points, length / points)
    return np.convolve(np.full(points - 1, length / (points - 1)), [0.5, 0.5])


def _inherit(
    old: np.ndarray,
    old_fields: np.ndarray,
    numbers: np.ndarray,
    new: np.ndarray,
    fields: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Each new grain's number, or 0, and how many old grains have merged into another."""
    is_kept = (old != _NO_GRAIN) & (new != _NO_GRAIN)
    is_kept[is_kept] = old_fields[old[is_kept]] == fields[new[is_kept]]
    codes, overlaps = np.unique(old[is_kept] * len(fields) + new[is_kept], return_counts=True)
    old_sizes = np.bincount(old[old != _NO_GRAIN])
    inherited, passed_on, merged = np.zeros(len(fields), dtype=int), set(), 0
    for k in np.argsort(-overlaps, kind="stable"):
        before, after = divmod(codes[k], len(fields))
        if before in passed_on:
            continue
        if inherited[after] == 0:
            inherited[after] = numbers[before]
        else:  # a grain that had shrunk away before another came by has little left in it
            merged += int(overlaps[k] > old_sizes[before] / 2)
        passed_on.add(before)
    return inherited, merged

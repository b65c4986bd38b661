"""Heed the coordinates that a file stores beside its samples."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from acmpi.inputs.samples import Region, Samples

_MOST_SHIFT = 0.25  # of a sample from its even place, in spacings; rounding makes less


def along_coordinates(samples: Samples, coordinates: Sequence[np.ndarray | None]) -> Samples:
    """With every axis ascending. Coordinates that do not fit their axis are passed over."""
    descending, notes = [], []
    for axis, (name, given, count) in enumerate(
        zip("xyz", coordinates, samples.shape, strict=False)
    ):
        if given is None or given.dtype.kind not in "iuf" or np.squeeze(given).shape != (count,):
            continue
        places = given.astype(float).ravel()
        if places[-1] < places[0] and (places[1:] <= places[:-1]).all():
            descending.append(axis)
        if not _are_even(places):
            notes.append(
                f"its coordinates along {name} are not evenly spaced, but its samples are taken "
                "to be. Interpolate them onto an even grid."
            )

    def read(region: Region) -> np.ndarray:
        stored = tuple(
            slice(length - part.stop, length - part.start) if axis in descending else part
            for axis, (part, length) in enumerate(zip(region, samples.shape, strict=True))
        )
        return np.flip(samples.read(stored), tuple(descending))

    kind = samples.kind + "".join(f", {'xyz'[axis]} descending" for axis in descending)
    return dataclasses.replace(samples, read=read, kind=kind, notes=(*samples.notes, *notes))


def _are_even(places: np.ndarray) -> bool:
    """Constant ones are too: NetCDF stores zeros for a dimension that has no coordinates."""
    if not np.isfinite(places).all():
        return False
    even, spacing = np.linspace(places[0], places[-1], len(places), retstep=True)
    return bool(np.abs(places - even).max() <= _MOST_SHIFT * abs(spacing))

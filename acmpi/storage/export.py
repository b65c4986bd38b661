"""A field on a uniform grid of any size, written a slab at a time for other tools."""

import math
import shutil
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from acmpi.errors import InputError
from acmpi.spectral.field import Field
from acmpi.storage.atomic import replacing
from acmpi.storage.blocks import Region, split, whole
from acmpi.storage.reader import is_acmpi_file
from acmpi.storage.seals import seal

Coordinates = Sequence[np.ndarray]

_SLAB = 1 << 24  # points


def export(field: Field, path: Path, points: Sequence[int]) -> None:
    """The format follows from the path's ending. The grid includes the walls."""
    write = WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: unknown format. End the name in one of {', '.join(WRITERS)}.")
    if is_acmpi_file(path):
        raise InputError(
            f"{path}: a checkpoint or snapshot, which would be lost. Choose another name."
        )
    with replacing(path, InputError) as partial:
        path.parent.mkdir(parents=True, exist_ok=True)
        needed, free = 8 * math.prod(points), shutil.disk_usage(path.parent).free
        if needed + (64 << 10) > free:
            raise InputError(
                f"{path}: needs {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free. "
                "Lower --points or choose another disk."
            )
        write(
            field, partial, [np.linspace(*b, n) for b, n in zip(field.bounds, points, strict=True)]
        )
        seal(partial)


def _slabs(
    field: Field, coordinates: Coordinates, order: int
) -> Iterator[tuple[Region, np.ndarray]]:
    """In the order of a C array that is indexed [x, y, z] (order 1) or [z, y, x] (order −1)."""
    for box in split(whole(tuple(map(len, coordinates))[::order]), _SLAB):
        values = field.on_grid(
            *(x[part] for x, part in zip(coordinates, box[::order], strict=True))
        )
        yield box, np.ascontiguousarray(values.T if order < 0 else values, dtype="<f8")


def _write_npy(field: Field, path: Path, coordinates: Coordinates) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": tuple(map(len, coordinates))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _, values in _slabs(field, coordinates, 1):
            file.write(values.data)


def _write_hdf5(field: Field, path: Path, coordinates: Coordinates) -> None:
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(time=field.time, step=field.step)
        phi = file.create_dataset("phi", tuple(map(len, coordinates)), "<f8")
        for name, axis, x in zip("xyz", phi.dims, coordinates, strict=False):
            file[name], axis.label = x, name
        for box, values in _slabs(field, coordinates, 1):
            phi[box] = values


def _write_vti(field: Field, path: Path, coordinates: Coordinates) -> None:
    axes = [(len(x) - 1, float(x[0]), float(x[-1] - x[0]) / (len(x) - 1)) for x in coordinates]
    lasts, origin, spacing = zip(*[*axes, (0, 0.0, 1.0), (0, 0.0, 1.0)][:3], strict=True)
    extent = " ".join(f"0 {last}" for last in lasts)
    opening = f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="{" ".join(map(repr, origin))}"
           Spacing="{" ".join(map(repr, spacing))}">
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">
{field.time!r}
</DataArray>
</FieldData>
<Piece Extent="{extent}">
<PointData Scalars="phi">
<DataArray type="Float64" Name="phi" format="appended" offset="0"/>
</PointData>
</Piece>
</ImageData>
<AppendedData encoding="raw">
_"""
    with path.open("wb") as file:
        file.write(opening.encode() + struct.pack("<Q", 8 * math.prod(map(len, coordinates))))
        for _, values in _slabs(field, coordinates, -1):
            file.write(values.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


WRITERS: dict[str, Callable[[Field, Path, Coordinates], None]] = {
    ".vti": _write_vti,
    ".npy": _write_npy,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
}

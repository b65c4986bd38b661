"""NumPy's .npy files and .npz archives."""

import math
import zipfile
from typing import IO

import numpy as np

from acmpi.inputs.coordinates import along_coordinates
from acmpi.inputs.samples import Region, Samples, Source


def open_npy(source: Source) -> Samples:
    def read(region: Region) -> np.ndarray:  # mapped anew, so that pages read earlier are let go
        return np.array(np.load(source.path, mmap_mode="r")[region])

    source.require_unset("dataset", "channel", "frame")
    array = np.load(source.path, mmap_mode="r")
    source.require_real(array.dtype)
    slowest = 0 if array.flags.c_contiguous else array.ndim - 1
    return Samples(array.shape, read, slowest, array.dtype.kind != "f", f"{array.dtype.name} array")


def open_npz(source: Source) -> Samples:
    """The member is a stream, which is unpacked once if the slabs are read in order."""
    source.require_unset("channel", "frame")
    with zipfile.ZipFile(source.path) as archive:
        names, lines = [], {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, _, dtype = _read_header(stream)
                    if math.prod(shape) > 1:
                        names.append(member.removesuffix(".npy"))
                    if member[:-4] in set("xyz") and len(shape) == 1 and not dtype.hasobject:
                        lines[member[:-4]] = np.frombuffer(stream.read(), dtype)
        if not names:
            raise source.refusal("is an archive without NumPy arrays. Unpack it, or save as .npz.")
        name = source.choose_dataset(names)
        stream = archive.open(name + ".npy")  # it outlives the archive's handle
    shape, is_fortran, dtype = _read_header(stream)
    source.require_real(dtype)
    order = -1 if is_fortran else 1
    plane_shape, start = shape[::order][1:], stream.tell()
    plane_bytes = math.prod(plane_shape) * dtype.itemsize

    def read(region: Region) -> np.ndarray:
        across, *within = region[::order]
        stream.seek(start + across.start * plane_bytes)
        at_once = max(1, (1 << 22) // plane_bytes)
        parts = []
        for first in range(across.start, across.stop, at_once):
            count = min(at_once, across.stop - first)
            planes = np.frombuffer(stream.read(count * plane_bytes), dtype)
            parts.append(planes.reshape(count, *plane_shape)[:, *within].copy())
        return np.concatenate(parts).T if is_fortran else np.concatenate(parts)

    slowest = len(shape) - 1 if is_fortran else 0
    samples = Samples(shape, read, slowest, dtype.kind != "f", f"{dtype.name} array {name}")
    return along_coordinates(samples, [None if axis == name else lines.get(axis) for axis in "xyz"])


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)

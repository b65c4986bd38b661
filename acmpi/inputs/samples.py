"""Uniform samples of a field in users' files: NumPy and HDF5 arrays, images and image stacks."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acmpi.errors import InputError, suggest
from acmpi.inputs.hdf5 import open_hdf5

Region = tuple[slice, ...]

IMAGE_SUFFIXES = (".png", ".tif", ".tiff")


@dataclass(frozen=True)
class Samples:
    shape: tuple[int, ...]  # x first
    read: Callable[[Region], np.ndarray]
    slowest_axis: int  # slabs across it are the cheapest to read
    is_integer: bool
    is_image: bool = False
    levels: tuple[float, float] | None = None  # an image's black and white


def refusal(path: Path, problem: str) -> InputError:
    return InputError(f"initial.file: {path}: {problem}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # decoders raise all kinds on a damaged file
        cause = getattr(error, "strerror", None) or error
        raise refusal(path, f"cannot be read ({cause}). Check the path and the file.") from None


def images_in(folder: Path) -> list[Path]:
    """In the order that people number them: 2 before 10."""

    def numbered(path: Path) -> list:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]

    images = (path for path in folder.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES)
    return sorted((path for path in images if not path.name.startswith(".")), key=numbered)


def open_samples(path: Path, dataset: str | None) -> Samples:
    with reading(path):
        if not path.is_dir():
            with path.open("rb") as file:
                magic = file.read(6)
            if h5py.is_hdf5(path):
                return _open_hdf5(path, dataset)
        if dataset is not None:
            raise refusal(path, "is no HDF5 file. Remove initial.dataset.")
        if path.is_dir() or path.suffix.lower() in IMAGE_SUFFIXES:
            return _open_images(path)
        if magic == b"\x93NUMPY":
            return _open_npy(path)
    raise refusal(path, "is no .npy, HDF5, PNG or TIFF file, and no run. Convert it to one.")


def _array_samples(path: Path, array: Any, read: Callable, slowest_axis: int) -> Samples:
    if array.dtype.kind not in "biuf":
        raise refusal(path, f"holds {array.dtype} values. Save real numbers.")
    return Samples(array.shape, read, slowest_axis, is_integer=array.dtype.kind != "f")


def _open_npy(path: Path) -> Samples:
    def read(region: Region) -> np.ndarray:  # mapped anew, so that pages read earlier are let go
        return np.array(np.load(path, mmap_mode="r")[region], dtype=float)

    array = np.load(path, mmap_mode="r")
    return _array_samples(path, array, read, 0 if array.flags.c_contiguous else array.ndim - 1)


def _open_hdf5(path: Path, dataset: str | None) -> Samples:
    def read(region: Region) -> np.ndarray:
        with open_hdf5(path) as file:
            return np.asarray(file[name][region], dtype=float)

    with open_hdf5(path) as file:
        names: list[str] = []
        file.visit(names.append)
        names = [each for each in names if isinstance(file[each], h5py.Dataset)]
        name = (dataset or (names[0] if len(names) == 1 else "phi")).strip("/")
        if name not in names:
            raise refusal(
                path, f"has no dataset {name}. Set initial.dataset. {suggest(name, names)}"
            )
        return _array_samples(path, file[name], read, 0)


def _open_images(path: Path) -> Samples:
    from PIL import Image

    pages = []
    for file in images_in(path) if path.is_dir() else [path]:
        with Image.open(file) as image:
            pages += [(file, number) for number in range(getattr(image, "n_frames", 1))]
    if not pages:
        raise refusal(path, "holds neither a run nor PNG or TIFF images. Check the path.")
    first, levels = _read_page(*pages[0])
    size = first.shape

    def read(region: Region) -> np.ndarray:
        planes = []
        for page in pages[region[2]] if len(pages) > 1 else pages:
            values, its_levels = _read_page(*page)
            if (values.shape, its_levels) != (size, levels):
                raise refusal(page[0], "differs in size or depth from the stack's first image.")
            planes.append(values[region[:2]].astype(float))
        return np.stack(planes, axis=-1) if len(pages) > 1 else planes[0]

    shape = (*size, len(pages)) if len(pages) > 1 else size
    return Samples(shape, read, 2 if len(pages) > 1 else 0, first.dtype.kind != "f", True, levels)


def _read_page(file: Path, number: int) -> tuple[np.ndarray, tuple[float, float] | None]:
    """Indexed [x, y] as the picture is seen: x to the right, y upwards."""
    from PIL import Image, ImageOps

    with Image.open(file) as opened:
        opened.seek(number)
        image = ImageOps.exif_transpose(opened)
    levels: tuple[float, float] | None
    if image.mode.startswith("I;16") or (image.mode == "I" and opened.format == "PNG"):
        levels = (0, 65535)
    elif image.mode in ("I", "F"):
        levels = None
    else:
        if image.has_transparency_data:
            image = Image.alpha_composite(
                Image.new("RGBA", image.size, "white"), image.convert("RGBA")
            )
        image, levels = image.convert("L"), (0, 255)
    return np.asarray(image)[::-1].T, levels

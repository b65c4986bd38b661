"""Arrays in HDF5 files, which include those of MATLAB 7.3 and NetCDF 4."""

from pathlib import Path

import h5py
import numpy as np

from acmpi.inputs.coordinates import along_coordinates
from acmpi.inputs.samples import MissingSource, Region, Samples, Source

_CHOSEN_BY = {"t": "frame", "time": "frame", "frame": "frame", "c": "channel", "channel": "channel"}


def open_hdf5(path: Path) -> h5py.File:
    """For reading, without a lock, unless this process has the file open with one already."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
    return h5py.File(path, "r")


def open_dataset(source: Source) -> Samples:
    with open_hdf5(source.path) as file:
        name = _find_dataset(source, file)
        dataset = file[name]
        dtype, stored_shape = dataset.dtype, dataset.shape or ()
        source.require_real(dtype)
        _require_virtual_sources(source, dataset)
        is_matlab = "MATLAB_class" in dataset.attrs
        labels = [_label_of(dataset, axis) for axis in range(len(stored_shape))]

    # For each stored axis, the one index that is read, unless the axis runs through space.
    fixed, chosen = {}, set()
    for axis, label in enumerate(labels):
        if key := _CHOSEN_BY.get(label):
            fixed[axis] = source.choose(key, stored_shape[axis])
            chosen.add(key)
    source.require_unset(*sorted({"channel", "frame"} - chosen))
    if is_matlab and len(stored_shape) == 2 and 1 in stored_shape:  # a vector
        fixed[stored_shape.index(1)] = 0
    stored = [axis for axis in range(len(stored_shape)) if axis not in fixed]
    axes = stored[::-1] if is_matlab else stored  # MATLAB stores its first index last
    if sorted(labels[axis] for axis in stored) == list("xyz"[: len(stored)]):
        axes = sorted(stored, key=labels.__getitem__)

    def read(region: Region) -> np.ndarray:
        parts = fixed | dict(zip(axes, region, strict=True))
        with open_hdf5(source.path) as file:
            values = file[name][tuple(parts[axis] for axis in sorted(parts))]
        return values.transpose([stored.index(axis) for axis in axes])

    kind = f"{dtype.name} {'MATLAB array' if is_matlab else 'dataset'} {name}"
    if axes != stored and not is_matlab:
        kind += f" with axes named {', '.join(labels)}"
    shape = tuple(stored_shape[axis] for axis in axes)
    samples = Samples(shape, read, axes.index(stored[0]) if axes else 0, dtype.kind != "f", kind)
    with open_hdf5(source.path) as file:
        named = zip(axes, "xyz", strict=False)
        return along_coordinates(samples, [_coordinates(file[name], *pair) for pair in named])


def _find_dataset(source: Source, file: h5py.File) -> str:
    wanted = (source.initial.dataset or "phi").strip("/")
    if isinstance(file.get(wanted), h5py.Dataset):
        return wanted
    objects: list[str] = []
    links: list[str] = []
    file.visit(objects.append)
    file.visit_links(links.append)
    names = [name for name in objects if _is_array(file, name)]
    if source.initial.dataset or len(names) != 1:
        names = [name for name in links if _is_array(file, name)]
    for name in links:  # the one that is wanted, a group on the way to it, or the only hope
        if f"{wanted}/".startswith(f"{name}/") or not names:
            _require_target(source, file, name)
    return source.choose_dataset(names)


def _require_target(source: Source, file: h5py.File, name: str) -> None:
    link = file.get(name, getlink=True)
    if isinstance(link, h5py.SoftLink | h5py.ExternalLink) and file.get(name) is None:
        target = ":".join(filter(None, [getattr(link, "filename", ""), link.path]))
        problem = f"{name} is a link to {target}, which is missing. Restore it."
        raise source.refusal(problem, MissingSource)


def _is_array(file: h5py.File, name: str) -> bool:
    """As opposed to a single number, an axis's coordinates or MATLAB's own bookkeeping."""
    item = file.get(name)
    if not isinstance(item, h5py.Dataset) or (item.size or 0) < 2 or item.is_scale:
        return False
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    is_internal = name.startswith("#") or "MATLAB_sparse" in item.parent.attrs
    return not (is_text or is_internal or "MATLAB_empty" in item.attrs)


def _label_of(dataset: h5py.Dataset, axis: int) -> str:
    dimension = dataset.dims[axis]
    label = dimension.label or (dimension[0].name.rpartition("/")[2] if len(dimension) else "")
    return label.lower()


def _coordinates(dataset: h5py.Dataset, axis: int, default_name: str) -> np.ndarray | None:
    """The axis's scale, or else the dataset of its name beside the array."""
    dimension = dataset.dims[axis]
    name = dimension.label or default_name
    found = dimension[0] if len(dimension) else dataset.parent.get(name)
    is_line = isinstance(found, h5py.Dataset) and found.size == dataset.shape[axis]
    return found[...] if is_line and found != dataset else None


def _require_virtual_sources(source: Source, dataset: h5py.Dataset) -> None:
    """HDF5 would put zeros in the place of a part that it cannot find."""
    folder = Path(dataset.file.filename).parent
    for part in dataset.virtual_sources() if dataset.is_virtual else ():
        name = Path(part.file_name)
        places = (name, folder / name, folder / name.name)
        if "%" not in part.file_name and not any(place.exists() for place in places):
            raise source.refusal(
                f"takes a part of its data from {name}, which is missing.", MissingSource
            )

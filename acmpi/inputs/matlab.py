"""MATLAB's files up to version 7. Those of version 7.3 are HDF5."""

import dataclasses
import math

import numpy as np

from acmpi.inputs.coordinates import along_coordinates
from acmpi.inputs.samples import Samples, Source

_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def open_matlab(source: Source) -> Samples:
    from scipy.io import loadmat, whosmat

    source.require_unset("channel", "frame")
    with source.path.open("rb") as file:
        contents = whosmat(file)
        classes = {
            name: kind
            for name, shape, kind in contents
            if kind not in _NOT_NUMBERS and math.prod(shape) > 1
        }
        if not classes:
            raise source.refusal("holds no array of numbers. Save one outside any struct or cell.")
        name = source.choose_dataset(list(classes))
        lines = {each for each, shape, kind in contents if 1 in shape and kind != "sparse"}
        arrays = loadmat(file, variable_names=[*{name, *lines.intersection("xyz")}])
    array = arrays.pop(name)
    array = array if isinstance(array, np.ndarray) else array.toarray()
    source.require_real(array.dtype)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    # MATLAB packs doubles that happen to be whole into integers, so the class decides.
    is_integer = classes[name] not in ("double", "single", "sparse")
    kind = f"{classes[name]} MATLAB array {name}"
    samples = dataclasses.replace(Samples.of_array(array), is_integer=is_integer, kind=kind)
    return along_coordinates(samples, [arrays.get(axis) for axis in "xyz"])

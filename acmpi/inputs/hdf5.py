"""Arrays in HDF5 files."""

from pathlib import Path

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """For reading, without a lock, unless this process has the file open with one already."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
    return h5py.File(path, "r")

"""A start's own coordinates say which way its axes run."""

import h5py
import numpy as np
import pytest
from data_files import field_of, labels_of, survey_of, warnings_of
from scipy.io import savemat
from support import make_case

import acmpi

pytestmark = pytest.mark.usefixtures("here")

X, Y = np.linspace(-1, 1, 41), np.linspace(0, 1.5, 31)
RAMP = np.add.outer(X, 10 * Y) / 20


def write_netcdf(values, **coordinates):
    with h5py.File("a.nc", "w") as file:
        file["u"] = values
        for (name, places), axis in zip(coordinates.items(), file["u"].dims, strict=True):
            file[name] = places
            file[name].make_scale()
            axis.attach_scale(file[name])
    return "a.nc"


def write_hdf5(**arrays):
    with h5py.File("a.h5", "w") as file:
        file.update(arrays)
    return "a.h5"


WRITERS = {
    "scales": lambda u, x, y: write_netcdf(u, x=x, y=y),
    "transposed": lambda u, x, y: write_netcdf(u.T[None], time=[0], y=y, x=x),
    "other names": lambda u, x, y: write_netcdf(u, lon=x, lat=y),
    "neighbours": lambda u, x, y: write_hdf5(phi=u, x=x, y=y),
    "npz": lambda u, x, y: np.savez_compressed("a", phi=u, x=x, y=y) or "a.npz",
    "MATLAB": lambda u, x, y: savemat("a.mat", {"phi": u, "x": x, "y": y}) or "a.mat",
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("i", "j"), [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_a_descending_axis_is_not_mirrored(kind, i, j):
    file = WRITERS[kind](RAMP[::i, ::j], X[::i], Y[::j])
    assert np.array_equal(field_of(file), RAMP)
    assert ("y descending" in survey_of(file).summary) == (j < 0)
    assert warnings_of(file) == ""


def test_a_run_and_labels_follow_the_coordinates():
    file = write_netcdf(RAMP.T[::-1], y=Y[::-1], x=X)
    run = acmpi.solve(make_case(initial__expression=None, initial__file=file, time__end=0))
    assert run.field()([0.5, 0.3]) == pytest.approx(0.175, abs=1e-12)
    labels = np.arange(6).reshape(3, 2)
    file = write_netcdf(labels, x=np.array([2, 1, 0], dtype=np.uint8), y=[0, 1])
    assert np.array_equal(labels_of(file), labels[::-1])


@pytest.mark.parametrize("y", [Y**2, np.roll(Y, 9), np.where(Y > 1, np.nan, Y)])
def test_uneven_coordinates_are_warned_of(y):
    assert "y are not evenly spaced" in warnings_of(write_netcdf(RAMP, x=X, y=y))


@pytest.mark.parametrize("y", [np.zeros_like(Y), Y.astype(np.float32), Y.round(2), Y.astype("S4")])
def test_rounded_coordinates_and_netcdfs_stand_ins_change_nothing(y):
    file = write_netcdf(RAMP, x=X, y=y)
    assert np.array_equal(field_of(file), RAMP) and warnings_of(file) == ""

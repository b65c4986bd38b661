"""XDMF and exports, read back by VTK's own readers, NumPy and h5py."""

import h5py
import numpy as np
import pytest
from support import make_case, mixed_case, solve
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import acmpi
from acmpi.storage import export

BOUNDS, POINTS = [[0, 1], [2, 4], [-3, 0]], [4, 6, 5]


@pytest.fixture(params=[1, 2, 3])
def ramp(request, tmp_path):
    """x + 10y + 100z + t, to round-off, in a run that has been moved."""
    dimension = request.param
    case = make_case(
        dimension,
        model__mobility=1e-25,
        model__source="1",
        domain__bounds=BOUNDS[:dimension],
        initial__expression=" + ".join(["x", "10*y", "100*z"][:dimension]),
        time__end=0.25,
        output__snapshot_interval=0.1,
        output__snapshot_points=POINTS[:dimension],
    )
    solve(case, directory=tmp_path / "first")
    return (tmp_path / "first").rename(tmp_path / "R&D <été>"), dimension


def times_of(reader):
    reader.UpdateInformation()
    return reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())


def check(grid, dimension, time, counts):
    bounds = [*BOUNDS[:dimension], [0, 0], [0, 0]][:3]
    assert grid.GetBounds() == pytest.approx(np.ravel(bounds))
    assert np.diff(grid.GetExtent())[::2].tolist() == [n - 1 for n in [*counts, 1, 1][:3]]
    points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
    values = vtk_to_numpy(grid.GetPointData().GetArray("phi"))
    np.testing.assert_allclose(values, points @ [1, 10, 100] + time, rtol=0, atol=1e-9)


def test_xdmf(ramp):
    run, dimension = ramp
    reader = vtkXdmfReader()
    reader.SetFileName(str(run / "phi.xdmf"))
    assert times_of(reader) == (0, 0.1, 0.2, 0.25)
    for time in times_of(reader):
        reader.UpdateTimeStep(time)
        check(reader.GetOutputDataObject(0), dimension, time, POINTS[:dimension])


def test_exports(ramp, command, monkeypatch):
    run, dimension = ramp
    counts = [7, 3, 9][:dimension]
    monkeypatch.setattr(export, "_SLAB", 5)
    for name in ("out.vti", "out.npy", "out.h5"):
        command("export", run, "-o", name, "--points", "x".join(map(str, counts)))
    reader = vtkXMLImageDataReader()
    reader.SetFileName("out.vti")
    assert times_of(reader) == (0.25,)
    reader.Update()
    check(reader.GetOutput(), dimension, 0.25, counts)

    axes = [np.linspace(*pair, count) for pair, count in zip(BOUNDS, counts, strict=False)]
    wanted = 0.25 + sum(10**k * x for k, x in enumerate(np.ix_(*axes)))
    np.testing.assert_allclose(np.load("out.npy"), wanted, rtol=0, atol=1e-9)
    with h5py.File("out.h5") as file:
        np.testing.assert_allclose(file["phi"], wanted, rtol=0, atol=1e-9)
        assert file.attrs["time"] == 0.25 and np.array_equal(file["x"], axes[0])


@pytest.mark.parametrize("dimension", [2, 3])
def test_several_fields_are_found_by_name(dimension, command):
    starts = {"fields__c__initial": "x + 10*y", "fields__eta__initial": "i*x - y"}
    solve(mixed_case(dimension, domain__boundary="neumann", time__end=0, **starts), directory="a")
    slopes = {"c": [1, 10, 0], "eta1": [1, -1, 0], "eta2": [2, -1, 0]}
    command("export", "a", "-o", "all.vti")
    command("export", "a", "-o", "family.vti", "--field", "eta")
    for reader, file, names in (
        (vtkXdmfReader(), "a/phi.xdmf", ["c", "eta1", "eta2"]),
        (vtkXMLImageDataReader(), "all.vti", ["c", "eta1", "eta2"]),
        (vtkXMLImageDataReader(), "family.vti", ["eta1", "eta2"]),
    ):
        reader.SetFileName(file)
        reader.Update()
        grid = reader.GetOutputDataObject(0)
        data = grid.GetPointData()
        assert [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())] == names
        points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
        for name in names:
            values = vtk_to_numpy(data.GetArray(name))
            np.testing.assert_allclose(values, points @ slopes[name], rtol=0, atol=1e-9)

    command("export", "a", "-o", "all.h5")
    command("export", "a", "-o", "one.npy", "--field", "eta2")
    with h5py.File("all.h5") as file:
        assert set(file) == {*slopes, *"xyz"[:dimension]}
        assert np.array_equal(file["eta2"], np.load("one.npy"))
    with pytest.raises(acmpi.InputError, match=r"holds one field.*--field c"):
        command("export", "a", "-o", "all.npy")


def test_a_lone_field_is_exported_as_phi(command):
    solve(mixed_case(fields__eta=None, model__free_energy="c^2", time__end=0), directory="a")
    command("export", "a", "-o", "a.h5", "--field", "c")
    with h5py.File("a.h5") as file:
        assert set(file) == {"phi", "x", "y"}

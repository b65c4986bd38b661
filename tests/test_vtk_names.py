"""Fields whose names are not ASCII, read back by VTK's own readers and h5py."""

import h5py
import numpy as np
import pytest
from support import checkpoints_of, run_steps
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import acmpi

LONE = {"η": {"kappa": 0, "initial": "x + 10*y"}}
SEVERAL = LONE | {
    "c": {"kappa": 0, "initial": "x"},
    "φ": {"kappa": 0, "count": 2, "initial": "i*y"},
}
SLOPES = {"η": [1, 10, 0], "c": [1, 0, 0], "φ1": [0, 1, 0], "φ2": [0, 2, 0]}


def at_rest(fields):
    return acmpi.Case.from_dict(
        {
            "model": {"free_energy": "1e-20*η^2"},
            "fields": fields,
            "domain": {"bounds": [[0, 1], [0, 2]], "modes": [4, 3]},
            "time": {"dt": 1, "end": 2},
        }
    )


def check(reader, file, slopes):
    reader.SetFileName(file)
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    data = grid.GetPointData()
    assert [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())] == list(slopes)
    points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
    for name, slope in slopes.items():
        values = vtk_to_numpy(data.GetArray(name))
        np.testing.assert_allclose(values, points @ slope, rtol=0, atol=1e-9)


def test_a_lone_field(command):
    acmpi.solve(at_rest(LONE), directory="a")
    check(vtkXdmfReader(), "a/phi.xdmf", {"η": SLOPES["η"]})
    command("export", "a", "--field", "η")
    check(vtkXMLImageDataReader(), "a.vti", {"phi": SLOPES["η"]})


def test_several_fields(command):
    run = acmpi.solve(at_rest(SEVERAL), directory="a")
    check(vtkXdmfReader(), "a/phi.xdmf", SLOPES)
    for name in ("a.vti", "a.h5"):
        command("export", "a", "-o", name)
    check(vtkXMLImageDataReader(), "a.vti", SLOPES)
    with h5py.File("a.h5") as file:
        assert set(file) == {*SLOPES, "x", "y"}
        assert np.array_equal(file["φ2"], run.field("φ2"))


@pytest.mark.usefixtures("here")
def test_a_resume_mends_the_snapshots_of_an_earlier_release():
    run_steps(at_rest(SEVERAL), 1, directory="a")
    first = f"a/snapshots/{checkpoints_of('a')[0].name}"
    with h5py.File(first, "r+") as file:
        for alias in ("field-1", "field-3", "field-4"):
            del file[alias]
    acmpi.solve(at_rest(SEVERAL), directory="a")
    check(vtkXdmfReader(), "a/phi.xdmf", SLOPES)
    assert acmpi.load(first, "η")([1, 1]) == pytest.approx(11)

"""Initial fields from arrays, images and earlier runs."""

import h5py
import numpy as np
import pytest
from PIL import Image
from support import make_case, run_steps, solve, values_of

import acmpi
from acmpi.inputs import slabs


def from_file(path, dimension=2, **settings):
    defaults = {"initial__expression": None, "initial__file": path, "time__end": 0}
    return make_case(dimension, **defaults | settings)


def l_shape():
    """As a picture: 60 rows from the top down, 40 columns."""
    picture = np.zeros((60, 40), dtype=bool)
    picture[10:50, 5:13] = picture[42:50, 5:30] = True
    return picture


def save_l_shape(folder, kind):
    picture, array = l_shape(), l_shape()[::-1].T
    if kind.endswith("npy"):
        np.save(folder / kind, {"bool.npy": array, "int.npy": 3 + 4 * array.astype(int)}[kind])
    else:
        grey = picture.astype(np.uint8) * 255
        image = {
            "1-bit": Image.fromarray(picture),
            "grey": Image.fromarray(grey),
            "palette": Image.fromarray(grey).convert("P"),
            "colour": Image.fromarray(np.dstack([grey] * 3)),
            "clear": Image.fromarray(np.dstack([0 * grey] * 3 + [255 - grey])),
            "16-bit": Image.fromarray(picture.astype(np.uint16) * 65535),
        }[kind.split(".")[0]]
        image.save(folder / kind)
    return folder / kind


@pytest.mark.parametrize(
    "kind",
    [
        "1-bit.png",
        "1-bit.tif",
        "grey.png",
        "palette.png",
        "colour.png",
        "clear.png",
        "16-bit.png",
        "16-bit.tiff",
        "bool.npy",
        "int.npy",
    ],
)
def test_an_l_shape_keeps_its_orientation_area_and_centroid(kind, tmp_path):
    case = from_file(
        save_l_shape(tmp_path, kind), domain__bounds=[[0, 4], [0, 6]], domain__modes=[48, 64]
    )
    nodes, weights = np.polynomial.legendre.leggauss(80)
    x, y = 2 + 2 * nodes, 3 + 3 * nodes
    with acmpi.Simulation(case, write=False) as simulation:
        mass = (simulation.field.on_grid(x, y) + 1) / 2 * np.outer(2 * weights, 3 * weights)
        corners = simulation.field([[0.9, 4.5], [2.6, 1.4], [2.6, 4.5]])
    rows, columns = np.nonzero(l_shape())
    assert mass.sum() == pytest.approx(len(rows) / 100, rel=1e-9)
    centroid = [x @ mass.sum(1) / mass.sum(), y @ mass.sum(0) / mass.sum()]
    assert centroid == pytest.approx(
        [(columns.mean() + 0.5) / 10, 6 - (rows.mean() + 0.5) / 10], abs=1e-9
    )
    assert corners == pytest.approx([1, 1, -1], abs=0.1)


@pytest.mark.parametrize("kind", ["c.npy", "fortran.npy", "data.h5"])
def test_samples_are_interpolated_a_slab_at_a_time(kind, tmp_path, monkeypatch):
    def cubic(x, y, z):
        return x**3 - x * y**2 + z**3 * y / 10

    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 1)
    bounds = make_case(3).domain.bounds
    array = cubic(
        *np.ix_(*(np.linspace(*pair, n) for pair, n in zip(bounds, (21, 16, 13), strict=True)))
    )
    if kind == "data.h5":
        with h5py.File(tmp_path / kind, "w") as file:
            file["scan/density"] = array
    else:
        np.save(tmp_path / kind, np.asarray(array, order=kind[0].upper()))
    wanted = cubic(*np.ix_(*(np.linspace(*pair, 9) for pair in bounds)))
    np.testing.assert_allclose(solve(from_file(tmp_path / kind, 3))[1], wanted, rtol=0, atol=1e-11)


def test_fine_pixels_do_not_alias(tmp_path):
    np.save(tmp_path / "stripes.npy", np.arange(1000) % 2)
    assert np.abs(solve(from_file(tmp_path / "stripes.npy", 1))[1][1:-1]).max() < 0.01


@pytest.mark.parametrize("as_folder", [False, True])
def test_pages_stack_upwards_in_z(as_folder, tmp_path):
    pages = [Image.new("L", (5, 4), 0 if k < 9 else 255) for k in range(12)]
    if as_folder:
        for k, page in enumerate(pages):
            page.save(tmp_path / f"slice{k}.png")
    else:
        pages[0].save(tmp_path / "stack.tif", save_all=True, append_images=pages[1:])
    row, values = solve(from_file(tmp_path if as_folder else tmp_path / "stack.tif", 3))
    assert row.mean == pytest.approx(-0.5)
    assert values[0, 0, 2] < -0.8 and values[0, 0, 7] > 0.8


def test_black_and_white_map_to_the_potentials_wells_or_to_given_phases(tmp_path):
    Image.new("L", (4, 4), 51).save(tmp_path / "grey.png")
    case = from_file(tmp_path / "grey.png", model__potential="phi^2*(1 - phi)^2")
    assert solve(case)[0].mean == pytest.approx(0.2)
    chosen = case.with_settings({"initial.levels": [102, 0], "initial.phases": [1, 2]})
    assert solve(chosen)[0].mean == pytest.approx(1.5)


def test_an_earlier_run_starts_another_kind_of_axis(tmp_path):
    _, values = solve(make_case(domain__basis="cosine"), directory=tmp_path / "first")
    for source in (tmp_path / "first", max((tmp_path / "first/snapshots").iterdir())):
        np.testing.assert_allclose(
            solve(from_file(source, domain__modes=60))[1], values, rtol=0, atol=1e-11
        )
    with pytest.raises(acmpi.InputError, match=r"does not hold domain\.bounds"):
        solve(from_file(tmp_path / "first", domain__bounds=[[0, 5], [0, 1]]))


def test_dirichlet_walls_keep_their_values_whatever_the_data(tmp_path):
    np.save(tmp_path / "a.npy", np.linspace(0.5, -0.25, 7))
    case = from_file(tmp_path / "a.npy", 1, domain__boundary={"dirichlet": [0.5, -0.25]})
    np.testing.assert_allclose(solve(case)[1], np.linspace(0.5, -0.25, 9), rtol=0, atol=1e-12)
    noisy = solve(case.with_settings({"initial.noise": 1}))[1]
    assert noisy[[0, -1]] == pytest.approx([0.5, -0.25], abs=1e-13)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (np.full((4, 4), np.nan), "NaN"),
        (np.zeros((4, 4, 4)), "the case is 2D"),
        (np.zeros((4, 4), dtype=complex), "real numbers"),
        (np.zeros((4, 4), dtype=int), "initial.levels"),
        (np.array([{}, {}]), "cannot be read"),
        (b"x,y\n1,2\n", "is no .npy"),
        (b"\x93NUMPY\x01", "cannot be read"),
        (None, "No such file"),
    ],
)
def test_bad_data_is_refused_by_name(contents, message, tmp_path):
    path = tmp_path / "data.npy"
    if isinstance(contents, bytes):
        path.write_bytes(contents)
    elif contents is not None:
        np.save(path, contents)
    with pytest.raises(acmpi.InputError, match=f"initial.file: .*data.npy: .*{message}"):
        solve(from_file(path), directory=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_resume_knows_the_file_by_its_contents(tmp_path):
    array = np.arange(20.0).reshape(4, 5) / 20
    for name, values in (("a", array), ("moved", array), ("other", -array)):
        np.save(tmp_path / name, values)
    (tmp_path / "case.toml").write_text(from_file("a.npy", time__end=0.1).to_toml())
    case = acmpi.Case.from_file(tmp_path / "case.toml")  # relative to the case file
    run_steps(case, 2, directory=tmp_path / "run")
    with pytest.raises(acmpi.InputError, match=r"initial\.file"):
        solve(
            case.with_settings({"initial.file": tmp_path / "other.npy"}), directory=tmp_path / "run"
        )
    solve(case.with_settings({"initial.file": tmp_path / "moved.npy"}), directory=tmp_path / "run")
    assert np.array_equal(values_of(acmpi.load(tmp_path / "run")), solve(case)[1])

import tracemalloc

import numpy as np
import pytest
from PIL import Image
from support import checkpoints_of, make_case, solve

import acmpi
from acmpi.plots.fields import draw_fields
from acmpi.plots.planes import Plane
from acmpi.spectral import field as field_module
from acmpi.storage import loading, reader


def initial_field(dimension, expression, **settings):
    case = make_case(dimension, initial__expression=expression, **settings)
    with acmpi.Simulation(case, write=False) as simulation:
        return simulation.field


def test_a_map_is_upright_true_to_scale_and_centred_between_the_phases():
    axes = draw_fields([initial_field(2, "x + 10*y")], (0, 1)).axes[0]
    image = axes.images[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) == ("x", "y", 1)
    assert (axes.get_xlim(), axes.get_ylim(), image.origin) == ((-1, 1), (0, 1.5), "lower")
    assert image.get_array()[[0, 0, -1], [0, -1, 0]].tolist() == pytest.approx([-1, 1, 14])
    assert image.norm(0.5) == 0.5 and min(image.cmap(0.5)) > 0.95


def test_planes():
    field = initial_field(3, "x + 10*y + 100*z")
    section = Plane.from_text("2*y = 1").cut(field, 5)
    assert section.labels == ("x", "z")
    np.testing.assert_allclose(
        section.values, section.across[:, None] + 5 + 100 * section.up, atol=1e-10
    )
    level = Plane.from_text("x + 10*y + 100*z = 150").cut(field, 30).values
    np.testing.assert_allclose(level[np.isfinite(level)], 150, atol=1e-10)
    assert np.isfinite(level).sum() > 300
    for text in ("z=7", "x*y=0", "z", "1=1"):
        with pytest.raises(acmpi.InputError, match="--slice"):
            Plane.from_text(text).cut(field, 5)


@pytest.mark.parametrize("plane", ["x=0", "y=1", "z=1.5"])
def test_a_slice_holds_neither_the_grid_nor_all_coefficients(plane, tmp_path, monkeypatch):
    solve(
        make_case(3, domain__modes=96, time__end=0, output__snapshot_points=2), directory=tmp_path
    )
    for module, name in (
        (loading, "_LARGEST_IN_MEMORY"),
        (field_module, "_SLAB"),
        (reader, "_PIECE"),
    ):
        monkeypatch.setattr(module, name, 1 << 15)
    tracemalloc.start()
    Plane.from_text(plane).cut(acmpi.load(checkpoints_of(tmp_path)[0]), 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 96**3 / 2


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_command_draws_fields_charts_and_animations(dimension, command, here):
    solve(make_case(dimension, output__snapshot_interval=0.1), directory="a$^b")
    solve(make_case(dimension, time__dt=0.02), directory="_other")
    command("plot", "a$^b")
    command(
        "plot",
        checkpoints_of("a$^b")[0],
        "-o",
        "new/first.png",
        *["--slice", "z=1.5"] * (dimension == 3),
    )
    command("plot", "a$^b", "_other", "--energy", "--loglog")
    command("plot", "a$^b", "--animate", "--points", 20)
    for name in ("a$^b.png", "new/first.png", "a$^b-energy.png"):
        assert np.asarray(Image.open(here / name).convert("L")).std() > 10
    assert Image.open(here / "a$^b.gif").n_frames == 3

"""No command replaces a file of the user's, unless it is named; a run's input, never."""

import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin
from support import checkpoints_of, make_case, solve

import acmpi
from acmpi.plots.saving import save_picture

QUICK = ("--points", 4)
PICTURE = Image.fromarray(np.eye(6, 8, dtype=np.uint8) * 255)


def run_from(file, directory, dimension=2):
    case = make_case(dimension, initial__expression=None, initial__file=file, time__end=0)
    solve(case, directory=directory)


def test_a_plot_does_not_replace_the_micrograph(command, here):
    PICTURE.save("sample.png")
    before = (here / "sample.png").read_bytes()
    run_from(here / "sample.png", "sample")
    for _ in range(2):
        assert "Wrote sample-2.png" in command("plot", "sample", *QUICK)
    assert sorted(path.name for path in here.iterdir()) == ["sample", "sample-2.png", "sample.png"]
    assert (here / "sample.png").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["plot", *QUICK], "a.png"),
        (["plot", "--energy"], "a-energy.png"),
        (["plot", "--animate", *QUICK], "a.gif"),
        (["export"], "a.vti"),
    ],
)
def test_a_default_name_replaces_only_acmpis_own_file(words, name, command, here):
    solve(make_case(), directory="a")
    path = here / name
    for _ in range(2):
        assert f"Wrote {name}" in command(*words, "a")
    edited = bytearray(path.read_bytes())
    edited[len(edited) // 2] ^= 1
    path.write_bytes(edited)
    assert f"Wrote {path.stem}-2{path.suffix}" in command(*words, "a")
    assert path.read_bytes() == edited
    command(*words, "a", "-o", name)
    assert path.read_bytes() != edited


def test_a_link_is_the_users_own(command, here):
    solve(make_case(), directory="a")
    command("export", "a", "-o", "kept.vti")
    (here / "a.vti").symlink_to("kept.vti")
    (here / "a-2.vti").symlink_to("nowhere")
    assert "Wrote a-3.vti" in command("export", "a")


@pytest.mark.parametrize("way", ["path", "link", "checkpoint", "table", "neighbour", "moved"])
def test_an_input_is_kept_even_if_it_is_named(way, command, here):
    (here / "data").mkdir()
    PICTURE.save("data/in.png")
    (here / "link.png").symlink_to("data/in.png")
    run_from(here / "link.png", "a")
    source, output = ["a"], "data/../data/in.png"
    if way == "link":
        output = "link.png"
    elif way == "checkpoint":
        source = [shutil.copy(checkpoints_of("a")[0], "alone.h5")]
        shutil.rmtree("a")
    elif way == "table":
        source = ["a/diagnostics.csv", "--energy"]
    elif way == "neighbour":
        solve(make_case(), directory="b")
        source = ["b"]
    elif way == "moved":
        output = shutil.move("data/in.png", "moved.png")
    before = (here / output).read_bytes()
    with pytest.raises(acmpi.InputError, match="starts from this file"):
        command("plot", *source, "-o", output)
    assert (here / output).read_bytes() == before
    assert not list(here.rglob(".acmpi-partial-*"))


@pytest.mark.parametrize("name", ["a.npy", "a.h5"])
def test_an_export_that_became_an_input_is_only_written_unchanged(name, command, here):
    solve(make_case(), directory="a")
    command("export", "a", "-o", name)
    run_from(name, "b")
    before = (here / name).read_bytes()
    command("export", "a", "-o", name)
    for words in (["a", *QUICK], ["b"]):
        with pytest.raises(acmpi.InputError, match="the run b starts from"):
            command("export", *words, "-o", name)
    assert (here / name).read_bytes() == before


def test_a_folder_of_slices_gains_and_loses_nothing(command, here, monkeypatch):
    (here / "slices").mkdir()
    PICTURE.save("slices/1.png")
    PICTURE.save("linked.png")
    (here / "slices/2.png").symlink_to(here / "linked.png")
    run_from(here / "slices", "a", dimension=3)
    monkeypatch.chdir("slices")
    for output in ([], ["-o", "1.png"], ["-o", "3.png"], ["-o", "../linked.png"]):
        with pytest.raises(acmpi.InputError, match="starts from"):
            command("plot", "../a", *QUICK, *output)
    assert [Image.open(path).size for path in (here / "slices").iterdir()] == [PICTURE.size] * 2


def test_an_earlier_run_may_take_pictures(command, here):
    solve(make_case(), directory="a")
    run_from(here / "a", "b")
    assert "Wrote" in command("plot", "b", *QUICK, "-o", "a/b.png")


def test_a_study_replaces_its_own_figures_only(here):
    (here / "study.json").write_text("{}")
    figure, path = Figure(figsize=(1, 1)), here / "time.png"
    figure.savefig(path)  # as older versions drew them
    save_picture(figure, path)
    save_picture(figure, path)
    with Image.open(path) as image:
        kept = PngImagePlugin.PngInfo()
        kept.add_text("Comment", image.text["Comment"])
        assert image.text["Comment"].startswith("Written by acmpi")
    PICTURE.save(path, pnginfo=kept)
    with pytest.raises(acmpi.InputError, match="did not draw"):
        save_picture(figure, path)

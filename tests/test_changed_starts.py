"""A run is never returned for a start that it did not begin from, and resumes for one it did."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from support import TESTS, checkpoints_of, contents_of, make_case, mixed_case, run_steps, solve

import acmpi
from acmpi.inputs import slabs

pytestmark = pytest.mark.usefixtures("here")

SHORT = {"time__end": 0.02, "domain__modes": 4}


def from_file(file, dimension=1, **settings):
    return make_case(dimension, initial__expression=None, initial__file=file, **SHORT | settings)


def samples(value, shape=(5,)):
    """Different values differ in a single sample."""
    array = np.linspace(0, 200, np.prod(shape)).astype(np.uint8).reshape(shape)
    array.flat[-2] = value
    return array


def write_slices(folder, value):
    """With their times and sizes kept, as by cp -p."""
    Path(folder).mkdir(exist_ok=True)
    for number, pixels in enumerate(samples(value, (3, 4, 4))):
        Image.fromarray(pixels).save(path := f"{folder}/z{number}.bmp")
        os.utime(path, ns=(0, 0))


def images(value):
    write_slices("data", value)
    return from_file("data", 3)


def linked_images(value):
    write_slices("data", value)
    if not Path("links").exists():
        Path("links").mkdir()
        for path in Path("data").iterdir():
            Path("links", path.name).symlink_to(path.absolute())
    return from_file("links", 3)


def labels(value):
    write_slices("data", value)
    family = {"fields__eta__initial": {"file": "data"}, "time__dt": 0.01}
    return mixed_case(3, **family, **SHORT)


def hdf5_target(value):
    Path("data").mkdir(exist_ok=True)
    with h5py.File("data/target.h5", "w") as file:
        file["u"] = samples(value) / 200


def external_link(value):
    hdf5_target(value)
    if not Path("link.h5").exists():
        with h5py.File("link.h5", "w") as file:
            file["u"] = h5py.ExternalLink("data/target.h5", "u")
    return from_file("link.h5")


def virtual_dataset(value):
    hdf5_target(value)
    if not Path("virtual.h5").exists():
        layout = h5py.VirtualLayout((5,), float)
        layout[:] = h5py.VirtualSource("data/target.h5", "u", (5,))
        with h5py.File("virtual.h5", "w") as file:
            file.create_virtual_dataset("phi", layout)
    return from_file("virtual.h5")


def earlier_run(value):
    acmpi.solve(make_case(1, **SHORT), value / 200, "data", overwrite=True)
    return from_file("data")


def second_field(value):
    np.save("c.npy", samples(0, (4, 4)) / 200)
    write_slices("data", value)
    starts = {
        "fields__c__initial": {"file": "c.npy"},
        "fields__eta__initial": {"file": "data/z2.bmp"},
    }
    return mixed_case(time__dt=0.01, **starts, **SHORT)


STARTS = [images, linked_images, labels, external_link, virtual_dataset, earlier_run, second_field]


@pytest.mark.parametrize("write", STARTS)
def test_a_named_run_knows_its_samples(write):
    run_steps(write(10), 1, directory="a")
    before = contents_of("a")
    with pytest.raises(acmpi.InputError, match=r"initial\.file: .* has other contents"):
        solve(write(150), directory="a")
    assert contents_of("a") == before
    run_steps(case := write(10), 0, directory="a")
    shutil.rmtree("data")
    assert solve(case, directory="a")[0].step == 2


@pytest.mark.parametrize("write", STARTS)
def test_solve_keeps_a_directory_for_each_start(write):
    first, second, *again = (acmpi.solve(write(value)).directory for value in (10, 150, 10, 150))
    assert first != second and again == [first, second]


def test_a_folder_that_can_no_longer_be_read_is_not_taken_for_a_missing_one():
    solve(case := images(10), directory="a")
    Path("data/z1.bmp").write_text("no image")
    with pytest.raises(acmpi.InputError, match=r"z1\.bmp"):
        solve(case, directory="a")


def test_each_fields_file_is_judged_by_itself():
    run_steps(case := second_field(10), 1, directory="a")
    write_slices("other", 150)
    for file in ("other/z2.bmp", "other", "missing.bmp"):
        with pytest.raises(acmpi.InputError, match=r"fields\.eta\.initial\.file"):
            solve(case.with_settings({"fields.eta.initial.file": file}), directory="a")
    Path("c.npy").unlink()
    Path("data").rename("moved")
    moved = case.with_settings({"fields.eta.initial.file": "moved/z2.bmp"})
    assert solve(moved, directory="a")[0].step == 2


def test_samples_are_the_same_in_any_format_and_slabs_but_not_in_any_meaning(monkeypatch):
    array = samples(10, (4, 6))
    np.save("a.npy", array.astype(float))
    np.save("whole.npy", array)
    np.save("reshaped.npy", array.reshape(6, 4).astype(float))
    np.savez("a.npz", np.asfortranarray(array, dtype=np.float32))
    run_steps(from_file("a.npy", 2, initial__levels=[0, 200]), 1, directory="a")
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 5)
    assert solve(from_file("a.npz", 2, initial__levels=[0, 200]), directory="a")[0].step == 2
    for file in ("whole.npy", "reshaped.npy"):
        with pytest.raises(acmpi.InputError, match="does not give the same samples"):
            solve(from_file(file, 2, initial__levels=[0, 200]), directory="a")


def test_a_run_outlives_the_state_that_it_began_from_but_is_not_returned_for_a_later(caplog):
    run_steps(make_case(1), 3, directory="parent")
    run_steps(from_file("parent"), 1, directory="a")
    solve(make_case(1), directory="parent")
    assert solve(from_file("parent"), directory="a")[0].step == 2
    assert "began from an earlier state of parent" in caplog.text
    with pytest.raises(acmpi.InputError, match="parent has other contents"):
        solve(from_file("parent"), directory="a")


def test_a_study_knows_its_samples(command):
    def study(value):
        Path("case-file.toml").write_text(external_link(value).to_toml())
        return command("study", "stability", "case-file.toml", "--dt=0.01", "--steps=2")

    assert study(10) == study(10)
    with pytest.raises(acmpi.InputError, match="another case"):
        study(150)


def restart(source, directory="child", steps=1):
    """Returns the step that it reaches."""
    run_steps(make_case(1, time__end=1), steps, directory=directory, restart=source)
    return acmpi.load(directory).step


@pytest.mark.parametrize("source", ["parent", "parent/checkpoints/step-00000000003.h5"])
def test_a_job_repeats_its_restart_whatever_becomes_of_the_parent(source, monkeypatch):
    Path("project").mkdir()
    monkeypatch.chdir("project")
    parent = make_case(1, output__checkpoint_every=2)
    run_steps(parent, 3, directory="parent")
    assert [restart(source), restart(source)] == [4, 5]
    solve(parent.with_settings({"time.end": 0.3}), directory="parent")
    assert checkpoints_of("parent")[0].name == "step-00000000028.h5"
    assert restart(source) == 6
    monkeypatch.chdir(Path.cwd().rename(Path.cwd().with_name("moved")))
    assert restart(source) == 7
    shutil.rmtree("parent")
    assert restart(source) == 8


def test_a_restart_from_anywhere_else_is_refused():
    run_steps(make_case(1), 3, directory="parent")
    solve(make_case(1), directory="further")
    run_steps(make_case(1, model__epsilon=0.3), 3, directory="other")
    Path("empty").mkdir()
    assert restart("parent") == 4
    assert restart(shutil.copytree("parent", "copy")) == 5
    before = contents_of("child")
    pruned = [
        f"{run}/checkpoints/step-0000000000{k}.h5" for run, k in (("parent", 2), ("further", 3))
    ]
    for source in ("further", "other", "empty", "missing", "missing.h5", "child", *pruned):
        with pytest.raises(acmpi.InputError, match="did not begin from"):
            restart(source)
    for change in ({"model__epsilon": 0.3}, {"time__end": 0.1}):
        solve(make_case(1, **change), directory="parent", overwrite=True)
        for source in ("parent", "parent/checkpoints/step-00000000003.h5"):
            with pytest.raises(acmpi.InputError, match="did not begin from"):
                restart(source)
    assert contents_of("child") == before


@pytest.fixture
def stored(here):
    """By acmpi 0.2, each one step after its start."""
    shutil.copytree(TESTS / "formats/version-2-starts", here, dirs_exist_ok=True)
    return lambda name: acmpi.open_run(name).case


@pytest.mark.parametrize("name", ["two-files", "linked", "from-parent"])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_stored_run_resumes_quietly(name, is_deleted, stored, caplog):
    with acmpi.Simulation(stored(name), directory="anew") as anew:
        anew.run()
    if is_deleted:
        shutil.rmtree("parent")
        for file in ("c.npy", "target.h5"):
            Path(file).unlink()
    with acmpi.Simulation(stored(name), directory=name) as simulation:
        assert simulation.steps == 1 and simulation.run()
    np.testing.assert_allclose(simulation.field, anew.field, rtol=0, atol=1e-12)
    assert "keeps its start" not in caplog.text


def test_a_stored_run_knows_its_whole_files(stored):
    swapped = {"fields.c.initial.file": "u.npy", "fields.u.initial.file": "c.npy"}
    for settings in (swapped, {"fields.u.initial.file": "parent"}):
        with pytest.raises(acmpi.InputError, match=r"fields\.u\.initial\.file"):
            solve(stored("two-files").with_settings(settings), directory="two-files")
    moved = {"fields.u.initial.file": Path("u.npy").rename("moved.npy")}
    assert solve(stored("two-files").with_settings(moved), directory="two-files")[0].step == 2


@pytest.mark.parametrize("name", ["linked", "from-parent"])
def test_a_stored_run_warns_of_a_change_that_its_digest_misses(name, stored, caplog):
    with h5py.File("target.h5", "r+") as file:
        file["u"][2] += 0.01
    solve(stored("parent"), directory="parent")
    assert solve(stored(name), directory=name)[0].step == 2
    assert f"{name} began from other values than" in caplog.text


def test_a_stored_restart_resumes(stored, caplog):
    case = stored("restarted")
    run_steps(case, 1, directory="restarted", restart="parent")
    assert "keeps its start" not in caplog.text
    with pytest.raises(acmpi.InputError, match="did not begin from linked"):
        solve(case, directory="restarted", restart="linked")
    solve(stored("parent"), directory="parent")
    assert solve(case, directory="restarted", restart="parent")[0].step == 4
    assert "cannot tell whether" in caplog.text

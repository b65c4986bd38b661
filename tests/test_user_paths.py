"""~ is the home directory in every path that a user gives."""

import numpy as np
import pytest
from support import make_case, run_steps, write_case

import acmpi
from acmpi.parallel import signals


@pytest.fixture
def home(here, monkeypatch):
    (here / "home").mkdir()
    monkeypatch.setenv("HOME", str(here / "home"))
    monkeypatch.setattr(signals, "defer_for_good", lambda: None)  # `run` is in pytest's process
    return here / "home"


def names_in(folder):
    return {path.name for path in folder.glob("[!.]*")}  # Matplotlib makes hidden ones


def test_in_python(home, here):
    write_case(home, 1, time__end=0.02)
    np.save(home / "start.npy", np.linspace(-1, 1, 5))
    run = acmpi.solve("~/case-file.toml", directory="~/a")
    assert run.directory == acmpi.open_run("~/a").directory == home / "a"
    run_steps(make_case(1), 1, directory="~/b", restart="~/a")
    assert acmpi.load("~/b").step == 3
    case = acmpi.Case.from_file("~/case-file.toml", {"initial.expression": None})
    for file, directory in (("~/start.npy", "~/c"), ("~/a", "~/d")):
        acmpi.solve(case.with_settings({"initial.file": file, "output.directory": directory}))
    run.plot("~/a.png", points=4)
    run.field().plot("~/b.png", points=4)
    assert names_in(home) == {*"abcd", "a.png", "b.png", "case-file.toml", "start.npy"}
    assert names_in(here) == {"home"}


def test_in_commands(home, here, command):
    write_case(home, 1, time__end=0.02)
    command("run", "~/case-file.toml", "--output=~/a")
    command("run", "~/case-file.toml", "--set=output.directory=~/b", "--restart=~/a")
    command("export", "~/a", "--output=~/a.npy")
    assert command("info", "~/b", "--get", "step") == "2\n"
    assert names_in(home) == {"a", "b", "a.npy", "case-file.toml"}
    assert names_in(here) == {"home"}


@pytest.mark.parametrize("name", ["./~/a", "~no-such-user/a"])
def test_a_folder_may_still_be_named_with_a_tilde(name, home, here, command):
    command("run", write_case(here, 1, time__end=0), f"--output={name}")
    assert acmpi.open_run(name).directory == here / name
    assert not names_in(home)

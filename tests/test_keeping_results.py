"""A directory's results keep their names, and all commands agree on how its run stands."""

import shutil
import sys

import numpy as np
import pytest
from support import (
    acmpi_command,
    contents_of,
    make_case,
    results_of,
    run_steps,
    solve,
    table_of,
    values_of,
)

import acmpi

pytestmark = pytest.mark.usefixtures("here")

PROBES = {"left": [-0.5, 0.2], "right": [0.5, 1.0]}
INTEGRALS = {"square": "phi^2", "moment": "x*phi"}
# It reports success after a request to stop, as MPICH's does.
SIGNALLED_LAUNCHER = """
import os, signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
os.kill(os.getppid(), signal.SIGTERM)
signal.sigwait([signal.SIGUSR1])
"""


def stop_at_once(case):
    with acmpi.Simulation(case, directory="a") as simulation:
        simulation.stop()
        assert not simulation.run()


def test_reordered_probes_and_integrals_keep_their_rows():
    run_steps(make_case(output__probes=PROBES, output__integrals=INTEGRALS), 13, directory="a")
    reordered = make_case(
        output__probes=dict(reversed(PROBES.items())),
        output__integrals=dict(reversed(INTEGRALS.items())),
    )
    for directory in ("a", "whole"):
        solve(reordered, directory=directory)
    assert results_of("a") == results_of("whole")


@pytest.mark.parametrize("kept", ["snapshot", "row"])
@pytest.mark.parametrize("restart", [None, "parent"])
def test_one_late_result_is_not_discarded(kept, restart, here):
    solve(make_case(time__end=0.1), directory="parent")
    solve(make_case(), directory="a")
    shutil.rmtree("a/checkpoints")
    (here / "a/snapshots/step-00000000000.h5").unlink()
    heading, *rows = (here / "a/diagnostics.csv").read_text().splitlines(keepends=True)
    (here / "a/diagnostics.csv").write_text(heading + rows[-1] * (kept == "row"))
    if kept == "row":
        shutil.rmtree("a/snapshots")
    before = contents_of("a")
    with pytest.raises(acmpi.InputError, match=r"no sound checkpoint.*--overwrite"):
        solve(make_case(), directory="a", restart=restart)
    assert contents_of("a") == before


@pytest.mark.parametrize("restart", [None, "parent"])
def test_a_run_killed_before_its_first_checkpoint_begins_again(restart):
    solve(make_case(time__end=0.1), directory="parent")
    run_steps(make_case(), 0, directory="a", restart=restart)
    shutil.rmtree("a/checkpoints")
    assert solve(make_case(), directory="a", restart=restart)[0].step == 20


def test_an_extended_run_is_unfinished_before_its_first_new_step(command):
    for directory in ("a", "whole"):
        solve(make_case(time__end=0.13), directory=directory)
    stop_at_once(make_case())
    assert command("info", "a", "--get", "status").startswith("unfinished")
    assert command("info", "a", "--get", "end") == "0.2\n"
    assert not acmpi.open_run("a").finished
    assert acmpi_command("supervise", "a", sys.executable, "-c", SIGNALLED_LAUNCHER)[0] == 75
    for directory in ("a", "whole"):
        solve(make_case(), directory=directory)
    assert results_of("a") == results_of("whole")


@pytest.mark.parametrize("steps", [7, 10])
@pytest.mark.parametrize("interval", [None, 0.01])
def test_a_run_that_is_at_its_new_end_is_finished(steps, interval, command):
    run_steps(make_case(output__snapshot_interval=interval), steps, directory="a")
    shorter = make_case(output__snapshot_interval=interval, time__end=steps / 100)
    for directory in ("a", "whole"):
        assert acmpi.solve(shorter, directory=directory).finished
    assert command("info", "a", "--get", "status") == "finished\n"
    assert results_of("a") == results_of("whole")


def test_a_run_that_is_steady_by_a_new_limit_is_finished(command):
    run_steps(make_case(), 7, directory="a")
    assert acmpi.solve(make_case(time__steady=1e3), directory="a").times.tolist() == [0, 0.07]
    assert command("info", "a", "--get", "status") == "finished\n"


def test_a_run_is_not_finished_before_its_last_checkpoint(here):
    run = acmpi.solve(make_case(), directory="a")
    (here / "a/checkpoints/step-00000000020.h5").unlink()
    assert not run.finished


def test_a_resume_that_takes_no_step_keeps_the_last_row():
    run_steps(make_case(), 7, directory="a")
    stop_at_once(make_case())
    assert [row["step"] for row in table_of("a")] == [0, 7]


@pytest.mark.parametrize("scheme", ["bdf", "sl-bdf2", "sl-cn"])
def test_chosen_steps_take_another_snapshot_interval_on_a_resume(scheme):
    case = make_case(1, time__scheme=scheme, time__tolerance=1e-5, output__snapshot_interval=0.05)
    with acmpi.Simulation(case, directory="a") as simulation:
        simulation.run(until=0.119999)  # the next snapshot is a sliver away
    run = acmpi.solve(case.with_settings({"output.snapshot_interval": 0.03}), directory="a")
    assert run.times.tolist() == [0, 0.05, 0.1, 0.12, 0.15, 0.18, 0.2]
    np.testing.assert_allclose(values_of(run.field()), solve(case)[1], rtol=0, atol=1e-4)

"""A directory's results keep their names, and all commands agree on how its run stands."""

import shutil

import pytest
from support import (
    contents_of,
    make_case,
    results_of,
    run_steps,
    solve,
)

import acmpi

pytestmark = pytest.mark.usefixtures("here")

PROBES = {"left": [-0.5, 0.2], "right": [0.5, 1.0]}
INTEGRALS = {"square": "phi^2", "moment": "x*phi"}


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

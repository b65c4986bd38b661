"""A directory's results keep their names, and all commands agree on how its run stands."""

import pytest
from support import (
    make_case,
    results_of,
    run_steps,
    solve,
)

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

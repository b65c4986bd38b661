"""Cases in which a plain error test would let bdf go wrong: it is right, or it says so."""

import numpy as np
import pytest
from support import make_case, problem, results_of, run_steps, solve

import acmpi


def test_a_first_step_that_is_not_finite_leaves_nothing_behind():
    row, _ = solve(problem("first-step"))
    tight, _ = solve(problem("first-step", time__tolerance=1e-5))
    assert row.energy == pytest.approx(tight.energy, rel=1e-3)

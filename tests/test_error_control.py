"""Cases in which a plain error test would let bdf go wrong: it is right, or it says so."""

import pytest
from support import problem, solve

import acmpi


def test_a_first_step_that_is_not_finite_leaves_nothing_behind():
    row, _ = solve(problem("first-step"))
    tight, _ = solve(problem("first-step", time__tolerance=1e-5))
    assert row.energy == pytest.approx(tight.energy, rel=1e-3)


THIN_LAYER = {
    "fields__u__dynamics": "allen-cahn",
    "fields__u__initial": "tanh((1.2 - abs(x - pi))/(sqrt(2)*eps))",
    "parameters__eps": 0.2,
}


@pytest.mark.parametrize(("settings", "wanted"), [({}, 82217), (THIN_LAYER, 488631)])
def test_a_layer_vanishes_on_time_after_a_long_rest(settings, wanted):
    """The times are from Fourier collocation and SciPy's Radau."""
    case = problem("ripening", time__end=2 * wanted, **settings)
    with acmpi.Simulation(case, write=False) as simulation:
        while simulation.diagnostics().middle > 0:
            simulation.step()
    assert simulation.time == pytest.approx(wanted, rel=0.005)


def test_fronts_at_rest_do_not_coast():
    """Nothing resists their moving together, so what the prediction keeps up would stay."""
    settings = {"parameters__eps": 0.1, "fields__u__initial": "0.1*cos(pi*x)", "time__end": 1e12}
    case = problem("ripening", domain__bounds=[[0, 2]], output__probes={"front": [0.5]}, **settings)
    row, _ = solve(case)
    assert row.step < 150 and abs(row.front) < 1e-6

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


@pytest.mark.parametrize("unit", [1e-30, 1e10, 1e45])
def test_one_fields_unit_does_not_affect_another(unit):
    row, _ = solve(problem("units", parameters__S=unit))
    assert row.area == pytest.approx(93.772, rel=1e-4)
    assert row.step == solve(problem("units", parameters__S=1))[0].step
    row, _ = solve(problem("units", parameters__S=unit, time__dt=0.01, time__tolerance=1e-4))
    assert row.area == pytest.approx(93.772, rel=1e-4)


def line(free_energy, end, **fields):
    return acmpi.Case.from_dict(
        {
            "model": {"free_energy": free_energy},
            "fields": {name: {"kappa": 0.01} | table for name, table in fields.items()},
            "domain": {"bounds": [[0, 1]], "modes": 16},
            "time": {"end": end},
        }
    )


@pytest.mark.parametrize(
    ("source", "wanted"), [("1e-20*a", 4.5e-20), ("1e20*a^3", 20.25e20), ("heaviside(a - 1)", 2)]
)
def test_a_field_that_begins_from_nothing_is_followed_in_any_unit(source, wanted):
    case = line("0", 3, a={"initial": 0, "source": 1}, b={"initial": 0, "source": source})
    row, _ = solve(case)
    assert row.mean_b == pytest.approx(wanted, rel=1e-4, abs=0) and row.step < 200


def test_a_field_that_only_rounding_moves_does_not_hold_the_steps_back():
    wells = "(a^2 - 0.7)^2 + (c^2 - 0.7)^2"
    fields = {"a": {"initial": "1 + cos(3*x)/9"}, "c": {"initial": "1 + sin(3*x + pi/2)/9"}}
    row, _ = solve(line(wells, 10, **fields, b={"initial": 0, "source": "a - c"}))
    assert abs(row.mean_b) < 1e-12 and row.step < 1.2 * solve(line(wells, 10, **fields))[0].step

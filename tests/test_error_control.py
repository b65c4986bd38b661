"""Cases in which a plain error test would let bdf go wrong: it is right, or it says so."""

import numpy as np
import pytest
from support import problem, results_of, run_steps, solve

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


def test_fronts_at_rest_do_not_coast(caplog):
    """Nothing resists their moving together, so what the prediction keeps up would stay."""
    settings = {"parameters__eps": 0.1, "fields__u__initial": "0.1*cos(pi*x)", "time__end": 1e12}
    case = problem("ripening", domain__bounds=[[0, 2]], output__probes={"front": [0.5]}, **settings)
    row, _ = solve(case)
    assert row.step < 150 and abs(row.front) < 1e-6 and not caplog.text


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"domain__precision": "single"}, '"double"'),
        (
            THIN_LAYER | {"parameters__eps": 0.115, "domain__modes": 256, "time__end": 1e12},
            "tolerance",
        ),
    ],
)
def test_a_creep_that_is_too_slow_to_follow_is_told_of(settings, remedy, caplog):
    solve(problem("ripening", **settings))
    assert caplog.text.count("count as resting") == 1 and remedy in caplog.text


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


DOUBTED = "cannot be trusted"
WELLS_ABOUT_1 = "((u - 1)^2 - 1)^2/4"


def leaving_1(distance):
    """By the exact solution, u ends at 1 + 1/√2."""
    return line(WELLS_ABOUT_1, -np.log(distance), u={"initial": f"1 + {distance}"})


@pytest.mark.parametrize(
    ("case", "wanted", "is_followed"),
    [
        (problem("regrowth"), 1, False),
        (problem("regrowth", model__free_energy="(4 - t)*u^2/2", time__end=8), 1, True),
        (line("(10 - t)*(u - 1)^2/2", 20, u={"initial": 2}), 2, False),
        (
            line("0", 20, u={"initial": 1, "source": "-v*u"}, v={"initial": 10, "source": -1}),
            1,
            False,
        ),
        (leaving_1(1e-12), 1 + 0.5**0.5, False),
        (leaving_1(1e-8), 1 + 0.5**0.5, True),
        (line("(u^2 - 1)^2/4", -np.log(1e-12), u={"initial": 1e-12}), 0.5**0.5, True),
    ],
)
def test_a_field_that_leaves_an_unstable_state_is_right_or_doubted(
    case, wanted, is_followed, caplog
):
    row, _ = solve(case)
    assert (abs(row.mean - wanted) < 1e-3) == is_followed
    assert caplog.text.count(DOUBTED) == (not is_followed)


def test_the_remedies_for_that_doubt_work(caplog):
    assert solve(problem("regrowth", time__dt=1e-3))[0].mean == pytest.approx(1, rel=1e-3)
    solve(problem("regrowth", fields__u__source=1e-3))
    assert DOUBTED not in caplog.text


@pytest.mark.parametrize(
    "case",
    [
        problem("regrowth", time__end=15),
        line("(u^2 - 1)^2/4", 1e6, u={"initial": "1 + 1e-12"}),
        line(WELLS_ABOUT_1, 1e3, u={"initial": 1}),
        line("(u^2 - 1)^2/4", 1e6, u={"initial": "x/9", "dynamics": "cahn-hilliard", "kappa": 1}),
        line("u^2", 51, u={"initial": 0, "source": "exp(-99*(t - 3)^2) + exp(-99*(t - 50)^2)"}),
        line(
            "0",
            300,
            u={"initial": "1 + x/99", "source": "1 - 2.8*u + u^2*v"},
            v={"initial": 1.8, "source": "1.8*u - u^2*v"},
        ),
    ],
)
def test_a_field_that_stays_at_rest_or_is_driven_from_it_is_not_doubted(case, caplog):
    solve(case)
    assert DOUBTED not in caplog.text


def test_a_resume_with_echoes_and_doubts_is_bitwise(tmp_path, caplog):
    case = problem("regrowth")
    solve(case, directory=tmp_path / "whole")
    caplog.clear()
    for steps in (1, 63, 70):
        run_steps(case, steps, directory=tmp_path / "broken")
    solve(case, directory=tmp_path / "broken")
    assert results_of(tmp_path / "broken") == results_of(tmp_path / "whole")
    assert caplog.text.count(DOUBTED) == 1

"""Warnings that are neither missing nor false, with advice that works when it is followed."""

import re

import numpy as np
import pytest
from support import make_case, problem, solve

import acmpi


def test_the_error_of_a_sharp_starts_first_steps_is_not_taken_for_the_runs(caplog):
    with acmpi.Simulation(problem("false-time-error"), write=False) as simulation:
        simulation.run()
    assert 0.0018 / 3 < simulation.time_error < 0.0018 * 3 and not caplog.text


def test_it_counts_in_a_run_that_ends_soon_after(caplog):
    solve(problem("false-time-error", time__end=0.5))
    assert caplog.text.count("time.dt = 0.05 is too long") == 1


def advised(text):
    """The settings that a message asks for, one for each choice that it gives."""
    choices = [{"time.dt": float(dt)} for dt in re.findall(r"time\.dt to (\S+) or less", text)]
    choices += [{"time.dt": None}] * ("remove it" in text)
    return choices + [{"domain.modes": int(n)} for n in re.findall(r"modes = (\d+)", text)]


@pytest.mark.parametrize(
    ("case", "choices"),
    [
        (make_case(1, time__dt=0.2, time__end=1, time__scheme="sl-cn"), 2),
        (make_case(1, time__dt=0.2, time__end=1, model__temperature=1e-6), 1),
        (make_case(1, time__dt=None, model__epsilon=0.02), 1),
    ],
)
def test_each_choice_that_a_warning_gives_ends_it(case, choices, caplog):
    solve(case)
    topic = "time.dt" if case.time.dt else "under-resolved"
    found = advised(caplog.text)
    assert len(found) == choices
    for settings in found:
        caplog.clear()
        solve(case.with_settings(settings))
        assert topic not in caplog.text


@pytest.mark.parametrize("epsilon", [1e-5, 1e-60])
def test_no_advice_asks_for_more_modes_than_there_can_be(epsilon, caplog):
    solve(make_case(1, model__epsilon=epsilon, time__dt=None, time__end=0))
    assert "Shrink the box" in caplog.text and not advised(caplog.text)


@pytest.mark.parametrize("offset", [0, 300])
def test_a_smooth_start_that_outgrows_its_modes_is_told_so(offset, caplog):
    u = f"(u - {offset})"
    settings = {
        "fields__u__source": f"1 - 4*{u} + {u}^2*v",
        "fields__v__source": f"3*{u} - {u}^2*v",
        "fields__u__initial": 1 + offset,
    }
    row, _ = solve(problem("turing", domain__modes=256, **settings))
    assert row.spot_u - offset == pytest.approx(0.7617, abs=1e-3) and not caplog.text
    solve(problem("turing", **settings))
    assert caplog.text.count("the field u is under-resolved") == 1


def test_a_field_that_has_died_away_has_no_resolution_to_lack(caplog):
    solve(problem("regrowth", model__free_energy="u^2", fields__u__initial="1 + x", time__end=1e6))
    assert not caplog.text


@pytest.mark.parametrize(("dt", "is_told"), [(0.4, True), (0.1, True), (0.02, False)])
def test_thermal_noise_keeps_equipartition_and_a_long_step_is_told_of(dt, is_told, caplog):
    rows = []
    with acmpi.Simulation(problem("noise", time__dt=dt, time__end=100), write=False) as simulation:
        simulation.add_callback(lambda each: rows.append(each.diagnostics()), interval=0.4)
        simulation.run()
    assert np.mean([row.variance for row in rows[50:]]) == pytest.approx(0.015446, rel=0.01)
    assert np.mean([row.energy for row in rows[50:]]) == pytest.approx(198.4, rel=0.01)
    assert ("too long for thermal noise" in caplog.text) == is_told
    for settings in advised(caplog.text):
        caplog.clear()
        solve(problem("noise", time__end=5).with_settings(settings))
        assert not caplog.text


@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
def test_a_step_borrowed_from_an_implicit_code_gets_the_damping_that_it_needs(scheme, caplog):
    row, _ = solve(problem("borrowed-dt", time__scheme=scheme, time__end=50))
    assert row.energy == pytest.approx(0.235702, abs=1e-6) and not caplog.text


@pytest.mark.parametrize("threads", [1, 2])
def test_a_blow_up_brings_no_raw_warning(threads, recwarn):
    case = problem("borrowed-dt", time__B=0, domain__bounds=[[-25, 25]] * 2)
    with pytest.raises(acmpi.RunError, match="blew up"):
        solve(case, threads=threads)
    assert not recwarn.list

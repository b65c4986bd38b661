"""Warnings that are neither missing nor false, with advice that works when it is followed."""

import re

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


def test_no_advice_asks_for_more_modes_than_there_can_be(caplog):
    solve(make_case(1, model__epsilon=1e-5, time__dt=None, time__end=0))
    assert "Shrink the box" in caplog.text and not advised(caplog.text)

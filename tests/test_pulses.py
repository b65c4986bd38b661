"""What depends on t is found between the steps."""

import pytest
from support import problem, solve

RISE = 9.1636  # 3e17/360 · π · width · 7e-7 / 1e-5, by integrating the source
LATE = {"parameters__t0": 7.123e-10, "parameters__width": 1e-14}


@pytest.mark.parametrize("time", [{}, {"time__steady": 1e3}])
def test_the_papers_adaptive_steps_find_a_pulse(time):
    row, _ = solve(problem("pulse", time__dt=1e-12, time__tolerance=1e-4, **time))
    assert row.rise == pytest.approx(RISE, rel=1e-3)


def test_fixed_steps_say_that_they_miss_it(caplog):
    solve(problem("pulse", time__dt=1e-14, time__end=4e-12))
    assert "pulse" not in caplog.text
    solve(problem("pulse", time__dt=1e-11))
    assert "steps over a pulse near t = 2e-12" in caplog.text

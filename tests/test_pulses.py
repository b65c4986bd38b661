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


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ({}, RISE),
        ({"time__steady": 1e3}, RISE),
        ({"time__end": 1e-3}, RISE),
        (LATE, RISE / 5),
        (LATE | {"time__steady": 1e3}, RISE / 5),
        ({"fields__T__initial": 0, "output__integrals": {"rise": "T/1e-5"}}, RISE),
        ({"fields__T__source": "1e14*heaviside(t - 3.3e-10)*heaviside(3.3001e-10 - t)"}, 1),
        ({"fields__T__source": "1e14*heaviside(1 - abs(t - 3.3e-10)/5e-15)*T/297"}, 1.00169),
        (
            {
                "fields__T__source": 0,
                "walls__x_low": {"energy": "-T*360e-5*exp(-((t - t0)/width)^2)/(sqrt(pi)*width)"},
            },
            1,
        ),
    ],
)
def test_bdf_finds_a_pulse_of_a_hundred_thousandth_of_the_run(settings, wanted, caplog):
    row, _ = solve(problem("pulse", **settings))
    assert row.rise == pytest.approx(wanted, rel=1e-3) and row.step < 600
    assert not caplog.text

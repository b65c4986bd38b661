"""Energies that are too steep or too rough to follow as they are typed."""

import numpy as np
import pytest
from support import problem, solve, table_of

import acmpi

CONTINUED = "xlogx(c, {0})/100 + xlogx(1 - c, {0}) + c*(1 - c)"
NOISY = {"expression": "0.2", "noise": 0.05}


@pytest.mark.parametrize(
    ("case", "remedy"),
    [
        (problem("polymer"), "write xlogx(e, 1e-4)"),
        (problem("polymer", fields__c__initial=NOISY), "write xlogx(e, 1e-4)"),
        (problem("polymer", model__free_energy=CONTINUED.format(1e-7)), "cutoff of xlogx"),
        (problem("obstacle"), "abs in model.free_energy"),
    ],
)
def test_a_run_that_crawls_says_why_and_writes_no_nan(case, remedy, caplog, tmp_path):
    case = case.with_settings({"output.diagnostics_every": 1})
    with acmpi.Simulation(case, directory=tmp_path) as simulation:
        for _ in range(1000):
            simulation.step()
    assert caplog.text.count("the run crawls") == 1 and remedy in caplog.text
    assert np.isfinite([list(row.values()) for row in table_of(tmp_path)]).all()


def test_the_remedy_for_logarithms_works(caplog):
    row, _ = solve(problem("polymer", model__free_energy=CONTINUED.format(1e-4)))
    assert row.energy == pytest.approx(-0.011356, abs=1e-6) and row.step < 300
    assert "crawls" not in caplog.text


def test_the_remedies_for_kinks_work(caplog):
    e = "p*(1 - p)"
    rounded = {
        "model__free_energy": f"2/3*sqrt(({e})^2 + 0.01)",
        "fields__p__source": f"-pi/6*sqrt(({e} + sqrt(({e})^2 + 0.01))/2)",
    }
    assert solve(problem("obstacle", **rounded))[0].step < 300
    assert "crawls" not in caplog.text


def test_a_long_healthy_run_does_not_crawl(caplog):
    small = {"domain.modes": 64, "domain.bounds": [[0, 70]] * 2, "domain.quadrature": 1}
    with acmpi.Simulation(acmpi.Case.from_example("pfhub-1b", small), write=False) as simulation:
        simulation.run()
    assert simulation.steps > 750 and "crawls" not in caplog.text


def test_a_sharp_start_that_overshoots_is_smoothed_and_keeps_its_mean(caplog):
    unsmoothed, _ = solve(problem("sharp-drop", model__free_energy="c^2", time__end=0))
    row, _ = solve(problem("sharp-drop"))
    assert row.mean == pytest.approx(unsmoothed.mean, abs=1e-14)
    assert row.mean == pytest.approx(0.2389, abs=3e-4) and 0 < row.min < row.max < 1
    assert caplog.text.count("has been smoothed") == 1


def test_smoothing_keeps_the_walls_values():
    walls = {"domain__boundary": ["neumann", {"dirichlet": [0.07, 0.07]}], "domain__modes": 48}
    case = problem("sharp-drop", fields__c__dynamics="allen-cahn", time__end=0, **walls)
    np.testing.assert_allclose(solve(case)[1][:, [0, -1]], 0.07, rtol=0, atol=1e-12)


def test_a_start_that_truly_lies_outside_is_refused():
    outside = "0.07 + heaviside(0.25 - hypot(x - 0.5, y - 0.5))"
    with pytest.raises(acmpi.InputError, match=r"not finite on the start.*xlogx"):
        solve(problem("sharp-drop", fields__c__initial=outside))


def test_an_integral_that_is_not_finite_is_told_of(caplog):
    solve(problem("regrowth", time__end=1, output__integrals={"root": "sqrt(u - 2)"}))
    assert caplog.text.count("output.integrals.root: is not finite") == 1

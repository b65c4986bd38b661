import numpy as np
import pytest
from support import make_case, results_of, run_steps, solve, table_of

import acmpi
from acmpi.parallel.ranks import Ranks
from acmpi.starts.filling import start
from acmpi.stepping.solver import Solver


def history(case):
    """The field at every output time, and the number of steps."""
    fields, x = [], np.linspace(-1, 1, 64)
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.add_callback(lambda each: fields.append(each.field.on_grid(x, x)), interval=0.25)
        simulation.run()
        return np.array(fields), simulation.steps


def test_coarsening_takes_ten_times_fewer_steps_and_the_error_follows_the_tolerance():
    case = acmpi.Case.from_example("coarsening", {"output.snapshot_interval": 0.25})
    reference, _ = history(case.with_settings({"time.tolerance": 3e-6}))

    def error_and_steps(settings):
        fields, steps = history(case.with_settings(settings))
        return np.sqrt(((fields - reference) ** 2).mean(axis=(1, 2))).max(), steps

    (loose, _), (middle, steps), (tight, _) = (
        error_and_steps({"time.tolerance": t}) for t in (1e-2, 1e-3, 1e-4)
    )
    assert tight < middle / 5 < loose / 25
    dt = 0.25 / np.ceil(10 * steps / 120)
    assert error_and_steps({"time.tolerance": None, "time.dt": dt})[0] > middle


@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
def test_output_times_are_hit_and_a_resume_is_bitwise(scheme, tmp_path):
    case = make_case(
        time__scheme=scheme,
        time__tolerance=1e-3,
        time__end=1,
        output__snapshot_interval=0.3,
        output__diagnostics_every=1,
    )
    solve(case, directory=tmp_path / "whole")
    for steps in (1, 20):
        run_steps(case, steps, directory=tmp_path / "broken")
    solve(case, directory=tmp_path / "broken")
    assert results_of(tmp_path / "broken") == results_of(tmp_path / "whole")
    rows = table_of(tmp_path / "whole")
    assert {0.3, 0.6, 0.9, 1.0} <= {row["time"] for row in rows}
    assert np.diff([row["energy"] for row in rows]).max() <= 0


def test_a_step_that_raises_the_energy_is_rejected():
    case = make_case(
        time__tolerance=1, time__end=30, time__A=0, time__B=0, initial__expression="0.9"
    )
    with Solver(case, Ranks()) as solver:
        start(solver)
        energies = [solver.measures().energy]
        while not solver.finished:
            solver.advance()
            energies.append(solver.measures().energy)
        assert solver.march.rejections > 0
    assert np.diff(energies).max() < 1e-12


def test_a_source_may_raise_the_energy():
    exact = "1 + sin(5*t)*cos(pi*x)/2"
    case = make_case(1, model__exact=exact, model__source="manufactured", initial__expression=exact)
    assert solve(case.with_settings({"time.tolerance": 1e-5, "time.end": 2}))[0].l2_error < 1e-4


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_a_run_ends_when_steady_and_stays_ended(tolerance, tmp_path):
    case = make_case(
        1, initial__expression="0.5", time__end=100, time__steady=1e-6, time__tolerance=tolerance
    )
    row, values = solve(case, directory=tmp_path)
    assert 1 < row.time < 10
    np.testing.assert_allclose(values, 1, rtol=0, atol=1e-5)
    assert table_of(tmp_path)[-1]["time"] == row.time
    with acmpi.Simulation(case, directory=tmp_path) as again:
        assert again.finished


def test_a_field_that_runs_away_fails_instead_of_taking_ever_shorter_steps():
    case = make_case(1, model__potential="-phi^2", time__end=100, time__tolerance=1e-2)
    with pytest.raises(acmpi.RunError, match="has a minimum"):
        solve(case)

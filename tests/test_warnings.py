"""A run that is probably wrong says so, and an accurate one stays quiet."""

import shutil

import numpy as np
import pytest
from support import TESTS, make_case, problem, run_steps, solve, values_of

import acmpi
from acmpi.case.examples import examples
from acmpi.simulation.plan import Plan


@pytest.mark.parametrize("dt", ["as given", None])
@pytest.mark.parametrize(
    ("name", "wanted", "error"),
    [
        ("logarithmic", {"min": -0.95746, "max": 0.95750}, 1e-4),
        ("wells-at-3", {"min": -3, "max": 3}, 1e-6),
        ("nickel", {"mean": 0.598}, 1e-3),
    ],
)
def test_typed_potentials_work_as_typed(name, wanted, error, dt, caplog):
    row, _ = solve(problem(name) if dt else problem(name, time__dt=None))
    assert {key: getattr(row, key) for key in wanted} == pytest.approx(wanted, abs=error)
    assert "potential_range" not in caplog.text


@pytest.mark.parametrize(
    ("settings", "held"),
    [
        (
            {"model__potential": "(phi - 300)^2*(phi - 310)^2", "initial__expression": 301},
            [300, 310],
        ),
        ({"model__potential": "(phi^2 - 1e-8)^2", "initial__expression": "1e-5*x"}, [-1e-4, 1e-4]),
        ({"model__potential": "phi^2*(1 - phi)^2", "initial__expression": "3*x^2"}, [0, 3]),
        ({"model__potential": "cos(phi)", "initial__expression": "x"}, [-np.pi, np.pi]),
        (
            {"model__potential": "phi^4 - phi^2", "domain__boundary": {"dirichlet": [0, 4]}},
            [-0.8, 4],
        ),
    ],
)
def test_the_default_range_holds_wells_start_and_walls_and_little_more(settings, held):
    lower, upper = Plan(make_case(1, **settings), 1).equation.potential.range
    spare = 0.3 * (held[1] - held[0])
    assert held[0] - spare < lower < held[0] and held[1] < upper < held[1] + spare


def test_the_default_range_holds_a_start_from_a_file(tmp_path, caplog):
    np.save(tmp_path / "start.npy", np.linspace(0, 2.5, 30))
    start = {"initial__expression": None, "initial__file": tmp_path / "start.npy"}
    case = make_case(1, model__potential="phi^2*(1 - phi)^2", time__dt=None, **start)
    wide = case.with_settings({"model.potential_range": [-9, 9]})
    np.testing.assert_allclose(solve(case)[1], solve(wide)[1], rtol=0, atol=1e-9)


def test_a_run_stored_with_the_old_default_range_resumes(tmp_path):
    """The first release stored it with [-2, 2], after three steps of a typed potential."""
    run = shutil.copytree(TESTS / "formats" / "version-1-typed", tmp_path / "run")
    case = acmpi.Case.from_file(run / "typed.toml")
    with acmpi.Simulation(case, directory=run) as simulation:
        assert simulation.steps == 3
        simulation.run()
        found = values_of(simulation.field)
    wanted = solve(case.with_settings({"model.potential_range": [-2, 2]}))[1]
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12)
    assert np.abs(found - solve(case)[1]).max() > 1e-3


def test_a_later_end_keeps_the_range(tmp_path):
    case = make_case(1, model__potential="(phi^2 - 1 - t)^2")
    run_steps(case, 2, directory=tmp_path)
    assert solve(case.with_settings({"time.end": 0.3}), directory=tmp_path)[0].step == 30


@pytest.mark.parametrize("dt", [0.01, None])
def test_leaving_the_range_is_said_once_if_it_matters(dt, caplog):
    narrow = {"model__potential_range": [-0.5, 0.5], "time__dt": dt}
    solve(make_case(1, model__potential="(phi - 1)^2", **narrow))
    assert "potential_range" not in caplog.text  # a parabola continues as itself
    solve(make_case(1, **narrow))
    assert caplog.text.count("outside model.potential_range = [-0.5, 0.5]") == 1


def test_check_and_run_say_how_much_a_slows_the_motion(command, caplog):
    command("check", "circle", "--set", "time.dt=0.02")
    assert "time.dt = 0.02" in caplog.text and "factor of 2.2" in caplog.text
    caplog.clear()
    solve(problem("uniform"))
    assert caplog.text.count("time.dt = 1") == 1


@pytest.mark.parametrize(
    ("example", "end", "steps"),
    [
        ("circle", 1.2, (0.004, 0.01)),
        ("coarsening", 0.4, (0.0005, 0.004)),
        ("paper-2d", 0.4, (0.001, 0.008)),
    ],
)
@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
def test_the_estimated_error_tells_accurate_runs_from_wrong_ones(
    example, end, steps, scheme, caplog
):
    def history(settings):
        fields = []
        with acmpi.Simulation(case.with_settings(settings), write=False) as simulation:
            fields.append(values_of(simulation.field, 50))
            simulation.add_callback(
                lambda s: fields.append(values_of(s.field, 50)), interval=end / 10
            )
            simulation.run()
        return np.array(fields), simulation.time_error

    def size(fields):
        return np.sqrt((fields**2).mean(axis=(1, 2)))

    unset = dict.fromkeys(["time.A", "time.B", "time.tolerance"])
    settings = {"time.end": end, "output.snapshot_interval": end / 10, "domain.modes": 64}
    case = acmpi.Case.from_example(example, unset | settings)
    wanted, _ = history({"time.dt": None, "time.tolerance": 1e-5})
    motion = np.cumsum(size(np.diff(wanted, axis=0)))
    for dt, is_wrong in zip(steps, (False, True), strict=True):
        found, estimate = history({"time.dt": dt, "time.scheme": scheme})
        error = (size(found - wanted)[1:] / motion).max()
        assert (error > 0.01, estimate > 0.01) == (is_wrong, is_wrong)
        assert caplog.text.count("time.dt = ") == is_wrong


def test_a_source_too_fast_for_the_step_is_noticed_during_the_run(caplog):
    solve(make_case(1, model__potential="0", model__source="9*cos(40*t)", time__end=1))
    assert caplog.text.count("time.dt = 0.01 is too long") == 1


def test_the_estimate_is_stated_at_the_end_and_survives_a_resume(command, tmp_path):
    case = make_case(time__end=1)
    run_steps(case, 60, directory=tmp_path / "run")
    with acmpi.Simulation(case, write=False) as whole:
        whole.run()
    with acmpi.Simulation(case, directory=tmp_path / "run") as resumed:
        resumed.run()
    assert resumed.time_error == whole.time_error > 0


@pytest.mark.parametrize("name", examples())
def test_no_example_is_warned_of(name):
    assert Plan(acmpi.Case.from_example(name), 1).warnings() == []


def test_a_tail_that_stays_high_is_said_once(caplog, tmp_path):
    sharp = {"model__potential": "phi^2", "model__source": "300*heaviside(x)", "domain__modes": 8}
    solve(make_case(1, time__dt=None, time__end=1, **sharp), directory=tmp_path)
    assert caplog.text.count("spectral_tail") == 1


def test_resolution_matters_only_where_the_field_varies(caplog):
    front = {"model__epsilon": 0.05, "domain__modes": [128, 2], "time__dt": None}
    solve(make_case(initial__expression="tanh(x/0.07)", **front))
    assert not caplog.text
    solve(make_case(initial__expression="tanh((x + y/9)/0.07)", **front))
    assert caplog.text.count("under-resolved") == 1


@pytest.mark.parametrize("dt", [1000, 1, None])
def test_a_slowed_step_is_not_taken_for_a_steady_state(dt):
    row, _ = solve(problem("step", time__dt=dt, time__end=1e6, time__steady=1e-4))
    assert row.time < 1e6 and row.l2_error < 1e-3


@pytest.mark.parametrize("dt", [None, 0.001])
@pytest.mark.parametrize("end", [0.005, 0.02, 0.2])
def test_a_rough_start_alone_is_not_warned_of(dt, end, caplog, tmp_path):
    solve(acmpi.Case.from_example("paper-2d", {"time.dt": dt, "time.end": end}), directory=tmp_path)
    assert "spectral_tail" not in caplog.text


@pytest.mark.parametrize("slope", [0, 0.1])
def test_the_same_holds_for_a_start_from_data(slope, caplog, tmp_path):
    x, y = np.ix_(np.linspace(-1, 1, 200), np.linspace(0, 1.5, 150))
    np.save(tmp_path / "front.npy", np.tanh((x + slope * y) / 0.07))
    front = {"model__epsilon": 0.05, "domain__modes": [128, 2], "time__dt": None}
    solve(make_case(initial={"file": tmp_path / "front.npy"}, **front))
    assert caplog.text.count("under-resolved") == (slope != 0)

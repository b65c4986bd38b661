"""Resuming, restarting, and what a run's directory is protected from."""

import shutil

import numpy as np
import pytest
from support import (
    checkpoints_of,
    contents_of,
    flip_bit,
    make_case,
    results_of,
    run_steps,
    solve,
    table_of,
    values_of,
)

import acmpi
from acmpi.storage import lock

OUTPUT = {
    "output__snapshot_interval": 0.05,
    "output__diagnostics_every": 3,
    "output__checkpoint_every": 4,
}
WALLS = {"domain__boundary": ["periodic", {"dirichlet": [1, -0.5]}], "model__source": "sin(9*t)*y"}


@pytest.fixture
def run(tmp_path):
    return tmp_path / "a run & its é"


@pytest.mark.parametrize("settings", [{}, {"time__scheme": "sl-cn", "time__end": 0.203}, WALLS])
def test_a_resumed_run_is_bitwise_the_unbroken_one(settings, run, tmp_path):
    case = make_case(**OUTPUT, **settings)
    solve(case, directory=tmp_path / "whole")
    for steps in (0, 1, 4, 1, 8):
        run_steps(case, steps, directory=run)
        assert table_of(run)[-1]["time"] == acmpi.load(run).time
    solve(case, directory=run)
    assert results_of(run) == results_of(tmp_path / "whole")
    assert len(checkpoints_of(run)) == 2


def test_a_finished_run_is_left_alone_and_goes_on_with_a_later_end(run):
    solve(make_case(), directory=run)
    before = contents_of(run)
    solve(make_case(), directory=run)
    assert contents_of(run) == before
    later = make_case(time__end=0.3, output__diagnostics_every=4)
    assert np.array_equal(solve(later, directory=run)[1], solve(later)[1])
    assert [row["step"] for row in table_of(run)] == [0, 10, 20, 24, 28, 30]


def test_after_a_short_last_step_a_run_returns_to_its_grid(run):
    solve(make_case(time__end=0.101), directory=run)
    row, values = solve(make_case(output__snapshot_interval=0.05), directory=run)
    assert (row.step, row.dt) == (21, 0.01)
    np.testing.assert_allclose(values, solve(make_case())[1], rtol=0, atol=1e-3)


def test_a_moved_run_resumes_from_its_own_case_file(run, tmp_path):
    run_steps(make_case(output__directory=run), 3)
    moved = run.rename(tmp_path / "moved")
    with acmpi.Simulation(acmpi.Case.from_file(moved / "case.toml")) as simulation:
        assert (simulation.directory, simulation.steps) == (moved, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time__dt": 0.02, "model__epsilon": 0.3}, "model.epsilon was 0.25, is 0.3; time.dt was"),
        ({"domain__modes": 20}, "domain.modes"),
        ({"time__end": 0.01}, "time.end"),
    ],
)
def test_another_case_is_refused_and_changes_nothing(change, message, run):
    run_steps(make_case(), 5, directory=run)
    before = contents_of(run)
    with pytest.raises(acmpi.InputError, match=message):
        solve(make_case(**change), directory=run)
    assert contents_of(run) == before


@pytest.mark.parametrize(
    "damage", [flip_bit, lambda path: path.write_bytes(path.read_bytes()[:-9])]
)
def test_a_damaged_checkpoint_falls_back_with_a_warning(damage, run, tmp_path, caplog):
    case = make_case(**OUTPUT)
    solve(case, directory=tmp_path / "whole")
    run_steps(case, 11, directory=run)
    damage(checkpoints_of(run)[-1])
    with (run / "diagnostics.csv").open("a") as table:
        table.write("12,0.12,0.0")
    solve(case, directory=run)
    assert "step-00000000011.h5: damaged" in caplog.text
    assert results_of(run) == results_of(tmp_path / "whole")


@pytest.mark.parametrize("damage", [flip_bit, lambda path: path.unlink()])
def test_without_a_sound_checkpoint_nothing_starts_from_zero(damage, run):
    run_steps(make_case(**OUTPUT), 11, directory=run)
    for path in checkpoints_of(run):
        damage(path)
    before = contents_of(run)
    with pytest.raises(acmpi.InputError, match="no sound checkpoint"):
        solve(make_case(**OUTPUT), directory=run)
    assert contents_of(run) == before


def test_overwrite_removes_only_acmpis_files(run):
    solve(make_case(**OUTPUT), directory=run)
    theirs = [run / "notes.txt", run / "checkpoints/best.h5", run / "snapshots/step-1.png"]
    for path in theirs:
        path.write_text("mine")
    solve(make_case(time__end=0.02), directory=run, overwrite=True)
    assert all(path.read_text() == "mine" for path in theirs)
    assert [row["step"] for row in table_of(run)] == [0, 2]
    assert len(list(run.glob("*/step-*.h5"))) == 4
    with pytest.raises(acmpi.InputError, match="would remove what the run starts from"):
        solve(make_case(), directory=run, overwrite=True, restart=checkpoints_of(run)[-1])


@pytest.mark.parametrize("name", ["case.toml", "diagnostics.csv", "phi.xdmf"])
def test_a_users_file_of_the_same_name_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(acmpi.InputError, match=f"{name}: acmpi did not write"):
        solve(make_case(), directory=tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_live_directory_is_refused_but_can_be_read(run, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 0.1)
    with acmpi.Simulation(make_case(**OUTPUT), directory=run) as first:
        for _ in range(6):
            first.step()
        with pytest.raises(acmpi.InputError, match="another run"):
            acmpi.Simulation(make_case(), directory=run, overwrite=True)
        assert acmpi.load(run).time == 0.05
        assert first.run()


def test_a_callback_stops_a_run_and_a_failing_one_saves_nothing(run):
    with acmpi.Simulation(make_case(), directory=run) as simulation:
        simulation.add_callback(acmpi.Simulation.stop, interval=0.065)
        assert not simulation.run()
        assert (simulation.stopped_by, simulation.steps) == ("callback", 7)
        simulation.add_callback(lambda _: 1 / 0, every=10)
        with pytest.raises(ZeroDivisionError):
            simulation.run()
    assert acmpi.load(run).step == 7


def test_checkpoints_follow_the_wall_clock(run):
    case = make_case(output__checkpoint_minutes=1e-9, output__keep_checkpoints=99)
    solve(case, directory=run)
    assert len(checkpoints_of(run)) == 21


@pytest.mark.parametrize("settings", [{}, {"domain__basis": "cosine"}, WALLS])
def test_a_restart_into_more_modes_is_exact(settings, run, tmp_path):
    _, values = solve(make_case(**settings), directory=run)
    finer = make_case(domain__modes=[24, 19], time__end=0.3, **settings)
    with acmpi.Simulation(
        finer, directory=tmp_path / "finer", restart=checkpoints_of(run)[-1]
    ) as second:
        assert (second.steps, second.time) == (20, 0.2)
        np.testing.assert_allclose(values_of(second.field), values, rtol=0, atol=1e-13)
        second.step()
    assert solve(finer, directory=tmp_path / "finer", restart=checkpoints_of(run)[-1])[0].step == 30
    with pytest.raises(acmpi.InputError, match="did not begin from"):
        solve(finer, directory=tmp_path / "finer", restart=checkpoints_of(run)[0])


def test_a_restart_into_fewer_modes_reports_what_was_cut(run, caplog):
    case = make_case(
        1, initial__expression="4*cos(pi*x) + 3*cos(7*pi*x)", domain__basis="cosine", time__end=0
    )
    solve(case, directory=run)
    _, values = solve(case.with_settings({"domain.modes": 9}), restart=run)
    assert "held 0.6 of the field's L2 norm" in caplog.text
    np.testing.assert_allclose(
        values, 4 * np.cos(np.pi * np.linspace(-1, 1, 9)), rtol=0, atol=1e-13
    )


@pytest.mark.parametrize(
    ("factor", "change"),
    [(0.5, {}), (2, {}), (4, {}), (1, {"time.scheme": "sl-cn"}), (1, {"model.mobility": 2})],
)
def test_a_restart_keeps_second_order(factor, change, tmp_path):
    def error(dt):
        case = make_case(1, initial__expression="0.1", time__dt=dt, time__A=0, time__B=0)
        solve(case, directory=tmp_path / str(dt))
        second = case.with_settings({"time.dt": factor * dt, "time.end": 0.4, **change})
        elapsed = 0.2 + 0.2 * second.model.mobility
        exact = 0.1 / np.sqrt(0.01 + 0.99 * np.exp(-8 * elapsed))
        return solve(second, restart=tmp_path / str(dt))[0].mean - exact

    assert np.log2(error(0.001) / error(0.0005)) == pytest.approx(2, abs=0.1)


def test_a_restart_refuses_other_bounds_and_snapshots(run, tmp_path):
    solve(make_case(), directory=run)
    with pytest.raises(acmpi.InputError, match=r"domain\.bounds was"):
        solve(make_case(domain__bounds=[[0, 1], [0, 1]]), restart=run, directory=tmp_path / "new")
    with pytest.raises(acmpi.InputError, match="a snapshot"):
        solve(make_case(), restart=max((run / "snapshots").iterdir()))
    assert not (tmp_path / "new").exists()


def test_a_copied_checkpoint_alone_resumes(run, tmp_path):
    run_steps(make_case(), 7, directory=run)
    shutil.copytree(run / "checkpoints", tmp_path / "copy/checkpoints")
    assert np.array_equal(solve(make_case(), directory=tmp_path / "copy")[1], solve(make_case())[1])

"""solve, open_run and fields as arrays."""

import copy
import os
import pickle
import signal
import sys

import h5py
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from support import make_case, mixed_case, table_of, write_case

import acmpi

pytestmark = pytest.mark.usefixtures("here")


def test_a_run_gives_its_table_and_snapshots_as_arrays():
    run = acmpi.solve(make_case(output__snapshot_interval=0.1, output__snapshot_points=[5, 7]))
    assert run.finished and run.names == ["phi"] and run.times.tolist() == [0, 0.1, 0.2]
    assert run.table["energy"].tolist() == [row["energy"] for row in table_of(run.directory)]
    field = acmpi.open_run(run.directory).field("phi", time=0.3 - 0.2)
    with h5py.File(run.directory / "snapshots/step-00000000010.h5") as file:
        np.testing.assert_allclose(np.asarray(field), file["phi"][...].T, rtol=0, atol=1e-13)
        assert all(map(np.array_equal, field.coordinates, (file["x"], file["y"])))
    assert isinstance(field, acmpi.Field) and run.field().time == 0.2
    with pytest.raises(
        acmpi.InputError, match=r"no snapshot at t = 0\.12; the nearest is at 0\.1\."
    ):
        run.field(time=0.12)


def test_a_case_may_be_a_file_an_example_or_tables(here):
    assert acmpi.solve(write_case(here)).table["time"][-1] == 0.2
    assert acmpi.solve(make_case(1).tables(), directory="a").field().modes == (17,)
    assert acmpi.solve(here / "a/case.toml").directory == here / "a"
    assert acmpi.solve("circle", initial=1.0).table["energy"][-1] < 1e-12
    with pytest.raises(acmpi.InputError, match="Did you mean circle"):
        acmpi.solve("circl")
    with pytest.raises(acmpi.InputError, match="a case file"):
        acmpi.open_run("case-file.toml")


def test_a_loop_keeps_every_run_and_says_when_it_uses_one_again(caplog):
    def loop():
        cases = [make_case(1), make_case(1, model__epsilon=0.3), make_case(1, time__end=0.1)]
        starts = [np.full(4, 0.1), np.full(4, 0.2), np.sin, np.cos]
        return [*map(acmpi.solve, cases), *(acmpi.solve(cases[0], each) for each in starts)]

    runs = loop()
    assert len({run.table["energy"][-1] for run in runs}) == 7 and "is used" not in caplog.text
    assert [run.directory for run in loop()] == [run.directory for run in runs]
    assert caplog.text.count("which is used") == 7


def test_a_changed_input_is_another_run():
    def mean_from(file):
        case = make_case(1, initial__expression=None, initial__file=file, time__end=0)
        return acmpi.solve(case).table["mean"][0]

    for value in (0.25, 0.5):
        np.save("start.npy", np.full(5, value))
        acmpi.solve(make_case(1, time__end=0), value, "parent", overwrite=True)
        assert [mean_from("start.npy"), mean_from("parent")] == pytest.approx([value] * 2)


def test_xarray(monkeypatch):
    run = acmpi.solve(mixed_case(time__end=0.02, output__snapshot_interval=0.01))
    array, whole = run.field("eta2", 0.01).to_xarray(), run.to_xarray()
    assert (array.name, array.dims, array.time) == ("eta2", ("x", "y"), 0.01)
    assert float(array.sel(x=1, y=0)) == pytest.approx(run.field("eta2", 0.01)([1, 0])[0])
    assert list(whole) == ["c", "eta1", "eta2"] and whole.eta2.sel(time=0.01).equals(array)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(acmpi.InputError, match="pip install xarray"):
        run.field().to_xarray()


def test_pictures_go_to_pyplot_or_to_a_file():
    run = acmpi.solve(mixed_case(time__end=0))
    figure = run.field("c").plot(points=12)
    assert pyplot.gcf() is figure
    pyplot.close(figure)
    assert figure.axes[0].images[0].get_array().shape == (12, 12)
    assert len(run.plot("all.png", points=12).axes) == 2 and not pyplot.get_fignums()
    assert np.asarray(Image.open("all.png").convert("L")).std() > 10


@pytest.mark.parametrize("dt", [None, 0.001])
def test_until_lands_on_its_time(dt):
    """A uniform field follows dφ/dt = (φ − φ³)/ε."""
    case = make_case(1, initial__expression="0.3", time__dt=dt, time__end=0.3)
    with acmpi.Simulation(case, directory="a") as simulation:
        for until in (0, 0.01234, 0.1, 0.1, 0.1 * 3):
            assert simulation.run(until=until) and simulation.stopped_by is None
            assert simulation.time == acmpi.load("a").time == min(until, 0.3)
            exact = (1 + (0.3**-2 - 1) * np.exp(-8 * until)) ** -0.5
            assert simulation.diagnostics().mean == pytest.approx(exact, abs=2e-4)
        for until in (0.2, 0.4, np.nan):
            with pytest.raises(acmpi.InputError, match=r"^until: "):
                simulation.run(until=until)


def test_results_outlive_the_simulation():
    with acmpi.Simulation(mixed_case(time__end=0.01), write=False) as simulation:
        simulation.run()
        before = np.asarray(simulation.fields["eta1"])
    assert np.array_equal(simulation.fields["eta1"], before) and simulation.field.name == "c"
    assert simulation.diagnostics().mean_c == pytest.approx(0.4)
    with pytest.raises(acmpi.InputError, match="closed"):
        simulation.run()


def test_an_early_stop_is_a_warning_for_run_and_an_error_for_solve(here, caplog):
    with acmpi.Simulation(make_case(), directory="a") as simulation:
        assert simulation.run(0) is False
    assert "stopped by walltime at t = 0 of 0.2, with a checkpoint in a" in caplog.text
    (here / "a/STOP").touch()
    with pytest.raises(acmpi.RunError, match="stopped by STOP"):
        acmpi.solve(make_case(), directory="a")
    assert not acmpi.open_run("a").finished and acmpi.solve(make_case(), directory="a").finished


def test_ctrl_c_during_the_last_write_still_ends_the_loop(monkeypatch):
    from acmpi.simulation.outputs import Outputs

    def interrupted(outputs):
        if outputs.saved_step == 0:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Outputs, "write_snapshot", interrupted)
    with pytest.raises(KeyboardInterrupt):
        acmpi.solve(make_case(), directory="a")
    assert acmpi.open_run("a").finished


def test_a_meshgrid_is_refused_and_open_grids_are_not():
    field = acmpi.solve(make_case(time__end=0)).field()
    x, y = field.coordinates
    with pytest.raises(acmpi.InputError, match=r"Write on_grid\(x, y\) with the 1D arrays"):
        field.on_grid(*np.meshgrid(x, y))
    assert np.array_equal(field.on_grid(*np.ix_(x, y)), field)


def test_assigning_to_a_case_says_how_to_change_it():
    case = acmpi.Case.from_example("circle")
    for key, change in {
        "time.end": lambda: setattr(case.time, "end", 2),
        "initial.seed": lambda: setattr(case.initial, "seed", 2),
        "model.epsilon": lambda: case.__setitem__("model.epsilon", 2),
        "parameters.radius": lambda: case.parameters.__setitem__("radius", 2),
        "output.integrals.area": lambda: case.output.integrals.update(area=2),
    }.items():
        with pytest.raises(acmpi.InputError, match=rf'case\.with_settings\({{"{key}": 2}}\)'):
            change()
    assert case == pickle.loads(pickle.dumps(case)) == copy.deepcopy(case)
    assert case == acmpi.Case.from_dict(case.tables()) == acmpi.Case.from_example("circle")


@pytest.mark.parametrize("start", [np.zeros((4, 4)), np.sin])
def test_an_array_as_an_expression_is_sent_to_the_argument(start):
    for case, key in (make_case(), "initial.expression"), (mixed_case(), "fields.c.initial"):
        with pytest.raises(acmpi.InputError, match=rf"^{key}: .*solve\(case, initial="):
            case.with_settings({key: start})


def test_runs_and_fields_can_be_sent_between_processes():
    run = acmpi.solve(make_case())
    sent_run, sent_field = pickle.loads(pickle.dumps((run, run.field())))
    assert np.array_equal(sent_run.field(), sent_field)

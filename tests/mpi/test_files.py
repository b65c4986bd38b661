"""Checkpoints and snapshots from several ranks."""

import h5py
import numpy as np
import pytest
from support import checkpoints_of, flip_bit, make_case, results_of, run_steps, solve, values_of

import acmpi
from acmpi.simulation import outputs
from acmpi.storage import writer

pytestmark = pytest.mark.mpi(min_size=2)

OUTPUT = {"output__snapshot_interval": 0.05, "output__checkpoint_every": 4, "time__end": 0.12}


@pytest.mark.parametrize("tolerance", [None, 1e-2])
def test_a_resume_on_the_same_ranks_is_bitwise(tolerance, pencils, folder):
    case = make_case(3, time__tolerance=tolerance, **OUTPUT)
    solve(case, grid=pencils, directory=folder / "whole")
    run_steps(case, 5, grid=pencils, directory=folder / "broken")
    solve(case, grid=pencils, directory=folder / "broken")
    assert results_of(folder / "broken") == results_of(folder / "whole")


def test_a_resume_on_other_ranks_agrees_to_round_off(world, alone, pencils, folder):
    case = make_case(3, **OUTPUT)
    run_steps(case, 3, grid=pencils, directory=folder)
    if world.rank == 0:
        run_steps(case, 3, comm=alone, directory=folder)
    world.Barrier()
    values = solve(case, grid=(world.size, 1), directory=folder)[1]
    np.testing.assert_allclose(values, solve(case, comm=alone)[1], rtol=0, atol=1e-12)


def test_a_restart_into_other_modes(alone, pencils, folder):
    walls = {"domain__boundary": ["neumann", {"dirichlet": [1, 0]}, "periodic"]}
    solve(make_case(3, time__end=0.05, **walls), grid=pencils, directory=folder)
    case = make_case(3, domain__modes=[12, 20, 14], time__end=0.1, **walls)
    wanted = solve(case, comm=alone, restart=folder)[1]
    np.testing.assert_allclose(
        solve(case, grid=pencils, restart=folder)[1], wanted, rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(
    "is_parallel", [pytest.param(True, marks=pytest.mark.parallel_hdf5), False]
)
@pytest.mark.parametrize("points", [2, [7, 5, 6]], ids=["empty blocks", "uneven blocks"])
def test_empty_and_split_blocks(is_parallel, points, world, folder, monkeypatch, caplog):
    assert writer.has_parallel_hdf5() or not is_parallel
    for module in (writer, outputs):
        monkeypatch.setattr(module, "has_parallel_hdf5", lambda: is_parallel)
    monkeypatch.setattr(writer, "MAX_WRITE_BYTES", 1000)
    hints = {"romio_cb_write": "enable", "cb_nodes": 1}
    case = make_case(3, time__end=0.02, output__snapshot_points=points, output__mpi_io_hints=hints)
    _, values = solve(case, grid=(world.size, 1), directory=folder)
    field = acmpi.load(checkpoints_of(folder)[-1])
    np.testing.assert_allclose(values_of(field), values, rtol=0, atol=1e-13)
    with h5py.File(max((folder / "snapshots").iterdir())) as file:
        np.testing.assert_allclose(
            field.on_grid(*(file[name] for name in "xyz")).T, file["phi"], rtol=0, atol=1e-13
        )
    assert caplog.text.count("h5py is serial") == (not is_parallel and world.rank == 0)


@pytest.mark.parallel_hdf5
def test_hints_reach_hdf5(folder, monkeypatch):
    def spy(*arguments, open_file=h5py.File, **options):
        if "info" in options:
            seen.append((options["info"]["cb_buffer_size"], options["comm"].topology))
        return open_file(*arguments, **options)

    from mpi4py import MPI

    seen = []
    monkeypatch.setattr(h5py, "File", spy)
    solve(make_case(time__end=0, output__mpi_io_hints={"cb_buffer_size": 65536}), directory=folder)
    assert seen == [("65536", MPI.UNDEFINED)] * 2


def test_a_very_long_path(folder):
    run = folder / ("a" * 200) / ("b" * 200)
    solve(make_case(time__end=0), directory=run)
    assert acmpi.load(run).time == 0


def test_damage_in_one_ranks_block_makes_all_fall_back(world, pencils, folder):
    case = make_case(3, **OUTPUT)
    run_steps(case, 6, directory=folder)
    if world.rank == 0:
        flip_bit(checkpoints_of(folder)[-1], "previous_coefficients")
    world.Barrier()
    with acmpi.Simulation(case, grid=pencils, directory=folder) as simulation:
        assert simulation.steps == 4


def test_long_axes(alone, pencils, folder, monkeypatch):
    case = make_case(3, domain__boundary="periodic", output__snapshot_points=[40, 33, 35])
    wanted = solve(case, comm=alone)[1]
    monkeypatch.setattr("acmpi.spectral.bases.LONG_AXIS", 2)
    solve(case.with_settings({"time.end": 0.1}), grid=pencils, directory=folder)
    np.testing.assert_allclose(
        solve(case, grid=pencils, directory=folder)[1], wanted, rtol=0, atol=1e-12
    )
    with h5py.File(max((folder / "snapshots").iterdir())) as file:
        np.testing.assert_allclose(
            np.asarray(acmpi.load(folder)).T, file["phi"], rtol=0, atol=1e-12
        )

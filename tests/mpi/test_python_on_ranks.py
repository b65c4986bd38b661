"""solve, starts from Python, and fields after closing."""

import numpy as np
import pytest
from support import make_case, mixed_case

import acmpi

pytestmark = pytest.mark.mpi


def test_given_starts_agree_with_one_process_and_resume_on_others(world, alone, folder):
    case = mixed_case(3, time__end=0.002, time__dt=0.001)
    initial = {
        "c": np.random.default_rng(1).uniform(0.3, 0.5, (6, 5, 4)),
        "eta2": lambda x, y, z: 0.5 + 0.3 * np.sin(np.pi * x) * y * z,
    }
    run = acmpi.solve(case, initial, folder / "all")
    own = acmpi.solve(case, initial, folder / str(world.rank), comm=alone)
    for name in run.names:
        np.testing.assert_allclose(run.field(name), own.field(name), rtol=0, atol=1e-12)
    world.Barrier()
    longer = acmpi.solve(case.with_settings({"time.end": 0.003}), initial, folder / "0")
    assert longer.table["time"][-1] == 0.003


def test_all_ranks_choose_one_directory(world, folder, monkeypatch):
    monkeypatch.chdir(folder)
    run = acmpi.solve(make_case(), lambda x, y: x * y)
    assert set(world.allgather(run.directory)) == set((folder / "runs").iterdir())


def test_a_field_works_after_closing(world, alone, pencils, folder):
    fields = []
    for options in ({"grid": pencils}, {"comm": alone}):
        with acmpi.Simulation(make_case(3), write=False, **options) as simulation:
            simulation.run(until=0.055)
            early = simulation.field
            simulation.run()
        fields.append([early, simulation.field])
    assert fields[0][0].time == 0.055
    np.testing.assert_allclose(
        *np.array([list(map(np.asarray, f)) for f in fields]), rtol=0, atol=1e-12
    )
    with acmpi.Simulation(make_case(3), initial=fields[0][1], write=False) as simulation:
        np.testing.assert_allclose(simulation.field, fields[1][1], rtol=0, atol=2e-3)
    fields[0][1].plot(folder / "a.png", points=8)
    world.Barrier()
    assert [path.name for path in folder.iterdir()] == ["a.png"]


def test_a_field_of_a_freed_communicator_says_so(world):
    comm = world.Dup()
    with acmpi.Simulation(make_case(), comm, write=False) as simulation:
        field = simulation.field
    assert np.asarray(field).shape == (17, 14)
    comm.Free()
    with pytest.raises(acmpi.InputError, match="freed"):
        np.asarray(field)


def test_a_start_that_is_wrong_on_one_rank_is_refused_on_all(world):
    for initial, message in (
        (np.full((3, 3), float(world.rank)), "differs between ranks"),
        (np.full((3, 3), np.nan if world.rank else 0), "NaN"),
        (lambda x, y: x / 1 if world.rank == 0 else None, "object values"),
    ):
        with pytest.raises(acmpi.InputError, match=message):
            acmpi.Simulation(make_case(), initial=initial, write=False)

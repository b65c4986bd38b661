"""Long periodic and cosine axes do without dense matrices, and give what those give."""

import h5py
import numpy as np
import pytest
from support import PROJECT, checkpoints_of, make_case, results_of, run_steps, solve, values_of
from test_docs import follow

import acmpi
from acmpi.spectral import bases

AXES = {
    "domain__boundary": ["periodic", "neumann"],
    "domain__basis": "cosine",
    "domain__modes": [40, 37],
    "time__end": 0.05,
}


@pytest.fixture
def both_ways(monkeypatch):
    """Calls a function with dense matrices, and then with every such axis taken for long."""

    def compare(function):
        wanted = function("dense")
        with monkeypatch.context() as patch:
            patch.setattr(bases, "LONG_AXIS", 2)
            found = function("long")
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12)

    return compare


@pytest.mark.parametrize("points", [[33, 32], [41, 150], [200, 5]])
def test_snapshots(points, both_ways, tmp_path):
    def snapshot(name):
        case = make_case(output__snapshot_points=points, initial__noise=1, **AXES)
        solve(case, directory=tmp_path / name)
        with h5py.File(min((tmp_path / name / "snapshots").iterdir())) as file:
            return np.concatenate(
                [file[key][...].ravel() for key in ("phi", "matrix_x", "matrix_y")]
            )

    both_ways(snapshot)


@pytest.mark.parametrize(
    "x", [np.linspace(-3, 2, 101), np.linspace(0, 0.77, 50), np.arange(40) ** 2]
)
def test_any_grid(x, both_ways):
    def on_grid(name):
        with acmpi.Simulation(make_case(initial__noise=1, **AXES), write=False) as simulation:
            return simulation.field.on_grid(x, np.linspace(0.5, 1.5, 61))

    both_ways(on_grid)


@pytest.mark.parametrize("layout", ["walls", "cells"])
@pytest.mark.parametrize("shape", [(120, 45), (18, 3)])
def test_starts_from_data(layout, shape, both_ways, tmp_path, monkeypatch):
    monkeypatch.setattr("acmpi.inputs.slabs.SMALLEST_SLAB", 1)
    np.save(tmp_path / "data.npy", np.random.default_rng(0).uniform(-1, 1, shape))
    start = {"initial": {"file": tmp_path / "data.npy", "samples": layout}}
    both_ways(lambda name: solve(make_case(**AXES).with_settings(start))[1])


def test_restarts_and_starts_from_a_run(both_ways, tmp_path):
    def going_on(name):
        solve(make_case(**AXES), directory=tmp_path / name)
        case = make_case(**AXES).with_settings({"domain.modes": [31, 50], "time.end": 0.1})
        anew = case.with_settings({"initial": {"file": tmp_path / name}})
        narrower = anew.with_settings({"domain.bounds": [[-1, 1], [0, 1]]})
        return [solve(case, restart=tmp_path / name)[1], solve(anew)[1], solve(narrower)[1]]

    both_ways(going_on)


def test_a_long_run_resumes_bitwise_is_small_and_suits_the_plain_reader(here):
    case = make_case(**AXES).with_settings({"domain.modes": [2048, 6]})
    _, values = solve(case, directory="whole")
    run_steps(case, 2, directory="broken")
    solve(case, directory="broken")
    assert results_of("broken") == results_of("whole")
    path = checkpoints_of("whole")[-1]
    assert path.stat().st_size < 2 * 2050 * 6 * 8 + 100_000
    read = follow(PROJECT / "docs/outputs.md", here)["read"]
    found = read(path, [np.linspace(*pair, 9) for pair in case.domain.bounds])[1]
    np.testing.assert_allclose(
        [found, values_of(acmpi.load(path))], [values] * 2, rtol=0, atol=1e-12
    )

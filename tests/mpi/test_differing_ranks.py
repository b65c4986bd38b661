"""What differs between ranks is refused on all of them, before anything is written."""

import numpy as np
import pytest
from support import make_case, mixed_case, run_steps

import acmpi
from acmpi.inputs import slabs

pytestmark = pytest.mark.mpi

BOTH = [acmpi.solve, acmpi.Simulation]


def drop_at(place):
    return lambda x, y: 1.0 * (np.hypot(x - place, y - 0.7) < 0.1)


@pytest.fixture
def either(world, folder, monkeypatch):
    """Gives its second argument on the last rank, and its first on the others."""
    monkeypatch.chdir(folder)
    yield lambda usual, other: other if world.rank == world.size - 1 else usual
    world.Barrier()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("begin", BOTH)
@pytest.mark.parametrize(
    ("key", "value"),
    [("model.epsilon", 0.3), ("domain.modes", 9), ("time.end", 1), ("output.checkpoint_every", 2)],
)
def test_a_case(begin, key, value, either):
    with pytest.raises(acmpi.InputError, match=f"{key}: differs between ranks"):
        begin(make_case().with_settings(either({}, {key: value})))


def test_a_case_in_another_form(either):
    tables = mixed_case().tables()
    reordered = tables | {"fields": dict(reversed(tables["fields"].items()))}
    for case in (either("circle", "drop"), either(tables, reordered), either("circle", tables)):
        with pytest.raises(acmpi.InputError, match="differs between ranks"):
            acmpi.solve(case)
    for begin in BOTH:
        with pytest.raises(acmpi.InputError, match="give a Case"):
            begin(either(make_case(), None))


@pytest.mark.parametrize("begin", BOTH)
@pytest.mark.parametrize(
    ("usual", "other"),
    [
        (drop_at(0), drop_at(0.3)),
        (drop_at(0), None),
        (None, 0.5),
        (drop_at(0), np.eye(3)),
        (np.eye(3), np.eye(3, dtype=int)),
        ({"phi": 0.5}, {}),
    ],
)
def test_a_start(begin, usual, other, either):
    with pytest.raises(acmpi.InputError, match=r"initial.*differs between ranks"):
        begin(make_case(), initial=either(usual, other))


def test_a_distributed_field_as_a_start(either):
    with acmpi.Simulation(mixed_case(), write=False) as simulation:
        fields = simulation.fields
    for other in (fields["eta1"], 0.5):
        with pytest.raises(acmpi.InputError, match=r"initial.*differs between ranks"):
            acmpi.solve(mixed_case(), {"c": either(fields["c"], other)})


def test_a_function_that_draws_its_values(either):
    generator = np.random.default_rng(0)
    with pytest.raises(acmpi.InputError, match="from call to call"):
        acmpi.solve(make_case(), lambda x, y: generator.random(x.shape))


@pytest.mark.parametrize(
    ("name", "value"),
    [("directory", "b"), ("restart", "b"), ("overwrite", True), ("write", False), ("grid", (1, 1))],
)
def test_an_option(name, value, either):
    for begin in BOTH if name in ("directory", "overwrite") else [acmpi.Simulation]:
        with pytest.raises(acmpi.InputError, match=f"{name}: differs between ranks"):
            begin(make_case(), **either({}, {name: value}))


def test_the_time_to_run_until(either):
    with acmpi.Simulation(make_case(), write=False) as simulation:
        with pytest.raises(acmpi.InputError, match="until: differs between ranks"):
            simulation.run(until=either(0.1, None))
        assert simulation.steps == 0


def test_rounding_and_threads_may_differ(either):
    factor, threads = either(1, 1 + 1e-15), either(1, 2)
    with acmpi.Simulation(
        make_case(), initial=lambda x, y: factor * y, threads=threads, write=False
    ) as simulation:
        assert simulation.diagnostics().mean == pytest.approx(0.75)


def test_a_files_digest_does_not_depend_on_the_ranks(world, alone, folder, monkeypatch):
    case = make_case(initial__expression=None, initial__file=folder / "a.npy")
    array = np.random.default_rng(0).random((11, 7))
    if world.rank == 0:
        np.save(folder / "a.npy", array)
        run_steps(case, 1, directory=folder / "run", comm=alone)
    world.Barrier()
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 14)
    run_steps(case, 1, directory=folder / "run")
    assert acmpi.load(folder / "run").step == 2
    if world.rank == 0:
        array[-1, -1] = 0
        np.save(folder / "a.npy", array)
    world.Barrier()
    with pytest.raises(acmpi.InputError, match="other contents"):
        run_steps(case, 1, directory=folder / "run")

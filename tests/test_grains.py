"""Grain growth against its exact laws, starts from grains, and their measurement."""

import math

import numpy as np
import pytest
from PIL import Image
from support import solve

import acmpi
from acmpi.inputs import slabs

MOELANS = "W*(sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4)) + 1/4)"


def grain_case(count, initial, sides, modes, end, **settings):
    case = acmpi.Case.from_dict(
        {
            "parameters": {"W": 1},
            "model": {"free_energy": MOELANS},
            "fields": {"eta": {"count": count, "kappa": 1, "initial": initial}},
            "domain": {"bounds": [[0, side] for side in sides], "modes": modes, "quadrature": 1},
            "time": {"end": end},
        }
    )
    return case.with_settings({key.replace("__", "."): value for key, value in settings.items()})


def areas_of_first(case, times):
    areas = []
    with acmpi.Simulation(case, write=False) as simulation:
        for time in times:
            simulation.run(until=time)
            areas.append(simulation.diagnostics().mean_eta1)
    return np.array(areas) * math.prod(upper - lower for lower, upper in case.domain.bounds)


def table(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True, dtype=None))


def test_a_flat_boundary_has_the_exact_profile_and_energy():
    settings = {
        "parameters__W": 3,
        "fields__eta__kappa": 2,
        "fields__eta__exact": "(1 + (3 - 2*i)*tanh((x - 15)*sqrt(3/4)))/2",
        "domain__quadrature": 2,
    }
    row, _ = solve(grain_case(2, "(1 + (3 - 2*i)*tanh((x - 15)/3))/2", [30], 160, 50, **settings))
    assert row.l2_error < 1e-6
    assert row.energy == pytest.approx(math.sqrt(2 * 3 * 2) / 3, rel=1e-9)


def test_a_circle_loses_area_at_2_pi_m_kappa():
    disc = "(1 + (3 - 2*i)*tanh((30 - hypot(x, y))/sqrt(2)))/2"
    case = grain_case(2, disc, [40, 40], 64, 40, domain__basis="cosine", fields__eta__mobility=2)
    first, last = 4 * areas_of_first(case, [10, 40])  # the box holds a quarter
    assert (first - last) / 30 == pytest.approx(2 * math.pi * 2, rel=2e-3)


def test_three_boundaries_meet_at_120_degrees(tmp_path):
    # A T relaxes to a Y between walls that hold the boundaries' ends.
    upper, right = "(1 + tanh((y - 30)/sqrt(2)))/2", "(1 + tanh((x - 20)/sqrt(2)))/2"
    start = (
        f"heaviside(i - 2.5)*{upper} + heaviside(2.5 - i)*(1 - {upper})*(2 - i + (2*i - 3)*{right})"
    )
    walls = {name: {"value": {"eta": start}} for name in ("x_low", "x_high", "y_low", "y_high")}
    solve(grain_case(3, start, [40, 40], 64, 3000, walls=walls), directory=tmp_path)
    x, y = np.linspace(0, 20, 2001), np.linspace(0, 40, 4001)
    lower, top = (acmpi.load(tmp_path, name) for name in ("eta1", "eta3"))
    heights = y[np.abs(lower.on_grid(x[[600, 1200]], y) - top.on_grid(x[[600, 1200]], y)).argmin(1)]
    slope = (heights[0] - heights[1]) / 6
    assert 180 - 2 * math.degrees(math.atan(slope)) == pytest.approx(120, abs=0.5)


@pytest.mark.parametrize("sides", [4, 6, 8])
def test_a_grain_of_n_sides_gains_area_as_n_minus_6(sides):
    # By symmetry, half of the grain lies on a wall, with a neighbour on each of its sides.
    angle = f"(i - 2)*2*pi/{sides}"
    weight = f"exp(sqrt(2)*(heaviside(i - 1.5)*((x - 56)*cos({angle}) + y*sin({angle}) - 24)))"
    start = {"parameters.weight": weight, "fields.eta.initial": "weight/sum(weight)"}
    thin = {"domain__basis": "cosine", "parameters__W": 4}  # the law is that of thin boundaries
    case = grain_case(sides // 2 + 2, 0, [112, 56], [256, 128], 90, **thin)
    first, last = 2 * areas_of_first(case.with_settings(start), [40, 90])
    assert (last - first) / 50 == pytest.approx(math.pi / 3 * (sides - 6), abs=0.06)


def family_values(directory, count, *coordinates):
    return np.array(
        [acmpi.load(directory, f"eta{k + 1}").on_grid(*coordinates) for k in range(count)]
    )


def test_a_voronoi_start_is_seeded_smooth_periodic_and_keeps_neighbours_apart(
    command, here, caplog
):
    boundary = ["periodic", "neumann"]
    case = grain_case(12, {"voronoi": 40, "seed": 3}, [120, 90], 150, 0, domain__boundary=boundary)
    row, _ = solve(case, directory="run")
    assert not caplog.text
    assert row == solve(case)[0] != solve(case.with_settings({"fields.eta.initial.seed": 4}))[0]
    values = family_values("run", 12, np.linspace(0, 120, 61), np.linspace(0, 90, 46))
    np.testing.assert_allclose(values.sum(axis=0), 1, rtol=0, atol=1e-9)
    assert values.min() > -0.02 and values.max() < 1.02
    command("grains", "run")
    grains = table("run/grains/grains.csv")
    assert len(grains) == 40 and grains["size"].sum() == pytest.approx(120 * 90)
    assert np.unique(grains["field"], return_counts=True)[1].max() <= 5


def test_on_a_torus_grains_have_six_neighbours_on_average(command, here):
    case = grain_case(30, {"voronoi": 30}, [150, 150], 150, 0, domain__boundary="periodic")
    row, _ = solve(case.with_settings({"output.snapshot_points": 500}), directory="run")
    assert row.spectral_tail < 3e-3
    command("grains", "run")
    assert table("run/grains/grains.csv")["neighbours"].mean() == pytest.approx(6, abs=0.1)


def test_too_few_fields_are_warned_of(caplog):
    solve(grain_case(3, {"voronoi": 30}, [60, 60], 64, 0))
    assert "merge at once. Raise fields.eta.count" in caplog.text


@pytest.mark.parametrize("kind", ["array", "colours"])
def test_labels_start_grains_of_their_own_sizes(kind, command, here, monkeypatch, caplog):
    monkeypatch.setattr(slabs, "SMALLEST_SLAB", 200)
    x, y = np.indices((60, 40))
    labels = 7 * (x // 15 + 4 * (y >= 10 + x // 15 * 5)) + 3  # eight rectangles
    file = "labels.npy" if kind == "array" else "labels.png"
    if kind == "array":
        np.save(file, labels)
    else:
        Image.fromarray(np.uint8([labels, 255 - labels, labels % 2]).T[::-1]).save(file)
    case = grain_case(5, {"file": file}, [60, 40], [96, 64], 0, output__snapshot_points=[121, 81])
    (here / "case.toml").write_text(case.to_toml())
    assert "8 grains in 5 fields of eta" in command("check", "case.toml")
    solve(case, directory="run")
    command("grains", "run")
    sizes = np.sort(table("run/grains/grains.csv")["size"])
    np.testing.assert_allclose(sizes, np.sort(np.unique(labels, return_counts=True)[1]), rtol=0.05)
    assert "merge" not in caplog.text


def test_grains_keep_their_numbers_and_a_merger_is_reported(command, here, caplog):
    # A favoured field grows from two discs, one across the periodic wall, until they meet.
    nearest = "min(hypot(x - 2, y - 12), hypot(x - 62, y - 12), hypot(x - 24, y - 12))"
    case = grain_case(2, f"(1 + (3 - 2*i)*tanh((7 - {nearest})/sqrt(2)))/2", [60, 24], [72, 32], 12)
    driven = {"model.free_energy": MOELANS + " - 0.25*eta1^2/sum(eta^2)"}
    output = {"output.snapshot_interval": 2, "domain.boundary": ["periodic", "neumann"]}
    solve(case.with_settings(driven | output), directory="run")
    command("grains", "run")
    counts, grains = table("run/grains/counts.csv"), table("run/grains/grains.csv")
    assert counts["grains"][0] == 3 and counts["merged"].sum() == 1
    assert "1 grain(s) met another of the same field" in caplog.text
    first, second = (grains[grains["time"] == time] for time in (0, 2))
    assert list(first["grain"]) == list(second["grain"]) == [1, 2, 3]
    assert list(first["neighbours"]) == [1, 1, 2]
    np.testing.assert_allclose(first["size"][:2], math.pi * 49, rtol=0.04)
    for name in ("mean-size", "size-distribution"):
        assert Image.open(f"run/grains/{name}.png").width > 500


def test_grains_replaces_its_own_files_only(command, here):
    solve(grain_case(4, {"voronoi": 4}, [20, 20, 20], 24, 0), directory="run")
    for _ in range(2):
        assert "4 grain(s)" in command("grains", "run")
    (here / "counts.csv").write_text("mine\n")
    with pytest.raises(acmpi.InputError, match="did not write"):
        command("grains", "run", "-o", ".")
    assert (here / "counts.csv").read_text() == "mine\n"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.free_energy": "eta^2", "fields.eta.count": None}, "initial.voronoi: .*count"),
        ({"fields.eta.initial.expression": "0"}, "initial.voronoi: cannot go with"),
        ({"fields.eta.initial.voronoi": 0}, "initial.voronoi: .*whole number"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(acmpi.InputError, match=message):
        grain_case(2, {"voronoi": 4}, [9, 9], 8, 0).with_settings(settings)


def test_python_may_give_more_labels_than_fields():
    labels = np.arange(60)[:, None] // 10 + np.zeros((1, 8), dtype=int)  # six stripes
    with acmpi.Simulation(
        grain_case(3, 0, [60, 8], [96, 4], 0), initial=labels, write=False
    ) as run:
        values = [field.on_grid(np.arange(5, 60, 10), [4])[:, 0] for field in run.fields.values()]
    owners = np.argmax(values, axis=0)
    assert np.array_equal(owners[:3], owners[3:]) and len(set(owners)) == 3

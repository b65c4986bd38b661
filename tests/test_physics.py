"""Behaviour of the equation that was known before this solver."""

import numpy as np
import pytest
from support import make_case, solve

import acmpi


@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
def test_a_front_relaxes_to_tanh_with_the_known_energy(scheme):
    case = make_case(
        model__epsilon=0.05,
        domain__modes=[256, 3],
        initial__expression="tanh(x/0.2)",
        time__scheme=scheme,
        time__dt=0.002,
        time__end=2,
    )
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        x = np.linspace(-1, 1, 401)
        profile = simulation.field.on_grid(x, [0.3])[:, 0]
        energy = simulation.diagnostics().energy
    np.testing.assert_allclose(profile, np.tanh(x / (np.sqrt(2) * 0.05)), rtol=0, atol=1e-9)
    assert energy / 1.5 == pytest.approx(2 * np.sqrt(2) / 3, abs=1e-12)


def shrinking_error(dimension, epsilon):
    """The relative error in the rate of R², for a quarter or an eighth of a ball of radius 0.7."""
    radius, gamma = "hypot(x, y)" if dimension == 2 else "hypot(x, y, z)", 0.5
    rate = 2 * (dimension - 1) * gamma * epsilon
    case = make_case(
        dimension,
        model__epsilon=epsilon,
        model__mobility=gamma,
        domain__bounds=[[0, 1.2]] * dimension,
        domain__modes=round(1.9 / epsilon),
        domain__basis="cosine",
        initial__expression=f"tanh((0.7 - {radius})/(sqrt(2)*epsilon))",
        time__dt=epsilon / 5,
        time__end=0.24 / rate,
        time__A=0,
        time__B=0,
    )
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        x = np.linspace(0.3, 0.7, 2001)
        profile = simulation.field.on_grid(x, *[[0]] * (dimension - 1)).ravel()
    return abs((0.49 - np.interp(0, -profile, x) ** 2) / 0.24 - 1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_ball_shrinks_by_its_curvature_more_closely_as_epsilon_falls(dimension):
    wide, narrow = shrinking_error(dimension, 0.1), shrinking_error(dimension, 0.05)
    assert narrow < min(0.02, wide / 2.5)


def test_pfhub_7a_is_accurate_and_of_second_order():
    case = acmpi.Case.from_example("pfhub-7a")
    assert solve(case)[0].l2_error < 1e-5
    coarse, fine = (solve(case.with_settings({"time.dt": dt}))[0].l2_error for dt in (0.08, 0.04))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.05)


def test_pfhub_8a_reaches_the_converged_solid_fraction():
    assert solve(acmpi.Case.from_example("pfhub-8a"))[0].mean == pytest.approx(0.015383, abs=1e-5)


@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
def test_mass_is_conserved_over_ten_thousand_steps(scheme):
    case = make_case(
        model__epsilon=0.1,
        model__conserve_mass=True,
        initial__noise=0.5,
        time__scheme=scheme,
        time__end=100,
    )
    rows = []
    with acmpi.Simulation(case, write=False) as simulation:
        first = simulation.diagnostics()
        simulation.add_callback(lambda each: rows.append(each.diagnostics()))
        simulation.run()
    assert len(rows) == 10_000
    assert max(abs(row.mean - first.mean) for row in rows) < 1e-13
    assert np.diff([row.modified_energy for row in rows]).max() < 1e-12
    assert rows[-1].energy < first.energy / 2


@pytest.mark.parametrize(
    ("name", "energies"),
    [
        (
            "pfhub-1b",
            {0: 319.043, 5: 317.018, 10: 304.116, 20: 209.434, 100: 129.880, 1000: 73.983},
        ),
        ("pfhub-2b", {0: 9023.5, 5: 2789.3, 10: 2151.25, 20: 1434.61}),
    ],
)
def test_pfhub_energies_are_the_converged_ones(name, energies):
    """Those of a separate serial solver, at two resolutions that agree."""
    with acmpi.Simulation(acmpi.Case.from_example(name), write=False) as simulation:
        for time, energy in energies.items():
            simulation.run(until=time)
            assert simulation.diagnostics().energy == pytest.approx(energy, rel=5e-4)


def test_pfhub_1b_ends_as_one_straight_interface_within_its_evaluations():
    with acmpi.Simulation(acmpi.Case.from_example("pfhub-1b"), write=False) as simulation:
        first = simulation.diagnostics()
        simulation.run()
        last = simulation.diagnostics()
    assert last.time == 1e6 and simulation.evaluations < 60_000
    assert abs(last.mean - first.mean) < 1e-13
    assert last.energy == pytest.approx(200 * np.sqrt(2 * 2 * 5) * 0.4**3 / 6, rel=1e-3)

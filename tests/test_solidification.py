"""Dendrites and alloy fronts, against what the theory of a sharp interface says of them."""

import numpy as np
import pytest
from scipy.optimize import brentq

import acmpi

# The constants of Karma and Rappel's thin-interface limit.
A1, A2 = 5 * np.sqrt(2) / 8, 0.6267


def reach(phi, angle, farthest):
    """How far the solid extends from the origin in one direction."""
    direction = np.array([[np.cos(angle), np.sin(angle)]])
    return brentq(lambda r: phi(r * direction)[0], 0, farthest)


def test_a_dendrite_grows_at_the_speed_of_solvability_theory():
    """At an undercooling of 0.65 and an anisotropy of 0.05, that speed is 0.0469 D/d₀."""
    case = acmpi.Case.from_example(
        "pfhub-3a",
        {
            "parameters.D": 1,
            "fields.U.initial": -0.65,
            "domain.bounds": [[0, 160], [0, 160]],
            "domain.modes": 200,
            "time.end": 1000,
        },
    )
    tips = []
    with acmpi.Simulation(case, write=False) as simulation:
        for time in (600, 1000):
            simulation.run(until=time)
            tips.append(reach(simulation.fields["phi"], 0, 160))
    capillary_length = A1 * A2
    assert (tips[1] - tips[0]) / 400 * capillary_length == pytest.approx(0.0469, rel=0.04)


def grown_seed(folds, strength, turn):
    """A round seed in a periodic box, before its heat has reached the box's sides."""
    case = acmpi.Case.from_example(
        "pfhub-3a",
        {
            "parameters.D": 1,
            "parameters.a": f"1 + {strength}*cos({folds}*(atan2(dy(phi), dx(phi)) - {turn}))",
            "fields.phi.initial": "tanh((6 - hypot(x, y))/sqrt(2))",
            "fields.U.initial": -0.8,
            "domain.bounds": [[-36, 36], [-36, 36]],
            "domain.modes": 127,
            "domain.boundary": "periodic",
            "domain.basis": None,
            "time.end": 30,
        },
    )
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        return simulation.fields["phi"]


@pytest.mark.parametrize(
    ("folds", "strength", "turn"), [(4, 0.05, 0), (4, 0.05, 0.3), (6, 0.02, 0), (6, 0.02, 0.3)]
)
def test_a_seed_keeps_the_symmetry_of_its_anisotropy_and_not_the_grids(folds, strength, turn):
    phi = grown_seed(folds, strength, turn)
    angles = turn + np.linspace(0, 2 * np.pi, 8 * folds, endpoint=False)
    outline = np.array([reach(phi, angle, 36) for angle in angles])
    arms = outline.reshape(folds, 8)
    # Each arm points where the surface energy is greatest, and stands out as in Wulff's shape.
    assert np.all(np.diff(arms[:, :5]) < 0)
    assert arms[0, 0] / arms[0, 4] > 1 + strength
    np.testing.assert_allclose(arms, np.tile(arms[0], (folds, 1)), rtol=0, atol=2e-3)
    np.testing.assert_allclose(outline[1:], outline[:0:-1], rtol=0, atol=2e-3)


K, SPEED, DIFFUSIVITY = 0.3, 0.1, 2


def planar_front(tolerance, antitrapping=True):
    """The greatest relative drift of the solute, and the partition coefficient at the end."""
    case = acmpi.Case.from_example(
        "alloy",
        {
            "parameters.k": K,
            "parameters.speed": SPEED,
            "parameters.D": DIFFUSIVITY,
            "parameters.a": 1,
            "parameters.ahead": "x - front",
            "fields.U.flux": ["antitrapping*dx(phi)" if antitrapping else "0*antitrapping"],
            "domain.bounds": [[0, 200]],
            "domain.modes": 320,
            "domain.boundary": "neumann",
            "time.end": 400,
            "time.tolerance": tolerance,
        },
    )
    x = (np.arange(2000) + 0.5) / 10

    def concentration(simulation):
        phi, u = (simulation.fields[name].on_grid(x) for name in ("phi", "U"))
        return (1 + (1 - K) * u) * (1 + K - (1 - K) * phi) / (2 * K)

    with acmpi.Simulation(case, write=False) as simulation:
        means = [concentration(simulation).mean()]
        for time in np.linspace(50, 400, 8):
            simulation.run(until=time)
            means.append(concentration(simulation).mean())
        c, phi = concentration(simulation), simulation.fields["phi"]
    # The sharp interface's two concentrations are those of the bulk phases, continued to phi = 0.
    distance = x - brentq(lambda place: phi.on_grid([place])[0], 0, 200)
    behind, ahead = (abs(distance - side) < 5 for side in (-15, 15))
    solid = np.polyfit(distance[behind], c[behind], 1)[-1]
    liquid = 1 + np.exp(np.polyfit(distance[ahead], np.log(c[ahead] - 1), 1)[-1])
    return np.abs(np.array(means) / means[0] - 1).max(), solid / liquid


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_a_planar_alloy_front_keeps_its_solute_and_partitions_it(tolerance):
    drift, partition = planar_front(tolerance)
    assert drift < tolerance
    assert partition == pytest.approx(K, rel=0.02)


def test_without_the_antitrapping_flux_the_front_traps_solute():
    assert planar_front(1e-4, antitrapping=False)[1] > 1.02 * K

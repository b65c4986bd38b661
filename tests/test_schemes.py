"""Energy laws, orders of convergence, and steps of unequal length."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from support import make_case, solve

import acmpi

SCHEMES = ["sl-bdf2", "sl-cn"]


class Quadrature:
    """Norms and the energy on [−1, 1]², from point values alone, with none of the solver's sums."""

    def __init__(self, modes):
        self.nodes, weights = legendre.leggauss(2 * modes)
        self.weights = np.outer(weights, weights)
        slopes = legendre.legval(self.nodes, legendre.legder(np.eye(modes))).T
        self.derivative = slopes @ np.linalg.pinv(legendre.legvander(self.nodes, modes - 1))

    def square(self, u):
        return (self.weights * u**2).sum()

    def gradient(self, u):
        return self.square(self.derivative @ u) + self.square(u @ self.derivative.T)

    def energy(self, u, epsilon):
        beyond = np.abs(u) - 2
        density = np.where(beyond > 0, 9 / 4 + 6 * beyond + 11 / 2 * beyond**2, (u**2 - 1) ** 2 / 4)
        return epsilon / 2 * self.gradient(u) + (self.weights * density).sum() / epsilon


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("choice", ["auto", "unconditional"])
@settings(max_examples=8)
@example(exponent=-3.0, epsilon=0.075, gamma=1.0, seed=0, amplitude=1.0, conserved=False)
@example(exponent=2.0, epsilon=0.075, gamma=1.0, seed=0, amplitude=9.0, conserved=True)
@given(
    exponent=st.floats(-3, 2),
    epsilon=st.floats(0.03, 0.5),
    gamma=st.floats(0.2, 3),
    seed=st.integers(0, 1000),
    amplitude=st.floats(0.5, 9),
    conserved=st.booleans(),
)
def test_the_full_energy_inequality(
    scheme, choice, exponent, epsilon, gamma, seed, amplitude, conserved
):
    tau, stiff, grid = 10**exponent, 11 / epsilon, Quadrature(12)
    is_bdf2, rate = scheme == "sl-bdf2", 1 / (10**exponent * gamma)
    if choice == "auto":
        big_a, b = (
            max(0, (stiff / 2 - rate) / tau),
            max(0, stiff - rate / 2) if is_bdf2 else stiff / 2,
        )
    else:
        big_a, b = gamma * stiff**2 / 16, stiff if is_bdf2 else stiff / 2
    weight = rate / 4 + stiff / 2 + b / 2 if is_bdf2 else stiff / 4 + b / 2
    a = rate + big_a * tau - stiff / 2
    bend = rate / 4 + b / 2 - stiff / 2 if is_bdf2 else b / 2 - stiff / 4

    case = acmpi.Case.from_dict(
        {
            "model": {"epsilon": epsilon, "mobility": gamma, "conserve_mass": conserved},
            "domain": {"bounds": [[-1, 1]] * 2, "modes": 12},
            "initial": {"expression": "0.3*x", "noise": amplitude, "seed": seed},
            "time": {"scheme": scheme, "dt": tau, "end": 25 * tau, "A": choice, "B": choice},
        }
    )
    with acmpi.Simulation(case, write=False) as simulation:
        levels, modified = [simulation.field.on_grid(grid.nodes, grid.nodes)], []
        for _ in range(24):
            simulation.step()
            levels.append(simulation.field.on_grid(grid.nodes, grid.nodes))
            change = levels[-1] - levels[-2]
            modified.append(grid.energy(levels[-1], epsilon) + weight * grid.square(change))
            assert simulation.diagnostics().modified_energy == pytest.approx(
                modified[-1], rel=1e-11
            )
            if len(modified) > 1:
                fall = a * grid.square(change) + bend * grid.square(
                    change - levels[-2] + levels[-3]
                )
                fall += epsilon / 2 * grid.gradient(change) * is_bdf2
                assert modified[-1] + fall <= modified[-2] * (1 + 1e-12)


def orders(errors):
    return [np.log2(coarse / fine) for coarse, fine in itertools.pairwise(errors)]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("end", [0.4, 0.40337], ids=["whole", "short last step"])
def test_second_order_against_the_logistic_solution(scheme, end):
    exact = 0.1 / np.sqrt(0.01 + 0.99 * np.exp(-2 * end / 0.25))
    case = make_case(
        1, initial__expression="0.1", time__scheme=scheme, time__end=end, time__A=3, time__B=2
    )
    results = [solve(case.with_settings({"time.dt": dt})) for dt in (0.002, 0.001, 0.0005)]
    assert [row.time for row, _ in results] == [end] * 3
    assert orders([abs(row.mean - exact) for row, _ in results]) == pytest.approx([2, 2], abs=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_second_order_with_a_manufactured_solution(scheme):
    exact = "cos(pi*x)*cos(2*pi*y/1.5)*sin(3*t + 1)"
    case = make_case(
        model__exact=exact,
        model__source="manufactured",
        initial__expression=exact,
        domain__modes=24,
        time__scheme=scheme,
        time__A=1,
        time__B=1,
    )
    errors = [solve(case.with_settings({"time.dt": dt}))[0].l2_error for dt in (4e-3, 2e-3, 1e-3)]
    assert orders(errors) == pytest.approx([2, 2], abs=0.05)


STEADY = {  # each meets its walls' condition, and none is a finite sum of its modes
    "legendre": ({}, "exp(cos(pi*x))/3"),
    "cosine": ({"domain__basis": "cosine"}, "exp(sin(pi*x/2))/3"),
    "periodic": ({"domain__boundary": "periodic"}, "exp(sin(pi*x + 1))/3"),
    "dirichlet": (
        {"domain__boundary": {"dirichlet": [-0.2, 0.6]}},
        "0.2 + 0.4*x + sin(pi*x)*exp(x)/4",
    ),
}


@pytest.mark.parametrize("family", STEADY)
def test_spectral_convergence_to_a_floor_that_holds(family):
    axis, exact = STEADY[family]
    case = make_case(
        1, model__exact=exact, model__source="manufactured", initial__expression=exact, **axis
    )
    errors = [
        solve(case.with_settings({"domain.modes": m}))[0].l2_error
        for m in (6, 12, 24, 56, 511, 512)
    ]
    assert errors[0] > 1e-5
    assert errors[2] < errors[1] * min(0.01, errors[1] / errors[0]) or errors[2] < 1e-14
    assert max(errors[3:]) < 2e-12


def test_mixed_axes_in_3d_hold_an_exact_solution():
    exact = "(2*y/1.5 - 1)*0.5 + exp(sin(pi*x))*sin(pi*y/1.5)*cos(pi*z)/5"
    case = make_case(
        3,
        model__exact=exact,
        model__source="manufactured",
        initial__expression=exact,
        domain__modes=[29, 20, 5],
        domain__basis="cosine",
        domain__boundary=["periodic", {"dirichlet": [-0.5, 0.5]}, "neumann"],
    )
    assert solve(case)[0].l2_error < 1e-12


def test_two_dirichlet_axes_share_their_value():
    exact = "0.7 + sin(pi*x)*sin(pi*y/1.5)*exp(x)/4"
    walls = {"dirichlet": [0.7, 0.7]}
    case = make_case(
        model__exact=exact,
        model__source="manufactured",
        initial__expression=exact,
        domain__modes=26,
        domain__boundary=walls,
    )
    assert solve(case)[0].l2_error < 1e-12


def test_times_are_decimal_and_the_last_step_is_short():
    times = []
    with acmpi.Simulation(make_case(1, time__dt=0.1, time__end=0.45), write=False) as simulation:
        simulation.add_callback(lambda each: times.append(each.time))
        simulation.run()
        assert simulation.diagnostics().dt == pytest.approx(0.05)
    assert times == [0.1, 0.2, 0.3, 0.4, 0.45]


@pytest.mark.parametrize(
    ("given_values", "count"),
    [({"time__A": 0, "time__B": 0}, 1), ({"time__A": "unconditional"}, 0), ({}, 0)],
)
def test_a_missing_guarantee_is_said_once(given_values, count, caplog):
    solve(make_case(time__dt=0.05, **given_values))
    assert caplog.text.count("lack the proven guarantee") == count


def test_a_blow_up_names_the_step_and_keeps_the_last_good_checkpoint(tmp_path):
    case = make_case(time__dt=1, time__end=500, time__A=0, time__B=0, output__checkpoint_every=1)
    with pytest.raises(acmpi.RunError, match=r"blew up at step \d+ .*time.dt.*time.A and time.B"):
        solve(case, directory=tmp_path)
    assert np.abs(acmpi.load(tmp_path)([[0, 0], [0.5, 1]])).max() < 10

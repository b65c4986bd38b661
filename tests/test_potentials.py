import numpy as np
import pytest
from support import make_case, solve

import acmpi
from acmpi.model.potential import Potential


def test_the_double_well_continues_as_a_parabola():
    potential = Potential(make_case())
    phi = np.array([-3.0, -2, 0.5, 2, 3])
    assert potential.lipschitz == 11
    assert potential.phases() == pytest.approx((-1, 1), abs=1e-14)
    np.testing.assert_allclose(potential.force.evaluate(phi=phi), [-17, -6, -0.375, 6, 17])
    np.testing.assert_allclose(
        potential.density.evaluate(phi=phi), [13.75, 2.25, 0.140625, 2.25, 13.75]
    )
    assert Potential(make_case(model__potential_range=[-1, 1])).lipschitz == 2


def test_the_largest_curvature_may_lie_inside_the_range():
    potential = Potential(make_case(model__potential="exp(-50*(phi - 0.123456)^2)"))
    assert potential.lipschitz == pytest.approx(100, rel=1e-12)


def test_a_typed_quartic_is_the_built_in_one():
    typed = make_case(model__potential="0.25*phi**4 - phi^2/2 + 1/4")
    np.testing.assert_allclose(solve(typed)[1], solve(make_case())[1], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "potential",
    [
        "phi*log(phi)",
        "1/(phi - 0.3001)",
        "sqrt(phi)",
        "abs(phi - 0.1)",
        "log(abs(phi - 0.30001))",
        "floor(phi)",
        "exp(exp(9*phi))",
    ],
)
def test_a_potential_that_is_not_smooth_on_its_range_is_refused(potential):
    with pytest.raises(acmpi.InputError, match=r"model\.potential: .*model\.potential_range"):
        acmpi.Simulation(
            make_case(model__potential=potential, model__potential_range=[-2, 2]), write=False
        )


@pytest.mark.parametrize("name", ["tilted-well", "flory-huggins"])
@pytest.mark.parametrize("scheme", ["sl-bdf2", "sl-cn"])
@pytest.mark.parametrize("dt", [0.001, 10])
def test_the_energy_law_holds_for_other_potentials(name, scheme, dt):
    settings = {"domain.modes": 24, "time.scheme": scheme, "time.dt": dt, "time.end": 40 * dt}
    case = acmpi.Case.from_example(name, settings | {"initial.noise": 4})  # far beyond the range
    energies = []
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.add_callback(lambda each: energies.append(each.diagnostics().modified_energy))
        simulation.run()
    assert np.diff(energies).max() < 0


def test_a_source_is_integrated_in_time():
    case = make_case(
        model__potential="0", model__mobility=3, model__source="2*t + 1", initial__expression="0"
    )
    row, _ = solve(case.with_settings({"time.scheme": "sl-cn", "time.startup_steps": 100}))
    assert row.mean == pytest.approx(0.2**2 + 0.2, abs=2e-6)


def test_a_source_that_stops_being_finite_fails_the_run():
    with pytest.raises(acmpi.RunError, match=r"step 11 .*model\.source"):
        solve(make_case(model__source="sqrt(0.105 - t)"))


def test_fewer_quadrature_points_change_a_resolved_run_little():
    case = make_case(domain__modes=40)
    difference = np.abs(
        solve(case.with_settings({"domain.quadrature": 1}))[1] - solve(case)[1]
    ).max()
    assert 0 < difference < 1e-7

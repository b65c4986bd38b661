"""A conserved field's phases are the points of the common tangent."""

import shutil
from math import log

import pytest
from scipy.optimize import fsolve
from support import TESTS, problem, run_steps, solve

import acmpi
from acmpi.model.equation import Equation


@pytest.mark.parametrize("tilt", [0.18, -50])
@pytest.mark.parametrize(
    "dynamics", [{}, {"fields__c__dynamics": "allen-cahn", "fields__c__conserve_mass": True}]
)
def test_a_linear_term_does_not_change_the_contact_angle(tilt, dynamics, caplog):
    row, _ = solve(problem("tilted-wells", parameters__tilt=tilt, **dynamics))
    assert row.energy - 400 * tilt == pytest.approx(4.08248, abs=1e-5)
    assert not caplog.text


@pytest.mark.parametrize(("length", "chi"), [(3, 1.6), (10, 1.1)])
def test_an_asymmetric_blend_has_two_phases(length, chi):
    def potentials(c):
        """Flory's, of the polymer and of the solvent."""
        solvent = log(1 - c) + (1 - 1 / length) * c + chi * c**2
        return log(c) + (1 - length) * (1 - c) + length * chi * (1 - c) ** 2, solvent

    def mismatch(pair):
        return [a - b for a, b in zip(*map(potentials, pair), strict=True)]

    energy = f"c*log(c)/{length} + (1 - c)*log(1 - c) + {chi}*c*(1 - c)"
    case = problem("tilted-wells", model__free_energy=energy, fields__c__initial=0.3)
    wanted = fsolve(mismatch, {3: [0.06, 0.78], 10: [0.01, 0.6]}[length], xtol=1e-12)
    assert Equation(case).phases == pytest.approx(wanted, rel=1e-9)


def test_a_field_that_is_not_conserved_keeps_its_minima():
    case = problem("tilted-wells", fields__c__dynamics="allen-cahn")
    for c in Equation(case).phases:
        assert 2 * c * (1 - c) * (1 - 2 * c) == pytest.approx(-0.18)


def test_a_stored_run_keeps_the_wall_energy_that_it_began_with(tmp_path, caplog):
    """Format 2 stored it after ten steps. The release that wrote it ends at this energy."""
    run = shutil.copytree(TESTS / "formats" / "version-2-wetting", tmp_path / "run")
    case = acmpi.Case.from_file(run / "typed.toml")
    run_steps(case, 5, directory=run)
    assert solve(case, directory=run)[0].energy == pytest.approx(3.272683, rel=1e-5)
    assert 'model.wells = "tangent"' in caplog.text
    caplog.clear()
    anew = case.with_settings({"model.wells": "tangent"})
    assert solve(anew, directory=run, overwrite=True)[0].energy > 3.29
    assert "model.wells" not in caplog.text


def test_steep_wells_do_not_make_a_resolved_front_look_thin(caplog):
    assert solve(problem("false-modes"))[0].energy == pytest.approx(0.0774073, rel=2e-5)
    assert not caplog.text

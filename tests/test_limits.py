"""No limit on a number depends on the units that it is given in."""

import numpy as np
import pytest
from support import TESTS, make_case, solve

import acmpi


def test_iron_and_chromium_in_si_units():
    """At a third of the size along each axis, to be quick."""
    smaller = {"domain.bounds": [[0, 8e-9]] * 2, "domain.modes": 32}
    case = acmpi.Case.from_file(TESTS / "problems/plain-si.toml", smaller)
    found, wanted = (solve(each)[1] for each in (case, case.with_settings({"parameters.Vm": 1})))
    assert np.ptp(wanted) > 0.4
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)


def separating(length=1.0, energy=1.0, size=1.0, time=1.0):
    """The last energy and field of one problem, run in these units and turned back."""
    field = {
        "dynamics": "cahn-hilliard",
        "kappa": "0.02*E*(L/S)^2",
        "mobility": "0.05*(L*S)^2/(E*T)",
        "initial": "0.5*S*cos(pi*x/L)*cos(pi*y/L)",
    }
    tables = {
        "parameters": {"L": length, "E": energy, "S": size, "T": time},
        "model": {"free_energy": "E*((u/S)^2 - 1)^2/4"},
        "fields": {"u": field},
        "domain": {"bounds": [[0, length]] * 2, "modes": 20},
        "time": {"end": time},
    }
    row, values = solve(acmpi.Case.from_dict(tables))
    return [row.energy / (energy * length**2), *values.ravel() / size]


@pytest.mark.parametrize(
    "units",
    [
        {"length": 1e-35},
        {"length": 1e40},
        {"energy": 1e45},
        {"energy": 1e-60},
        {"size": 1e35},
        {"size": 1e-40},
        {"time": 1e-44},
        {"time": 1e60},
        {"length": 1e-35, "energy": 1e80, "time": 1e-44},
    ],
    ids=str,
)
def test_any_units_give_the_same_run(units):
    np.testing.assert_allclose(separating(**units), separating(), rtol=0, atol=1e-6)


@pytest.mark.parametrize("length", [1e-100, 1e100])
def test_a_box_whose_powers_are_no_doubles_is_refused(length):
    with pytest.raises(acmpi.InputError, match=r"domain.bounds: .*Choose a unit"):
        make_case(1, domain__bounds=[[0, length]])


def test_a_file_may_hold_large_values_but_no_marks_of_missing_data(here):
    ramp = np.linspace(0, 1, 20)
    settings = {"initial__expression": None, "initial__file": "ramp.npy", "time__end": 0}
    np.save("ramp.npy", 1e40 * ramp)
    found = solve(make_case(1, initial__levels=[0, 1e40], **settings))[1]
    np.testing.assert_allclose(found, np.linspace(-1, 1, 9), rtol=0, atol=0.06)
    for mark in (9.969209968386869e36, np.finfo(np.float32).min, np.inf, np.nan):
        np.save("ramp.npy", np.float32([*ramp, mark]))
        with pytest.raises(acmpi.InputError, match="NaN, infinite or huge"):
            solve(make_case(1, **settings))

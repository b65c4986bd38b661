"""Starts from arrays and functions."""

import math

import numpy as np
import pytest
from support import make_case, mixed_case, results_of, run_steps, solve, values_of

import acmpi

pytestmark = pytest.mark.usefixtures("here")

WALLS = [
    {},
    {"domain__basis": "cosine"},
    {"domain__boundary": "periodic"},
    {"domain__boundary": [{"dirichlet": [0, 1]}, "neumann"]},
    {"walls__y_low__contact_angle": 60},
]


def smooth(x, y=0, z=None):
    values = 0.6 * np.sin(2 * x + 0.4) * np.cos(1.5 * y - 0.3) + 0.1 * x * y
    return values if z is None else values + 0.2 * np.sin(3 * z + x)


def start_of(case, initial):
    with acmpi.Simulation(case, initial=initial, write=False) as simulation:
        return simulation.fields


@pytest.mark.parametrize(("dimension", "settings"), [(3, {}), *((2, each) for each in WALLS)])
def test_a_function_gives_what_its_expression_gives(dimension, settings):
    case = make_case(dimension, **settings)
    found = solve(case.with_settings({"initial.expression": None}), initial=smooth)[1]
    np.testing.assert_allclose(found, solve(case)[1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("settings", WALLS)
def test_a_field_fed_back_is_the_same_field(settings):
    case = make_case(domain__modes=48, **settings)
    field = acmpi.solve(case).field()
    for initial, error in (np.asarray(field), 1e-3), (field.to_xarray().T, 1e-3), (field, 2e-5):
        again = start_of(case, initial)["phi"]
        np.testing.assert_allclose(values_of(again, 23), values_of(field, 23), rtol=0, atol=error)


def test_a_dict_replaces_just_the_fields_that_it_names():
    case = mixed_case(domain__boundary="neumann")
    own, x = start_of(case, None), np.linspace(-1, 1, 15)[:, None] + np.zeros(12)
    fields = start_of(case, {"c": x, "eta2": lambda x, y: x**2})
    assert np.array_equal(fields["eta1"], own["eta1"])
    np.testing.assert_allclose([fields["c"], fields["eta2"]], [x, x**2], rtol=0, atol=1e-12)
    for family in [x, 0.5], np.array([x, 0 * x + 0.5]):
        fields = start_of(case, {"eta": family})
        np.testing.assert_allclose(
            [fields["eta1"], fields["eta2"]], [x, 0 * x + 0.5], rtol=0, atol=1e-12
        )


def test_a_case_may_leave_its_start_to_python():
    """The default start would be out of the logarithm's reach."""
    case = mixed_case(
        fields__c__initial=None, model__free_energy="c*log(c) + sum(eta^2)", time__end=0.01
    )
    assert acmpi.solve(case, {"c": 0.3}).table["mean_c"] == pytest.approx(0.3)
    with pytest.raises(acmpi.InputError, match="not finite on the start"):
        acmpi.solve(case, {"c": -0.3})


def test_whole_numbers_are_the_two_phases(caplog):
    mask = np.arange(40) < 10
    for labels, warns in (mask, False), (np.where(mask, 1, -1), False), (255 * mask, True):
        mean = acmpi.solve(make_case(1, time__end=0), labels).table["mean"][0]
        assert mean == pytest.approx(-0.5) and ("astype(float)" in caplog.text) == warns
    np.testing.assert_allclose(start_of(make_case(1), np.zeros(5, int))["phi"], 0)
    np.testing.assert_allclose(start_of(make_case(1), np.zeros(5, bool))["phi"], -1)


def test_the_start_is_part_of_a_runs_identity(here):
    case, array = make_case(), np.linspace(0, 1, 20).reshape(4, 5)
    acmpi.solve(case, array, "whole")
    run_steps(case, 7, initial=array, directory="resumed")
    acmpi.solve(case, np.asfortranarray(array), "resumed")
    assert results_of("resumed") == results_of("whole")
    assert "Python gave the start" in (here / "whole/case.toml").read_text()

    acmpi.solve(case, smooth, "function")
    assert acmpi.solve(case, lambda x, y: smooth(x, y), "function").finished
    acmpi.solve(case, None, "plain")
    for other, directory in [
        (array[::-1], "whole"),
        (None, "whole"),
        (lambda x, y: smooth(x, y) + 1e-9 * (np.hypot(x, y - 0.7) < 0.1), "function"),
        (array, "plain"),
    ]:
        with pytest.raises(acmpi.InputError, match="holds a run that began from"):
            acmpi.solve(case, other, directory)
    with pytest.raises(acmpi.InputError, match="began from an array or a function"):
        acmpi.solve("whole/case.toml")
    assert acmpi.solve(case, -array, "whole", overwrite=True).table["mean"][0] < 0


def test_a_typed_potentials_range_holds_the_start():
    case = make_case(1, model__potential="(phi - 3)^2*(phi - 4)^2", time__end=0)
    typed = acmpi.solve(case.with_settings({"initial.expression": "4.5 + 1.5*x"})).case
    for initial in np.linspace(3, 6, 9), lambda x: 4.5 + 1.5 * x:
        found = acmpi.solve(case, initial).case.model.potential_range
        assert found == pytest.approx(typed.model.potential_range, abs=0.01) and found[1] > 6


def test_resolution_is_judged_along_the_axes_of_the_given_start(caplog):
    case = make_case(model__epsilon=0.05, domain__modes=[120, 4], time__end=0, time__dt=None)
    start_of(case, lambda x, y: np.tanh(x / 0.07))
    start_of(case, np.outer(np.linspace(-1, 1, 9), np.ones(3)))
    assert not caplog.text
    start_of(case.with_settings({"initial.expression": "x"}), np.eye(5))
    assert "under-resolved" in caplog.text


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (np.zeros(5), r"shape \(5,\), but the case is 2D"),
        (np.full((3, 3), np.nan), "NaN"),
        (np.zeros((3, 3), complex), "complex"),
        ([[1, 2], [3]], "rows differ"),
        ("sin(x)", "belongs in the case"),
        ({"psi": 1}, "Did you mean phi"),
        (lambda x: x, r"function\(x, y\) failed with TypeError"),
        (lambda x, y: math.tanh(x), "use NumPy"),
        (lambda x, y: None, "gave object values"),
        (lambda x, y: np.where(x > 0, np.inf, 0), "not finite at x = 0"),
    ],
)
def test_a_bad_start_is_refused_before_anything_is_written(initial, message, here):
    with pytest.raises(acmpi.InputError, match=f"^initial.*{message}"):
        acmpi.solve(make_case(), initial)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("initial", "message"),
    [(1.0, "dict by name"), ({"eta": [1.0]}, "family of 2"), ({"eta": [0, 1], "eta1": 0}, "twice")],
)
def test_several_fields_need_their_names(initial, message):
    with pytest.raises(acmpi.InputError, match=message):
        start_of(mixed_case(), initial)


def test_each_label_gets_a_field_of_the_family():
    labels = np.full((8, 4), 7)
    labels[:2] = 30
    case = mixed_case(fields__eta__count=3, domain__boundary="neumann", time__end=0)
    table = acmpi.solve(case, {"eta": labels}).table
    assert [table[f"mean_eta{k}"][0] for k in (1, 2, 3)] == pytest.approx([0.75, 0.25, 0])
    with pytest.raises(acmpi.InputError, match="9 labels for 3 fields"):
        start_of(case, {"eta": np.random.default_rng(0).integers(0, 9, (20, 10))})


def test_a_restart_goes_on_without_the_given_start():
    case = make_case(initial__expression=None)
    acmpi.solve(case.with_settings({"time.end": 0.1}), smooth, "first")
    found = solve(case, restart="first", directory="second")[1]
    np.testing.assert_allclose(found, solve(make_case())[1], rtol=0, atol=1e-12)

"""Input is read as it was meant, or the run says how it was read."""

import pickle

import numpy as np
import pytest
from support import acmpi_command, make_case, mixed_case, solve

import acmpi
from acmpi.case.examples import examples
from acmpi.checks.reading import reading_warnings
from acmpi.cli.options import read_case

# Two forms of each letter, of which Python's parser knows only the second.
FORMS = [
    ("\u00b5", "\u03bc"),  # mu
    ("\u03d5", "\u03c6"),  # phi
    ("\u03f5", "\u03b5"),  # epsilon
    ("\u2126", "\u03a9"),  # Omega
    ("\u2113", "l"),
    ("e\u0301", "\u00e9"),
]


def start_of(case):
    return case.formulas.fields[0].start.value


@pytest.mark.parametrize("forms", FORMS)
def test_either_form_of_a_letter_names_the_one_that_is_defined(forms, here):
    for defined in forms:
        for typed in forms:
            case = make_case(parameters={defined: 0.25}, initial__expression=f"2*{typed}")
            assert start_of(case) == 0.5 and not reading_warnings(case)
            (here / "case.toml").write_text(case.to_toml(), encoding="utf-8")
            for key in forms:
                changed = read_case("case.toml", (f"parameters.{key}=3",))
                assert changed.parameters == {defined: 3} and not reading_warnings(changed)


@pytest.mark.parametrize(("one", "other"), [*FORMS, ("R", "r")])
def test_two_forms_that_are_both_defined_stay_apart(one, other):
    text = f"lambda*{one} + {other}"
    in_a_table = make_case(parameters={one: 1, other: 2, "lambda": 10}, initial__expression=text)
    by_settings = make_case().with_settings(
        {f"parameters.{one}": 1, f"parameters.{other}": 2, "parameters.lambda": 10}
        | {"initial.expression": text}
    )
    for case in (in_a_table, by_settings, acmpi.Case.from_toml(in_a_table.to_toml())):
        assert start_of(case) == 12 and not reading_warnings(case)
        assert start_of(case.with_settings({f"parameters.{one}": 3})) == 32


def test_a_name_in_any_alphabet_needs_no_quotes(here):
    (here / "case.toml").write_text(
        'parameters.µ = 2\n[model]\nfree_energy = "µ*η^2"\n[fields.η]\nkappa = "µ"\n'
        "[domain]\nbounds = [[0, 1]]\nmodes = 8\n[time]\nend = 1\n",
        encoding="utf-8",
    )
    case = read_case("case.toml", ("walls.x_low.value={η = 3}", "fields.η.mobility=0.5*µ"))
    assert (case.fields["η"].kappa, case.fields["η"].mobility) == (2, 1)
    assert case.walls.x_low.value == {"η": "3.0"}


def test_a_third_form_is_refused():
    parameters = {"ϕ": 1, "φ": 2}
    with pytest.raises(acmpi.InputError, match="could be ϕ or φ"):
        make_case(parameters=parameters, initial__expression="𝜑")
    with pytest.raises(acmpi.InputError, match="could be ϕ or φ"):
        make_case(parameters=parameters).with_settings({"parameters.𝜑": 3})


def test_fields_and_their_walls_in_two_forms():
    case = acmpi.Case.from_dict(
        {
            "model": {"free_energy": "(ϕ - 1)^2 + (φ - 2)^2 + (\u03bc - 3)^2"},
            "fields": {name: {"kappa": 1, "initial": 0} for name in ("ϕ", "φ", "\u00b5")},
            "domain": {"bounds": [[0, 1]], "modes": 12},
            "walls": {"x_low": {"value": {"φ": 2, "\u03bc": 3}}},
            "time": {"end": 12},
        }
    ).with_settings({"fields.\u03bc.mobility": 2})
    assert case.fields["\u00b5"].mobility == 2
    with acmpi.Simulation(case, write=False) as simulation:
        simulation.run()
        found = [field([[0.5]])[0] for field in simulation.fields.values()]
    np.testing.assert_allclose(found, [1, 2, 3], rtol=1e-4)
    with pytest.raises(acmpi.InputError, match="twice"):
        case.with_settings({"walls.x_low.value": {"\u00b5": 1, "\u03bc": 3}})


@pytest.mark.parametrize(
    ("settings", "message", "remedy"),
    [
        (
            {"model.potential": "(phi^2 - 1)^2/4 + T*phi + T^2"},
            "model.potential: T is not defined, so it is read as the time t.",
            {"parameters.T": 0.1},
        ),
        (
            {"parameters": {"r": 0.5}, "initial.expression": "R*x + r"},
            "initial.expression: R is not defined, so it is read as r.",
            {"parameters.R": 0.1},
        ),
        (
            {"parameters": {"l": 1}, "time.end": "2*L"},
            "'2*L': L is not defined, so it is read as l.",
            {"time.end": "2*l"},
        ),
        (
            {"parameters": {"strain": "0.1/Y"}, "model.source": "strain"},
            "parameters.strain: Y is not defined, so it is read as the coordinate y.",
            {"parameters.Y": 200},
        ),
        *(
            (
                {"walls.y_low.contact_angle": angle},
                f"write contact_angle = {degrees}.",
                {"walls.y_low.contact_angle": degrees},
            )
            for angle, degrees in [("pi/3", 60), ("acos(-0.5)", 120), (3.1416, 180)]
        ),
        (
            {"parameters": {"a": 1, "b": "2*a"}, "parameters.a": 1},
            "parameters.a: it is set, but nothing uses it",
            {"model.mobility": "b"},
        ),
    ],
)
def test_what_was_probably_meant_otherwise_gets_one_warning(settings, message, remedy):
    case = make_case().with_settings(settings).with_settings({"output.diagnostics_every": 2})
    for copy in (case, pickle.loads(pickle.dumps(case))):
        (warning,) = reading_warnings(copy)
        assert message in warning
    assert not reading_warnings(case.with_settings(remedy))


@pytest.mark.parametrize(
    "settings",
    [
        {"initial.expression": "SIN(PI*x)*Cos(Pi*y)"},
        {"walls.y_low.contact_angle": 0, "walls.y_high.contact_angle": 2},
        {"walls.y_low.contact_angle": "acos(0.3)*180/pi"},
        {"parameters": {"spare": 1}},
        {"parameters.a": 1, "output.integrals": {"total": "a*phi"}},
        {"parameters.a": 1, "domain.bounds": [[0, "a"], [0, 1]]},
        {"parameters.a": 1, "model.epsilon": "a/4"},
    ],
)
def test_ordinary_input_gets_none(settings):
    assert not reading_warnings(make_case().with_settings(settings))


@pytest.mark.parametrize("name", examples())
def test_no_example_gets_one_whichever_parameter_is_set(name):
    case = acmpi.Case.from_example(name)
    settings = {f"parameters.{key}": value for key, value in case.parameters.items()}
    assert not reading_warnings(case.with_settings(settings))


def test_a_conserved_field_needs_a_start_from_somewhere(here, caplog):
    case = mixed_case(fields__c__initial=None, fields__eta__initial=None, time__end=0)
    solve(case, directory="first")
    assert caplog.text.count("fields.c.initial: none is given") == 1
    assert "fields.eta.initial" not in caplog.text
    caplog.clear()
    solve(case, restart="first")
    solve(case, initial={"c": lambda x, y: 0.4 + 0 * x})
    solve(case.with_settings({"fields.c.initial": {"expression": "0.4", "noise": 0.01}}))
    assert "none is given" not in caplog.text


@pytest.mark.parametrize("words", [["check"], ["run", "-o", "out"]])
def test_check_and_run_each_warn_once(words, here):
    case = make_case(parameters={"a": 1}, model__source="0.01*T", time__end=0.02)
    (here / "case.toml").write_text(case.to_toml())
    code, output = acmpi_command(*words, "case.toml", "--set", "parameters.a=2")
    assert code == 0
    assert output.count("T is not defined") == output.count("nothing uses it") == 1

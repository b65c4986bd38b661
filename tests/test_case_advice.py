"""The advice in a refusal of a case works when it is followed."""

import copy
import re
import tomllib

import pytest

import acmpi
from acmpi.case.fields import FieldSection
from acmpi.case.initial import Initial
from acmpi.case.sections import SECTIONS

SHARED = """
[domain]
bounds = [[0, 1], [0, 1]]
modes = 8
boundary = "neumann"
basis = "legendre"
quadrature = 3
precision = "single"
[walls]
x_low = {contact_angle = 60, energy = "0.1"}
[time]
end = 1
dt = 0.01
scheme = "sl-cn"
A = 1
tolerance = 1e-3
steady = 1e-6
[output]
directory = "noise"
snapshot_interval = 0.5
probes = {middle = [0.5, 0.5]}
"""
OWN = 'mobility = 2\nconserve_mass = true\nsource = "0.1"\nexact = "0"\n'
PAPER = tomllib.loads(
    f'{SHARED}[model]\nepsilon = 0.1\npotential = "phi^2"\npotential_range = [-3, 3]\n{OWN}'
    'temperature = 0\n[initial]\nexpression = "x"\nnoise = 0.1\nseed = 3'
)
FIELDS = tomllib.loads(
    f'{SHARED}[model]\nfree_energy = "u^2"\ntemperature = 0\n[fields.u]\nkappa = 1\n{OWN}'
    'dynamics = "allen-cahn"\ninitial = {expression = "x", noise = 0.1, seed = 3}'
)
COMMON = ["", "model", "domain", "walls", "walls.x_low", "time", "output"]
FORMS = {
    "paper": (PAPER, [*COMMON, "initial"]),
    "fields": (FIELDS, [*COMMON, "fields.u", "fields.u.initial"]),
}
EVERY_KEY = {key for table in (*SECTIONS.values(), FieldSection) for key in table.model_fields}


def at(tables, place):
    for name in filter(None, place.split(".")):
        tables = tables.setdefault(name, {})
    return tables


def changed(tables, settings):
    tables = copy.deepcopy(tables)
    for path, value in settings.items():
        place, _, key = path.rpartition(".")
        at(tables, place)[key] = value
        if value is None:
            del at(tables, place)[key]
    return tables


def refusal(tables, key=""):
    with pytest.raises(acmpi.InputError) as caught:
        acmpi.Case.from_dict(tables)
    return next(line for line in str(caught.value).splitlines() if line.startswith(key))


def followed(tables, path):
    """The case after doing just what the message about that key says."""
    place, _, key = path.rpartition(".")
    advice, value = refusal(tables, path.lstrip(".")), at(tables, place)[key]
    settings = {path: None}
    if match := re.search(r"Under \[(.*)\], make the start initial = (.*)\.$", advice):
        settings[f"{match[1]}.initial"] = tomllib.loads(f"initial = {match[2]}")["initial"]
    elif match := re.search(r"Did you mean \S+\.(\w+)\? It belongs under \[(.*)\]", advice):
        settings[f"{match[2]}.{match[1]}"] = value
    elif match := re.search(r"as in x_low = (.*) under \[walls\]", advice):
        wall = tomllib.loads(f"wall = {match[1]}")["wall"]
        settings |= {f"walls.x_low.{name}": each for name, each in wall.items()}
    elif match := re.search(r"Did you mean (\w+)\?$", advice):
        settings[f"{place}.{match[1]}"] = value
    else:
        assert "remove" in advice.lower(), advice
    return acmpi.Case.from_dict(changed(tables, settings))


@pytest.mark.parametrize("form", FORMS)
def test_any_key_in_any_wrong_table_is_sent_home(form):
    tables, places = FORMS[form]
    wanted = acmpi.Case.from_dict(tables)
    for home in places[1:]:
        for key, value in at(tables, home).items():
            for place in (each for each in places if not f"{each}.".startswith(f"{home}.{key}.")):
                # A field with no kappa is told so before its start is read.
                if place != home and (key, place) != ("kappa", "fields.u.initial"):
                    moved = changed(tables, {f"{home}.{key}": None, f"{place}.{key}": value})
                    assert followed(moved, f"{place}.{key}") == wanted, (key, place)


@pytest.mark.parametrize("form", FORMS)
def test_a_key_that_is_given_twice_or_is_of_the_other_form_is_removed(form):
    tables, places = FORMS[form]
    other, other_places = FORMS["paper" if form == "fields" else "fields"]
    given = {key: value for place in other_places[1:] for key, value in at(other, place).items()}
    for key in given.keys() - {"initial", "expression", "x_low", "free_energy"}:
        for place in places:
            if key not in at(tables, place):
                path = f"{place}.{key}"
                found = followed(changed(tables, {path: given[key]}), path)
                assert found == acmpi.Case.from_dict(tables), path


@pytest.mark.parametrize(
    ("start", "wanted"), [("x", "x"), (0.5, "0.5"), (None, "0"), ({"Expression": "y"}, "y")]
)
def test_noise_joins_a_start_in_any_shape(start, wanted):
    tables = changed(FIELDS, {"fields.u.initial": start, "fields.u.noise": 0.2})
    assert followed(tables, "fields.u.noise").fields["u"].initial == Initial(
        expression=wanted, noise=0.2
    )


def test_a_start_is_sent_to_where_its_form_has_it():
    tables = changed(FIELDS, {"initial": PAPER["initial"], "fields.u.initial": None})
    assert followed(tables, "initial") == acmpi.Case.from_dict(FIELDS)
    tables = changed(PAPER, {"model.initial": "x", "initial.expression": None})
    assert followed(tables, "model.initial") == acmpi.Case.from_dict(PAPER)
    for tables in (PAPER, FIELDS):
        assert (
            followed(changed(tables, {"initial": "y"}), "initial")
            .formulas.fields[0]
            .initial.expression
            == "y"
        )
    start = (
        followed(changed(FIELDS, {"fields.u.file": "a.png"}), "fields.u.file").fields["u"].initial
    )
    assert (start.file, start.expression, start.noise) == ("a.png", None, 0.1)
    advice = refusal(changed(FIELDS, {"fields.u.initial": "0.1*rand()"}))
    assert "fields.u.initial.noise" in advice and " initial." not in advice


@pytest.mark.parametrize("path", ["model.A", "fields.u.W", "fields.u.epsilon", "model.gamma"])
def test_a_key_that_an_expression_uses_is_a_parameter(path):
    name = path.rpartition(".")[2]
    tables = changed(FIELDS, {path: 3, "model.free_energy": f"{name}*u^2"})
    assert followed(tables, path).parameters == {name: 3}


@pytest.mark.parametrize("form", FORMS)
def test_a_misspelt_key_is_never_mended_into_a_refused_one(form):
    tables, places = FORMS[form]
    for place in places:
        advice = [refusal(changed(tables, {f"{place}.{key}q": 1})) for key in sorted(EVERY_KEY)]
        named = re.findall(
            r"(?:Did you mean (?=\w+\?$)|Valid are: )(.*).$", "\n".join(advice), re.M
        )
        for key in set(", ".join(named).split(", ")) - at(tables, place).keys() - {""}:
            try:
                acmpi.Case.from_dict(changed(tables, {f"{place}.{key}": 1}))
            except acmpi.InputError as error:  # 1 may be the wrong kind of value
                assert not re.search("unknown key|form|needs fields", str(error)), (place, key)


TWO = {"fields.u.dynamics": "cahn-hilliard", "fields.v": {"kappa": 1}, "walls": None}
HOT = {"model.temperature": 1, "time.tolerance": None, "time.steady": None}


@pytest.mark.parametrize(
    ("tables", "fault", "advice", "remedy"),
    [
        (
            FIELDS,
            {"fields.u.epsilon": 0.1},
            'under [parameters] and use it, as in kappa = "epsilon^2"',
            {"fields.u.epsilon": None, "parameters.epsilon": 0.1, "fields.u.kappa": "epsilon^2"},
        ),
        (
            FIELDS,
            {"model.epsilon": 0.1, "model.free_energy": None},
            "Give f in the fields, in place of model.epsilon",
            {"model.epsilon": None, "model.free_energy": "u^2"},
        ),
        (
            PAPER,
            {"parameters.epsilon": 0.1, "model.epsilon": None},
            "under [model] only",
            {"parameters.epsilon": None, "model.epsilon": 0.1},
        ),
        (
            FIELDS,
            {"fields.u.initial": {"voronoi": 9}, "model.free_energy": "0", "walls": None},
            "Under [fields.u], add count = 8",
            {"fields.u.count": 8},
        ),
        (
            PAPER,
            {"initial": None, "model.noise": 0.1},
            'under [initial], beside a line such as expression = "0"',
            {"model.noise": None, "initial": {"noise": 0.1, "expression": "0"}},
        ),
        (PAPER, {"initial": {"voronoi": 9}}, "Or remove it", {"initial.voronoi": None}),
        (
            FIELDS,
            TWO | {"walls.x_low.value": "y"},
            'as in {v = "y"}',
            {"walls.x_low.value": {"v": "y"}},
        ),
        (
            FIELDS,
            TWO | {"domain.boundary": {"dirichlet": [0, 0]}, "fields.u.conserve_mass": None},
            'Make it "neumann". [walls] can give values for the other fields',
            {"domain.boundary": "neumann", "walls.x_low.value": {"v": 0}},
        ),
        (
            PAPER,
            {"domain.boundary": "dirichlet", "model.conserve_mass": None},
            "as in {dirichlet = [0, 0]}",
            {"domain.boundary": {"dirichlet": [0, 0]}},
        ),
        (PAPER, HOT | {"time.dt": 1e-12}, "or raise time.dt", {"time.dt": 1e-9}),
        (PAPER, {"time.tolerance": 1e-9}, "Give 1e-05 or more", {"time.tolerance": 1e-5}),
        (
            PAPER,
            {"time.tolerance": 1e-9, "domain.precision": None},
            "or remove time.dt",
            {"time.dt": None},
        ),
    ],
)
def test_other_advice(tables, fault, advice, remedy):
    faulty = changed(tables, fault)
    assert advice in refusal(faulty)
    assert acmpi.Case.from_dict(changed(faulty, remedy)).formulas.fields

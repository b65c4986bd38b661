"""Case files as people save and type them."""

import math

import pytest
from support import make_case

import acmpi
from acmpi.case.durations import parse_walltime
from acmpi.case.examples import examples

CLEAN = """# Épaisseur: 5 µm
[model]
epsilon = 0.075
conserve_mass = true
[domain]
bounds = [[-1, 1], [-1, 1]]
modes = 63
[initial]
expression = "-0.5*x"
[time]
scheme = "sl-bdf2"
dt = 1e-3
end = 0.5
A = "auto"
"""


def read(folder, data):
    path = folder / "a.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return acmpi.Case.from_file(path)


def meaning(case):
    return case.model, case.domain, case.time, case.formulas


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.lower(),
        CLEAN.replace("sl-bdf2", "SL_BDF2"),
        CLEAN.replace("0.075", '"0.075"').replace("63", '" 63"').replace("true", '"True"'),
        CLEAN.replace("63", "63.0"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"auto"', "\u201cauto\u201d"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("0.075", '"ε_0"') + "[parameters]\nε_0 = 0.075",
    ],
    ids=range(17),
)
def test_other_spellings_mean_the_same(variant, tmp_path):
    assert meaning(read(tmp_path, variant)) == meaning(read(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.075", "0,075", "line 3: .*write epsilon = 0.075"),
        ("0.075", '"0,075"', "model.epsilon: .*write 0.075"),
        ("end = 0.5", "end = .5", "line 13: .*write end = 0.5"),
        ("end = 0.5", "end = 5.", "line 13: .*write end = 5.0"),
        ("1e-3", "1d-3", "line 12: .*write dt = 1e-3"),
        ('"sl-bdf2"', "sl-bdf2", 'line 11: .*write scheme = "sl-bdf2"'),
        ("end = 0.5", "dt = 0.5", "line 13: .*twice"),
        ("end = 0.5", "DT = 0.5", "time.dt: .*twice"),
        ("epsilon", "epsilom", "model.epsilom: unknown key. Did you mean epsilon"),
        ("[domain]", "[domian]", "domian: unknown key. Did you mean domain"),
        ("[time]\n", "", "initial.scheme: .*time.scheme"),
        ("end = 0.5", "", "time.end: is required"),
        ("sl-bdf2", "bdf2", "time.scheme: .*Did you mean sl-bdf2"),
        ("0.075", "nan", "model.epsilon: nan is out of range"),
        ("0.075", "-0.1", "model.epsilon: .*positive"),
        ("0.075", "true", "model.epsilon: true is not a number"),
        ("1e-3", "1e-20", "time.dt: makes 5e\\+19 steps"),
        ("1e-3", "inf", "time.dt: inf is out of range"),
        ('"auto"', "-1", "time.A: -1 is out of range"),
        ("63", "63.5", "domain.modes: .*whole number"),
        ("63", "1000000", "domain.modes: .*8192"),
        ("63", "[8, 8, 8]", "domain.modes: has 3 entries"),
        ("[[-1, 1], [-1, 1]]", "[-1, 1]", "domain.bounds: .*pairs"),
        ("[[-1, 1], [-1, 1]]", "[[1, -1]]", "domain.bounds: .*lower, upper"),
        ("[[-1, 1], [-1, 1]]", "[[0,5, 1]]", "domain.bounds: .*point"),
        ("[[-1, 1], [-1, 1]]", "[" * 3000, "nested"),
        ("63", '63\nboundary = "dirichlet"', "domain.boundary: .*values"),
        ("63", "63\nboundary = {dirichlet = [0, 1]}", "disagree where two walls meet"),
        ("63", "63\nboundary = {dirichlet = [1, 1]}", "model.conserve_mass: .*Dirichlet"),
        ("63", '63\nboundary = "periodic"\nbasis = "cosine"', "domain.basis: only a Neumann"),
        ('expression = "-0.5*x"', "noise = 0.1", "initial.noise: "),
        ('expression = "-0.5*x"', 'file = "C:\\data\\a.npy"', "line 9: .*single quotes"),
        ("conserve_mass = true", 'source = "manufactured"', "model.source: .*model.exact"),
    ],
)
def test_mistakes_are_named_with_their_fix(old, new, message, tmp_path):
    with pytest.raises(acmpi.InputError, match=f"a.toml.*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_code_page_outside_a_comment_is_not_guessed(tmp_path):
    with pytest.raises(acmpi.InputError, match=r"line 16: .*UTF-8"):
        read(tmp_path, (CLEAN + '[output]\ndirectory = "été"').encode("cp1252"))


def test_a_case_too_large_for_memory_is_refused(here):
    with pytest.raises(acmpi.InputError, match=r"domain.modes: .* TB of memory"):
        acmpi.Simulation(make_case(3, domain__modes=8000))
    assert not list(here.iterdir())


@pytest.mark.parametrize("name", examples())
def test_examples_survive_being_written_out(name):
    case = acmpi.Case.from_example(name)
    assert acmpi.Case.from_toml(case.to_toml()).model_dump() == case.model_dump()


def test_settings_reach_parameters_and_refuse_unknown_ones():
    assert acmpi.Case.from_example("circle", {"Parameters.Radius": 0.3}).parameters == {
        "radius": 0.3
    }
    with pytest.raises(acmpi.InputError, match="Did you mean radius"):
        acmpi.Case.from_example("circle", {"parameters.radios": 0.3})


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 5400),
        ("1:30", 90),
        ("1:30:00", 5400),
        ("2-3", 183_600),
        ("0-1:30", 5400),
        ("1-0:0:5", 86_405),
        ("UNLIMITED", math.inf),
        ("0", math.inf),
    ],
)
def test_slurms_spellings_of_time(text, seconds):
    assert parse_walltime(text) == seconds


@pytest.mark.parametrize("text", ["", "1h", "-5", "1:2:3:4", "1.5"])
def test_other_spellings_of_time_are_refused(text):
    with pytest.raises(acmpi.InputError, match="HH:MM:SS"):
        parse_walltime(text)

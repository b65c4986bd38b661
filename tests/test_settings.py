"""Numbers as expressions in the parameters, and the spellings of --set."""

import math
import pickle

import pytest
from support import make_case

import acmpi
from acmpi.cli.options import read_case

TYPED = """
[parameters]
width = "2*delta"
delta = "sqrt(kappa)/4"
kappa = 0.04
front = "tanh(x/epsilon)"
[model]
epsilon = "width"
mobility = "3*epsilon"
[domain]
bounds = [[0, "2*pi"]]
modes = "400*kappa"
boundary = {dirichlet = [0, "-kappa"]}
[time]
dt = "epsilon/100"
end = "10*delta"
B = "kappa"
"""


def test_every_number_may_be_an_expression_in_any_order():
    case = acmpi.Case.from_toml(TYPED)
    found = (case.model.epsilon, case.model.mobility, case.time.dt, case.time.end, case.time.B)
    assert found == pytest.approx((0.1, 0.3, 0.001, 0.5, 0.04))
    assert case.domain.bounds == ((0, 2 * math.pi),)
    assert (case.domain.modes, case.domain.boundary) == (16, {"dirichlet": (0, -0.04)})


def test_a_changed_parameter_reaches_the_numbers_of_every_copy():
    case = acmpi.Case.from_toml(TYPED)
    for copy in (case, acmpi.Case.from_toml(case.to_toml()), pickle.loads(pickle.dumps(case))):
        assert copy == case
        assert copy.with_settings({"parameters.kappa": 0.16}).model.epsilon == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters.kappa": "width^2"}, "circular: width uses delta uses kappa uses width"),
        ({"parameters.kappa": "epsilon"}, "circular"),
        ({"model.mobility": "2*mobility"}, "model.mobility: .*circular"),
        ({"time.end": "2*x"}, "time.end: .*depends on x"),
        ({"time.end": "kapa"}, "time.end: .*Did you mean kappa"),
        ({"time.end": "-kappa"}, "time.end: .*out of range"),
        ({"initial.expression": "0.1*rand()"}, "initial.noise"),
        ({"initial.expression": "np.random.uniform(-1, 1)"}, "initial.noise"),
    ],
)
def test_mistakes_in_expressions_are_named(settings, message):
    with pytest.raises(acmpi.InputError, match=message):
        acmpi.Case.from_toml(TYPED).with_settings(settings)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("domain.modes=64x32", (64, 32)),
        ("domain.modes=64,32", (64, 32)),
        ("domain.boundary=[periodic,neumann]", ("periodic", "neumann")),
        ("domain.boundary=periodic, neumann", ("periodic", "neumann")),
        ("domain.boundary=[periodic,{dirichlet=[0,1]}]", ("periodic", {"dirichlet": (0, 1)})),
        ("domain.bounds=[[0,2*pi],[0,max(1,2)]]", ((0, 2 * math.pi), (0, 2))),
        ("output.snapshot_interval=", None),
        ("output.snapshot_interval=none", None),
    ],
)
def test_spellings_on_the_command_line(setting, value):
    section, key = setting.partition("=")[0].split(".")
    assert getattr(getattr(read_case("circle", (setting,)), section), key) == value


@pytest.mark.parametrize("setting", ["time.end=0,5", "domain.modes=2,048"])
def test_a_decimal_comma_is_no_list(setting):
    with pytest.raises(acmpi.InputError, match="point"):
        read_case("circle", (setting,))


def test_none_restores_a_default():
    assert make_case(model__mobility=2).with_settings({"model.mobility": None}) == make_case()

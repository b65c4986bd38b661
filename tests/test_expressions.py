import numpy as np
import pytest
import sympy
from support import make_case, solve

import acmpi
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.grammar import parse
from acmpi.expressions.graph import variable

NAMES = {"x": variable("x"), "y": variable("y")}
x, y = sympy.symbols("x y", real=True)
SMOOTH = [
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "atanh",
    "exp",
    "log",
    "sqrt",
    "erf",
    "sech",
]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        *((f"{name}(x*y + x^2)", getattr(sympy, name)(x * y + x**2)) for name in SMOOTH),
        ("acosh(2 + x)", sympy.acosh(2 + x)),
        ("x^y / (1 + x^-2) - 3/x", x**y / (1 + x**-2) - 3 / x),
        ("atan2(y, x)*hypot(x, y)", sympy.atan2(y, x) * sympy.sqrt(x**2 + y**2)),
        ("abs(x - 1)^3 + max(x^2, y^3, 0) - min(x, y)^3", (1 - x) ** 3 + y**3 - x**3),
        ("log10(x) + log2(x)", sympy.log(x, 10) + sympy.log(x, 2)),
        ("-x^2 + 2^-x^2 + 2*x^2^3", -(x**2) + 2 ** -(x**2) + 2 * x**8),
    ],
)
def test_values_and_two_derivatives_agree_with_sympy(text, wanted):
    expression = parse(text, NAMES)
    for _ in range(3):
        value = expression.evaluate(x=np.float64(0.3), y=np.float64(0.8))
        assert value == pytest.approx(float(wanted.subs({x: 0.3, y: 0.8})), rel=1e-12)
        expression, wanted = differentiate(expression, "x"), wanted.diff(x)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('touch owned')", "not mathematics"),
        ("open('owned', 'w')", "unknown function"),
        ("x.real", "not mathematics"),
        ("[x][0]", "not mathematics"),
        ("lambda: 1", "cannot read"),
        ("'x'", "not mathematics"),
        ("1j", "not mathematics"),
        ("2x", "2\\*x"),
        ("0,5*x", "point"),
        ("sin(0,5)", "point"),
        ("x < 0", "heaviside"),
        ("sinn(x)", "Did you mean sin"),
        ("epsilom*x", "Did you mean epsilon"),
        ("z", "uses z"),
        ("phi", "uses phi"),
        ("9^9^9^9", "not finite"),
        ("1e999", "not finite"),
        ("1" * 400, "not finite"),
        ("1/0", "not finite"),
        ("(" * 500 + "x" + ")" * 500, "nests"),
        ("-" * 5000 + "x", "nests"),
        ("x+" * 6000 + "x", "longer"),
        ("log(x)", "not finite.*at x = -"),
        ("exp(1000*x)", "not finite"),
        ("x # + 1", "comment"),
    ],
)
def test_bad_expressions_are_refused_before_anything_is_written(text, message, here):
    with pytest.raises(acmpi.InputError, match=f"initial.expression: .*{message}"):
        acmpi.Simulation(make_case(initial__expression=text))
    assert not list(here.iterdir())


def test_parameters_build_on_each_other_without_growing():
    parameters = {"p0": "x"} | {f"p{k}": f"(p{k - 1} + p{k - 1})/2" for k in range(1, 400)}
    case = make_case(
        1, parameters=parameters | {"lambda": 2}, initial__expression="lambda*p399", time__end=0
    )
    np.testing.assert_allclose(solve(case)[1], np.linspace(-2, 2, 9), rtol=0, atol=1e-13)


@pytest.mark.parametrize("parameters", [{"a": "b", "b": "a"}, {"pi": 3}, {"a b": 1}, {"a": "a"}])
def test_bad_parameters_are_named(parameters):
    with pytest.raises(acmpi.InputError, match=f"parameters.{next(iter(parameters))}: "):
        make_case(parameters=parameters)

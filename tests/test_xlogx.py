import numpy as np
import pytest
from support import make_case, solve

import acmpi
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.grammar import parse
from acmpi.expressions.graph import variable
from acmpi.kernels.kernel import Kernel


def in_numpy(expression, e):
    return expression.evaluate(e=e)


def in_a_kernel(expression, e):
    result = np.zeros((1, len(e)))
    Kernel(lambda u: [expression.evaluate(e=u)]).bind([e[None]], [result])()
    return result[0]


@pytest.mark.parametrize("evaluate", [in_numpy, in_a_kernel])
@pytest.mark.parametrize("cutoff", [1e-12, 1e-4, 0.3, 5.0])
def test_the_value_and_two_derivatives_on_both_sides_of_the_cutoff(evaluate, cutoff):
    beside = np.nextafter(cutoff, [-np.inf, np.inf])
    e = np.array([-1e6, -1, -cutoff, -0.0, 0, 5e-324, cutoff / 2, cutoff, *beside, 0.7, 2, 1e9])
    nearest = np.maximum(e, cutoff)
    step, slope = e - nearest, np.log(nearest) + 1
    value = nearest * np.log(nearest) + slope * step + step**2 / (2 * nearest)
    expression = parse(f"xlogx(e, {cutoff})", {"e": variable("e")})
    for wanted in (value, slope + step / nearest, 1 / nearest):
        np.testing.assert_allclose(evaluate(expression, e), wanted, rtol=1e-13)
        assert np.isnan(evaluate(expression, np.array([np.nan]))).all()
        expression = differentiate(expression, "e")


@pytest.mark.parametrize(
    "call", ["xlogx(x)", "xlogx(x, 0)", "xlogx(x, -1e-4)", "xlogx(1e-4, x)", "xlogx(x, 1e-320)"]
)
def test_a_cutoff_that_is_missing_or_not_a_positive_number_is_refused(call):
    with pytest.raises(acmpi.InputError, match=r"expression: .*cutoff.*as in xlogx\(c, 1e-4\)"):
        make_case(initial__expression=call)


def test_a_parameter_or_a_field_may_have_the_same_name():
    case = make_case(
        1, parameters={"xlogx": 0.5}, initial__expression="xlogx(2, xlogx)", time__end=0
    )
    np.testing.assert_allclose(solve(case)[1], 2 * np.log(2), rtol=1e-13)
    case = acmpi.Case.from_dict(
        {
            "model": {"free_energy": "xlogx(xlogx, 1e-4)"},
            "fields": {"xlogx": {"kappa": 1, "initial": -0.5}},
            "domain": {"bounds": [[0, 1]], "modes": 4},
            "time": {"end": 20},
        }
    )
    np.testing.assert_allclose(solve(case)[1], 1 / np.e, rtol=1e-4)

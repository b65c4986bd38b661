"""Where the last bit decides, a compiled formula rounds as it is written."""

import numpy as np
import pytest
from support import make_case, solve

from acmpi.expressions.grammar import parse
from acmpi.expressions.graph import variable
from acmpi.kernels.kernel import Kernel

K = np.arange(1.0, 20)


def evaluations(text, t):
    """In NumPy, in a kernel's loop, and before its loop."""
    expression = parse(text, {"t": variable("t")})
    yield expression.evaluate(t=t)
    for shape in ((1, -1), (-1, 1)):
        result = np.zeros(len(t)).reshape(shape)
        Kernel(lambda u: [expression.evaluate(t=u)]).bind([t.reshape(shape)], [result])()
        yield result.ravel()


@pytest.mark.parametrize(
    ("text", "t", "wanted"),
    [
        ("floor(t/49)", 49 * K, K),
        ("ceil(-t/49)", 49 * K, -K),
        ("mod(t, 49)", 49 * K, 0),
        ("sign(t/49 - 1)", [49] * 9, 0),
        ("heaviside(1 - max(t/49, 0)^2)", [49] * 9, 0.5),
        ("floor(t/49) + (t/49 - floor(t/49))", 49 * K, K),
        ("floor(2*t/(t/2)) + floor(t/(t/2))", 49 * K, 6),  # one divisor, twice
        ("floor(1 - 0.1*t)", [10] * 9, 0),  # a fused multiply-add gives −1
        ("floor(log10(t)) + ceil(log10(t))", 10**K, 2 * K),
        ("floor(log10(t)) + ceil(log10(t))", [float(f"1e-{k:g}") for k in K], -2 * K),
        ("floor(log2(t)) + ceil(log2(t))", 2 ** np.arange(-999.0, 999), 2 * np.arange(-999, 999)),
    ],
)
def test_a_jump_is_where_it_is_written(text, t, wanted):
    for found in evaluations(text, np.array(t, dtype=float)):
        np.testing.assert_array_equal(found, wanted)


def test_time_may_reach_the_edge_of_a_domain():
    *_, found = evaluations("sqrt(1 - t/10) + (1 - t/10)^1.5", np.array([10.0]))
    assert found == 0


@pytest.mark.parametrize("name", ["log2", "log10"])
def test_logarithms_to_other_bases(name):
    t = np.append(np.geomspace(1e-300, 1e300, 997), [0, 1, 1 + 1e-15, np.inf])
    with np.errstate(divide="ignore"):
        wanted = getattr(np, name)(t)
    for found in evaluations(f"{name}(t)", t):
        np.testing.assert_allclose(found, wanted, rtol=1e-15)


def test_a_column_of_the_table_jumps_on_time():
    case = make_case(
        1,
        initial__expression="1",
        time__dt=None,
        time__end=49,
        output__integrals={"cycles": "floor(t/49)/2"},
    )
    assert solve(case)[0].cycles == pytest.approx(1, abs=1e-13)

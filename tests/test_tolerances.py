"""A test's tolerance is the one that it states."""

import ast

from support import TESTS


def hides_a_relative_tolerance(call):
    """NumPy adds its default rtol, 1e-7 or 1e-5, to any atol."""
    given = {keyword.arg for keyword in call.keywords}
    compares = ast.unparse(call.func).endswith(("allclose", "isclose"))
    return compares and "atol" in given and "rtol" not in given and len(call.args) < 3


def test_an_absolute_tolerance_comes_with_its_relative_one():
    loose = [
        f"{path.relative_to(TESTS)}:{node.lineno}"
        for path in sorted(TESTS.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and hides_a_relative_tolerance(node)
    ]
    assert not loose, "add rtol=0"

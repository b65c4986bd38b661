"""The functions of the fields that make an equation too rough to follow, and their remedies."""

from acmpi.expressions.graph import Expression
from acmpi.model.equation import Equation

_PARTIAL = ("log", "sqrt", "arcsin", "arccos", "arccosh", "arctanh")
_CAUSES = {
    "log": "a log in {}, which is ever steeper near 0: write xlogx(e, 1e-4) for each e*log(e)",
    "absolute": "the kink of abs in {}: write sqrt(e^2 + 0.01) for abs(e)",
    "maximum": "the kink of max in {}: write (a + b + sqrt((a - b)^2 + 0.01))/2 for max(a, b)",
    "minimum": "the kink of min in {}: write (a + b - sqrt((a - b)^2 + 0.01))/2 for min(a, b)",
    "sign": "the jump of sign or heaviside in {}: write tanh(e/0.1) for sign(e)",
    "xlogx": "too small a cutoff of xlogx in {}: raise it tenfold",
    "sqrt": "a sqrt in {} whose argument reaches 0: add a small number to it",
}


def can_fail(equation: Equation) -> bool:
    """Whether there may be values of the fields at which the energy is not finite."""
    for node in [] if equation.potential else equation.density.nodes:
        is_root = node.operation == "power" and not _is_whole(node.operands[1])
        if (is_root or node.operation in _PARTIAL) and equation.uses_fields(node):
            return True
    return False


def _is_whole(exponent: Expression) -> bool:
    return exponent.is_constant and exponent.value.is_integer()


def roughness_advice(equation: Equation) -> str | None:
    """The likely cause of steps that fail or crawl, going by what was typed."""
    typed = [(f"{f.key}.source", f.source) for f in equation.fields if f.source is not None]
    typed = typed if equation.potential else [(equation.energy_key, equation.density), *typed]
    for field in equation.fields:
        typed += [
            (f"the coefficients or flux of {field.key}", e)
            for e in (field.stiffness, *field.mobilities.values(), *field.flux)
        ]
    causes = []
    for key, expression in typed:
        of_fields = (n for n in expression.nodes if equation.uses_fields(n))
        operations = {node.operation for node in of_fields}
        causes += [text.format(key) for name, text in _CAUSES.items() if name in operations]
    return f"The likely cause is {'; or '.join([*dict.fromkeys(causes)][:4])}." if causes else None

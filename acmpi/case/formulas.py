"""A case's expressions, parsed, with its parameters and constants filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from acmpi.case.expressions import Expression, constant
from acmpi.case.initial import Initial
from acmpi.case.names import Names
from acmpi.case.sections import AXIS_NAMES, Domain, Model
from acmpi.case.tables import KeyProblem

Wall = tuple[int, int]  # its axis, and its side: −1 or 1

DOUBLE_WELL = "(phi^2 - 1)^2/4"


@dataclass(frozen=True)
class Unknown:
    """One field of the equation."""

    name: str
    group: str  # the name of its family, or its own
    key: str  # of the table that gives its source and exact solution
    kappa: float
    mobility: float
    initial: Initial = field(compare=False)  # its text may be spelled in many ways
    start: Expression | None  # initial.expression
    source: Expression | None  # None when manufactured, which needs the continued potential
    exact: Expression | None
    wall_values: Mapping[Wall, Expression]
    is_manufactured: bool = False
    conserves_mass: bool = False  # by a multiplier
    is_cahn_hilliard: bool = False


@dataclass(frozen=True)
class Formulas:
    fields: tuple[Unknown, ...]
    energy: Expression  # the potential F


def parse_formulas(names: Names, model: Model, initial: Initial, domain: Domain) -> Formulas:
    dimension = len(domain.bounds)

    def read(key: str, text: str, allowed: tuple[str, ...]) -> Expression:
        expression = names.read(key, text)
        if extra := sorted(expression.variables - set(allowed)):
            raise KeyProblem(
                key,
                f"uses {', '.join(extra)}, but here it can depend on {', '.join(allowed)} only.",
            )
        return expression

    def read_field(key: str, text: str | None) -> Expression | None:
        return None if text is None else read(key, text, (*AXIS_NAMES[:dimension], "t"))

    potential = DOUBLE_WELL if model.potential == "double-well" else model.potential
    phi = Unknown(
        name="phi",
        group="phi",
        key="model",
        kappa=model.epsilon,
        mobility=model.mobility,
        initial=initial,
        start=read_field("initial.expression", initial.expression),
        source=read_field("model.source", None if model.source == "manufactured" else model.source),
        exact=read_field("model.exact", model.exact),
        wall_values={
            (k, side): constant(value)
            for k, axis in enumerate(domain.axes)
            for side, value in zip((-1, 1), axis.walls or (), strict=False)
        },
        is_manufactured=model.source == "manufactured",
        conserves_mass=model.conserve_mass,
    )
    return Formulas(
        (phi,), read("model.potential", potential, ("phi", *AXIS_NAMES[:dimension], "t"))
    )

"""The keys of a table [fields.NAME]."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from acmpi.case import values
from acmpi.case.initial import Initial
from acmpi.case.tables import KeyProblem, OptionalFormula, Positive, Table
from acmpi.case.values import choice, number, optional, squeezed, whole

MAX_COUNT = 64

read_count = optional(whole(1, MAX_COUNT))


def read_source(value: Any) -> str:
    text = values.formula(value)
    return "manufactured" if squeezed(text) == "manufactured" else text


def _initial(value: Any) -> Any:
    return value if isinstance(value, dict | Initial) else {"expression": values.formula(value)}


class FieldSection(Table):
    example: ClassVar = {"kappa": "1.0"}

    kappa: Annotated[float, BeforeValidator(number(0))]
    mobility: Positive = 1.0
    dynamics: Annotated[str, BeforeValidator(choice("allen-cahn", "cahn-hilliard"))] = "allen-cahn"
    count: Annotated[int | None, BeforeValidator(read_count)] = None
    conserve_mass: Annotated[bool, BeforeValidator(values.flag)] = False
    source: Annotated[str | None, BeforeValidator(optional(read_source))] = None
    exact: OptionalFormula = None
    initial: Annotated[Initial, BeforeValidator(_initial)] = Initial.model_construct()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == "manufactured" and self.exact is None:
            raise KeyProblem("source", '"manufactured" is derived from exact. Give that too.')
        return self

"""The sections of a case, each valid by itself, before its expressions are parsed."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from acmpi.case import values
from acmpi.case.fields import FieldSection
from acmpi.case.initial import Initial
from acmpi.case.sections import PAPER_KEYS, Domain, Model, Output, Time
from acmpi.case.tables import Table
from acmpi.case.walls import Walls


def _parameter(value: Any) -> float | str:
    is_text = isinstance(value, str) and not values.is_numeral(value)
    return values.formula(value) if is_text else values.number()(value)


class Outline(Table):
    parameters: dict[str, Annotated[float | str, BeforeValidator(_parameter)]] = Field({})
    model: Model
    fields: dict[str, FieldSection] = Field({})
    domain: Domain
    walls: Walls = Walls.model_construct()
    initial: Initial = Initial.model_construct()
    time: Time
    output: Output = Output.model_construct()

    def tables(self, leaving_out: str = "") -> dict[str, Any]:
        """The nested dictionaries from which `from_dict` makes this case again."""
        unused: dict[str, Any] = {"fields": True}
        if self.fields:
            unused = {"model": set(PAPER_KEYS), "initial": True}
        if not self.walls.named():
            unused["walls"] = True
        return self.model_dump(exclude_none=True, exclude=unused | {leaving_out: True})

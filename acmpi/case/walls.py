"""The keys of [walls]."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from acmpi.case import values
from acmpi.case.tables import KeyProblem, OptionalFormula, Table
from acmpi.case.values import number, optional, squeezed

Wall = tuple[int, int]  # its axis, and its side: −1 or 1


def wall_name(wall: Wall) -> str:
    return f"{'xyz'[wall[0]]}_{'low' if wall[1] < 0 else 'high'}"


OptionalByField = Annotated[
    str | dict[str, str] | None, BeforeValidator(optional(values.by_name(values.formula)))
]


class Condition(Table):
    """With no key given, nothing flows through the wall."""

    contact_angle: Annotated[float | None, BeforeValidator(optional(number(0, 180)))] = None
    energy: OptionalFormula = None
    value: OptionalByField = None
    inflow: OptionalByField = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.value, str) and (self.energy or self.contact_angle is not None):
            raise KeyProblem(
                "value", "leaves nothing for an energy or a contact angle to do. Keep one of them."
            )
        return self


def _condition(value: Any) -> Any:
    if squeezed(str(value)) in ("noflux", "neumann"):
        return {}
    if value is not None and not isinstance(value, dict | Condition):
        raise ValueError(
            f'{values.shown(value)} will not do. Give "no-flux", or a table such as '
            '{contact_angle = 60}, {energy = "..."} or {value = 1}.'
        )
    return value


OptionalCondition = Annotated[Condition | None, BeforeValidator(_condition)]


class Walls(Table):
    heading: ClassVar = "walls"

    x_low: OptionalCondition = None
    x_high: OptionalCondition = None
    y_low: OptionalCondition = None
    y_high: OptionalCondition = None
    z_low: OptionalCondition = None
    z_high: OptionalCondition = None

    def named(self) -> dict[Wall, Condition]:
        walls = [(axis, side) for axis in range(3) for side in (-1, 1)]
        conditions = {wall: getattr(self, wall_name(wall)) for wall in walls}
        return {wall: each for wall, each in conditions.items() if each is not None}

"""What all sections of a case share: keys in any spelling, and kinds of value."""

from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from acmpi.case import values
from acmpi.case.values import optional, positive, squeezed
from acmpi.errors import suggest

_OTHER_NAMES = {"gamma": "mobility", "eps": "epsilon", "tau": "dt", "m": "modes", "t_end": "end"}

Pair = tuple[float, float]
Positive = Annotated[float, BeforeValidator(positive)]
OptionalPositive = Annotated[float | None, BeforeValidator(optional(positive))]
OptionalText = Annotated[str | None, BeforeValidator(optional(values.text))]
OptionalPath = Annotated[str | None, BeforeValidator(optional(values.path))]
OptionalFormula = Annotated[str | None, BeforeValidator(optional(values.formula))]
OptionalPair = Annotated[Pair | None, BeforeValidator(optional(values.pair))]


class KeyProblem(ValueError):
    """A fault that a whole section finds in one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Table(BaseModel):
    """A TOML table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    heading: ClassVar[str] = ""  # of the section, if the table is one
    example: ClassVar[dict[str, str]] = {}  # a value to suggest for each required key

    @classmethod
    def spelling(cls, key: str) -> str | None:
        return next((name for name in cls.model_fields if squeezed(name) == squeezed(key)), None)

    @model_validator(mode="before")
    @classmethod
    def _respell_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(f"must be a section: write [{cls.__name__.lower()}] above its keys.")
        respelled = {}
        for key, value in table.items():
            name = cls.spelling(str(key))
            if name is None:
                raise KeyProblem(key, f"unknown key. {_advice_on(str(key), cls)}")
            if name in respelled:
                raise KeyProblem(name, "is given twice, in two spellings. Keep one.")
            respelled[name] = value
        for name, value in cls.example.items():
            if name not in respelled:
                raise KeyProblem(name, f"is required. Add a line such as {name} = {value}.")
        return respelled


def _advice_on(key: str, table: type[Table]) -> str:
    for section in Table.__subclasses__():
        if (name := section.heading) and (spelling := section.spelling(key)):
            return f"Did you mean {name}.{spelling}? It belongs under [{name}]."
    if (meant := _OTHER_NAMES.get(key.lower())) in table.model_fields:
        return f"Did you mean {meant}?"
    return suggest(key, table.model_fields)

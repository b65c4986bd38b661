"""What all sections of a case share: keys in any spelling, and kinds of value."""

from typing import Annotated, Any, ClassVar, NoReturn, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from acmpi.case import values
from acmpi.case.values import optional, positive, squeezed
from acmpi.errors import InputError

_UNHEADED = {"FieldSection": "fields.NAME", "Walls": "walls", "Condition": "walls.WALL"}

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


class Misplaced(KeyProblem):
    """A key that its table does not take. Only the whole case can tell where it belongs."""

    def __init__(self, path: tuple[str, ...], message: str) -> None:
        super().__init__(".".join(path), message)
        self.path = path


class FrozenCase(InputError, ValueError):
    """An assignment to a key. It is a ValueError too, as pydantic's own refusal is."""

    @classmethod
    def on_setting(cls, section: str, name: str, value: Any) -> Self:
        key = f"{section}.{name}".lstrip(".")
        return cls(
            f"{key}: a case cannot be changed. Make a changed copy, with "
            f'case = case.with_settings({{"{key}": {value!r:.40}}}).'
        )


class _Entries(dict[str, Any]):
    """A table whose keys the user names, such as [parameters]. A change would go unheeded."""

    def __init__(self, section: str, entries: dict[str, Any]) -> None:
        super().__init__(entries)
        self._section = section

    def __setitem__(self, name: str, value: Any) -> NoReturn:
        raise FrozenCase.on_setting(self._section, name, value)

    def update(self, *tables: Any, **entries: Any) -> None:
        for name, value in dict(*tables, **entries).items():
            self[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # a copy is the user's own


class Table(BaseModel):
    """A TOML table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    heading: ClassVar[str] = ""  # of the section, if the table is one
    example: ClassVar[dict[str, str]] = {}  # a value to suggest for each required key

    @classmethod
    def spelling(cls, key: str) -> str | None:
        return next((name for name in cls.model_fields if squeezed(name) == squeezed(key)), None)

    def model_post_init(self, context: Any) -> None:
        for name, value in vars(self).items():
            if type(value) is dict:
                vars(self)[name] = _Entries(f"{self._section()}.{name}", value)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise FrozenCase.on_setting(self._section(), name, value)
        super().__setattr__(name, value)

    def __setitem__(self, name: str, value: Any) -> NoReturn:
        raise FrozenCase.on_setting(self._section(), name, value)

    def _section(self) -> str:
        return _UNHEADED.get(type(self).__name__, self.heading)

    @model_validator(mode="before")
    @classmethod
    def _respell_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            if cls.heading == "initial":
                raise Misplaced((), "must be a section.")
            raise ValueError(f"must be a section: write [{cls.heading}] above its keys.")
        respelled = {}
        for key, value in table.items():
            name = cls.spelling(str(key))
            if name is None:
                raise Misplaced((str(key),), "unknown key.")
            if name in respelled:
                raise KeyProblem(name, "is given twice, in two spellings. Keep one.")
            respelled[name] = value
        for name, value in cls.example.items():
            if name not in respelled:
                raise KeyProblem(name, f"is required. Add a line such as {name} = {value}.")
        return respelled

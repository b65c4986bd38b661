"""A whole case: reading, changing and writing one."""

import copy
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from acmpi.case import values
from acmpi.case.examples import example_path
from acmpi.case.formulas import Formulas, parse_formulas
from acmpi.case.initial import Initial
from acmpi.case.sections import SECTIONS, Domain, Model, Output, Time
from acmpi.case.tables import KeyProblem, Table
from acmpi.case.text import parse_toml, read_toml
from acmpi.errors import InputError, suggest

WRITTEN_MARK = "# Written by acmpi: this run's case, with every default filled in.\n"
MAX_SNAPSHOTS = 10**6


def _parameter(value: Any) -> float | str:
    try:
        return values.number()(value)
    except ValueError:
        return values.formula(value)


class Case(Table):
    """Everything that defines a run. It is immutable; `with_settings` makes a changed copy."""

    parameters: dict[str, Annotated[float | str, BeforeValidator(_parameter)]] = Field({})
    model: Model
    domain: Domain
    initial: Initial = Initial.model_construct()
    time: Time
    output: Output = Output.model_construct()
    _default_directory: str = PrivateAttr("run")

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
    ) -> Self:
        """Read a case file. `settings` replace its values, as in ``{"time.dt": 0.02}``."""
        path = Path(path)
        tables, text = read_toml(path)
        case = cls._build(tables, settings or {}, f"{path}: ")
        if case.initial.file is not None:
            file = path.parent / os.path.expanduser(case.initial.file)  # noqa: PTH111 (never raises)
            case = case.with_settings({"initial.file": str(file.absolute())})
        of_a_run = text.startswith(WRITTEN_MARK.strip()) and (path.parent / "checkpoints").is_dir()
        case._default_directory = str(path.parent) if of_a_run else path.stem
        return case

    @classmethod
    def from_example(cls, name: str, settings: Mapping[str, Any] | None = None) -> Self:
        return cls.from_file(example_path(name), settings)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """A case from nested dictionaries, laid out as the file is."""
        return cls._build(tables, {}, "")

    @classmethod
    def from_toml(cls, text: str) -> Self:
        return cls.from_dict(parse_toml(text, "the case"))

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other values, as in ``{"time.dt": 0.02}``. None restores a default."""
        case = self._build(self.model_dump(), settings, "")
        case._default_directory = self._default_directory
        return case

    def to_toml(self) -> str:
        """The case with every default filled in."""
        return tomli_w.dumps(self.model_dump(exclude_none=True))

    @property
    def directory(self) -> Path:
        """Where a run writes, unless it is told otherwise."""
        return Path(os.path.expanduser(self.output.directory or self._default_directory))  # noqa: PTH111

    @property
    def formulas(self) -> Formulas:
        return parse_formulas(self.parameters, self.model, self.initial, len(self.domain.bounds))

    @property
    def snapshot_shape(self) -> tuple[int, ...]:
        return self.domain.on_each_axis(self.output.snapshot_points or self.domain.modes)

    @model_validator(mode="before")
    @classmethod
    def _add_required_sections(cls, tables: Any) -> Any:
        """So that a missing section is reported as its missing keys."""
        given = {cls.spelling(str(key)) for key in tables}
        return {**tables, **{name: {} for name in SECTIONS if name not in given}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.domain.check_count("output.snapshot_points", self.output.snapshot_points)
        if self.model.conserve_mass and any(axis.walls for axis in self.domain.axes):
            raise KeyProblem(
                "model.conserve_mass",
                "cannot hold with Dirichlet walls. Use Neumann or periodic axes, or set it false.",
            )
        interval = self.output.snapshot_interval
        if interval and self.time.tolerance and self.time.end / interval > MAX_SNAPSHOTS:
            raise KeyProblem(
                "output.snapshot_interval", f"makes over {MAX_SNAPSHOTS} snapshots. Raise it."
            )
        parse_formulas(self.parameters, self.model, self.initial, len(self.domain.bounds))
        return self

    @classmethod
    def _build(cls, tables: Mapping[str, Any], settings: Mapping[str, Any], origin: str) -> Self:
        tables = copy.deepcopy(dict(tables))
        for key, value in settings.items():
            _assign(tables, key, value, others=[tables, list(settings.values())])
        try:
            return cls.model_validate(tables)
        except ValidationError as error:
            raise InputError(
                "\n".join(origin + _describe(each) for each in error.errors())
            ) from None


def _describe(error: Mapping[str, Any]) -> str:
    cause = error.get("ctx", {}).get("error", error["msg"])
    key = [*map(str, error["loc"]), *([cause.key] if isinstance(cause, KeyProblem) else [])]
    return f"{'.'.join(key)}: {cause}"


def _assign(tables: dict[str, Any], key: str, value: Any, others: object) -> None:
    """Set a dotted key, whatever the letter case that the tables spell it in."""
    *sections, name = (part.strip() for part in key.split("."))
    table = tables
    for section in sections:
        table = table.setdefault(_as_spelled(section, table), {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: {section} is no section. Set keys as in time.dt=0.02.")
    name = _as_spelled(name, table)
    is_new_parameter = [each.lower() for each in sections] == ["parameters"] and name not in table
    if is_new_parameter and not re.search(rf"\b{re.escape(name)}\b(?!':)", repr(others)):
        raise InputError(f"{key}: the case has no such parameter. {suggest(name, table)}")
    if value is None:
        table.pop(name, None)
    else:
        table[name] = value


def _as_spelled(name: str, table: Mapping[str, Any]) -> str:
    if name in table:
        return name
    return next((key for key in table if values.squeezed(key) == values.squeezed(name)), name)

"""The names that a case's expressions can use, read from its tables before they are validated."""

import keyword
import math
from collections.abc import Iterator, Mapping
from typing import Any

from acmpi.case import values
from acmpi.case.expressions import Expression, constant, variable
from acmpi.case.grammar import parse
from acmpi.case.tables import KeyProblem

MAX_PARAMETERS = 500
COORDINATES = ("x", "y", "z", "t")


def entry(table: Any, key: str) -> Any:
    """A table's value for a key in any spelling, or None."""
    if not isinstance(table, dict):
        return None
    spelled = (name for name in table if values.squeezed(str(name)) == values.squeezed(key))
    return table.get(key if key in table else next(spelled, key))


class Names(Mapping[str, Expression]):
    """A definition is parsed when it is first used, so their order does not matter."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self._known = {name: variable(name) for name in COORDINATES} | {"pi": constant(math.pi)}
        self._definitions: dict[str, tuple[str, Any]] = {}  # the key and the text of each
        self._under_way: list[str] = []
        model = entry(tables, "model")
        self._known["phi"] = variable("phi")
        for name in ("epsilon", "mobility"):
            given = entry(model, name)
            self._definitions[name] = f"model.{name}", 1.0 if given is None else given
        parameters = entry(tables, "parameters")
        self._parameters = parameters if isinstance(parameters, dict) else {}
        if len(self._parameters) > MAX_PARAMETERS:
            raise KeyProblem("parameters", f"has more than {MAX_PARAMETERS} entries. Remove some.")
        for name, value in self._parameters.items():
            self._require_free(f"parameters.{name}", name)
            self._definitions[name] = f"parameters.{name}", value

    def __getitem__(self, name: str) -> Expression:
        if name not in self._known:
            key, value = self._definitions[name]
            if name in self._under_way:
                circle = " uses ".join([*self._under_way[self._under_way.index(name) :], name])
                raise KeyProblem(key, f"is circular: {circle}. Give one of them as a number.")
            self._under_way.append(name)
            try:
                self._known[name] = self.read(key, value)
            finally:
                self._under_way.pop()
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._known or name in self._definitions

    def __iter__(self) -> Iterator[str]:
        return iter(self._known | self._definitions)

    def __len__(self) -> int:
        return len(self._known | self._definitions)

    def check_parameters(self) -> None:
        for name in self._parameters:
            self[name]

    def read(self, key: str, value: Any) -> Expression:
        """The expression in a key's text or number."""
        try:
            return parse(values.formula(value), self)
        except KeyProblem:
            raise
        except RecursionError:
            raise KeyProblem(
                key, "nests too many parameters. Put each after those it uses."
            ) from None
        except ValueError as error:
            raise KeyProblem(key, str(error)) from None

    def number(self, text: str) -> float:
        """The value of an expression in the parameters. A ValueError says why it has none."""
        try:
            expression = self.read("", text)
        except KeyProblem as problem:
            raise ValueError(f"{problem.key} {problem}".strip()) from None
        if used := sorted(expression.variables):
            raise ValueError(f"depends on {', '.join(used)}. Use numbers and parameters only.")
        return expression.value

    def _require_free(self, key: str, name: str) -> None:
        is_reserved = name in self or (keyword.iskeyword(name) and name != "lambda")
        if is_reserved or not str(name).isidentifier():
            raise KeyProblem(
                key, "this name is taken or is no name. Choose another, of letters, digits and _."
            )

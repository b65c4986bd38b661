"""A case's expressions, parsed, with its parameters and constants filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from acmpi.case.fields import FieldSection
from acmpi.case.initial import Initial
from acmpi.case.names import Names, Use
from acmpi.case.outline import Outline
from acmpi.case.sections import AXIS_NAMES, Model
from acmpi.case.tables import KeyProblem
from acmpi.case.walls import Wall, wall_name
from acmpi.errors import suggest
from acmpi.expressions.graph import Expression, constant
from acmpi.expressions.typography import meanings, normal

FIRST_COLUMNS = ("step", "time", "dt", "energy", "modified_energy")
DOUBLE_WELL = "(phi^2 - 1)^2/4"


@dataclass(frozen=True)
class Unknown:
    """One field of the equation."""

    name: str
    group: str  # the name of its family, or its own
    number: int  # in that family, from 1; 0 if it is in none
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
    energy: Expression  # the potential F, or the free energy f
    wall_energies: Mapping[Wall, Expression]
    contact_angles: Mapping[Wall, float]
    integrals: Mapping[str, Expression]
    columns: tuple[str, ...]  # of the table
    uses: Sequence[Use] = field(compare=False)


def column_name(quantity: str, name: str, fields: int) -> str:
    """A lone field's columns do without its name."""
    return quantity if fields == 1 else f"{quantity}_{name}"


def parse_formulas(case: Outline) -> Formulas:
    reader, model = _Reader(case), case.model
    if model.free_energy is None:
        potential = DOUBLE_WELL if model.potential == "double-well" else model.potential
        energy = reader.read("model.potential", potential)
        fields = [reader.unknown("phi", "phi", 0, model, model.epsilon or 0.0, case.initial)]
    else:
        energy, fields = reader.read("model.free_energy", model.free_energy), []
        for group, table in case.fields.items():
            initial = table.initial.named(f"fields.{group}.initial")
            for name, number in reader.members(group):
                fields.append(reader.unknown(name, group, number, table, table.kappa, initial))
    integrals = {
        name: reader.read(f"output.integrals.{name}", text)
        for name, text in case.output.integrals.items()
    }
    energies, angles = {}, {}
    for wall, condition in case.walls.named().items():
        if condition.energy is not None:
            energies[wall] = reader.read(f"walls.{wall_name(wall)}.energy", condition.energy)
        if condition.contact_angle is not None:
            angles[wall] = condition.contact_angle
    columns = _columns(case, fields)
    return Formulas(tuple(fields), energy, energies, angles, integrals, columns, reader.uses)


class _Reader:
    def __init__(self, case: Outline) -> None:
        self._case, self._names = case, Names(case.tables())
        self._names.check_parameters()
        self.uses = self._names.uses
        self._coordinates = [*AXIS_NAMES[: len(case.domain.bounds)], "t"]
        self._fields = [name for group in case.fields or ["phi"] for name, _ in self.members(group)]

    def members(self, group: str) -> list[tuple[str, int]]:
        """Their names and numbers; a field that is in no family has the number 0."""
        family = self._names.families.get(group, [])
        return [(name, k) for k, name in enumerate(family, start=1)] or [(group, 0)]

    def read(
        self, key: str, text: str, of_fields: bool = True, member: tuple[str, int] = ("", 0)
    ) -> Expression:
        """In the coordinates, t, and perhaps the fields; for a family, of one `member`."""
        expression = self._names.read(key, text)
        if member[1]:
            expression = self._names.member(expression, *member)
        allowed = self._fields + self._coordinates if of_fields else self._coordinates
        extra = sorted(expression.variables - set(allowed))
        if of_fields and (family := next((n for n in extra if n in self._names.families), None)):
            raise KeyProblem(
                key, f"uses the family {family} as one field. Write sum(...) or {family}1."
            )
        if extra:
            names = ", ".join(allowed if len(allowed) < 12 else ["the fields", *self._coordinates])
            raise KeyProblem(
                key, f"uses {', '.join(extra)}, but here it can depend on {names} only."
            )
        return expression

    def unknown(
        self,
        name: str,
        group: str,
        number: int,
        table: Model | FieldSection,
        kappa: float,
        initial: Initial,
    ) -> Unknown:
        def read(key: str, text: str | None, of_fields: bool = False) -> Expression | None:
            return None if text is None else self.read(key, text, of_fields, (group, number))

        key = "model" if isinstance(table, Model) else f"fields.{group}"
        is_manufactured = table.source == "manufactured"
        return Unknown(
            name=name,
            group=group,
            number=number,
            key=key,
            kappa=kappa,
            mobility=table.mobility,
            initial=initial,
            start=read(f"{initial.key}.expression", initial.expression),
            source=read(f"{key}.source", None if is_manufactured else table.source, of_fields=True),
            exact=read(f"{key}.exact", table.exact),
            wall_values=self._wall_values(name, group, number),
            is_manufactured=is_manufactured,
            conserves_mass=table.conserve_mass,
            is_cahn_hilliard=getattr(table, "dynamics", None) == "cahn-hilliard",
        )

    def _wall_values(self, name: str, group: str, number: int) -> dict[Wall, Expression]:
        """Those of domain.boundary, unless [walls] names that wall."""
        found = {
            (k, side): constant(value)
            for k, axis in enumerate(self._case.domain.axes)
            for side, value in zip((-1, 1), axis.walls or (), strict=False)
        }
        for wall, condition in self._case.walls.named().items():
            found.pop(wall, None)
            key, given = f"walls.{wall_name(wall)}.value", condition.value
            if isinstance(given, str) and len(self._fields) > 1:
                raise KeyProblem(key, f"must say whose it is. {self._whose_value(given)}")
            by_name = {name: given} if isinstance(given, str) else self._by_field(key, given or {})
            if text := by_name.get(name, by_name.get(group)):
                found[wall] = self.read(key, text, of_fields=False, member=(group, number))
        return found

    def _whose_value(self, text: str) -> str:
        for group, table in self._case.fields.items():
            if table.dynamics != "cahn-hilliard" and not table.conserve_mass:
                return f'Write it as in {{{group} = "{text}"}}.'
        return "But every field is conserved, so none can have one. Remove it."

    def _by_field(self, key: str, table: Mapping[str, str]) -> dict[str, str]:
        """The table under the names that the fields and families were given."""
        known, by_field = [*self._fields, *self._names.families], {}
        for typed, text in table.items():
            names = [name for name in meanings(typed, known) if normal(name) == normal(typed)]
            if len(names) != 1:
                raise KeyProblem(key, f"there is no field {typed}. {suggest(typed, known)}")
            if names[0] in by_field:
                raise KeyProblem(key, f"has {names[0]} twice, in two spellings. Keep one.")
            by_field[names[0]] = text
        return by_field


def _columns(case: Outline, fields: Sequence[Unknown]) -> tuple[str, ...]:
    def of_each_field(*quantities: str) -> list[str]:
        return [column_name(q, each.name, len(fields)) for each in fields for q in quantities]

    columns = [
        *FIRST_COLUMNS,
        *of_each_field("mean", "min", "max"),
        "spectral_tail",
        "wall_seconds",
    ]
    if any(each.exact is not None for each in fields):
        columns.append("l2_error")
    for key, names in (
        ("output.integrals", case.output.integrals),
        ("output.probes", of_each_field(*case.output.probes)),
    ):
        for name in names:
            if name in (*columns, "mean", "min", "max", "l2_error"):
                raise KeyProblem(
                    key, f"the table has a column {name} already. Choose another name."
                )
            columns.append(name)
    return tuple(columns)

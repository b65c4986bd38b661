"""The rules that span several sections of a case."""

from typing import TYPE_CHECKING

from acmpi.case.sections import PAPER_KEYS
from acmpi.case.tables import KeyProblem

if TYPE_CHECKING:
    from acmpi.case.schema import Case

MAX_SNAPSHOTS = 10**6
LEAST_SINGLE_TOLERANCE = 1e-5


def check_case(case: "Case") -> None:
    _check_form(case)
    _check_fields(case)
    _check_time(case)
    _check_output(case)


def _check_form(case: "Case") -> None:
    model = case.model
    if model.free_energy is None and not case.fields:
        if model.epsilon is None:
            raise KeyProblem(
                "model.epsilon",
                "is required. Add a line such as epsilon = 0.075, or give model.free_energy "
                "and [fields].",
            )
        return
    if model.free_energy is None and model.epsilon is None:
        raise KeyProblem("model.free_energy", "is required with [fields]. Give f in the fields.")
    mixed = [f"model.{key}" for key in PAPER_KEYS if key in model.model_fields_set]
    mixed += ["initial"] if case.initial.model_fields_set else []
    if mixed:
        raise KeyProblem(
            mixed[0],
            "belongs to the paper's form, and cannot go with model.free_energy and [fields]. "
            "Remove it; kappa, mobility, initial, source and exact go under [fields.NAME].",
        )


def _check_fields(case: "Case") -> None:
    fields = case.formulas.fields
    for field in fields:
        if field.wall_values and field.conserves_mass:
            raise KeyProblem(
                f"{field.key}.conserve_mass",
                "cannot hold with Dirichlet walls, which give the field a value. "
                "Use other walls, or set it false.",
            )
        if field.wall_values and field.is_cahn_hilliard:
            raise KeyProblem(
                f"{field.key}.dynamics",
                f"a Cahn-Hilliard field cannot have a value on a wall, since no {field.name} "
                "flows through it. Give that wall a contact_angle or an energy instead.",
            )
        if field.is_manufactured and (lacking := [f.key for f in fields if f.exact is None]):
            raise KeyProblem(
                f"{field.key}.source", f'"manufactured" needs {lacking[0]}.exact too. Give it.'
            )


def _check_time(case: "Case") -> None:
    time = case.time
    for key in "AB":
        if case.fields and getattr(time, key) == "unconditional":
            raise KeyProblem(
                f"time.{key}", "no bound is proven for a model.free_energy. Give a number."
            )
    if case.domain.precision == "single" and (time.tolerance or 1) < LEAST_SINGLE_TOLERANCE:
        raise KeyProblem(
            "time.tolerance",
            f'is beyond domain.precision = "single". Give {LEAST_SINGLE_TOLERANCE:g} or more, '
            'or use "double".',
        )


def _check_output(case: "Case") -> None:
    output, bounds = case.output, case.domain.bounds
    case.domain.check_count("output.snapshot_points", output.snapshot_points)
    interval = output.snapshot_interval
    if interval and case.time.tolerance and case.time.end / interval > MAX_SNAPSHOTS:
        raise KeyProblem(
            "output.snapshot_interval", f"makes over {MAX_SNAPSHOTS} snapshots. Raise it."
        )
    for name, point in output.probes.items():
        pairs = zip(point, bounds, strict=False)
        if len(point) != len(bounds) or not all(low <= x <= high for x, (low, high) in pairs):
            raise KeyProblem(
                f"output.probes.{name}",
                f"{list(point)} is not in the box. Give a point in {[list(b) for b in bounds]}.",
            )

"""The rules that span several sections of a case."""

import itertools

import numpy as np

from acmpi.case.formulas import Formulas
from acmpi.case.outline import Outline
from acmpi.case.sections import PAPER_KEYS
from acmpi.case.tables import KeyProblem, Misplaced
from acmpi.case.unknowns import Unknown
from acmpi.case.walls import wall_name

MAX_STEPS = 10**10
MAX_SNAPSHOTS = 10**6
_EDGE_TOLERANCE = 1e-6  # of the values' size
LEAST_SINGLE_TOLERANCE = 1e-5


def check_case(case: Outline, formulas: Formulas) -> None:
    _check_walls(case, formulas)
    _check_fields(case, formulas)
    _check_time(case)
    _check_output(case)


def check_form(case: Outline) -> None:
    """That it has one of the two forms of model, without which its expressions mean nothing."""
    model = case.model
    if model.free_energy is None and not case.fields:
        if model.epsilon is None:
            raise KeyProblem(
                "model.epsilon",
                "is required. Add a line such as epsilon = 0.075, or give model.free_energy "
                "and [fields].",
            )
        return
    if model.free_energy is None:
        instead = ", in place of model.epsilon. Or remove [fields]" if model.epsilon else ""
        raise KeyProblem(
            "model.free_energy", f"is required with [fields]. Give f in the fields{instead}."
        )
    mixed: list[tuple[str, ...]] = [("model", k) for k in PAPER_KEYS if k in model.model_fields_set]
    mixed += [("initial",)] if case.initial.model_fields_set else []
    if mixed:
        raise Misplaced(
            mixed[0],
            "belongs to the paper's form, and cannot go with model.free_energy and [fields].",
        )


def _check_walls(case: Outline, formulas: Formulas) -> None:
    axes = case.domain.axes
    for wall, condition in case.walls.named().items():
        key, name = f"walls.{wall_name(wall)}", "xyz"[wall[0]]
        if wall[0] >= len(axes):
            raise KeyProblem(key, f"the box is {len(axes)}D, and has no such wall. Remove it.")
        if axes[wall[0]].family == "periodic":
            raise KeyProblem(
                key, f'{name} is periodic, and has no walls. Make its domain.boundary "neumann".'
            )
        if axes[wall[0]].family == "cosine" and condition.model_dump(exclude_none=True):
            raise KeyProblem(
                key, f'cosines have no slope at a wall. Make domain.basis "legendre" along {name}.'
            )
        if condition.contact_angle is not None and len(formulas.fields) > 1:
            raise KeyProblem(
                f"{key}.contact_angle",
                "needs one field with two wells. For several, give the wall an energy in them.",
            )


def _check_edges(case: Outline, field: Unknown) -> None:
    """Where two walls with values meet, at a sample of places and times."""
    bounds = case.domain.bounds
    shares = np.append(np.arange(64) * 0.6180339887 % 1, 1.0)
    places = {n: a + (b - a) * shares for n, (a, b) in zip("xyz", bounds, strict=False)}
    places["t"] = case.time.end * shares[:, None]
    for first, second in itertools.combinations(sorted(field.wall_values), 2):
        if first[0] == second[0]:
            continue
        edge = {"xyz"[k]: np.float64(bounds[k][side > 0]) for k, side in (first, second)}
        values = [field.wall_values[wall] for wall in (first, second)]
        size = max(np.abs(np.nan_to_num(value.evaluate(**places))).max() for value in values)
        one, other = np.broadcast_arrays(*(value.evaluate(**places | edge) for value in values))
        worst = np.abs(one - other).argmax()
        if abs(one.flat[worst] - other.flat[worst]) > _EDGE_TOLERANCE * size:
            named = [wall for wall in (first, second) if wall in case.walls.named()]
            raise KeyProblem(
                f"walls.{wall_name(named[-1])}.value" if named else "domain.boundary",
                f"the values of {field.name} disagree where two walls meet: {one.flat[worst]:.6g} "
                f"on {wall_name(first)} and {other.flat[worst]:.6g} on {wall_name(second)}. "
                "Under [walls], give them expressions that agree there.",
            )


def _check_fields(case: Outline, formulas: Formulas) -> None:
    fields = formulas.fields
    for field in fields:
        _check_edges(case, field)
        if field.initial.voronoi and not field.number:
            cause = "shares grains out among a family."
            if not case.fields:
                raise Misplaced(("initial", "voronoi"), cause)
            raise KeyProblem(
                f"{field.initial.key}.voronoi", f"{cause} Under [{field.key}], add count = 8, say."
            )
        if any(case.domain.axes[axis].modes < 3 for axis, _ in field.wall_values):
            raise KeyProblem("domain.modes", "a Dirichlet axis needs at least 3 modes.")
        if field.wall_values and field.conserves_mass:
            raise KeyProblem(
                f"{field.key}.conserve_mass",
                "cannot hold with Dirichlet walls, which give the field a value. "
                "Use other walls, or set it false.",
            )
        if field.wall_values and field.is_cahn_hilliard:
            key = _key_of_value(case, field)
            remedy = 'Make it "neumann"' if key == "domain.boundary" else "Remove that value"
            wetting = "a contact_angle" if len(fields) == 1 else "values for the other fields"
            raise KeyProblem(
                key,
                f"a Cahn-Hilliard field cannot have a value on a wall, since no {field.name} "
                f"flows through it. {remedy}. [walls] can give {wetting} or an energy.",
            )
        if field.is_manufactured and (lacking := [f.key for f in fields if f.exact is None]):
            raise KeyProblem(
                f"{field.key}.source", f'"manufactured" needs {lacking[0]}.exact too. Give it.'
            )


def _key_of_value(case: Outline, field: Unknown) -> str:
    wall = min(field.wall_values)
    return f"walls.{wall_name(wall)}.value" if wall in case.walls.named() else "domain.boundary"


def _check_time(case: Outline) -> None:
    time = case.time
    if case.model.temperature and time.fixed_step is None:
        raise KeyProblem(
            "model.temperature",
            "thermal noise needs fixed steps. Give time.dt, "
            'with no time.tolerance and no scheme "bdf".',
        )
    if case.model.temperature and time.steady:
        raise KeyProblem("time.steady", "cannot be reached at a model.temperature. Remove it.")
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
    if time.scheme != "bdf" and (time.tolerance or 1) < 1e-8:
        raise KeyProblem(
            "time.tolerance", f"is beyond {time.scheme}. Give 1e-8 or more, or remove time.dt."
        )
    if time.fixed_step and (steps := time.end / time.fixed_step) > MAX_STEPS:
        other = "raise time.dt" if case.model.temperature else "remove time.dt for chosen steps"
        raise KeyProblem(
            "time.dt",
            f"makes {steps:.3g} steps to time.end, and {MAX_STEPS:.0e} is the most. "
            f"Lower time.end, or {other}.",
        )


def _check_output(case: Outline) -> None:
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

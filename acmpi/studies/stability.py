"""The least A, and the least B, for which the energy never rises."""

import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from acmpi.case.schema import Case
from acmpi.errors import InputError
from acmpi.model.equation import Equation
from acmpi.plots.charts import draw_thresholds
from acmpi.plots.saving import save_picture
from acmpi.starts.filling import start
from acmpi.stepping.levels import Progress
from acmpi.stepping.schemes import schemes_for
from acmpi.stepping.solver import Solver
from acmpi.stepping.state import BlowUp
from acmpi.studies.bench import Bench, Trial
from acmpi.studies.convergence import FIXED_STEPS
from acmpi.studies.reports import (
    SCHEMES,
    case_listing,
    cell,
    markdown_table,
    write_csv,
    write_report,
)

Row = dict[str, Any]

TIME_STEPS = (10.0, 1.0, 0.1, 0.01)
_B_GRID = (*range(6), *range(10, 51, 5))
GRIDS = {"A": (*_B_GRID, *range(100, 501, 50)), "B": _B_GRID}
OTHER = {"A": "B", "B": "A"}
GIVEN = {"A": (0, 5, 10), "B": (0, 10, 20)}  # the other constant's values, while this one is sought
CRITERIA = {
    "energy": "plain energy",
    "modified_energy": "modified energy",
    "modified_energy_at_wells": "modified, L at wells",
}

EXPLANATION = (
    "Each entry is the least value on the grid for which the energy does not rise, beyond "
    "round-off, in any of {steps} steps; a dash means that there is none. A is tried in "
    "0, 1, …, 5, 10, 15, …, 50, 100, 150, …, 500, and B in the same up to 50. The modified energy "
    "is the one of the stability proof; it is also given with F″ at the wells (2 for the double "
    "well) in place of L in its weight. The last column is a necessary bound: below it a pure "
    "phase is linearly unstable, and oscillates from step to step."
)


def require_energy_law(case: Case) -> None:
    if case.fields:
        raise InputError(
            "model.free_energy: this study compares A and B with the paper's proof, which covers "
            "its own form only. Give a case with model.epsilon."
        )
    if Equation(case).is_driven:
        key = "model.source" if case.model.source else "walls or model.potential"
        raise InputError(
            f"{key}: a source, or anything that depends on t, can raise the energy at any step. "
            "Remove it for this study."
        )


def first_rises(solver: Solver, steps: int, watched: Sequence[str]) -> dict[str, int | None]:
    """The step at which each watched energy first rises. The trial ends as soon as all have."""
    dt, (scheme,) = solver.case.time.dt or 0.0, schemes_for(solver.case.time, solver.equation)
    factors = (0.0, *(scheme.change_weight(dt, at_wells) for at_wells in (False, True)))
    weights = dict(zip(CRITERIA, factors, strict=True))
    rises: dict[str, int | None] = dict.fromkeys(watched)
    before = solver.measures()
    for step in range(1, steps + 1):
        try:
            solver.advance()
        except BlowUp:
            return {name: rise or step for name, rise in rises.items()}
        after = solver.measures()
        for name in watched:
            weight = weights[name]
            old, new = (each.energy + weight * each.change_squared[0] for each in (before, after))
            # A modified energy needs two levels, so its law begins after the first step.
            if (step > 1 or not weight) and not new <= old + solver.energy_round_off(
                old, scheme.bound
            ):
                rises[name] = rises[name] or step
        if all(rises.values()):
            break
        before = after
    return rises


def find_thresholds(
    bench: Bench, label: str, case: Case, time_steps: Sequence[float], steps: int
) -> list[Row]:
    stem = label.replace(" ", "-").lower()

    def search(solver: Solver, dt: float, sought: str, given: float) -> Row:
        base, time = solver.case, solver.case.time
        start(solver)
        initial = solver.levels[0].copy()

        def run(settings: dict[str, float], watched: list[str]) -> dict[str, int | None]:
            solver.levels[0][...] = initial
            solver.begin(
                Progress(), base.with_settings({f"time.{k}": v for k, v in settings.items()})
            )
            return first_rises(solver, steps, watched)

        least: dict[str, int] = {}
        for value in GRIDS[sought]:
            pair = {sought: value, OTHER[sought]: given}
            watched = [name for name in CRITERIA if name not in least]
            record = f"{stem}-{time.scheme}-dt{time.dt}-{OTHER[sought]}{given}-try-{sought}{value}"
            rises = bench.remembered(record, solver.ranks, partial(run, pair, watched))
            least |= {name: value for name, rise in rises.items() if rise is None}
            if len(least) == len(CRITERIA):
                break
        needed = schemes_for(time, solver.equation)[0].linear_bound(dt)
        factors = {"A": 2 * dt, "B": 4}
        return {
            "scheme": time.scheme,
            "dt": time.dt,
            "sought": sought,
            "other_constant": given,
            **{f"least_for_{name}": least.get(name) for name in CRITERIA},
            "necessary_bound": max(
                0.0, (needed - factors[OTHER[sought]] * given) / factors[sought]
            ),
        }

    trials = [
        Trial(
            f"{stem}-{scheme}-dt{dt}-least-{sought}-given-{given}",
            case.with_settings(
                FIXED_STEPS | {"time.scheme": scheme, "time.dt": dt, "time.end": steps * dt}
            ),
            partial(search, dt=dt, sought=sought, given=given),
        )
        for sought, scheme, dt in itertools.product("AB", SCHEMES, time_steps)
        for given in GIVEN[sought]
    ]
    return bench.run(label, trials)


def threshold_table(rows: Sequence[Row], sought: str) -> str:
    """A line for each scheme and step, with the three entries for the other constant in a cell."""
    columns = {
        "paper": "paper",
        **{title: f"least_for_{name}" for name, title in CRITERIA.items()},
        "necessary bound": "necessary_bound",
    }
    columns = {title: key for title, key in columns.items() if key in rows[0]}
    lines = []
    chosen = (row for row in rows if row["sought"] == sought)
    for (scheme, dt), group in itertools.groupby(chosen, lambda row: (row["scheme"], row["dt"])):
        entries = list(group)
        cells = (", ".join(cell(row[key], ".3g") for row in entries) for key in columns.values())
        lines.append([scheme.upper(), cell(dt), *cells])
    return markdown_table(["scheme", "τ", *columns], lines)


def table_title(sought: str) -> str:
    return f"least {sought} for {OTHER[sought]} = {', '.join(map(str, GIVEN[sought]))}"


def study_stability(bench: Bench, case: Case, time_steps: Sequence[float], steps: int) -> Path:
    rows = find_thresholds(bench, "stability", case, time_steps, steps)

    def curve(sought: str, scheme: str, given: float) -> tuple:
        chosen = (
            r
            for r in rows
            if (r["sought"], r["scheme"], r["other_constant"]) == (sought, scheme, given)
        )
        return time_steps, [row["least_for_modified_energy"] for row in chosen]

    def write() -> Path:
        write_csv(bench.directory / "stability.csv", rows)
        panels = {
            f"least {sought} (modified energy)": {
                f"{scheme.upper()}, {OTHER[sought]} = {given}": curve(sought, scheme, given)
                for scheme, given in itertools.product(SCHEMES, GIVEN[sought])
            }
            for sought in "AB"
        }
        save_picture(draw_thresholds(panels, time_steps), bench.directory / "stability.png")
        tables = (
            f"## The {table_title(sought)}\n\n{threshold_table(rows, sought)}" for sought in "AB"
        )
        paragraphs = ["# Stability", EXPLANATION.format(steps=steps), *tables]
        paragraphs += [
            "![least A and B against the step](stability.png)",
            case_listing(case.to_toml()),
        ]
        return write_report(bench.directory, paragraphs)

    return bench.ranks.on_root(write)

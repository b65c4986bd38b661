"""Errors and orders of convergence, in the time step and in the modes."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acmpi.case.schema import Case
from acmpi.case.sections import MAX_MODES
from acmpi.errors import RunError
from acmpi.model.initial import project_exact
from acmpi.plots.charts import draw_errors
from acmpi.plots.saving import save_picture
from acmpi.simulation.start import start
from acmpi.stepping.levels import Progress
from acmpi.stepping.solver import BlowUp, Solver
from acmpi.storage.checkpoints import describe, read_level, write_checkpoint
from acmpi.storage.header import CURRENT
from acmpi.storage.reader import open_on_all
from acmpi.studies.bench import Bench, Trial
from acmpi.studies.reports import case_listing, cell, markdown_table, write_csv, write_report
from acmpi.sweep.costs import show

Row = dict[str, Any]

REFERENCE_STEPS = 10  # of the reference, in the finest step studied
REFERENCE_MODES = 1.5  # times the case's own


def with_fixed_steps(case: Case) -> Case:
    return case.with_settings({"time.tolerance": None, "time.steady": None})


def with_scaled_modes(case: Case, factor: float) -> Case:
    modes = [min(MAX_MODES, max(4, round(factor * axis.modes))) for axis in case.domain.axes]
    return case.with_settings({"domain.modes": modes})


def solving(bench: Bench, name: str, case: Case, first: Path | None = None) -> Trial:
    """A trial that runs a case to its end and, unless it blows up, leaves `name`.h5."""

    def work(solver: Solver) -> Row:
        if first is None:
            start(solver)
        else:
            _read(solver, first, solver.levels[0][0])
            solver.begin(Progress())
        a, b = solver.scheme.stabilisers(case.time.dt)
        try:
            while not solver.finished:
                solver.advance()
        except BlowUp as error:
            return {"A": a, "B": b, "failure": str(error)}
        write_checkpoint(bench.trials / f"{name}.h5", solver, describe(solver))
        return {"A": a, "B": b, "failure": None}

    return Trial(name, case, work)


def compare(
    bench: Bench, label: str, cases: Sequence[Case], reference: Case, first: Path | None = None
) -> list[Row]:
    """Each case's errors at its end, against the exact solution if there is one.

    Otherwise against the solution of `reference`, in whose modes they are measured either way.
    """
    stem = label.replace(" ", "-").lower()
    trials = [solving(bench, f"{stem}-{k}", case, first) for k, case in enumerate(cases)]
    truth = [] if reference.model.exact else [solving(bench, f"{stem}-reference", reference, first)]
    *results, last = reversed(bench.run(label, [*truth, *reversed(trials)]))
    if truth and last["failure"]:
        raise RunError(f"in the study's reference run, {last['failure']}")
    results += [] if truth else [last]
    paths = [
        None if r["failure"] else bench.trials / f"{t.name}.h5"
        for t, r in zip(trials, results, strict=True)
    ]
    work = partial(_errors, paths=paths, truth=bench.trials / f"{stem}-reference.h5")
    (errors,) = bench.run(f"{label}: errors", [Trial(f"{stem}-errors", reference, work)])
    return [
        {"dt": case.time.dt, "modes": show([axis.modes for axis in case.domain.axes])}
        | {"A": result["A"], "B": result["B"], "l2_error": l2, "h1_error": h1}
        for case, result, (l2, h1) in zip(cases, results, errors, strict=True)
    ]


def add_orders(rows: Sequence[Row], sizes: Sequence[float]) -> None:
    """p in error ∝ size^p, from each row and the one before."""
    for k, row in enumerate(rows):
        for norm in ("l2", "h1"):
            now, before = row[f"{norm}_error"], k and rows[k - 1][f"{norm}_error"]
            is_known = now and before and sizes[k] != sizes[k - 1]
            order = math.log(now / before) / math.log(sizes[k] / sizes[k - 1]) if is_known else None
            row[f"{norm}_order"] = order


def in_time(bench: Bench, label: str, case: Case, steps: Sequence[float]) -> list[Row]:
    reference = case.with_settings({"time.dt": steps[-1] / REFERENCE_STEPS})
    if case.model.exact:
        reference = with_scaled_modes(case, REFERENCE_MODES)
    rows = compare(bench, label, [case.with_settings({"time.dt": dt}) for dt in steps], reference)
    add_orders(rows, steps)
    return rows


def in_modes(bench: Bench, case: Case, levels: int) -> tuple[list[Row], list[int]]:
    first = None
    if case.initial.is_random or case.initial.noise:  # other modes would draw another field
        bench.run("initial field", [solving(bench, "start", case.with_settings({"time.end": 0}))])
        first = bench.trials / "start.h5"
    scaled = (with_scaled_modes(case, factor) for factor in np.linspace(1 / 3, 1, levels))
    cases = list({each.domain.modes: each for each in scaled}.values())
    rows = compare(bench, "modes", cases, with_scaled_modes(case, REFERENCE_MODES), first)
    counts = [max(axis.modes for axis in each.domain.axes) for each in cases]
    add_orders(rows, [1 / count for count in counts])
    return rows, counts


def study_convergence(bench: Bench, case: Case, levels: int) -> Path:
    case = with_fixed_steps(case)
    steps = [case.time.dt / 2**k for k in range(levels)]
    time_rows = in_time(bench, "time steps", case, steps)
    # Against an exact solution the step's own error is a floor, so it is made small.
    finest = case.with_settings({"time.dt": steps[-1]}) if case.model.exact else case
    mode_rows, counts = in_modes(bench, finest, levels)

    def write() -> Path:
        for name, rows, x, label, order in (
            ("time", time_rows, steps, "time step", 2),
            ("modes", mode_rows, counts, "modes (on the axis with most)", None),
        ):
            write_csv(bench.directory / f"{name}.csv", rows)
            save_picture(
                draw_errors(error_curves(rows, x), label, order), bench.directory / f"{name}.png"
            )
        return write_report(bench.directory, _paragraphs(case, time_rows, mode_rows))

    return bench.ranks.on_root(write)


def error_curves(rows: Sequence[Row], x: Sequence[float], prefix: str = "") -> dict[str, tuple]:
    return {
        prefix + label: (x, [row[key] or math.nan for row in rows])
        for label, key in (("L²", "l2_error"), ("H¹", "h1_error"))
    }


def error_cells(row: Row, norm: str) -> list[str]:
    return [cell(row[f"{norm}_error"], ".2e"), cell(row[f"{norm}_order"], ".2f")]


def _paragraphs(case: Case, time_rows: list[Row], mode_rows: list[Row]) -> list[str]:
    def table(rows: list[Row]) -> str:
        heading = ["dt", "modes", "A", "B", "L² error", "order", "H¹ error", "order"]
        settings = (
            [cell(r["dt"]), r["modes"], cell(r["A"], ".4g"), cell(r["B"], ".4g")] for r in rows
        )
        errors = (error_cells(row, "l2") + error_cells(row, "h1") for row in rows)
        return markdown_table(heading, (a + b for a, b in zip(settings, errors, strict=True)))

    against = (
        "the exact solution, so each table levels off at the other kind of error"
        if case.model.exact
        else f"a run with 1/{REFERENCE_STEPS} of the finest step or {REFERENCE_MODES:g}× the modes"
    )
    varies = len({(row["A"], row["B"]) for row in time_rows}) > 1
    is_rough = case.initial.is_random or bool(case.initial.noise)
    return [
        "# Convergence",
        f"Errors at t = {case.time.end:g} of {case.time.scheme.upper()} with fixed steps, against "
        f"{against}. A dash in place of an error marks a run that blew up.",
        "The start is random, so rough: clean orders need a smooth one, such as a later "
        "checkpoint given as `initial.file`." * is_rough,
        "## In the time step",
        table(time_rows),
        '"auto" changes A and B with the step; the order is 2 only between rows that share them. '
        'Give numbers or "unconditional" to hold them fixed.' * varies,
        "![errors against the time step](time.png)",
        "## In the modes",
        table(mode_rows),
        "Spectral convergence shows as an order that keeps growing.",
        "![errors against the modes](modes.png)",
        case_listing(case.to_toml()),
    ]


def _read(solver: Solver, path: Path, state: np.ndarray) -> None:
    with open_on_all(path, solver.ranks) as stored:
        read_level(stored, CURRENT, solver.space, state)


def _errors(solver: Solver, paths: Sequence[Path | None], truth: Path) -> list:
    space, wanted, error = solver.space, solver.levels[0][0], solver.levels[1][0]
    if solver.case.model.exact is None:
        _read(solver, truth, wanted)
    else:
        wanted[...] = project_exact(solver.sweep, solver.equation.fields, solver.case.time.end)[0]
        solver.forces.walls.impose(solver.levels[0], solver.case.time.end)
    (rows,), (columns,) = space.eigenvalues()

    def norms(path: Path) -> list[float]:
        _read(solver, path, error)
        squares = np.square(error - wanted).reshape(len(rows), -1)
        size, slope = space.ranks.total(
            [float(squares.sum()), float(((rows + columns) * squares).sum())]
        )
        return [math.sqrt(size), math.sqrt(size + slope)]

    return [[None, None] if path is None else norms(path) for path in paths]

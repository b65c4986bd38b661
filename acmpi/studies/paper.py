"""Wang and Yu's six tables and two figures, with their entries beside ours."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from acmpi.case.schema import Case
from acmpi.plots.charts import draw_energy, draw_errors
from acmpi.plots.fields import draw_fields
from acmpi.plots.saving import save_picture
from acmpi.plots.subjects import Subject
from acmpi.starts.filling import start
from acmpi.stepping.solver import Solver
from acmpi.storage.checkpoints import describe, write_checkpoint
from acmpi.storage.loading import load
from acmpi.studies import published, stability
from acmpi.studies.bench import Bench, Trial
from acmpi.studies.convergence import Row, add_orders, error_cells, error_curves, in_time, solving
from acmpi.studies.reports import SCHEMES, cell, markdown_table, write_csv, write_report

_SLICE_TIMES = (0.0, 0.64, 2.56)
_ENERGY_STEPS = (0.1, 0.01, 0.001)
_ACCURACY = {
    "model.epsilon": 0.05,
    "model.mobility": 0.5,
    "time.A": 10,
    "time.B": 5,
    "time.end": 1.28,
}


@dataclass(frozen=True)
class Size:
    modes_3d: int
    stability_steps: int


FULL, QUICK = Size(63, 1024), Size(24, 192)


def study_paper(bench: Bench, size: Size) -> Path:
    cases = {
        3: Case.from_example("paper-3d", {"domain.modes": size.modes_3d}),
        2: Case.from_example("paper-2d"),
    }
    # φ₁, the solution at t = 0.64, starts the energy curves and the accuracy tables.
    bench.run("3D run", [Trial("slices", cases[3], lambda solver: _run_with_stops(bench, solver))])
    bench.run("2D run", [solving(bench, "phi1-2d", cases[2].with_settings({"time.end": 0.64}))])
    energies = _energy_curves(
        bench, cases[3].with_settings({"initial.file": bench.trials / "slices-1.h5"})
    )
    smooth = cases[2].with_settings({"initial.file": bench.trials / "phi1-2d.h5", **_ACCURACY})
    accuracy = {scheme: _accuracy(bench, smooth, scheme) for scheme in SCHEMES}
    thresholds = {d: _thresholds(bench, cases[d], size.stability_steps) for d in (2, 3)}
    return bench.ranks.on_root(lambda: _write(bench, size, energies, accuracy, thresholds))


def _run_with_stops(bench: Bench, solver: Solver) -> bool:
    start(solver)
    for k, time in enumerate(_SLICE_TIMES):
        while solver.progress.time < time:
            solver.advance()
        write_checkpoint(bench.trials / f"slices-{k}.h5", solver, describe(solver))
    return True


def _energy_curves(bench: Bench, case: Case) -> list[Row]:
    def record(solver: Solver) -> list[Row]:
        start(solver)
        rows, due, time = [], 1.0, solver.case.time
        while not solver.finished:
            solver.advance()
            if solver.progress.step >= due or solver.finished:  # evenly on a logarithmic axis
                due, now = 1.05 * solver.progress.step, solver.diagnostics()
                rows.append(
                    {"scheme": time.scheme, "dt": time.dt, "time": now.time, "energy": now.energy}
                )
        return rows

    case = case.with_settings({"time.A": "auto", "time.B": "auto"})
    trials = [
        Trial(
            f"energy-{scheme}-{dt}",
            case.with_settings({"time.scheme": scheme, "time.dt": dt}),
            record,
        )
        for dt, scheme in itertools.product(reversed(_ENERGY_STEPS), SCHEMES)
    ]
    return [row for rows in bench.run("energy curves", trials) for row in rows]


def _accuracy(bench: Bench, case: Case, scheme: str) -> list[Row]:
    steps = published.ACCURACY_STEPS
    rows = in_time(bench, f"accuracy {scheme}", case.with_settings({"time.scheme": scheme}), steps)
    theirs = [
        {f"{n}_error": published.ERRORS[scheme, n][k] for n in ("l2", "h1")}
        for k in range(len(steps))
    ]
    add_orders(theirs, steps)
    return [
        ours | {f"paper_{k}": v for k, v in row.items()}
        for ours, row in zip(rows, theirs, strict=True)
    ]


def _thresholds(bench: Bench, case: Case, steps: int) -> list[Row]:
    dimension = len(case.domain.bounds)
    rows = stability.find_thresholds(
        bench, f"stability {dimension}D", case, stability.TIME_STEPS, steps
    )
    for row in rows:
        by_step = published.LEAST[dimension, row["sought"], row["scheme"]]
        entries = by_step[stability.TIME_STEPS.index(row["dt"])]
        row["paper"] = entries[stability.GIVEN[row["sought"]].index(row["other_constant"])]
    return rows


def _write(
    bench: Bench,
    size: Size,
    energies: list[Row],
    accuracy: dict[str, list[Row]],
    thresholds: dict[int, list[Row]],
) -> Path:
    folder = bench.directory
    fields = [load(bench.trials / f"slices-{k}.h5") for k in range(len(_SLICE_TIMES))]
    save_picture(
        draw_fields([Subject("phi", [each], (-1, 1)) for each in fields]), folder / "slices.png"
    )

    write_csv(folder / "energy.csv", energies)
    panels: dict[str, dict] = {scheme.upper(): {} for scheme in SCHEMES}
    for (scheme, dt), rows in itertools.groupby(energies, lambda row: (row["scheme"], row["dt"])):
        points = ((row["time"], row["energy"]) for row in rows)
        panels[scheme.upper()][f"τ = {dt:g}"] = tuple(zip(*points, strict=True))
    save_picture(draw_energy(panels, loglog=True), folder / "energy.png")

    paragraphs = [
        "# Wang and Yu's results, and acmpi's",
        f"A quick version, with {size.modes_3d} modes in 3D and short trials: its stability "
        "tables are not comparable with the paper's." * (size != FULL),
        "## Stability",
        stability.EXPLANATION.format(steps=size.stability_steps),
    ]
    for dimension in (3, 2):
        write_csv(folder / f"stability-{dimension}d.csv", thresholds[dimension])
        for sought in "AB":
            paragraphs += [f"### {dimension}D: {stability.table_title(sought)}"]
            paragraphs += [stability.threshold_table(thresholds[dimension], sought)]
    paragraphs += [_agreement([row for rows in thresholds.values() for row in rows]), "## Accuracy"]
    paragraphs += [
        "2D, from φ₁, with ε = 0.05, γ = 0.5, A = 10 and B = 5, at t = 1.28, against τ = 0.0001."
    ]
    curves: dict[str, tuple] = {}
    for scheme, table in accuracy.items():
        write_csv(folder / f"accuracy-{scheme}.csv", table)
        paragraphs += [f"### {scheme.upper()}", _accuracy_table(table)]
        curves |= error_curves(table, published.ACCURACY_STEPS, f"{scheme.upper()}, ")
    save_picture(draw_errors(curves, "time step", 2), folder / "accuracy.png")
    paragraphs += [
        "![errors](accuracy.png)",
        "## Figures",
        "![five slices of the 3D field](slices.png)",
    ]
    paragraphs += [
        'The 3D energy from φ₁, with A and B "auto":',
        "![energy against time](energy.png)",
    ]
    return write_report(folder, paragraphs)


def _accuracy_table(rows: list[Row]) -> str:
    def line(row: Row) -> list[str]:
        norms = ("l2", "paper_l2", "h1", "paper_h1")
        return [cell(row["dt"]), *(text for norm in norms for text in error_cells(row, norm))]

    heading = ["τ", "L²", "order", "paper's L²", "order", "H¹", "order", "paper's H¹", "order"]
    return markdown_table(heading, map(line, rows))


def _agreement(rows: list[Row]) -> str:
    lines = []
    for sought, scheme in itertools.product("AB", SCHEMES):
        chosen = [row for row in rows if (row["sought"], row["scheme"]) == (sought, scheme)]
        counts = [
            sum(row["paper"] == row[f"least_for_{name}"] for row in chosen)
            for name in stability.CRITERIA
        ]
        counts.append(sum(row["paper"] < row["necessary_bound"] - 1e-9 for row in chosen))
        lines.append(
            [f"least {sought}, {scheme.upper()}", *(f"{n} of {len(chosen)}" for n in counts)]
        )
    equal = (f"equal by {title}" for title in stability.CRITERIA.values())
    heading = ["entries", *equal, "paper's below the bound"]
    return "### Agreement\n\n" + markdown_table(heading, lines)

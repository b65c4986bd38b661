"""acmpi study"""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from acmpi.cli import options
from acmpi.parallel.signals import STOP_SIGNALS
from acmpi.simulation.progress import ProgressBar

if TYPE_CHECKING:
    from acmpi.case.schema import Case
    from acmpi.parallel.ranks import Ranks
    from acmpi.studies.bench import Bench, Report


@click.group("study")
def command() -> None:
    """The paper's experiments, on any case or on its own. The same command again resumes."""


@command.command()
@options.case_argument
@options.directory_option
@options.settings_option
@click.option(
    "--levels", type=click.IntRange(2, 16), default=5, show_default=True, help="Rows in each table."
)
@options.overwrite_option
@click.pass_obj
def convergence(
    invocation: options.Invocation,
    name: str,
    output: Path | None,
    settings: tuple[str, ...],
    levels: int,
    overwrite: bool,
) -> None:
    """Errors and orders as the step or the tolerance falls, and as the modes rise to the case's."""
    from acmpi.studies.convergence import study_convergence

    with invocation.join() as ranks:
        directory = output or Path(f"study-convergence-{Path(name).stem}")
        resumed = None if overwrite else directory
        case, identity = ranks.on_root(lambda: _checked_case(name, settings, resumed))
        identity |= {"study": "convergence", "levels": levels}
        _conduct(
            ranks,
            directory,
            identity,
            overwrite,
            lambda bench: study_convergence(bench, case, levels),
        )


@command.command()
@options.case_argument
@options.directory_option
@options.settings_option
@click.option(
    "--dt",
    "time_steps",
    type=click.FloatRange(1e-12, 1e12),
    multiple=True,
    help="A step to try; repeat it for more.  [default: 10, 1, 0.1, 0.01]",
)
@click.option(
    "--steps", type=click.IntRange(2, 10**7), default=1024, show_default=True, help="In each trial."
)
@options.overwrite_option
@click.pass_obj
def stability(
    invocation: options.Invocation,
    name: str,
    output: Path | None,
    settings: tuple[str, ...],
    time_steps: tuple[float, ...],
    steps: int,
    overwrite: bool,
) -> None:
    """The least A and the least B for which the energy never rises, for both schemes."""
    from acmpi.studies.stability import TIME_STEPS, require_energy_law, study_stability

    with invocation.join() as ranks:
        directory = output or Path(f"study-stability-{Path(name).stem}")
        resumed = None if overwrite else directory
        case, identity = ranks.on_root(lambda: _checked_case(name, settings, resumed))
        require_energy_law(case)
        identity |= {"study": "stability", "steps": steps}
        chosen = sorted(set(time_steps), reverse=True) or TIME_STEPS
        _conduct(
            ranks,
            directory,
            identity,
            overwrite,
            lambda bench: study_stability(bench, case, chosen, steps),
        )


@command.command()
@options.directory_option
@click.option(
    "--quick", is_flag=True, help="A minute's version, with a smaller 3D case and shorter trials."
)
@options.overwrite_option
@click.pass_obj
def paper(
    invocation: options.Invocation, output: Path | None, quick: bool, overwrite: bool
) -> None:
    """All of Wang and Yu's tables and figures, at their own sizes."""
    from acmpi.studies.paper import FULL, QUICK, study_paper

    with invocation.join() as ranks:
        size = QUICK if quick else FULL
        directory = output or Path("study-paper" + "-quick" * quick)
        identity = {"study": "paper", **vars(size)}
        _conduct(ranks, directory, identity, overwrite, lambda bench: study_paper(bench, size))


def _checked_case(
    name: str, settings: tuple[str, ...], resumed: Path | None
) -> tuple["Case", dict[str, Any]]:
    from acmpi.errors import InputError
    from acmpi.parallel.launcher import detect_launch
    from acmpi.parallel.ranks import Ranks
    from acmpi.simulation.defaults import survey_inputs, with_defaults
    from acmpi.simulation.plan import Plan
    from acmpi.starts.filling import check_initial_files
    from acmpi.starts.identity import Identity
    from acmpi.studies.bench import stored_study

    case = options.read_case(name, settings)
    if case.model.temperature:
        raise InputError(
            "model.temperature: other steps and modes draw other noise, so runs cannot be "
            "compared. Remove it for a study."
        )
    earlier, start = (resumed and stored_study(resumed)) or (None, "")
    case = with_defaults(case, Ranks(), survey_inputs(case, Ranks()), earlier)
    plan = Plan(case, 1)
    if detect_launch() is None and (shortage := plan.memory_shortage(1)):
        raise InputError(shortage)
    plan.require_finite_formulas()
    check_initial_files(case)
    if earlier is None or Identity.parse(start).has_changed(case, Ranks()):
        start = Identity.of(case, Ranks()).text
    return case, {"case": case.tables(leaving_out="output"), "input": start}


def _conduct(
    ranks: "Ranks",
    directory: Path,
    identity: Any,
    overwrite: bool,
    study: Callable[["Bench"], Path],
) -> None:
    from acmpi.studies.bench import Bench

    for number in STOP_SIGNALS:  # every finished trial is stored, so a study can stop at once
        signal.signal(number, signal.default_int_handler)
    with _bars(ranks) as report, Bench(directory, ranks, identity, overwrite, report) as bench:
        path = study(bench)
    ranks.say(f"Wrote {directory / path.name}, with tables and figures beside it.")


@contextmanager
def _bars(ranks: "Ranks") -> Iterator["Report"]:
    """One bar after another, for the parts of a study."""
    bars: dict[str, ProgressBar | None] = {}

    def report(label: str, done: int, total: int) -> None:
        if label not in bars:
            bars[label] = stack.enter_context(ProgressBar(done, total))
        text = f"{label}: {done} of {total}"
        if (bar := bars[label]) and done == total:
            stack.close()
            bars[label] = None
            ranks.say(f"{text} done")
        elif bar and bar.is_due:
            bar.show(done, text)

    with ExitStack() as stack:
        yield report

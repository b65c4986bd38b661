"""The cost model against measurements, and its forecast."""

import math
import statistics
import tempfile
from pathlib import Path

from acmpi.simulation.plan import Plan
from acmpi.sweep.costs import Machine, show, this_machine
from benchmarks.speed import paper_case, stepping
from benchmarks.timing import seconds_of
from benchmarks.workers import call


def check():
    """the model's time for a step against the measured one"""
    for modes in (32, 64, 128, 256):
        for ranks in (1, 2):
            measured, predicted = call(step_time, modes, ranks, ranks=ranks)
            times = {
                "measured, ms": round(1e3 * measured, 2),
                "model, ms": round(1e3 * predicted, 2),
            }
            yield {"modes": modes, "ranks": ranks, **times, "ratio": predicted / measured}


def step_time(modes, ranks):
    case, count = paper_case(modes), max(1, round(3e8 / modes**4))
    cost = Plan(case, ranks).cost
    with stepping(case) as step:
        pairs = [(seconds_of(step, count), cost.seconds(this_machine(ranks))) for _ in range(7)]
    return [statistics.median(column) for column in zip(*pairs, strict=True)]


def byte_counts():
    """the model's bytes and messages a step against Open MPI's own count, for the busiest rank"""
    for modes, grid in ((64, [4, 1]), (64, [2, 2]), (63, [2, 3]), (96, [4, 4]), (50, [3, 5])):
        few, many = (_monitored(modes, grid, steps) for steps in (0, 10))
        sent, messages = max(
            ((b[0] - a[0]) // 10, (b[1] - a[1]) // 10) for a, b in zip(few, many, strict=True)
        )
        cost = Plan(paper_case(modes), math.prod(grid), grid).cost
        yield {
            "modes": modes,
            "grid": show(grid),
            "bytes, counted": sent,
            "bytes, model": cost.bytes_sent,
            "messages, counted": messages,
            "messages, model": cost.messages,
        }


def _monitored(modes, grid, steps):
    with tempfile.TemporaryDirectory() as folder:
        settings = {"enable": "1", "enable_output": "3", "filename": f"{folder}/rank"}
        env = {f"OMPI_MCA_pml_monitoring_{name}": value for name, value in settings.items()}
        call(take_steps, modes, grid, steps, ranks=math.prod(grid), env=env)
        totals = []
        for path in sorted(Path(folder).iterdir()):
            lines = [
                line.split() for line in path.read_text().splitlines() if line.startswith("E\t")
            ]
            totals.append([sum(int(words[column]) for words in lines) for column in (3, 5)])
    return totals


def take_steps(modes, grid, steps):
    with stepping(paper_case(modes), grid=grid) as step:
        for _ in range(steps):
            step()


def forecast():
    """a FORECAST, not a measurement: 1024³ modes on a cluster of such cores"""
    machine, case = Machine(), paper_case(1024)
    alone = Plan(case, 1).cost.seconds(machine)
    for ranks in (64, 128, 256, 512, 1024, 2048, 4096):
        plan = Plan(case, ranks)
        seconds = plan.cost.seconds(machine)
        yield {
            "ranks": ranks,
            "grid": show(plan.grid),
            "seconds a step": seconds,
            "efficiency": f"{alone / ranks / seconds:.0%}",
            "GB a rank": plan.memory_per_rank / 1e9,
        }

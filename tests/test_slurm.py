"""The job templates on a real SLURM. Run through tools/slurm, as tools/test does."""

import csv
import os
import re
import subprocess

import pytest
from support import (
    PROJECT,
    acmpi_command,
    results_of,
    table_of,
    wait_for_rows,
    wait_until,
    write_case,
)

import acmpi

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "acmpi-slurm" not in os.environ.get("SLURM_CONF", ""), reason="needs tools/slurm"
    ),
]
RUN = "R&D $(été) 'run'"
LAUNCHERS = ["srun", "mpiexec"]


def slurm(*words, **variables):
    words = list(map(str, words))
    return subprocess.check_output(words, text=True, timeout=60, env=os.environ | variables).strip()


def submit(template, *arguments, options=(), **variables):
    size = ["--nodes=1", "--ntasks=2", "--ntasks-per-node=2", "--time=10"]
    script = PROJECT / "jobs" / f"{template}.sbatch"
    return slurm("sbatch", "--parsable", *size, *options, script, *arguments, **variables)


def wait_for_queue():
    wait_until(lambda: not slurm("squeue", "-h"), timeout=120)


def outcome(job):
    """The exit code and the number of requeues, once the queue is empty."""
    wait_for_queue()
    text = slurm("scontrol", "show", "job", job)
    return int(re.search(r" ExitCode=(\d+)", text)[1]), int(re.search(r"Restarts=(\d+)", text)[1])


def logs(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("*.log")))


@pytest.fixture(autouse=True)
def empty_queue(here):
    yield
    slurm("scancel", "--me")
    wait_for_queue()


@pytest.fixture(scope="module")
def long_case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    case = write_case(
        folder, 3, time__end=50, output__snapshot_interval=10, output__diagnostics_every=70
    )
    assert acmpi_command("run", case, "-o", folder / "run", ranks=2)[0] == 0
    return case, results_of(folder / "run")


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.parametrize("template", ["one-node", "many-nodes"])
def test_a_single_job(template, launcher, here):
    job = submit(template, write_case(here), RUN, "--set", "time.end=0.1", LAUNCHER=launcher)
    assert outcome(job) == (0, 0), logs(here)
    assert "on 2 rank(s)" in logs(here) and table_of(RUN)[-1]["time"] == 0.1


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_sweep(launcher, here):
    arguments = (write_case(here), RUN, "initial.expression", "1/2", "-0.25")
    submit("sweep", *arguments, options=["--array=0-1"], LAUNCHER=launcher)
    wait_for_queue()
    means = [table_of(f"{RUN}/initial.expression={name}")[0]["mean"] for name in ("1_2", "-0.25")]
    assert means == pytest.approx([0.5, -0.25])


@pytest.mark.parametrize(("launcher", "way"), [("srun", "requeue"), ("mpiexec", "chain")])
def test_a_long_run_takes_two_allocations_and_equals_an_unbroken_one(
    launcher, way, long_case, here
):
    job = submit("long-run", long_case[0], RUN, LAUNCHER=launcher, GO_ON_BY=way)
    wait_for_rows(RUN)
    slurm("scancel", "--batch", "--signal=USR1", job)  # as SLURM warns of the time limit
    assert outcome(job) == (0, way == "requeue"), logs(here)
    assert logs(here).count("Stopped by SIGUSR1") == logs(here).count("Finished") == 1
    assert results_of(RUN) == long_case[1]


def test_a_long_run_requeues_on_its_own_clock_until_a_stop_file(here):
    job = submit("long-run", write_case(here, 3, time__end=1e6), RUN, "--max-walltime", "0:04")
    wait_until(lambda: "Resuming" in logs(here))
    (here / RUN / "STOP").touch()
    assert outcome(job)[1] == 1, logs(here)
    assert "Stopped by walltime" in logs(here) and "Stopped by STOP" in logs(here)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "model.source=sqrt(0.1 - t)"], "not finite at step"),
        (["--max-walltime", "0:01"], "no progress"),
    ],
)
def test_a_failed_or_idle_run_is_not_requeued(options, message, here):
    job = submit("long-run", write_case(here), RUN, *options)
    assert outcome(job) == (1, 0) and message in logs(here), logs(here)


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_cancelled_job_checkpoints_and_is_not_requeued(launcher, here):
    job = submit("long-run", write_case(here, 3, time__end=1e6), RUN, LAUNCHER=launcher)
    wait_for_rows(RUN)
    slurm("scancel", job)
    assert outcome(job)[1] == 0
    assert acmpi.load(RUN).step == table_of(RUN)[-1]["step"] > 0, logs(here)


def test_scaling(here):
    assert outcome(submit("scaling", RUN, 24, 16, STEPS="3")) == (0, 0), logs(here)
    with (here / RUN / "scaling.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    sizes = [["strong", "1", "24"], ["weak", "1", "16"], ["strong", "2", "24"], ["weak", "2", "20"]]
    assert [row[:3] for row in rows] == sizes
    assert all(float(row[3]) > 0 for row in rows)

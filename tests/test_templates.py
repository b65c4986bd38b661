"""The job templates, with stand-ins for SLURM that set only the variables which it promises."""

import os
import subprocess

from support import PROJECT

# Of a job that asks for --nodes=2 --ntasks-per-node=2.
PROMISED = {
    "SLURM_JOB_ID": "7",
    "SLURM_JOB_NAME": "job",
    "SLURM_JOB_NODELIST": "node[1-2]",
    "SLURM_JOB_NUM_NODES": "2",
    "SLURM_JOB_PARTITION": "all",
    "SLURM_NTASKS_PER_NODE": "2",
}


def run_template(name, arguments, folder, **programs):
    for program, text in programs.items():
        (folder / program).write_text(f"#!/bin/sh\n{text}\n")
        (folder / program).chmod(0o755)
    variables = PROMISED | {"PATH": f"{folder}:{os.environ['PATH']}", "GO_ON_BY": "chain"}
    script = PROJECT / f"jobs/{name}.sbatch"
    return subprocess.check_output(["bash", script, *arguments], env=variables, text=True)


def test_scaling_uses_the_whole_allocation(here):
    srun = "mkdir -p out/run && (seq -s, 10; seq -s, 2 11) >out/run/diagnostics.csv"
    output = run_template("scaling", ["out"], here, acmpi="", srun=srun)
    assert [row.split(",")[1] for row in output.split() if "strong" in row] == ["1", "2", "4"]


def test_a_chained_job_has_as_many_tasks(here):
    acmpi = """case $1$4 in
    supervise*) echo 5 >step; exit 75 ;;
    infostep) cat step ;;
    *) echo walltime ;;
    esac"""
    programs = {"acmpi": acmpi, "squeue": "echo 10:00", "sbatch": 'echo "$@"'}
    assert "--nodes=2 --ntasks=4 " in run_template("long-run", ["case", "out"], here, **programs)

"""A plain install of a built wheel, with no MPI package, away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from support import PROJECT, table_of


@pytest.mark.timeout(600)
def test_a_wheel_runs_alone_and_refuses_a_launcher(tmp_path):
    def run(*words, **variables):
        words, environment = list(map(str, words)), os.environ | variables
        return subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)

    shutil.copytree(PROJECT / "acmpi", tmp_path / "source/acmpi")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(PROJECT / name, tmp_path / "source")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./source").check_returncode()
    run(sys.executable, "-m", "venv", "--without-pip", "plain").check_returncode()
    python, wheel = tmp_path / "plain/bin/python", next(tmp_path.glob("*.whl"))
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", wheel
    ).check_returncode()
    assert run(python, "-c", "import mpi4py").returncode == 1

    program = tmp_path / "plain/bin/acmpi"
    assert run(program, "run", "paper-2d").returncode == 0
    assert table_of(tmp_path / "paper-2d")[-1]["time"] == 2.56
    doctor = run(program, "doctor")
    assert doctor.returncode == 0 and "[mpi]" in doctor.stdout
    refused = run(program, "run", "paper-2d", "-o", "two", PMI_SIZE="2", PMI_RANK="0")
    assert refused.returncode == 2 and 'pip install ".[mpi]"' in refused.stderr
    assert not (tmp_path / "two").exists()
    shutil.rmtree(tmp_path / "plain")

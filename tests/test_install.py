"""A plain install of a built wheel, away from the checkout, and systems that will not do."""

import os
import shutil
import subprocess
import sys

import pytest
from support import PROJECT, acmpi_command, table_of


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


# Takes away what Windows lacks.
ON_WINDOWS = """
import runpy, signal, sys
import acmpi
del signal.SIGUSR1
sys.modules["fcntl"] = None
"""


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "paper-2d"]])
def test_on_windows_every_command_points_to_wsl(arguments, here):
    script = ON_WINDOWS + "sys.platform = 'win32'; runpy.run_module('acmpi')"
    code, output = acmpi_command(*arguments, program=["-c", script])
    assert code == 1 and output.startswith("error: acmpi does not run on Windows")
    assert "WSL" in output and output.count("\n") == 1


@pytest.mark.parametrize("name", ["Simulation", "load"])
def test_on_windows_a_script_is_pointed_to_wsl(name):
    code, output = acmpi_command(program=["-c", f"{ON_WINDOWS}acmpi.{name}"])
    assert code == 1 and "WSL" in output.splitlines()[-1]

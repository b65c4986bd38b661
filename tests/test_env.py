"""Which environment tools/env builds or takes. A stand-in for Python spares the real builds."""

import os
import shutil
import subprocess

import pytest
from support import PROJECT, contents_of

pytestmark = pytest.mark.skipif(not shutil.which("mpicc"), reason="needs an MPI's compiler")

PYTHON = """#!/bin/sh
case "$1 $2" in
"-m venv") mkdir -p "$3/bin" && cp "$0" "$3/bin/python" && touch "$3/pyvenv.cfg" ;;
"-m pip") case "$*" in *"${FAIL_AT:-nothing}"*) exit 1 ;; esac ;;
esac
"""


@pytest.fixture
def clone(tmp_path):
    root = tmp_path.resolve() / "a clone"
    shutil.copytree(PROJECT / "tools", root / "tools")
    shutil.copy(PROJECT / "pyproject.toml", root)
    compiler = f'#!/bin/sh\nexec {shutil.which("mpicc")} "$@"\n'
    for name, text in [("python", PYTHON), ("mpi-a", compiler), ("mpi-b", compiler)]:
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    return root


def environment(clone, mpi, **variables):
    """The one that a command is run in, or None if tools/env fails."""
    outer = {key: value for key, value in os.environ.items() if not key.startswith("ACMPI_")}
    chosen = {"PYTHON": clone.parent / "python", "MPICC": clone.parent / f"mpi-{mpi}"}
    fixed = {"ACMPI_NO_APT": "1", "ACMPI_SERIAL_HDF5": "1"}
    command = [clone / "tools/env", "printenv", "VIRTUAL_ENV"]
    done = subprocess.run(
        command, env=outer | chosen | fixed | variables, stdout=subprocess.PIPE, text=True
    )
    return None if done.returncode else clone / done.stdout.strip()


def test_each_toolchain_keeps_its_own(clone):
    first = environment(clone, "a")
    assert first == clone / ".venv"
    before = contents_of(first)
    assert environment(clone, "b", FAIL_AT="mpi4py-fft") is None
    assert environment(clone, "missing") is None
    second = environment(clone, "b")
    assert second.name.startswith(".venv-") and contents_of(first) == before
    # Neither is built again, even when the usual place is free.
    assert environment(clone, "a", FAIL_AT="install") == first
    shutil.rmtree(first)
    assert environment(clone, "b", FAIL_AT="install") == second


def test_a_compiler_that_the_first_use_installs_is_that_environments_own(clone):
    (clone / "tools/apt.sh").write_text('apt_install() { cp "${MPICC%new}a" "$MPICC"; }')
    assert environment(clone, "new") == clone / ".venv"
    assert environment(clone, "new", FAIL_AT="install") == clone / ".venv"


def test_one_that_never_worked_gives_up_the_usual_place(clone):
    assert environment(clone, "a", FAIL_AT="mpi4py-fft") is None
    assert environment(clone, "b") == clone / ".venv"


def test_the_users_own_is_left_alone_unless_it_is_named(clone):
    own = clone / ".venv"
    subprocess.run([clone.parent / "python", "-m", "venv", own], check=True)
    before = contents_of(own)
    assert environment(clone, "a") != own and contents_of(own) == before
    (own / "notes").touch()
    assert environment(clone, "b", ACMPI_VENV=str(own)) == own and (own / "notes").exists()


def test_one_whose_python_is_out_of_reach_is_kept(clone):
    first = environment(clone, "a")
    (first / "bin/python").unlink()
    (first / "bin/python").symlink_to("/not/mounted/on/this/node")
    before = contents_of(first)
    assert environment(clone, "a") not in (None, first) and contents_of(first) == before


def test_another_name_for_it_is_the_same_and_a_copy_is_not(clone):
    first = environment(clone, "a")
    alias = clone / "alias"
    alias.symlink_to(first)
    assert environment(clone, "a", ACMPI_VENV=str(alias), FAIL_AT="install").samefile(first)
    copy = shutil.copytree(clone, clone.with_name("a copy"), symlinks=True)
    assert environment(copy, "a").name.startswith(".venv-")  # its scripts name the first clone

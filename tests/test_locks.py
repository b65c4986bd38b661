"""One writer to a directory: across processes, nodes and releases, and in a notebook."""

import errno
import fcntl
import gc
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support import make_case

import acmpi
from acmpi.storage import lease, lock

# How another process treats the lock's file. The first is all that acmpi 0.1 does.
FLOCK = "fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)"
RECORD = "fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)"
OURS = "lease.BEAT = 0.02; held = lock.Lock(folder); held.acquire()"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 0.1)
    monkeypatch.setattr(lease, "BEAT", 0.02)
    monkeypatch.setattr(lease, "SILENCE", 1.5)


@contextmanager
def rival(folder, statement):
    """Yields whether another process got the lock. That process is killed at the end."""
    script = f"""
import fcntl, pathlib, sys
folder = pathlib.Path(sys.argv[1])
file = (folder / ".acmpi-lock").open("a")
{"from acmpi.storage import lease, lock" if OURS in statement else ""}
{statement}
print("held", flush=True)
input()
"""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script, folder], **pipes) as process:
        try:
            is_held = process.stdout.readline() == b"held\n"
            assert is_held or b"BlockingIOError" in process.stderr.read()
            yield is_held
        finally:
            process.kill()


def is_free(folder, statement):
    with rival(folder, statement) as is_held:
        return is_held


def simulation(folder):
    return acmpi.Simulation(make_case(), directory=folder)


def check_refused_until_killed(folder, statement, seen_as=None):
    with rival(seen_as or folder, statement) as is_held:
        assert is_held and lock.Lock(folder).is_taken()
        with pytest.raises(acmpi.InputError, match=r"another run.*Wait for it"):
            simulation(folder)
    with simulation(folder) as second:
        assert second.run()
    assert not lock.Lock(folder).is_taken() and not (folder / ".acmpi-lease").exists()


@pytest.mark.parametrize("statement", [FLOCK, RECORD])
def test_either_kind_of_lock_keeps_a_run_out(statement, tmp_path):
    check_refused_until_killed(tmp_path, statement)


@pytest.mark.parametrize("statement", [FLOCK, RECORD])
def test_a_run_holds_both_kinds_whatever_else_opens_the_file(statement, tmp_path):
    with simulation(tmp_path):
        (tmp_path / ".acmpi-lock").read_bytes()
        assert lock.Lock(tmp_path).is_taken()
        with pytest.raises(acmpi.InputError, match=r"this very process.*close\(\)"):
            simulation(tmp_path)
        assert not is_free(tmp_path, statement)
    assert is_free(tmp_path, statement)


def test_where_flock_stays_on_its_node_as_on_gpfs(tmp_path):
    check_refused_until_killed(tmp_path, f"fcntl.flock = lambda *_: None; {OURS}")


def test_where_both_kinds_share_one_table_as_on_nfs(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", fcntl.lockf)
    check_refused_until_killed(tmp_path, RECORD)
    with simulation(tmp_path):
        assert not is_free(tmp_path, RECORD)


def test_where_there_are_no_locks(tmp_path, monkeypatch, caplog):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(fcntl, "fcntl", unsupported)
    check_refused_until_killed(tmp_path, f"del fcntl.F_OFD_SETLK; {OURS}")
    assert "has no locks" in caplog.text


@pytest.fixture
def two_mounts(tmp_path):
    """One folder as two nodes see it. Each mount keeps its locks to itself."""
    shared, *mounts = folders = [tmp_path / name for name in ("shared", "node 1", "node 2")]
    for folder in folders:
        folder.mkdir()
    if not shutil.which("bindfs") or os.geteuid() != 0:
        pytest.skip("needs root and bindfs")
    try:
        for mount in mounts:
            if subprocess.run(["bindfs", shared, mount], capture_output=True).returncode:
                pytest.skip("FUSE is not allowed here")
        yield mounts
    finally:
        subprocess.run(["umount", "--lazy", *mounts], capture_output=True)


def test_where_all_locks_stay_on_their_node_as_on_beegfs(two_mounts):
    here, there = two_mounts
    with rival(there, RECORD):
        assert is_free(here, RECORD)
    check_refused_until_killed(here, OURS, seen_as=there)


@pytest.mark.parametrize(
    ("mount", "is_local"),
    [
        ("beegfs rw,relatime", True),
        ("lustre rw,localflock", True),
        ("lustre rw,flock", False),
        ("nfs rw,vers=3,nolock,local_lock=all", True),
        ("nfs4 rw,vers=4.2,local_lock=none", False),
        ("gpfs rw", False),
    ],
)
def test_mounts_with_local_locks_are_known(mount, is_local, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "MOUNTS", tmp_path / "mounts")
    lease.MOUNTS.write_text(f"sda / ext4 rw 0 0\nserver /my\\040disk {mount} 0 0\n")
    assert lease.may_lock_locally(lease.Path("/my disk/run")) == is_local
    assert not lease.may_lock_locally(lease.Path("/my disk 2/run"))


def test_a_dropped_simulation_frees_its_lock(tmp_path):
    simulation(tmp_path).step()
    gc.collect()
    assert is_free(tmp_path, FLOCK) and is_free(tmp_path, RECORD)


def test_a_simulation_that_only_a_cycle_keeps_gives_way(tmp_path):
    gc.disable()
    try:
        first = simulation(tmp_path)
        first.itself = first
        del first
        with simulation(tmp_path) as second:
            assert second.run()
    finally:
        gc.enable()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_neither_ends_the_lock_nor_keeps_it(tmp_path):
    held = lock.Lock(tmp_path)
    held.acquire()
    if (child := os.fork()) == 0:
        held.release()
        os._exit(0)
    os.waitpid(child, 0)
    assert not is_free(tmp_path, FLOCK) and not is_free(tmp_path, RECORD)
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        os.close(writing)
        os.read(reading, 1)
        os._exit(0)
    held.release()
    freed = [is_free(tmp_path, statement) for statement in (FLOCK, RECORD)]
    os.close(writing)
    os.close(reading)
    os.waitpid(child, 0)
    assert freed == [True, True]

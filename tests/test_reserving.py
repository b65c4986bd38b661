"""Reserving room, on real file systems with and without fallocate."""

import errno
import subprocess

import pytest
from support import make_case, results_of, solve

from acmpi.storage.reserving import reserve


@pytest.fixture
def disk(request, tmp_path):
    """A ramfs lacks fallocate, as older NFS does. A tmpfs has it."""
    folder, kind = tmp_path / "disk", request.param
    folder.mkdir()
    mount = ["mount", "-t", kind, "-o", "size=4m", kind, folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("disk", ["tmpfs"], indirect=True)
def test_room_is_reserved_or_its_lack_is_reported(disk):
    with (disk / "file").open("wb") as file:
        assert reserve(file.fileno(), 1 << 20)
        assert (disk / "file").stat().st_blocks * 512 == 1 << 20
        with pytest.raises(OSError) as caught:
            reserve(file.fileno(), (1 << 32) + 1)
    assert caught.value.errno == errno.ENOSPC


@pytest.mark.parametrize("disk", ["ramfs"], indirect=True)
def test_no_block_is_written_where_none_can_be_reserved(disk, tmp_path):
    with (disk / "file").open("wb") as file:
        assert not reserve(file.fileno(), 1 << 20)
    assert (disk / "file").stat().st_blocks == 0
    for folder in (disk, tmp_path):
        solve(make_case(), directory=folder / "run")
    assert results_of(disk / "run") == results_of(tmp_path / "run")

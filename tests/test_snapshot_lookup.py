"""Finding the snapshot of a time."""

import pytest
from support import make_case, run_steps

import acmpi
from acmpi.storage.reader import StoredFile


def test_a_time_is_found_among_many_snapshots_by_opening_a_few(tmp_path, monkeypatch):
    run_steps(make_case(1, time__end=2, output__snapshot_interval=0.02), 127, directory=tmp_path)
    run, opened, opening = acmpi.open_run(tmp_path), [], StoredFile.__init__
    monkeypatch.setattr(
        StoredFile, "__init__", lambda self, path: opened.append(path) or opening(self, path)
    )
    for step in (0, 2, 58, 126, 127):  # the last has only a checkpoint
        for rounding in (1 - 1e-12, 1 + 1e-12):
            opened.clear()
            assert run.field(time=rounding * step / 100).step == step
            assert len(opened) <= 11
    for time, nearest in ((-1, "0"), (0.585, "0.58"), (0.595, "0.6"), (9, "1.27")):
        with pytest.raises(acmpi.InputError, match=rf"nearest is at {nearest}\. "):
            run.field(time=time)

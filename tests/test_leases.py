"""Of rivals for a dead holder's lease, exactly one gets it."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from acmpi.storage import lease


@pytest.mark.parametrize("dead", [[""], ["", "+"]], ids=["holder", "holder and heir"])
def test_one_of_several_rivals_takes_a_dead_lease(dead, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "BEAT", 2.0)
    monkeypatch.setattr(lease, "SILENCE", 0.3)
    for ending in dead:
        (tmp_path / f".acmpi-lease{ending}").write_text("dead")
    rivals = [lease.Lease(tmp_path) for _ in range(4)]

    def take(index):
        time.sleep(0.02 * index)
        return rivals[index].take()

    with ThreadPoolExecutor(len(rivals)) as pool:
        taken = list(pool.map(take, range(len(rivals))))
    assert sum(taken) == 1
    rivals[taken.index(True)].end()
    assert not list(tmp_path.iterdir())

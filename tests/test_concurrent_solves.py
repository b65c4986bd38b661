"""Runs in several threads of one process give what they give one after another."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

from support import finish, launch, make_case, results_of

import acmpi
from acmpi.expressions.graph import constant
from acmpi.simulation import progress
from acmpi.turns import in_turn

# In a new interpreter, where nothing has been compiled or imported yet.
IN_THREADS = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
import acmpi
import acmpi.solving
from threadpoolctl import threadpool_info, threadpool_limits

sys.setswitchinterval(1e-5)
threadpool_limits(2, "blas")
(blas,) = {each["filepath"] for each in threadpool_info() if "numpy" in each["filepath"]} or [""]
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda k: acmpi.solve(f"{k}.toml", directory=f"thread-{k}"), range(4)))
assert all(each["num_threads"] == 2 for each in threadpool_info() if each["filepath"] == blas)
assert ("ignore", None, Warning, None, 0) not in warnings.filters
"""


def test_four_at_once_equal_four_in_turn(here):
    for k in range(4):
        case = make_case(
            domain__boundary=["periodic", "neumann"], domain__modes=[96 + k // 2, 14 + k]
        )
        (here / f"{k}.toml").write_text(case.to_toml())
    code, output = finish(launch(program=("-c", IN_THREADS)))
    assert code == 0, output
    for k in range(4):
        acmpi.solve(f"{k}.toml", directory=f"alone-{k}")
        assert results_of(f"thread-{k}") == results_of(f"alone-{k}")


def test_a_bar_that_ends_leaves_the_others(monkeypatch, capsys):
    monkeypatch.setattr(progress, "writes_to_terminal", lambda: True)
    with progress.ProgressBar(0, 1) as first:
        first.show(0.25, "first")
        with progress.ProgressBar(0, 1) as second:
            second.show(0.5, "second")
        assert first._bar.n == 0.25 and not first._bar.disable
    assert "second" in capsys.readouterr().out


def test_a_zero_does_not_take_its_sign_from_another_case():
    assert str(constant(-0.0).value) == "0.0"


def test_a_child_that_is_forked_during_another_threads_turn_can_take_its_own():
    has_it = threading.Event()

    def take_a_turn():
        with in_turn:
            has_it.set()
            threading.Event().wait(0.2)

    child = multiprocessing.get_context("fork").Process(target=make_case, daemon=True)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(take_a_turn)
        has_it.wait()
        child.start()
    child.join(60)
    assert child.exitcode == 0

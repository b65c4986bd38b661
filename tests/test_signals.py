"""Signals to runs that are in children of multiprocessing, or beside runs in other threads."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import checkpoints_of, finish, launch, make_case, solve, table_of, write_case

import acmpi

POOL = """
import multiprocessing, pathlib, sys, time
import acmpi

def run_for_ever():
    with acmpi.Simulation(acmpi.Case.from_file("case-file.toml"), directory="out") as simulation:
        simulation.add_callback(lambda _: pathlib.Path("is-running").touch(), every=7)
        simulation.run()

if __name__ == "__main__":
    pool = multiprocessing.get_context(sys.argv[1]).Pool(1)
    (worker,) = multiprocessing.active_children()
    pool.apply_async(run_for_ever)
    while not pathlib.Path("is-running").exists():
        time.sleep(0.01)
    pool.terminate()
    pool.join()
    print("worker:", worker.exitcode)
"""
FORKED_DURING_A_RUN = """
import multiprocessing, time
import acmpi

def fork_and_terminate(simulation):
    is_up = multiprocessing.Event()
    def wait():
        is_up.set()
        for _ in range(300):
            time.sleep(0.1)
    child = multiprocessing.get_context("fork").Process(target=wait)
    child.start()
    is_up.wait()
    child.terminate()
    child.join()
    print("child:", child.exitcode)

with acmpi.Simulation(acmpi.Case.from_file("case-file.toml"), write=False) as simulation:
    simulation.add_callback(fork_and_terminate, every=15)
    assert simulation.run()
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pools_worker_saves_and_then_ends(method, here):
    write_case(here, time__end=1e6)
    (here / "pool.py").write_text(POOL)
    code, output = finish(launch(method, program=["pool.py"]))
    assert code == 0 and f"worker: {-signal.SIGTERM}" in output
    saved = int(checkpoints_of("out")[-1].stem.removeprefix("step-"))
    assert saved >= 7 and table_of("out")[-1]["step"] == saved


def test_a_child_that_is_forked_during_a_run_can_be_terminated(here):
    write_case(here)
    code, output = finish(launch(program=["-W", "ignore", "-c", FORKED_DURING_A_RUN]))
    assert code == 0 and f"child: {-signal.SIGTERM}" in output


def test_a_run_in_another_thread_neither_heeds_nor_takes_the_main_threads_signal():
    def signal_and_solve_beside(_):
        signal.raise_signal(signal.SIGUSR1)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(solve, make_case()).result()

    with acmpi.Simulation(make_case(), write=False) as simulation:
        simulation.add_callback(signal_and_solve_beside, every=5)
        assert not simulation.run()
        assert (simulation.stopped_by, simulation.steps) == ("SIGUSR1", 5)

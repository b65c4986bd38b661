"""Run a study's trials, each once: shared out among the ranks, and kept for a resume."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from acmpi.case.schema import Case
from acmpi.errors import InputError
from acmpi.parallel.ranks import Ranks
from acmpi.simulation.plan import Plan
from acmpi.stepping.levels import Progress
from acmpi.stepping.solver import Solver
from acmpi.storage.atomic import PARTIAL_PREFIX, write_text, writing
from acmpi.storage.lock import Lock
from acmpi.storage.reader import is_acmpi_file

Report = Callable[[str, int, int], None]  # what is under way, trials done, trials in all

_LARGEST_SMALL_TRIAL = 600e6  # bytes on one rank; larger trials use all ranks together


@dataclass(frozen=True)
class Trial:
    name: str
    case: Case
    work: Callable[[Solver], Any]  # collective on the solver's ranks; returns JSON's kinds of data


class Bench:
    """Collective. `identity` holds all that decides the results; another one is refused."""

    def __init__(
        self, directory: Path, ranks: Ranks, identity: Any, overwrite: bool, report: Report
    ) -> None:
        self.directory, self.ranks, self._report = directory.absolute(), ranks, report
        self.trials = self.directory / "trials"
        self._lock = Lock(self.directory)
        self._solver: Solver | None = None
        self._open_solver = ExitStack()
        self._under_way: tuple[str, Sequence[Trial]] = "", ()
        try:
            ranks.on_root(lambda: self._claim(identity, overwrite))
        except InputError:
            self._lock.release()
            raise

    def run(self, label: str, trials: Sequence[Trial]) -> list[Any]:
        """The trials' results, in order. Put the longest trials first."""
        ranks = self.ranks
        pending = ranks.on_root(lambda: self._pending(trials))
        self._under_way = label, trials
        self._show()
        alone = [trials[k] for k in pending if is_small(trials[k].case)]
        together = [trials[k] for k in pending if not is_small(trials[k].case)]
        if len(alone) == 1 and can_share(alone[0].case, ranks.size):
            alone, together = [], together + alone
        for trial in together:
            self._perform(trial, ranks)
        for trial in alone:
            if self._take(trial):
                self._perform(trial, Ranks())
        self._drop_solver()
        while ranks.is_root and self._show() < len(trials):
            time.sleep(0.1)
        return ranks.on_root(lambda: [self._recall(trial.name) for trial in trials])

    def remembered(self, name: str, ranks: Ranks, compute: Callable[[], Any]) -> Any:
        """The stored result of that name, or else `compute()`, which is then stored."""
        result = ranks.on_root(lambda: self._recall(name))
        if result is None:
            result = compute()
            ranks.on_root(lambda: write_text(self.trials / f"{name}.json", json.dumps(result)))
            self._show()
        return result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None:
            self.ranks.settle(error)
        self._drop_solver()
        self._lock.release()

    def _perform(self, trial: Trial, ranks: Ranks) -> None:
        solver, case = self._solver, trial.case
        if solver is None or solver.ranks.size != ranks.size or _shape(solver.case) != _shape(case):
            self._drop_solver()
            Plan(case, ranks.size).require_memory(ranks)
            solver = self._solver = Solver(case, ranks)
            self._open_solver.callback(solver.close)
        solver.begin(Progress(), case)
        self.remembered(trial.name, ranks, lambda: trial.work(solver))

    def _drop_solver(self) -> None:
        self._open_solver.close()
        self._solver = None

    def _take(self, trial: Trial) -> bool:
        """The first rank to create the file has the trial, so none waits while work is left."""
        with writing(self.trials):
            try:
                (self.trials / f"{PARTIAL_PREFIX}{trial.name}").touch(exist_ok=False)
            except FileExistsError:
                return False
        return True

    def _pending(self, trials: Sequence[Trial]) -> list[int]:
        self._clear_leftovers()
        pending = [k for k, trial in enumerate(trials) if self._recall(trial.name) is None]
        for k in pending:  # a damaged result would count as done
            (self.trials / f"{trials[k].name}.json").unlink(missing_ok=True)
        return pending

    def _clear_leftovers(self) -> None:
        for leftover in self.trials.glob(PARTIAL_PREFIX + "*"):
            leftover.unlink(missing_ok=True)

    def _recall(self, name: str) -> Any:
        try:
            return json.loads((self.trials / f"{name}.json").read_text())
        except (FileNotFoundError, ValueError):
            return None

    def _show(self) -> int:
        if not self.ranks.is_root:
            return 0
        label, trials = self._under_way
        stored = {path.name for path in self.trials.iterdir()}
        done = sum(f"{trial.name}.json" in stored for trial in trials)
        self._report(label, done, len(trials))
        return done

    def _claim(self, identity: dict[str, Any], overwrite: bool) -> None:
        record = self.directory / "study.json"
        with writing(self.directory, InputError):
            stored = _identity_in(record)
            names = (path.name for path in self.directory.glob("[!.]*"))
            if stored is None and (name := next(names, None)):
                raise InputError(
                    f"{self.directory}: holds {name}, and no study. Choose a new directory with -o."
                )
            self._lock.acquire()
            if stored and overwrite:
                for result in [*self.trials.glob("*.json"), *self.trials.glob("*.h5")]:
                    if result.suffix == ".json" or is_acmpi_file(result):
                        result.unlink()
            elif stored and not _is_same_study(stored, identity):
                raise InputError(
                    f"{self.directory}: holds a study of another case or with other options. "
                    "Choose another directory with -o, or discard it with --overwrite."
                )
            write_text(record, json.dumps(identity, indent=1))
            self.trials.mkdir(exist_ok=True)


def _identity_in(record: Path) -> dict[str, Any] | None:
    try:
        identity = json.loads(record.read_text(errors="replace"))
    except (FileNotFoundError, ValueError):
        return None
    return identity if isinstance(identity, dict) and "study" in identity else None


def _is_same_study(stored: dict[str, Any], identity: dict[str, Any]) -> bool:
    if "case" in stored:  # an earlier release knew fewer keys
        stored = stored | {"case": Case.from_dict(stored["case"]).tables(leaving_out="output")}
    return json.loads(json.dumps(stored)) == json.loads(json.dumps(identity))


def stored_study(directory: Path) -> tuple[Case, str] | None:
    """The case of the study that a directory holds, and what identifies its start."""
    with writing(directory, InputError):
        identity = _identity_in(directory / "study.json") or {}
    return (
        (Case.from_dict(identity["case"]), identity.get("input", ""))
        if "case" in identity
        else None
    )


def is_small(case: Case) -> bool:
    return len(case.domain.bounds) == 1 or Plan(case, 1).memory_per_rank <= _LARGEST_SMALL_TRIAL


def can_share(case: Case, ranks: int) -> bool:
    """Whether the ranks would gain by working on this case together."""
    try:
        return Plan(case, ranks).cost.flops > 1e8
    except InputError:
        return False


def _shape(case: Case) -> tuple:
    """What a solver is built for; the rest of a case can change in `Solver.begin`."""
    tables = case.model_dump(exclude={"time", "output"})
    return tables, case.time.fixed_step is None, case.time.scheme == "bdf"

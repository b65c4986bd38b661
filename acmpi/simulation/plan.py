"""What a case will need and what to warn of, known before any array is allocated."""

import math
import socket
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acmpi.case.schema import Case
from acmpi.errors import InputError
from acmpi.model.equation import Equation
from acmpi.model.initial import sample
from acmpi.parallel.memory import memory_limit
from acmpi.parallel.ranks import Ranks
from acmpi.spectral.bases import bases_of
from acmpi.stepping.corrector import STORED_RESIDUALS
from acmpi.stepping.schemes import schemes_for
from acmpi.stepping.solver import levels_kept
from acmpi.sweep.costs import choose_grid, show, step_cost

_PROCESS_BYTES = 170e6  # Python, the libraries, tiles and I/O buffers
_SAMPLED_POINTS = 200_000
# The spectrum of a front tanh(x/w) falls as exp(−πkw/2).
_WORST_TAIL, _SUGGESTED_TAIL = 1e-2, 1e-4


def format_bytes(count: float) -> str:
    power = min(5, max(1, int(math.log10(max(count, 1)) // 3)))
    return f"{count / 1000**power:.3g} {' kMGTP'[power]}B"


class Plan:
    def __init__(self, case: Case, ranks: int, grid: Sequence[int] | None = None) -> None:
        self.case, self.ranks = case, ranks
        self.bases = bases_of(case.domain)
        self.grid = choose_grid(self.bases, ranks, grid)
        self.cost = step_cost(self.bases, self.grid)
        self.equation = equation = Equation(case)
        self.potential = equation.potential
        (self.scheme,) = schemes_for(case.time, equation)

    @property
    def steps(self) -> int | None:
        """None unless the step is fixed."""
        dt = self.case.time.fixed_step
        return math.ceil(self.case.time.end / dt - 1e-9) if dt else None

    @property
    def memory_per_rank(self) -> float:
        """Bytes at the peak, which is the writing of a snapshot."""
        time = self.case.time
        arrays = levels_kept(time) + 1.0  # with the sweep's own
        if time.fixed_step is None:
            arrays += 1  # a trial step
        if time.scheme == "bdf":
            arrays += 1 + STORED_RESIDUALS / 2
        points = self.case.snapshot_shape
        sizes = [float(self.cost.modes)]
        for basis, count in zip(self.bases, points, strict=True):
            sizes.append(sizes[-1] * count / basis.slots)
        # Each product and transpose of a snapshot holds its source and its result.
        snapshot = max(map(sum, pairwise([0.0, *sizes[1:]])))
        snapshot = max(
            [snapshot, *(2 * n for n, p in zip(sizes[1:], self.grid, strict=False) if p > 1)]
        )
        matrices = sum(
            b.slots * (3 * b.modes + 2 * n) for b, n in zip(self.bases, points, strict=True)
        )
        numbers = arrays * self.cost.modes + snapshot + matrices
        return _PROCESS_BYTES + self.cost.buffer_bytes + 8 * numbers

    @property
    def file_bytes(self) -> tuple[int, int]:
        """Of a checkpoint and of a snapshot."""
        level = math.prod(basis.slots for basis in self.bases)
        shared = level + sum(basis.modes * basis.slots for basis in self.bases) + 1024
        return 8 * (shared + (levels_kept(self.case.time) - 1) * level), 8 * (
            shared + math.prod(self.case.snapshot_shape)
        )

    @property
    def snapshots(self) -> int:
        time, interval = self.case.time, self.case.output.snapshot_interval
        count = math.ceil(time.end / (interval or time.end or 1) - 1e-9)
        return 1 + (count if self.steps is None else min(count, self.steps))

    def memory_shortage(self, ranks_here: int) -> str | None:
        needed, limit = ranks_here * self.memory_per_rank, memory_limit()
        if needed <= limit:
            return None
        keys = "domain.modes" + " or output.snapshot_points" * bool(
            self.case.output.snapshot_points
        )
        return (
            f"{keys}: {show([basis.modes for basis in self.bases])} modes need about "
            f"{format_bytes(needed)} of memory for {ranks_here} rank(s) on this machine, which "
            f"allows {format_bytes(limit)}. Lower {keys}, or use more nodes."
        )

    def require_memory(self, ranks: Ranks) -> None:
        host = socket.gethostname()
        ranks_here = ranks.gather_all(host).count(host)
        with ranks.agreed():
            if shortage := self.memory_shortage(ranks_here):
                raise InputError(shortage)

    def require_finite_formulas(self) -> None:
        """At the start, on a sample of the nodes, which is quick at any size."""
        most = round(_SAMPLED_POINTS ** (1 / len(self.bases)) / 2)
        axes = []
        for basis in self.bases:
            nodes = basis.rule()[0]
            nodes = nodes[np.linspace(0, len(nodes) - 1, min(most, len(nodes))).astype(int)]
            axes.append(basis.centre + basis.half_length * np.concatenate([-nodes, nodes]))
        coordinates = dict(zip("xyz", np.ix_(*axes), strict=False))
        field, time = self.equation.fields[0], self.case.time
        first_substep = min(time.dt or time.end, time.end) / time.startup_steps
        for key, expression, at in (
            ("initial.expression", field.start, 0.0),
            ("model.exact", field.exact, 0.0),
            ("model.source", self.equation.sources[0], first_substep),
        ):
            if expression is not None:
                sample(key, expression, coordinates, at)

    def warnings(self) -> list[str]:
        found = self._unused_warning(), self._resolution_warning(), self._stability_warning()
        return [text for text in found if text]

    def _unused_warning(self) -> str | None:
        keys, time = self.case.unused_keys(), self.case.time
        reason = "without time.dt the scheme is bdf" if time.dt is None else f"for {time.scheme}"
        return f"{', '.join(keys)}: not used, {reason}." if keys else None

    def front_tail(self) -> float | None:
        """Roughly, the relative size of the first mode of a front that is left out."""
        width = self.potential.front_width(self.case.model.epsilon)
        return width and math.exp(-math.pi / 2 * width * min(b.wavenumber for b in self.bases))

    def _resolution_warning(self) -> str | None:
        width = self.potential.front_width(self.case.model.epsilon)
        if width is None or (self.front_tail() or 0) <= _WORST_TAIL:
            return None
        wanted = -math.log(_SUGGESTED_TAIL) / (math.pi / 2 * width)
        modes = [max(b.modes, math.ceil(b.modes * wanted / b.wavenumber)) for b in self.bases]
        return (
            f"the interface is under-resolved: for epsilon = {self.case.model.epsilon:g}, "
            f"use domain.modes = {modes[0] if len(set(modes)) == 1 else modes} or more."
        )

    def _stability_warning(self) -> str | None:
        time = self.case.time
        if time.dt is None or time.tolerance or self.scheme.is_proven(time.dt):
            return None
        (a, b), (least_a, least_b) = (
            self.scheme.stabilisers(time.dt),
            self.scheme.proven_bounds(time.dt),
        )
        return (
            f"A = {a:.4g} and B = {b:.4g} lack the proven guarantee of energy stability, which at "
            f'dt = {time.dt:g} needs A >= {least_a:.4g} and B >= {least_b:.4g} (that is, "auto").'
        )

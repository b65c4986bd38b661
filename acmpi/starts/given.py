"""Starts that Python gives: arrays and functions, in place of the case's own."""

import hashlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acmpi.case.initial import Initial
from acmpi.case.schema import Case
from acmpi.case.values import LARGEST
from acmpi.errors import InputError, suggest
from acmpi.inputs.grains import share_out, take_census
from acmpi.inputs.projection import check_samples, project_samples
from acmpi.inputs.samples import Samples, Source
from acmpi.model.equation import Equation
from acmpi.model.sampling import some_nodes
from acmpi.parallel.agreement import SAME_ON_ALL, require_same
from acmpi.parallel.pencils import block
from acmpi.parallel.ranks import Ranks
from acmpi.spectral.bases import bases_of
from acmpi.spectral.expansion import Expansion
from acmpi.starts.easing import require_finite_energy
from acmpi.starts.filling import start
from acmpi.starts.projection import project
from acmpi.stepping.levels import Progress
from acmpi.stepping.solver import Solver
from acmpi.sweep.tiles import Tile

MARK = "python:"  # in a header's input_digest, before the digest of such a start

_ALL_NODES = 10**18
_MOST_SAMPLES = 1 << 25  # that a field is refined to
_SLAB = 1 << 18  # points in one call of a function


@dataclass(frozen=True)
class _Plane:
    """What is kept of the values at one x."""

    digest: bytes
    least: float
    most: float
    varying_axes: tuple[int, ...]

    @classmethod
    def of(cls, values: np.ndarray) -> "_Plane":
        values = np.array(values, dtype=float, order="C")
        axes = tuple(k + 1 for k in range(values.ndim) if np.ptp(values, axis=k).any())
        digest = hashlib.sha256(repr(values.shape).encode() + values.tobytes()).digest()
        return cls(digest, float(values.min()), float(values.max()), axes)


class _Function:
    def __init__(self, key: str, function: Callable[..., Any]) -> None:
        self._key, self._function = key, function
        self._lock = threading.Lock()  # tiles are filled by several threads

    def __call__(self, coordinates: Mapping[str, np.ndarray]) -> np.ndarray:
        """The function gets flat arrays of one length, however the points are laid out."""
        points = np.broadcast_arrays(*coordinates.values())
        flat, call = [x.flatten() for x in points], f"function({', '.join(coordinates)})"
        try:
            with self._lock:
                values = np.broadcast_to(self._function(*flat), flat[0].shape)
        except Exception as error:
            raise InputError(
                f"{self._key}: {call} failed with {error!r}. It gets an array for each axis and "
                "must return a value for each point, so use NumPy, as in np.tanh and np.where."
            ) from error
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self._key}: {call} gave {values.dtype} values. Return real ones.")
        values = values.astype(float).reshape(points[0].shape)
        if (bad := ~(np.abs(values) <= LARGEST)).any():
            pairs = zip(coordinates, points, strict=True)
            place = ", ".join(f"{name} = {x[bad][0]:.4g}" for name, x in pairs)
            raise InputError(f"{self._key}: {call} is not finite at {place}. Return a number.")
        return values

    def planes(self, case: Case, ranks: Ranks) -> list[_Plane]:
        """Collective. At every node of the grid, in calls that do not depend on the ranks."""
        if ranks.size > 1:
            self._require_alike(some_nodes(bases_of(case.domain), _SLAB), ranks)
        nodes = some_nodes(bases_of(case.domain), _ALL_NODES)
        x, *others = nodes.values()
        thickness = max(1, _SLAB // math.prod(each.size for each in others))
        firsts, own = range(0, len(x), thickness), list[_Plane]()
        with ranks.agreed():
            for first in firsts[block(len(firsts), ranks.size, ranks.rank)]:
                own += map(_Plane.of, self(nodes | {"x": x[first : first + thickness]}))
        return [plane for planes in ranks.gather_all(own) for plane in planes]

    def _require_alike(self, nodes: Mapping[str, np.ndarray], ranks: Ranks) -> None:
        """Collective. Each rank fills only its own part, so they must all have one function."""
        first = ranks.on_root(lambda: self(nodes))
        with ranks.agreed():  # the root calls it again, which shows values that are drawn
            rounding = 1e-6 * np.ptp(first) + 1e-12 * np.abs(first).max()  # processors may differ
            if np.abs(self(nodes) - first).max() > rounding:
                raise InputError(
                    f"{self._key}: the function differs between ranks, or from call to call. "
                    f"Draw random values in an array, with a seed. {SAME_ON_ALL}"
                )


class _Array:
    """Read as a file is: floats are the field's own values, and whole numbers label two phases."""

    def __init__(self, key: str, array: np.ndarray, dimension: int) -> None:
        self._key, self._table = key, Initial.model_construct().named(key)
        self._array, self._samples = array, Samples.of_array(array, key)
        check_samples(self._samples, self._table, dimension)
        least, most = float(array.min()), float(array.max())
        if not -LARGEST <= least <= most <= LARGEST:
            raise InputError(f"{key}: holds NaN, infinite or huge values. Replace them by numbers.")
        if self._samples.is_integer and least == most:
            self._samples = Samples.of_array(np.broadcast_to(least, array.shape), key)
        self.has_labels = self._samples.is_integer

    def planes(self, case: Case, ranks: Ranks) -> list[_Plane]:
        """Collective."""
        planes = [_Plane.of(plane) for plane in self._array]
        if len(set(ranks.gather_all((self.has_labels, _digest(planes))))) > 1:
            raise InputError(
                f"{self._key}: the array differs between ranks. Give each rank the same whole "
                "array; random values need a seed."
            )
        return planes

    def project(self, solver: Solver, index: int) -> None:
        space, state, phases = solver.space, solver.levels[0][index], solver.equation.phases
        state[...] = 0
        axes = space.field_axes[index]
        project_samples(state, axes, space.grid, space.ranks, self._table, phases, self._samples)


class GivenStart:
    """Collective. With `initial` None it changes nothing.

    `case` is the one to run and to store. In it, a given field starts from its middle value.
    `likeness` is the one to plan with. In it, that field has the range of the real start and
    varies along the same axes, which is all that the default range and the warnings rest on.
    """

    def __init__(self, case: Case, initial: Any, ranks: Ranks) -> None:
        self.case = self.likeness = case
        self.digest, self.warnings = "", list[str]()
        self._starts: dict[int, _Array | _Function] = {}
        self._plain: dict[str, Any] = {}  # the settings that turn the likeness into the case
        require_same(ranks, {"initial": _outline(initial)})
        if initial is None:
            return
        initial = _with_fields_sampled(initial, case)
        with ranks.agreed():
            self._starts = dict(sorted(_starts_in(initial, case)))
        planes = {index: each.planes(case, ranks) for index, each in self._starts.items()}
        spans = {index: self._span(index, planes[index]) for index in planes}
        identity = [(k, _has_labels(each), _digest(planes[k])) for k, each in self._starts.items()]
        self.digest = MARK + hashlib.sha256(repr(identity).encode()).hexdigest()

        fields, alike = case.formulas.fields, {}
        for key in dict.fromkeys(fields[index].initial.key for index in planes):
            members = [k for k, field in enumerate(fields) if field.initial.key == key]
            if planes.keys() >= set(members):
                least, most = min(spans[k][0] for k in members), max(spans[k][1] for k in members)
                axes = set().union(*(_varying_axes(planes[k]) for k in members))
                seed = {"seed": fields[members[0]].initial.seed}  # thermal noise uses it
                self._plain[key] = seed | {"expression": repr((least + most) / 2)}
                alike[key] = seed | {"expression": _step_between(least, most, axes, case)}
        self.case, self.likeness = case.with_settings(self._plain), case.with_settings(alike)

    def to_run(self, planned: Case) -> Case:
        """From the likeness with its defaults filled in."""
        return planned.with_settings(self._plain) if self._plain else planned

    def start(self, solver: Solver) -> None:
        if len(self._starts) < len(solver.equation.fields):
            start(solver)
        if not self._starts:
            return
        functions = {k: each for k, each in self._starts.items() if isinstance(each, _Function)}

        def values(tile: Tile) -> Iterator[Any]:
            for index in range(len(solver.equation.fields)):
                yield functions[index](tile.coordinates()) if index in functions else 0.0

        projected = project(solver.sweep, values) if functions else solver.levels[0]
        for index, each in self._starts.items():
            if isinstance(each, _Array):
                each.project(solver, index)
            else:
                solver.levels[0][index] = projected[index]
        solver.begin(Progress())
        require_finite_energy(solver)

    def _span(self, index: int, planes: list[_Plane]) -> tuple[float, float]:
        span = min(plane.least for plane in planes), max(plane.most for plane in planes)
        if not _has_labels(self._starts[index]):
            return span
        phases = Equation(self.case).phases
        if span != (0, 1) and not np.allclose(span, phases):
            self.warnings.append(
                f"initial: the array holds whole numbers, so {span[0]:g} to {span[1]:g} is taken "
                f"for the phases {phases[0]:.4g} to {phases[1]:.4g}. To keep its values, give "
                "array.astype(float)."
            )
        return phases


def _has_labels(given: _Array | _Function) -> bool:
    return isinstance(given, _Array) and given.has_labels


def _digest(planes: list[_Plane]) -> str:
    return hashlib.sha256(b"".join(plane.digest for plane in planes)).hexdigest()


def _varying_axes(planes: list[_Plane]) -> set[int]:
    along_x = {0} if len({plane.digest for plane in planes}) > 1 else set()
    return along_x.union(*(plane.varying_axes for plane in planes))


def _step_between(least: float, most: float, axes: set[int], case: Case) -> str:
    """An expression that takes both values, and varies along those axes."""
    bounds = case.domain.bounds
    shares = [f"({'xyz'[k]} - {bounds[k][0]!r})/{bounds[k][1] - bounds[k][0]!r}" for k in axes]
    step = f"tanh(1e6*cos(pi*({' + '.join(shares) or 0})))"
    return f"{(least + most) / 2!r} + {(most - least) / 2!r}*{step}"


def _starts_in(initial: Any, case: Case) -> Iterator[tuple[int, _Array | _Function]]:
    fields, members = case.formulas.fields, dict[str, list[int]]()
    for index, field in enumerate(fields):
        members.setdefault(field.group, []).append(index)
    if isinstance(initial, Mapping):
        members |= {field.name: [index] for index, field in enumerate(fields)}
        entries = [(f'initial["{name}"]', name, value) for name, value in initial.items()]
    elif len(members) == 1:
        entries = [("initial", fields[0].group, initial)]
    else:
        raise InputError(
            f"initial: the case has the fields {', '.join(members)}. Give a dict by name, as in "
            f'initial={{"{fields[0].group}": ...}}.'
        )
    seen: set[int] = set()
    for key, name, value in entries:
        if name not in members:
            raise InputError(f"{key}: the case has no such field. {suggest(str(name), members)}")
        if seen & set(members[name]):
            raise InputError(f"{key}: is given twice, alone and with its family. Keep one.")
        seen |= set(members[name])
        count = len(members[name])
        values = [value] if count == 1 else _of_a_family(key, value, count, case)
        for index, each in zip(members[name], values, strict=True):
            yield index, _start_from(key, each, case)


def _of_a_family(key: str, value: Any, count: int, case: Case) -> Any:
    is_stack = isinstance(value, np.ndarray) and value.ndim == len(case.domain.bounds) + 1
    if (is_stack or isinstance(value, list | tuple)) and len(value) == count:
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biu" and not is_stack:
        return _shared_out(key, value, count, case)
    raise InputError(
        f"{key}: is for a family of {count} fields. Give a list of {count} arrays or functions, "
        "or an array of integers that label the grains."
    )


def _shared_out(key: str, labels: np.ndarray, count: int, case: Case) -> list[Any]:
    """Each field's grains. Every rank has the whole array, so each does this by itself."""
    table, bases = Initial.model_construct().named(key), bases_of(case.domain)
    samples = Samples.of_array(labels, key)
    check_samples(samples, table, len(bases))
    census = take_census(Source.of(table), samples, bases, Ranks())
    owners = share_out(census, bases, count)
    if np.equal(*owners[census.contacts.T]).any():
        raise InputError(
            f"{key}: has {len(owners)} labels for {count} fields, so grains that touch would "
            "share one. Raise the family's count."
        )
    fields = owners[np.searchsorted(census.labels, labels)]
    return [fields == k if k < len(owners) else 0.0 for k in range(count)]


def _start_from(key: str, value: Any, case: Case) -> _Array | _Function:
    dimension = len(case.domain.bounds)
    if callable(value):
        return _Function(key, value)
    if isinstance(value, str) or hasattr(value, "__fspath__"):
        raise InputError(
            f"{key}: takes an array or a function. An expression or a file belongs in the case, "
            'as in case.with_settings({"initial.expression": "sin(x)"}).'
        )
    if set(getattr(value, "dims", "")) == set("xyz"[:dimension]):  # of xarray
        value = value.transpose(*"xyz"[:dimension])
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{key}: its rows differ in length. Give an array.") from None
    if array.dtype == bool and array.size and array.all() == array.any():  # a single phase
        array = np.full(array.shape, float(Equation(case).phases[int(array.any())]))
    return _Array(key, np.full((2,) * dimension, array) if array.ndim == 0 else array, dimension)


def _outline(initial: Any) -> Any:
    """All that decides which collective calls a start takes."""
    if isinstance(initial, Mapping):
        return {str(name): _outline(each) for name, each in initial.items()}
    if isinstance(initial, list | tuple) and any(map(callable, initial)):
        return [_outline(each) for each in initial]
    if isinstance(initial, Expansion):
        kind = "distributed field" if initial.is_distributed else "field"
        return f"the {kind} {initial.name} at t = {initial.time}, of {initial.modes} modes"
    return None if initial is None else "a function" if callable(initial) else "an array"


def _with_fields_sampled(initial: Any, case: Case) -> Any:
    """Collective, for the fields of a simulation."""
    if isinstance(initial, Mapping):
        names = sorted(initial, key=str)  # the same order on all ranks
        return {name: _with_fields_sampled(initial[name], case) for name in names}
    if isinstance(initial, list | tuple):
        return [_finely_sampled(e, case) if isinstance(e, Expansion) else e for e in initial]
    return _finely_sampled(initial, case) if isinstance(initial, Expansion) else initial


def _finely_sampled(field: Expansion, case: Case) -> np.ndarray:
    """On a finer grid than its modes, so that little is lost, as far as memory allows."""
    bounds = case.domain.bounds
    if len(field.modes) != len(bounds):
        raise InputError(f"initial: the field is {len(field.modes)}D, and the case {len(bounds)}D.")
    fineness = np.clip((_MOST_SAMPLES / math.prod(field.modes)) ** (1 / len(bounds)), 1, 3)
    pairs = zip(bounds, field.modes, strict=True)
    return field.on_grid(*(np.linspace(*pair, int(fineness * modes)) for pair, modes in pairs))

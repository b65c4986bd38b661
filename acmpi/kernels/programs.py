"""Run a list of table-driven stages on many lines of data at once, one line in each lane.

A few lines are loaded into a buffer of vectors that stays in the cache, go through all stages
there, and are stored again. What a stage computes is in its tables, so one compiled stage serves
transforms of every length.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir

from acmpi.kernels import codelets, machine
from acmpi.kernels.lanes import Lanes
from acmpi.kernels.machine import INDEX, POINTER, REALS
from acmpi.parallel.threads import Job

_LOOK_AHEAD = 4  # rows of a table; scattered stores would otherwise wait for memory one by one


class Kind(NamedTuple):
    """What a stage does with each row of its tables.

    mix      `inputs` places, then `outputs` places; its factors are a matrix (outputs, inputs)
    dft      the places of `inputs` complex numbers; with `outputs`, a complex factor for each
    gather   a place in the source, one in the buffer, and a count of up to a vector's length
    scatter  the same, from the buffer to the target

    Places are byte offsets. Mixing reads the source or writes the target if the lines lie side by
    side there. Lines that are contiguous themselves are transposed by gathering and scattering.
    """

    action: str
    inputs: int = 0
    outputs: int = 0
    reads_source: bool = False
    writes_target: bool = False


class Stage(NamedTuple):
    kind: Kind
    places: np.ndarray
    factors: np.ndarray


class Program:
    def __init__(self, stages: Sequence[Stage], buffer_bytes: int, dtype: Any) -> None:
        self._tables = [
            (
                np.pad(s.places.astype(np.int64, order="C"), [(0, _LOOK_AHEAD), (0, 0)]),
                np.ascontiguousarray(s.factors, dtype),
            )
            for s in stages
        ]
        records = [(len(p) - _LOOK_AHEAD, p.ctypes.data, f.ctypes.data) for p, f in self._tables]
        self._records, self._buffer_bytes = np.array(records, dtype=np.int64), buffer_bytes
        self._driver = _driver(tuple(stage.kind for stage in stages), np.dtype(dtype).itemsize)

    def bind(self, source: np.ndarray, target: np.ndarray) -> Job:
        """Both have the shape (outer, inner, lines), and hold the first number of each line."""
        numbers = [self._records.ctypes.data, self._buffer_bytes, *source.shape]
        for array in (source, target):
            numbers += [array.ctypes.data, *array.strides]
        arguments = np.array(numbers, dtype=np.int64)
        job = partial(self._driver, arguments.ctypes.data)
        job.keeps_alive = (arguments, self, source, target)  # type: ignore[attr-defined]
        return job


@machine.once
def _driver(kinds: tuple[Kind, ...], itemsize: int) -> Any:
    builder, (arguments,) = machine.new_function("driver", 1)
    numbers = [machine.load(builder, INDEX, arguments, 8 * k) for k in range(13)]
    records, buffer_bytes, outer, inner, lines = numbers[:5]
    width = machine.register_bytes() // itemsize
    buffer = machine.call(builder, "aligned_alloc", INDEX, [INDEX(64), buffer_bytes])

    def one_batch(i: ir.Value, j: ir.Value, line: ir.Value) -> None:
        left = builder.sub(lines, line)
        lanes = builder.select(builder.icmp_signed("<", left, INDEX(width)), left, INDEX(width))
        ends = []
        for address, *strides in (numbers[5:9], numbers[9:13]):
            for index, stride in zip((i, j, line), strides, strict=True):
                address = builder.add(address, builder.mul(index, stride))
            ends += [address, strides[-1]]
        for k, kind in enumerate(kinds):
            record = builder.add(records, INDEX(24 * k))
            machine.call(
                builder, _stage(kind, itemsize)[0], ir.VoidType(), [record, buffer, lanes, *ends]
            )

    def over(count: ir.Value, step: int, body: Any) -> None:
        machine.repeat(builder, (INDEX(0), count, step), body)

    over(outer, 1, lambda i: over(inner, 1, lambda j: over(lines, width, partial(one_batch, i, j))))
    machine.call(builder, "free", ir.VoidType(), [buffer])
    return machine.finish(builder)


@machine.once
def _stage(kind: Kind, itemsize: int) -> tuple[str, Any]:
    """The name under which drivers call it, and what keeps it alive."""
    name = "_".join(map(str, ("acmpi", *kind, itemsize)))
    builder, arguments = machine.new_function(name, 7)
    _StageCode(builder, arguments, kind, itemsize).emit()
    compiled = machine.finish(builder)
    binding.add_symbol(name, compiled.address)
    return name, compiled


class _StageCode:
    def __init__(
        self, builder: ir.IRBuilder, arguments: Sequence[ir.Value], kind: Kind, itemsize: int
    ) -> None:
        self.builder, self.kind, self.itemsize = builder, kind, itemsize
        self.record, self.buffer, self.lanes = arguments[:3]
        self.source, self.source_stride, self.target, self.target_stride = arguments[3:]
        self.width = machine.register_bytes() // itemsize
        self.vector = ir.VectorType(REALS[itemsize], self.width)

    def emit(self) -> None:
        builder, kind = self.builder, self.kind
        count, places, factors = (
            machine.load(builder, INDEX, self.record, 8 * k) for k in range(3)
        )
        one_row, place_count, factor_count = {
            "mix": (self._mix, kind.inputs + kind.outputs, kind.inputs * kind.outputs),
            "dft": (self._dft, kind.inputs, 2 * kind.outputs),
            "gather": (self._gather, 3, 0),
            "scatter": (self._scatter, 3, 0),
        }[kind.action]

        def body(row: ir.Value) -> None:
            row_places = builder.add(places, builder.mul(row, INDEX(8 * place_count)))
            self._factors = builder.add(
                factors, builder.mul(row, INDEX(self.itemsize * factor_count))
            )
            for k in range(kind.inputs, place_count) if kind.writes_target else ():
                later = machine.load(
                    builder, INDEX, row_places, 8 * (k + _LOOK_AHEAD * place_count)
                )
                machine.prefetch(
                    builder, builder.add(self.target, later), machine.register_bytes() - 1
                )
            one_row([machine.load(builder, INDEX, row_places, 8 * k) for k in range(place_count)])

        machine.repeat(builder, (INDEX(0), count, 1), body)

    def _mix(self, places: list[ir.Value]) -> None:
        builder, kind, values = self.builder, self.kind, []
        for place in places[: kind.inputs]:
            if kind.reads_source:
                values.append(self._masked_load(builder.add(self.source, place), self.lanes))
            else:
                values.append(self._load(place))
        for row, place in enumerate(places[kind.inputs :]):
            terms = [value * self._factor(row * kind.inputs + k) for k, value in enumerate(values)]
            total = sum(terms[1:], terms[0]).value if terms else ir.Constant(self.vector, None)
            if kind.writes_target:
                self._masked_store(total, builder.add(self.target, place), self.lanes)
            else:
                self._store(total, place)

    def _dft(self, places: list[ir.Value]) -> None:
        results = codelets.dft([(self._load(place), self._load(place, 1)) for place in places])
        for k, (place, result) in enumerate(zip(places, results, strict=True)):
            if self.kind.outputs:
                result = codelets.times(result, (self._factor(2 * k), self._factor(2 * k + 1)))
            self._store(result[0].value, place)
            self._store(result[1].value, place, 1)

    def _gather(self, places: list[ir.Value]) -> None:
        outside, inside, count = places
        lines = self._lines(self.source, self.source_stride, outside)
        rows = [self._masked_load(line, count).value for line in lines]
        for k, column in enumerate(self._transposed(rows)):
            self._store(column, inside, k)

    def _scatter(self, places: list[ir.Value]) -> None:
        outside, inside, count = places
        rows = self._transposed([self._load(inside, k).value for k in range(self.width)])
        for row, line in zip(
            rows, self._lines(self.target, self.target_stride, outside), strict=True
        ):
            self._masked_store(row, line, count)

    def _lines(self, start: ir.Value, stride: ir.Value, place: ir.Value) -> list[ir.Value]:
        """Spare lanes repeat the last line, so they read and write just what it does."""
        builder, last = self.builder, self.builder.sub(self.lanes, INDEX(1))
        lanes = (
            builder.select(builder.icmp_signed("<", k, last), k, last)
            for k in map(INDEX, range(self.width))
        )
        return [builder.add(builder.add(start, builder.mul(lane, stride)), place) for lane in lanes]

    def _transposed(self, rows: list[ir.Value]) -> list[ir.Value]:
        """Swap the blocks off the diagonal, in blocks of 1, 2, 4 and so on."""
        width, size = self.width, 1
        while size < width:
            upper = [width + k - size if k & size else k for k in range(width)]
            lower = [width + k if k & size else k + size for k in range(width)]
            for k in (k for k in range(width) if not k & size):
                pair = rows[k], rows[k + size]
                rows[k] = machine.shuffle(self.builder, *pair, upper)
                rows[k + size] = machine.shuffle(self.builder, *pair, lower)
            size *= 2
        return rows

    def _load(self, place: ir.Value, vectors_on: int = 0) -> Lanes:
        address, offset = (
            self.builder.add(self.buffer, place),
            vectors_on * machine.register_bytes(),
        )
        return Lanes(self.builder, machine.load(self.builder, self.vector, address, offset))

    def _store(self, value: ir.Value, place: ir.Value, vectors_on: int = 0) -> None:
        address = self.builder.add(self.buffer, place)
        machine.store(self.builder, value, address, vectors_on * machine.register_bytes())

    def _factor(self, index: int) -> Lanes:
        single = ir.VectorType(self.vector.element, 1)
        value = machine.load(self.builder, single, self._factors, index * self.itemsize)
        return Lanes(self.builder, machine.shuffle(self.builder, value, value, [0] * self.width))

    def _masked_load(self, address: ir.Value, count: ir.Value) -> Lanes:
        operands = [*self._masked(address, count), ir.Constant(self.vector, None)]
        return Lanes(
            self.builder, machine.call(self.builder, self._name("load"), self.vector, operands)
        )

    def _masked_store(self, value: ir.Value, address: ir.Value, count: ir.Value) -> None:
        machine.call(
            self.builder, self._name("store"), ir.VoidType(), [value, *self._masked(address, count)]
        )

    def _masked(self, address: ir.Value, count: ir.Value) -> list[ir.Value]:
        """The pointer, alignment and mask for the first `count` lanes."""
        builder = self.builder
        bits = builder.trunc(
            builder.sub(builder.shl(INDEX(1), count), INDEX(1)), ir.IntType(self.width)
        )
        mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), self.width))
        return [builder.inttoptr(address, POINTER), ir.IntType(32)(4), mask]

    def _name(self, access: str) -> str:
        return f"llvm.masked.{access}.v{self.width}f{8 * self.itemsize}.p0"

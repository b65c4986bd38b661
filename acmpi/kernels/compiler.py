"""Compile a pointwise formula into one vectorised loop over rows and columns.

The formula is ordinary Python arithmetic, called once on `Lanes`. That takes milliseconds, so
nothing is cached on disk, and the loop is vectorised by construction.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import binding, ir

from acmpi.kernels.lanes import DOUBLE, INDEX, Lanes

Formula = Callable[..., Sequence[Any]]

_NEUTRAL: dict[np.ufunc, float] = {np.add: 0.0, np.minimum: np.inf, np.maximum: -np.inf}


def compile_loop(
    formula: Formula, varies: Sequence[bool], outputs: int, totals: Sequence[np.ufunc]
) -> Callable[[int], None]:
    """A function, free of the GIL, of the address of these 64-bit integers:

    rows, columns, the totals' address, then each input's and output's address and row stride.

    `varies` says of each input whether it has a value for every column, or one for the row.
    The formula returns the outputs, then one term for each total.
    """
    machine, width = _target()
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [INDEX.as_pointer()])
    function = ir.Function(module, signature, "kernel")
    _Loop(function, formula, varies, outputs, totals).emit(width)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine())
    engine.finalize_object()
    kernel = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("kernel"))
    kernel.engine = engine  # type: ignore[attr-defined]  # it owns the machine code
    return kernel


@cache
def _target() -> tuple[Callable[[], Any], int]:
    """How to make a target machine for this processor, and the doubles in its registers."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    create = binding.Target.from_triple(binding.get_process_triple()).create_target_machine
    machine = partial(create, cpu=binding.get_host_cpu_name(), features=features, jit=True)
    return machine, 8 if "+avx512f" in features else 4


class _Loop:
    def __init__(
        self,
        function: ir.Function,
        formula: Formula,
        varies: Sequence[bool],
        outputs: int,
        totals: Sequence[np.ufunc],
    ) -> None:
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.formula, self.varies, self.outputs, self.totals = formula, varies, outputs, totals
        count = 3 + 2 * (len(varies) + outputs)
        numbers = [builder.load(builder.gep(function.args[0], [INDEX(k)])) for k in range(count)]
        self.rows, self.columns, self.totals_address = numbers[:3]
        self.arrays = list(zip(numbers[3::2], numbers[4::2], strict=True))

    def emit(self, width: int) -> None:
        builder = self.builder
        whole = builder.and_(self.columns, INDEX(-width))

        def one_row(row: ir.Value, before: list[Lanes]) -> list[Lanes]:
            starts = [builder.add(start, builder.mul(row, step)) for start, step in self.arrays]
            # Summing each row by itself keeps the rounding of long sums small.
            in_row = self._span(starts, INDEX(0), whole, width)
            in_row += self._span(starts, whole, self.columns, 1)
            return self._combine([*self.totals] * 2, before, in_row)

        start = self._neutral(width) + self._neutral(1)
        reached = self._repeat(INDEX(0), self.rows, 1, start, one_row)
        for k, total in enumerate(self.totals):
            result = reached[len(self.totals) + k]
            for lane in range(width):
                result = total(result, self._spread(reached[k].value, lane, 1))
            builder.store(result.value, self._pointer(self.totals_address, INDEX(k), 1), align=8)
        builder.ret_void()

    def _span(self, starts: list[ir.Value], first: ir.Value, stop: ir.Value, width: int) -> list:
        """Columns first to stop of one row, `width` at a time."""
        builder, inputs = self.builder, len(self.varies)

        def load(k: int, column: ir.Value, lanes: int) -> ir.Value:
            return builder.load(self._pointer(starts[k], column, lanes), align=8)

        fixed = {
            k: self._spread(load(k, INDEX(0), 1), 0, width)
            for k in range(inputs)
            if not self.varies[k]
        }

        def one_vector(column: ir.Value, before: list[Lanes]) -> list[Lanes]:
            operands = [
                fixed[k] if k in fixed else Lanes(builder, load(k, column, width))
                for k in range(inputs)
            ]
            results = [operands[0].like(result) for result in self.formula(*operands)]
            for start, result in zip(starts[inputs:], results, strict=False):
                builder.store(result.value, self._pointer(start, column, width), align=8)
            return self._combine(self.totals, before, results[self.outputs :])

        return self._repeat(first, stop, width, self._neutral(width), one_vector)

    def _repeat(
        self, first: ir.Value, stop: ir.Value, step: int, carried: list[Lanes], body: Callable
    ) -> list[Lanes]:
        """for index in range(first, stop, step): carried = body(index, carried)"""
        builder, entry = self.builder, self.builder.block
        test, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        initial = [first, *(lanes.value for lanes in carried)]
        index, *held = variables = [builder.phi(value.type) for value in initial]
        builder.cbranch(builder.icmp_signed("<", index, stop), inside, after)
        builder.position_at_end(inside)
        carried = [Lanes(builder, value) for value in held]
        updated = [lanes.value for lanes in body(index, carried)]
        updated.insert(0, builder.add(index, INDEX(step)))
        for variable, start, update in zip(variables, initial, updated, strict=True):
            variable.add_incoming(start, entry)
            variable.add_incoming(update, builder.block)
        builder.branch(test)
        builder.position_at_end(after)
        return carried

    def _pointer(self, address: ir.Value, column: ir.Value, width: int) -> ir.Value:
        address = self.builder.add(address, self.builder.mul(column, INDEX(8)))
        return self.builder.inttoptr(address, ir.VectorType(DOUBLE, width).as_pointer())

    def _spread(self, vector: ir.Value, lane: int, width: int) -> Lanes:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), width), [lane] * width)
        return Lanes(self.builder, self.builder.shuffle_vector(vector, vector, mask))

    def _neutral(self, width: int) -> list[Lanes]:
        kind = ir.VectorType(DOUBLE, width)
        starts = ([_NEUTRAL[total]] * width for total in self.totals)
        return [Lanes(self.builder, ir.Constant(kind, start)) for start in starts]

    @staticmethod
    def _combine(totals: Sequence[Any], before: list[Lanes], terms: list[Lanes]) -> list[Lanes]:
        return [total(a, b) for total, a, b in zip(totals, before, terms, strict=True)]

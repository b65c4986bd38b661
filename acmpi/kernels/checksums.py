"""The sum of `spectral.hashing.scramble` over an array's places and bits, compiled."""

from typing import Any

import numpy as np
from llvmlite import ir

from acmpi.kernels import machine
from acmpi.kernels.machine import INDEX

GOLDEN = 0x9E3779B97F4A7C15
ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))  # a shift and a factor


def sum_of_hashes(values: np.ndarray, first_places: np.ndarray, step: int) -> int:
    """Modulo 2⁶⁴. Along each row of `values`, the places go on from its first by `step`."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    first_places = np.ascontiguousarray(first_places, dtype=np.uint64)
    total = np.zeros(1, dtype=np.uint64)
    _loop()(values.ctypes.data, first_places.ctypes.data, *values.shape, step, total.ctypes.data)
    return int(total[0])


@machine.once
def _loop() -> Any:
    builder, (values, places, rows, columns, step, result) = machine.new_function("checksum", 6)

    def entry(address: ir.Value, index: ir.Value) -> ir.Value:
        return machine.load(builder, INDEX, builder.add(address, builder.mul(index, INDEX(8))))

    def one_row(row: ir.Value, before: ir.Value) -> list[ir.Value]:
        def one_entry(column: ir.Value, total: ir.Value, term: ir.Value) -> list[ir.Value]:
            bits = builder.add(term, entry(values, builder.add(start, column)))
            for shift, factor in ROUNDS:
                bits = builder.mul(
                    builder.xor(bits, builder.lshr(bits, INDEX(shift))), INDEX(factor)
                )
            return [builder.add(total, bits), builder.add(term, increment)]

        start, term = builder.mul(row, columns), builder.mul(entry(places, row), INDEX(GOLDEN))
        return machine.repeat(builder, (INDEX(0), columns, 1), one_entry, [before, term])[:1]

    increment = builder.mul(step, INDEX(GOLDEN))
    (total,) = machine.repeat(builder, (INDEX(0), rows, 1), one_row, [INDEX(0)])
    machine.store(builder, total, result)
    return machine.finish(builder)

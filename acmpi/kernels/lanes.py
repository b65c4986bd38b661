"""A vector register on which NumPy arithmetic emits machine code instead of computing."""

from typing import Any

import numpy as np
from llvmlite import ir

DOUBLE = ir.DoubleType()
INDEX = ir.IntType(64)

# Fused multiply-adds, and a reciprocal in place of division by a constant. NaNs stay NaNs.
_FLAGS = ("contract", "arcp")
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "floor": "floor"}


class Lanes(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def like(self, other: "Lanes | float") -> "Lanes":
        """`other`, as lanes of this width."""
        if isinstance(other, Lanes):
            return other
        kind = self.value.type
        return Lanes(self.builder, ir.Constant(kind, [float(other)] * kind.count))

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *operands: Any, **_: Any) -> "Lanes":
        values = [self.like(operand).value for operand in operands]
        return Lanes(self.builder, self._emit(ufunc.__name__, values))

    def _emit(self, name: str, values: list[ir.Value]) -> ir.Value:
        builder, kind, first = self.builder, self.value.type, values[0]
        if name in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[name])(*values, flags=_FLAGS)
        if name in _INTRINSICS:
            return self._call(f"llvm.{_INTRINSICS[name]}.v{kind.count}f64", values)
        if name in ("minimum", "maximum"):  # in the form of one instruction; a NaN first is kept
            replace = builder.fcmp_ordered("<" if name == "minimum" else ">", values[1], first)
            return builder.select(replace, values[1], first)
        if name == "sign":
            zero = self.like(0).value
            above, below = (
                builder.uitofp(builder.fcmp_ordered(op, first, zero), kind) for op in "><"
            )
            return builder.fsub(above, below)
        # Everything else is in the C library, under nearly the same name, a lane at a time.
        function = name.replace("arc", "a").replace("power", "pow")
        result = self.like(0).value
        for lane in map(INDEX, range(kind.count)):
            scalars = [builder.extract_element(value, lane) for value in values]
            result = builder.insert_element(result, self._call(function, scalars), lane)
        return result

    def _call(self, name: str, values: list[ir.Value]) -> ir.Value:
        module, kind = self.builder.module, values[0].type
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * len(values)), name
        )
        return self.builder.call(function, values)

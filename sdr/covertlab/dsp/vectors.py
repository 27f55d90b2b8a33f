"""Arithmetic that writes LLVM code, the same for one number or for a vector register of them.

The compiler vectorises one loop at a time, through memory. Written with these values, the whole
way from a counter to a faded sample stays in registers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from covertlab.dsp.numba_parts import get_or_insert_function

I32, I64, F32 = ir.IntType(32), ir.IntType(64), ir.FloatType()


@dataclass(frozen=True)
class Value:
    """A scalar meets a vector as numpy's would. Plain numbers take the other side's type."""

    build: Any
    code: Any

    @property
    def lanes(self) -> int | None:
        return getattr(self.code.type, "count", None)

    @property
    def kind(self) -> Any:
        return self.code.type.element if self.lanes else self.code.type

    def __add__(self, other: Any) -> "Value":
        return self._with(other, "fadd" if self.kind == F32 else "add")

    def __sub__(self, other: Any) -> "Value":
        return self._with(other, "fsub" if self.kind == F32 else "sub")

    def __mul__(self, other: Any) -> "Value":
        return self._with(other, "fmul" if self.kind == F32 else "mul")

    def __neg__(self) -> "Value":
        return Value(self.build, self.build.fneg(self.code))

    def __and__(self, other: Any) -> "Value":
        return self._with(other, "and_")

    def __or__(self, other: Any) -> "Value":
        return self._with(other, "or_")

    def __xor__(self, other: Any) -> "Value":
        return self._with(other, "xor")

    def __lshift__(self, bits: int) -> "Value":
        return self._with(bits, "shl")

    def __rshift__(self, bits: int) -> "Value":
        """64-bit words are unsigned here, and 32-bit ones signed."""
        return self._with(bits, "lshr" if self.kind == I64 else "ashr")

    def times_plus(self, factor: Any, term: Any) -> "Value":
        """With one rounding, where the processor can."""
        return self._call("fmuladd", self._alike(factor, term))

    def sqrt(self) -> "Value":
        return self._call("sqrt", [self.code])

    def to_float(self) -> "Value":
        return Value(self.build, self.build.sitofp(self.code, self._type(F32, self.lanes)))

    def bits_as(self, kind: Any) -> "Value":
        """The same bits. A vector of 64-bit words gives twice as many 32-bit ones."""
        lanes = self.lanes and self.lanes * (2 if self.kind == I64 else 1)
        return Value(self.build, self.build.bitcast(self.code, self._type(kind, lanes)))

    def if_zero(self, then: "Value", otherwise: "Value") -> "Value":
        is_zero = self.build.icmp_signed("==", *self._alike(0))
        return Value(self.build, self.build.select(is_zero, then.code, otherwise.code))

    def shuffled(self, other: "Value", places: Sequence[int]) -> "Value":
        """These places of this vector followed by the other."""
        mask = ir.Constant(ir.VectorType(I32, len(places)), list(places))
        return Value(self.build, self.build.shuffle_vector(self.code, other.code, mask))

    def _with(self, other: Any, operation: str) -> "Value":
        return Value(self.build, getattr(self.build, operation)(*self._alike(other)))

    def _alike(self, *others: Any) -> list[Any]:
        values = [self, *(o if isinstance(o, Value) else self._constant(o) for o in others)]
        lanes = max(value.lanes or 0 for value in values)
        return [
            value.code if value.lanes or not lanes else value._spread(lanes) for value in values
        ]

    def _constant(self, number: float) -> "Value":
        exact = float(np.float32(number)) if self.kind == F32 else int(number)
        return Value(self.build, ir.Constant(self.kind, exact))

    def _spread(self, lanes: int) -> Any:
        empty = ir.Constant(self._type(self.kind, lanes), ir.Undefined)
        first = Value(self.build, self.build.insert_element(empty, self.code, ir.Constant(I32, 0)))
        return first.shuffled(first, [0] * lanes).code

    def _call(self, name: str, arguments: list[Any]) -> "Value":
        kind = arguments[0].type
        suffix = f"v{kind.count}f32" if isinstance(kind, ir.VectorType) else "f32"
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        function = get_or_insert_function(self.build.module, signature, f"llvm.{name}.{suffix}")
        return Value(self.build, self.build.call(function, arguments))

    @staticmethod
    def _type(kind: Any, lanes: int | None) -> Any:
        return ir.VectorType(kind, lanes) if lanes else kind


@dataclass(frozen=True)
class Memory:
    """A contiguous array, as numbers of one kind."""

    build: Any
    start: Any
    size: Any
    kind: Any

    def load(self, at: Value, lanes: int | None = None) -> Value:
        kind = ir.VectorType(self.kind, lanes) if lanes else self.kind
        return Value(self.build, self.build.load(self._place(at, kind), align=4))

    def store(self, at: Value, value: Value) -> None:
        self.build.store(value.code, self._place(at, value.code.type), align=4)

    def _place(self, at: Value, kind: Any) -> Any:
        start = self.build.bitcast(self.start, self.kind.as_pointer())
        return self.build.bitcast(self.build.gep(start, [at.code]), kind.as_pointer())


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """By Horner's rule, from the highest power down."""
    total = x.times_plus(coefficients[0], coefficients[1])
    for coefficient in coefficients[2:]:
        total = total.times_plus(x, coefficient)
    return total

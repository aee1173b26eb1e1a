"""A few operations on SIMD vectors, as LLVM instructions.

numba vectorises only long loops, and a triangle's rows are short. LLVM lowers these vectors to whatever the
processor has, and each lane is plain IEEE arithmetic, so results are the same on every machine.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

from ..jit import inline

Value = Any
"""An LLVM value or type."""

intrinsic: Any = _intrinsic
int64: Any = np.int64
"""For kernels, where `int` keeps a narrow type. To the type checker its result is an int."""
INT: Value = ir.IntType(32)
DOUBLE: Value = ir.DoubleType()
FLOAT: Value = ir.FloatType()


class Lanes:
    """Writes instructions that work on `count` values at once. With a count of 1 they are the scalar rule."""

    def __init__(self, builder: Any, count: int) -> None:
        self.builder = builder
        self.count = count

    def of(self, element: Value) -> Value:
        return ir.VectorType(element, self.count)

    def constant(self, element: Value, value: float) -> Value:
        return ir.Constant(self.of(element), [value] * self.count)

    def spread(self, scalar: Value) -> Value:
        """The same value in every lane."""
        first = self.builder.insert_element(ir.Constant(self.of(scalar.type), ir.Undefined), scalar, INT(0))
        return self.builder.shuffle_vector(first, first, self.constant(INT, 0))

    def counting_from(self, scalar: Value) -> Value:
        return self.builder.add(self.spread(scalar), ir.Constant(self.of(INT), list(range(self.count))))

    def first(self, vector: Value) -> Value:
        return self.builder.extract_element(vector, INT(0))

    def load(self, address: Value) -> Value:
        """int32 values from memory."""
        return self.builder.load(self._pointer(address), align=4, typ=self.of(INT))

    def store_where(self, mask: Value, values: Value, address: Value) -> None:
        """Writes all lanes, the others with what they held: masked stores are slow on many processors."""
        self.builder.store(self.builder.select(mask, values, self.load(address)), self._pointer(address), align=4)

    def _pointer(self, address: Value) -> Value:
        return self.builder.bitcast(address, self.of(INT).as_pointer())


def address(context: Any, builder: Any, array_type: Any, array: Value, index: Value) -> Value:
    """Of an element of a contiguous array, by its flat index."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. An index out of range does no harm."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Value:
        where = builder.bitcast(address(context, builder, signature.args[0], *arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [where, INT(0), INT(3), INT(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), write


@inline
def lesser(a: float, b: float) -> float:
    """`min` as one instruction. The built-in takes several, for the sake of NaN."""
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b

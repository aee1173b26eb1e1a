"""A SIMD vector type for kernels, with its operators and functions.

numba vectorises only long loops, and a triangle's rows are short. So kernels use explicit vectors, whose elements are
called *lanes*. The operators and most of the functions accept vectors and scalars alike, so a rule is written once for
one pixel and for many. Each lane is plain IEEE arithmetic: results are the same on every processor, at any width.

The functions are numba intrinsics, which only compiled code can call. Such a function is defined on its arguments'
*types*. It returns the call's signature, and an `emit` function that generates the LLVM instructions.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..runtime.processor import vector_bits

WIDTH = vector_bits() // 32
"""How many pixels are tested at once: the number of 32-bit lanes in a SIMD register."""
Lanes = Any
"""Annotates a vector, or a value that may be either a vector or a scalar."""
int64: Any = np.int64
"""Widens an integer in a kernel, where `int` would keep a narrow type. The type checker accepts the result as int."""
unsigned: Any = np.uint64
"""Marks an array index as not negative, so that numba generates no code for wrapping it around."""

_I32: Any = ir.IntType(32)


def untyped_intrinsic(definition: Callable[..., Any]) -> Any:
    """numba's `intrinsic`, with a result that the type checker lets kernels call with any arguments."""
    return intrinsic(definition)


# The vector type, and conversions between types.


class _VectorType(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"{count} lanes of {element}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        llvm_element = manager[vector_type.element].get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(llvm_element, vector_type.count))


def _element_type(value_type: Any) -> Any:
    return value_type.element if isinstance(value_type, _VectorType) else types.unliteral(value_type)


def _with_element(value_type: Any, element: Any) -> Any:
    """A type with as many lanes as `value_type`, each an `element`. It is a scalar if `value_type` is one."""
    return _VectorType(element, value_type.count) if isinstance(value_type, _VectorType) else element


def _common_type(*operand_types: Any) -> Any:
    """The type that operands are converted to before an operation.

    Scalars alone become int64 or float64. Otherwise the first vector decides, except that a float operand turns a
    vector of integers into float64.
    """
    vector = next((operand for operand in operand_types if isinstance(operand, _VectorType)), None)
    any_float = any(isinstance(_element_type(operand), types.Float) for operand in operand_types)
    if vector is None:
        return types.float64 if any_float else types.int64
    if any_float and not isinstance(vector.element, types.Float):
        return _with_element(vector, types.float64)
    return vector


def _emit_cast(context: Any, builder: Any, value: Any, from_type: Any, to_type: Any) -> Any:
    """Convert a value. A scalar that is converted to a vector is copied into every lane."""
    if isinstance(from_type, _VectorType):
        if from_type == to_type:
            return value
        instruction = _cast_instruction(from_type.element, to_type.element)
        return getattr(builder, instruction)(value, context.get_value_type(to_type))

    scalar = context.cast(builder, value, from_type, _element_type(to_type))
    if not isinstance(to_type, _VectorType):
        return scalar
    in_first_lane = builder.insert_element(context.get_value_type(to_type)(ir.Undefined), scalar, _I32(0))
    all_from_first_lane = ir.VectorType(_I32, to_type.count)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


def _cast_instruction(from_element: Any, to_element: Any) -> str:
    """The name of the LLVM instruction. The only integer lanes are uint8 and int32."""
    if isinstance(from_element, types.Float):
        if isinstance(to_element, types.Integer):
            return "fptosi"
        return "fpext" if to_element.bitwidth > from_element.bitwidth else "fptrunc"
    if isinstance(to_element, types.Float):
        return "sitofp"
    return "zext" if from_element == types.uint8 else "trunc"


def _emit_common_operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """A call's arguments, converted to their common type."""
    common = _common_type(*signature.args)
    typed_arguments = zip(arguments, signature.args, strict=True)
    return [_emit_cast(context, builder, value, value_type, common) for value, value_type in typed_arguments]


def _emit_comparison(builder: Any, symbol: str, a: Any, b: Any) -> Any:
    is_integer = isinstance(getattr(a.type, "element", a.type), ir.IntType)
    return builder.icmp_signed(symbol, a, b) if is_integer else builder.fcmp_ordered(symbol, a, b)


# Operators.


def _register_operator(operation: Any, result_type: Callable[[Any], Any], emit: Callable[..., Any]) -> None:
    """Define a binary operator where at least one operand is a vector. `result_type` gets the operands' common type."""

    def type_of_call(a: Any, b: Any) -> Any:
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return result_type(_common_type(a, b))
        return None

    type_callable(operation)(lambda _typing_context: type_of_call)
    for right_operand in _VectorType, types.Number, types.Boolean:
        lower_builtin(operation, _VectorType, right_operand)(emit)
    lower_builtin(operation, types.Number, _VectorType)(emit)


def _register_arithmetic(operation: Any, integer_instruction: str, float_instruction: str = "") -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_float = isinstance(signature.return_type.element, types.Float)
        instruction = getattr(builder, float_instruction if is_float else integer_instruction)
        return instruction(*_emit_common_operands(context, builder, signature, arguments))

    _register_operator(operation, lambda common: common, emit)


def _register_comparison(operation: Any, symbol: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _emit_comparison(builder, symbol, *_emit_common_operands(context, builder, signature, arguments))

    _register_operator(operation, lambda common: _with_element(common, types.boolean), emit)


_register_arithmetic(operator.add, "add", "fadd")
_register_arithmetic(operator.sub, "sub", "fsub")
_register_arithmetic(operator.mul, "mul", "fmul")
_register_arithmetic(operator.truediv, "sdiv", "fdiv")
_register_arithmetic(operator.and_, "and_")
_register_arithmetic(operator.or_, "or_")
_register_arithmetic(operator.xor, "xor")
_register_arithmetic(operator.lshift, "shl")
_register_arithmetic(operator.rshift, "ashr")
_register_comparison(operator.lt, "<")
_register_comparison(operator.le, "<=")
_register_comparison(operator.eq, "==")
_register_comparison(operator.gt, ">")
_register_comparison(operator.ge, ">=")


# Making vectors and taking them apart.


@untyped_intrinsic
def lane_range(_typing_context: Any, first: Any, count: Any) -> Any:
    """`count` int32 lanes: `first`, `first` + 1, and so on. `count` must be a compile-time constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = _VectorType(types.int32, count.literal_value)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        lane_numbers = context.get_value_type(result)(list(range(result.count)))
        return builder.add(_emit_cast(context, builder, arguments[0], first, result), lane_numbers)

    return result(first, count), emit


@untyped_intrinsic
def corner_lanes(_typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """One value for each corner of a triangle, as the four lanes (a, b, c, a)."""
    result = _VectorType(a, 4)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = _emit_cast(context, builder, arguments[0], a, result)
        vector = builder.insert_element(vector, arguments[1], _I32(1))
        return builder.insert_element(vector, arguments[2], _I32(2))

    return result(a, a, a), emit


@untyped_intrinsic
def broadcast(_typing_context: Any, scalar: Any, like: Any) -> Any:
    """A scalar, copied into as many lanes as `like` has."""
    result = _common_type(scalar, like)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _emit_cast(context, builder, arguments[0], scalar, result)

    return result(scalar, like), emit


@untyped_intrinsic
def lane(_typing_context: Any, vector: Any, index: Any) -> Any:
    """One lane of a vector, as a scalar."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return vector.element(vector, types.int32), emit


@untyped_intrinsic
def lane_mask(_typing_context: Any, flags: Any) -> Any:
    """A comparison's result as an integer bit mask, with the first lane in the lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        one_bit_per_lane = ir.IntType(getattr(flags, "count", 1))
        return builder.zext(builder.bitcast(arguments[0], one_bit_per_lane), ir.IntType(64))

    return types.int64(flags), emit


@untyped_intrinsic
def count_bits(_typing_context: Any, mask: Any) -> Any:
    """The number of set bits in a mask."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


@untyped_intrinsic
def permute(_typing_context: Any, vector: Any, sources: Any) -> Any:
    """For each lane of `sources`, the lane of `vector` that it names. LLVM makes one instruction of this if it can."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        result = arguments[0].type(ir.Undefined)
        for lane_number in map(_I32, range(vector.count)):
            element = builder.extract_element(arguments[0], builder.extract_element(arguments[1], lane_number))
            result = builder.insert_element(result, element, lane_number)
        return result

    return vector(vector, sources), emit


# Functions that work lane by lane.


def _conversion_to(element: Any) -> Any:
    def convert(_typing_context: Any, value: Any) -> Any:
        result = _with_element(value, element)

        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return _emit_cast(context, builder, arguments[0], value, result)

        return result(value), emit

    return untyped_intrinsic(convert)


to_uint8 = _conversion_to(types.uint8)
to_int32 = _conversion_to(types.int32)
to_float32 = _conversion_to(types.float32)
to_float64 = _conversion_to(types.float64)


def _reinterpretation_as(element: Any) -> Any:
    def reinterpret(_typing_context: Any, value: Any) -> Any:
        result = _with_element(value, element)

        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(result))

        return result(value), emit

    return untyped_intrinsic(reinterpret)


float_bits = _reinterpretation_as(types.int32)
"""The bit pattern of a float32, as an int32."""
float_of_bits = _reinterpretation_as(types.float32)


def _llvm_float_function(name: str) -> Any:
    """One of LLVM's built-in functions from a float to a float, such as llvm.floor.v8f32."""

    def emit(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, llvm_type = signature.return_type, arguments[0].type
        lane_count = f"v{result.count}" if isinstance(result, _VectorType) else ""
        full_name = f"llvm.{name}.{lane_count}f{_element_type(result).bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(llvm_type, [llvm_type]), full_name)
        return builder.call(function, arguments)

    return untyped_intrinsic(lambda _typing_context, value: (value(value), emit))


rounded = _llvm_float_function("rint")
"""Rounds to the nearest integer, and a tie to the even one. The result is still a float."""
ceiling = _llvm_float_function("ceil")
floor = _llvm_float_function("floor")
absolute = _llvm_float_function("fabs")
log2 = _llvm_float_function("log2")


@untyped_intrinsic
def where(_typing_context: Any, flags: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes whose flag is set, and `b` in the others. There is no branch: both are evaluated."""
    result = _common_type(a, b)
    if isinstance(flags, _VectorType) and not isinstance(result, _VectorType):
        result = _with_element(flags, types.int32 if result == types.int64 else result)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        if_set = _emit_cast(context, builder, arguments[1], a, result)
        if_clear = _emit_cast(context, builder, arguments[2], b, result)
        return builder.select(arguments[0], if_set, if_clear)

    return result(flags, a, b), emit


def _first_operand_if(symbol: str) -> Any:
    """A function of (a, b) that gives `a` where the comparison holds, and otherwise `b`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _emit_common_operands(context, builder, signature, arguments)
        return builder.select(_emit_comparison(builder, symbol, a, b), a, b)

    return untyped_intrinsic(lambda _typing_context, a, b: (_common_type(a, b)(a, b), emit))


minimum = _first_operand_if("<")
"""`min` as one instruction, where the built-in takes several. If either operand is NaN, the result is the second."""
maximum = _first_operand_if(">")
"""`max` as one instruction, with the same rule for NaN."""


# Memory access. Arrays must be contiguous, an index is a flat index, and no bounds are checked.


def _emit_pointer(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any) -> Any:
    """The address of `array[index]` as a pointer to `pointee`, for a call that starts with (array, index)."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), context.get_value_type(pointee).as_pointer())


@untyped_intrinsic
def load(_typing_context: Any, array: Any, index: Any, like: Any) -> Any:
    """Consecutive elements from `index` on, as many as `like` has lanes."""
    result = _with_element(like, array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _emit_pointer(context, builder, signature, arguments, result)
        return builder.load(pointer, align=1, typ=context.get_value_type(result))

    return result(array, types.int64, like), emit


@untyped_intrinsic
def gather(_typing_context: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The element at `start` + offset, for each lane of `offsets`."""
    result = _with_element(offsets, array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = _emit_pointer(context, builder, signature, arguments, array.dtype)

        def load_at(offset: Any) -> Any:
            return builder.load(builder.gep(base, [offset]), typ=context.get_value_type(array.dtype))

        if not isinstance(result, _VectorType):
            return load_at(arguments[2])
        vector = context.get_value_type(result)(ir.Undefined)
        for lane_number in map(_I32, range(result.count)):
            element = load_at(builder.extract_element(arguments[2], lane_number))
            vector = builder.insert_element(vector, element, lane_number)
        return vector

    return result(array, types.int64, offsets), emit


class _VolatileLoad(ir.LoadInstr):
    """A load that LLVM leaves as it is. It would vectorise a loop of scattered loads, and make it twice as slow."""

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("load", "load volatile", 1)


@untyped_intrinsic
def load_two_bytes(_typing_context: Any, array: Any, index: Any) -> Any:
    """Two consecutive elements of an array of bytes as one integer, with the first in the low bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _emit_pointer(context, builder, signature, arguments, types.uint16)
        instruction = builder.load(pointer, align=1, typ=ir.IntType(16))
        instruction.__class__ = _VolatileLoad
        return builder.zext(instruction, ir.IntType(64))

    return types.int64(array, types.int64), emit


class _VolatileStore(ir.StoreInstr):
    """A store that LLVM leaves as it is. llvmlite's builder has no option for that.

    LLVM would merge a load, a `where` and a store into AVX2's masked store, which is very slow on AMD processors.
    """

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("store", "store volatile", 1)


@untyped_intrinsic
def store(_typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to consecutive elements from `index` on. Its lanes must have the array's element type."""
    if vector.element != array.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        instruction = builder.store(
            arguments[2], _emit_pointer(context, builder, signature, arguments, vector), align=1
        )
        if vector_bits() < 512:
            instruction.__class__ = _VolatileStore
        return context.get_dummy_value()

    return types.void(array, types.int64, vector), emit


@untyped_intrinsic
def prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the processor's cache. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        pointer = _emit_pointer(context, builder, signature, arguments, types.uint8)
        for_reading, keep_in_all_levels, data_cache = _I32(0), _I32(3), _I32(1)
        builder.call(function, [pointer, for_reading, keep_in_all_levels, data_cache])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit

"""SIMD vectors for kernels.

numba vectorises only long loops, and a triangle's rows are short. So here is a type that holds several numbers, its
*lanes*. Operators and most of these functions take lanes and plain numbers alike, so a rule is written once for one
pixel and for many. Each lane is plain IEEE arithmetic: results are the same on every processor, at any width.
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
"""How many pixels are tested at once."""
Lanes = Any
"""Lanes, or where a function takes both, a number."""
int64: Any = np.int64
"""For kernels, where `int` keeps a narrow type. To the type checker its result is an int."""
unsigned: Any = np.uint64
"""An index that numba need not test for being negative."""

_INT: Any = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"{count} lanes of {element}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.element].get_value_type(), kind.count))


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, _Vector) else types.unliteral(kind)


def _like(kind: Any, element: Any) -> Any:
    return _Vector(element, kind.count) if isinstance(kind, _Vector) else element


def _common(*kinds: Any) -> Any:
    """A number takes the type of the lanes that it meets, but a float makes whole numbers float64."""
    first = next((kind for kind in kinds if isinstance(kind, _Vector)), None)
    floats = any(isinstance(_element(kind), types.Float) for kind in kinds)
    if first is None:
        return types.float64 if floats else types.int64
    return _like(first, types.float64) if floats and not isinstance(first.element, types.Float) else first


def _cast(context: Any, do: Any, value: Any, source: Any, kind: Any) -> Any:
    if not isinstance(source, _Vector):
        value = context.cast(do, value, source, _element(kind))
        if not isinstance(kind, _Vector):
            return value
        first = do.insert_element(context.get_value_type(kind)(ir.Undefined), value, _INT(0))
        return do.shuffle_vector(first, first, ir.VectorType(_INT, kind.count)(None))
    if source == kind:
        return value
    old, new = source.element, kind.element
    if isinstance(old, types.Float):
        how = "fptosi" if isinstance(new, types.Integer) else "fpext" if new.bitwidth > old.bitwidth else "fptrunc"
    else:
        how = "sitofp" if isinstance(new, types.Float) else "zext" if old == types.uint8 else "trunc"
    return getattr(do, how)(value, context.get_value_type(kind))


def _all_cast(context: Any, do: Any, arguments: Any, kinds: Any) -> list[Any]:
    return [_cast(context, do, value, kind, _common(*kinds)) for value, kind in zip(arguments, kinds, strict=True)]


def _compare(do: Any, order: str, a: Any, b: Any) -> Any:
    whole = isinstance(getattr(a.type, "element", a.type), ir.IntType)
    return (do.icmp_signed if whole else do.fcmp_ordered)(order, a, b)


def _define(operation: Any, whole: str, real: str = "") -> None:
    """`whole` and `real` name LLVM's instructions. Only a comparison's is no identifier."""

    def typed(a: Any, b: Any) -> Any:
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return _common(a, b) if whole.isidentifier() else _like(_common(a, b), types.boolean)

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        a, b = _all_cast(context, do, arguments, signature.args)
        if not whole.isidentifier():
            return _compare(do, whole, a, b)
        return getattr(do, real if isinstance(signature.return_type.element, types.Float) else whole)(a, b)

    type_callable(operation)(lambda _context: typed)
    for kinds in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector), (_Vector, types.Boolean):
        lower_builtin(operation, *kinds)(write)


for _operation, *_names in (
    *((operator.add, "add", "fadd"), (operator.sub, "sub", "fsub"), (operator.mul, "mul", "fmul")),
    *((operator.truediv, "sdiv", "fdiv"), (operator.and_, "and_"), (operator.or_, "or_"), (operator.xor, "xor")),
    *((operator.lshift, "shl"), (operator.lt, "<"), (operator.le, "<="), (operator.eq, "==")),
    *((operator.gt, ">"), (operator.ge, ">=")),
):
    _define(_operation, *_names)


def _instruction(typed: Callable[..., Any]) -> Any:
    """`typed` takes numba's context and the arguments' types, and gives a signature and what writes the code."""
    return intrinsic(typed)


@_instruction
def counting(_typing: Any, first: Any, count: Any) -> Any:
    """int32 lanes: `first`, `first` + 1, and so on. `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = _Vector(types.int32, count.literal_value)

    def write(context: Any, do: Any, _signature: Any, arguments: Any) -> Any:
        steps = context.get_value_type(kind)(list(range(kind.count)))
        return do.add(_cast(context, do, arguments[0], first, kind), steps)

    return kind(first, count), write


@_instruction
def of_corners(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Four lanes, of which the last repeats the first."""
    kind = _Vector(a, 4)

    def write(context: Any, do: Any, _signature: Any, arguments: Any) -> Any:
        first = _cast(context, do, arguments[0], a, kind)
        return do.insert_element(do.insert_element(first, arguments[1], _INT(1)), arguments[2], _INT(2))

    return kind(a, a, a), write


@_instruction
def spread(_typing: Any, number: Any, like: Any) -> Any:
    """A number in as many lanes as `like` has."""
    kind = _common(number, like)
    return kind(number, like), lambda context, do, _, arguments: _cast(context, do, arguments[0], number, kind)


@_instruction
def lane(_typing: Any, lanes: Any, number: Any) -> Any:
    return lanes.element(lanes, types.int32), lambda _context, do, _signature, arguments: do.extract_element(*arguments)


def _conversion(element: Any) -> Any:
    def typed(_typing: Any, value: Any) -> Any:
        kind = _like(value, element)
        return kind(value), lambda context, do, _signature, arguments: _cast(context, do, arguments[0], value, kind)

    return _instruction(typed)


to_uint8, to_int32, to_float32, to_float64 = map(_conversion, (types.uint8, types.int32, types.float32, types.float64))


@_instruction
def float_bits(_typing: Any, value: Any) -> Any:
    """float32 as int32."""
    kind = _like(value, types.int32)
    return kind(value), lambda context, do, _, arguments: do.bitcast(arguments[0], context.get_value_type(kind))


def _function(name: str) -> Any:
    def write(_context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        kind, own = signature.return_type, arguments[0].type
        suffix = f"v{kind.count}" if isinstance(kind, _Vector) else ""
        full = f"llvm.{name}.{suffix}f{_element(kind).bitwidth}"
        return do.call(cgutils.get_or_insert_function(do.module, ir.FunctionType(own, [own]), full), arguments)

    return _instruction(lambda _typing, value: (value(value), write))


rounded, ceiling, floor, magnitude, log2 = map(_function, ("rint", "ceil", "floor", "fabs", "log2"))


@_instruction
def where(_typing: Any, flags: Any, a: Any, b: Any) -> Any:
    """`a` where the flag is set, and else `b`. Both are worked out."""

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        kinds = zip(arguments[1:], signature.args[1:], strict=True)
        return do.select(arguments[0], *(_cast(context, do, *it, signature.return_type) for it in kinds))

    kind = _common(a, b)
    if isinstance(flags, _Vector) and not isinstance(kind, _Vector):
        kind = _like(flags, types.int32 if kind == types.int64 else kind)
    return kind(flags, a, b), write


def _choice(order: str) -> Any:
    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        a, b = _all_cast(context, do, arguments, signature.args)
        return do.select(_compare(do, order, a, b), a, b)

    return _instruction(lambda _typing, a, b: (_common(a, b)(a, b), write))


lesser, greater = _choice("<"), _choice(">")
"""`min` and `max` as one instruction, where the built-ins take several. A NaN gives the second."""


@_instruction
def bits(_typing: Any, flags: Any) -> Any:
    """A comparison's result as an integer, with the first lane in its lowest bit."""

    def write(_context: Any, do: Any, _signature: Any, arguments: Any) -> Any:
        return do.zext(do.bitcast(arguments[0], ir.IntType(getattr(flags, "count", 1))), ir.IntType(64))

    return types.int64(flags), write


def _address(context: Any, do: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Of an element of the first argument, a contiguous array, by the flat index in the second."""
    data = context.make_array(signature.args[0])(context, do, arguments[0]).data
    return do.bitcast(do.gep(data, [arguments[1]]), context.get_value_type(kind).as_pointer())


@_instruction
def load(_typing: Any, array: Any, index: Any, like: Any) -> Any:
    """As many elements as `like` has lanes, from a flat index."""
    kind = _like(like, array.dtype)

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        return do.load(_address(context, do, signature, arguments, kind), align=1, typ=context.get_value_type(kind))

    return kind(array, types.int64, like), write


@_instruction
def gather(_typing: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The elements at `start` + `offsets`."""
    kind = _like(offsets, array.dtype)

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        first, element = _address(context, do, signature, arguments, array.dtype), context.get_value_type(array.dtype)
        if not isinstance(kind, _Vector):
            return do.load(do.gep(first, [arguments[2]]), typ=element)
        found = context.get_value_type(kind)(ir.Undefined)
        for k in map(_INT, range(kind.count)):
            one = do.load(do.gep(first, [do.extract_element(arguments[2], k)]), typ=element)
            found = do.insert_element(found, one, k)
        return found

    return kind(array, types.int64, offsets), write


class _PlainStore(ir.StoreInstr):
    """LLVM would make a load, a `where` and a store into AVX2's masked store, which is very slow on AMD's."""

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("store", "store volatile", 1)


@_instruction
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        written = do.store(arguments[2], _address(context, do, signature, arguments, lanes), align=1)
        if vector_bits() < 512:
            written.__class__ = _PlainStore
        return context.get_dummy_value()

    return (types.void(array, types.int64, lanes), write) if lanes.element == array.dtype else None


@_instruction
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. An index out of range does no harm."""

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        place = _address(context, do, signature, arguments, types.uint8)
        do.call(cgutils.get_or_insert_function(do.module, kind, "llvm.prefetch.p0"), [place, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), write

"""A block of pixels as the bits of one integer, so that they can be counted a block at a time."""

from typing import Any

from llvmlite import ir
from numba import types

from .depth_test import BLOCK, RULE, passing, words_of
from .lanes import INT, Lanes, Value, address, intrinsic

_BITS: Value = ir.IntType(BLOCK)
_LONG: Value = ir.IntType(64)


def _packed(do: Any, flags: Value) -> Value:
    return do.zext(do.bitcast(flags, _BITS), _LONG)


def _unpacked(lanes: Lanes, mask: Value) -> Value:
    each = ir.Constant(lanes.of(INT), [1 << lane for lane in range(BLOCK)])
    do = lanes.builder
    return do.icmp_signed("!=", do.and_(lanes.spread(do.trunc(mask, INT)), each), lanes.constant(INT, 0))


@intrinsic
def passing_in(_typing: Any, depth: Any, index: Any, x: Any, mask: Any, rule: Any, func: Any, writes: Any) -> Any:
    """Test and write the pixels of `mask`, in the block at `index` whose first is at `x`. Gives those that pass."""

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Value:
        lanes, where = Lanes(do, BLOCK), address(context, do, signature.args[0], *arguments[:2])
        terms = [do.extract_value(arguments[4], k) for k in range(5)]
        incoming = words_of(lanes, lanes.counting_from(do.trunc(arguments[2], INT)), *terms)
        passed = do.and_(_unpacked(lanes, arguments[3]), passing(lanes, arguments[5], incoming, lanes.load(where)))
        with do.if_then(arguments[6]):
            lanes.store_where(passed, incoming, where)
        return _packed(do, passed)

    return types.int64(depth, types.int64, types.int64, types.int64, RULE, types.int32, types.boolean), write


def _compared(order: str) -> Any:
    def typed(_typing: Any, buffer: Any, index: Any, value: Any) -> Any:
        def write(context: Any, do: Any, signature: Any, arguments: Any) -> Value:
            lanes = Lanes(do, BLOCK)
            held = lanes.load(address(context, do, signature.args[0], *arguments[:2]))
            return _packed(do, do.icmp_signed(order, held, lanes.spread(arguments[2])))

        return types.int64(buffer, types.int64, types.int32), write

    return intrinsic(typed)


holding, above = _compared("=="), _compared(">")
"""(buffer, index, value): the pixels of a block that hold that value, or a greater."""


@intrinsic
def fill(_typing: Any, buffer: Any, index: Any, mask: Any, value: Any) -> Any:
    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Value:
        lanes, where = Lanes(do, BLOCK), address(context, do, signature.args[0], *arguments[:2])
        lanes.store_where(_unpacked(lanes, arguments[2]), lanes.spread(arguments[3]), where)
        return context.get_dummy_value()

    return types.void(buffer, types.int64, types.int64, types.int32), write


@intrinsic
def count(_typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _context, do, _signature, arguments: do.ctpop(arguments[0])


@intrinsic
def lowest(_typing: Any, mask: Any) -> Any:
    """The first pixel of a mask that has one."""
    return types.int64(types.int64), lambda _context, do, _signature, arguments: do.cttz(arguments[0], ir.IntType(1)(1))

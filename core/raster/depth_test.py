"""The depth test: an incoming depth is converted to the buffer's format first, and then codes are compared.

Each rule is written once, for any number of lanes. The frame runs it on a block of pixels and the history on one,
so they cannot disagree. Inside kernels every code is an int32 *word*: the integer itself, or a float32's bits,
which order as the floats do because no depth is negative.
"""

from typing import Any

from numba import types

from ..jit import inline
from .lanes import DOUBLE, FLOAT, INT, Lanes, Value, address, intrinsic
from .steps import Record

BLOCK = 16
"""Pixels tested at once. Rows are padded to a multiple of it."""


def words_of(lanes: Lanes, x: Value, row_z: Value, dzdx: Value, low: Value, high: Value, max_code: Value) -> Value:
    """Interpolate, clamp (NaN goes to `low`), and round to the nearest code."""
    do = lanes.builder
    z = do.fadd(lanes.spread(row_z), do.fmul(lanes.spread(dzdx), do.sitofp(x, lanes.of(DOUBLE))))
    z = do.select(do.fcmp_ordered(">", z, lanes.spread(low)), z, lanes.spread(low))
    z = do.select(do.fcmp_ordered("<", z, lanes.spread(high)), z, lanes.spread(high))
    as_float = do.bitcast(do.fptrunc(z, lanes.of(FLOAT)), lanes.of(INT))
    as_fixed = do.fptosi(do.fadd(do.fmul(z, lanes.spread(max_code)), lanes.constant(DOUBLE, 0.5)), lanes.of(INT))
    return do.select(do.fcmp_ordered("==", max_code, DOUBLE(0)), as_float, as_fixed)


def passing(lanes: Lanes, func: Value, incoming: Value, stored: Value) -> Value:
    """A func's three bits say whether less, equal and greater pass."""
    do = lanes.builder
    otherwise = do.select(do.icmp_signed("==", incoming, stored), lanes.constant(INT, 2), lanes.constant(INT, 4))
    outcome = do.select(do.icmp_signed("<", incoming, stored), lanes.constant(INT, 1), otherwise)
    return do.icmp_signed("!=", do.and_(outcome, lanes.spread(func)), lanes.constant(INT, 0))


RULE = types.UniTuple(types.float64, 5)


@inline
def row_rule(step: Record, piece: Record, y: int) -> tuple[float, float, float, float, float]:
    """All that turns an x of this row into a word."""
    return piece.z + piece.dzdy * y, piece.dzdx, step.low, step.high, step.max_code


@intrinsic
def word_at(_typing: Any, rule: Any, x: Any) -> Any:
    """The incoming word at one x of a `row_rule`."""

    def write(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Value:
        lanes = Lanes(builder, 1)
        terms = [builder.extract_value(arguments[0], k) for k in range(5)]
        return lanes.first(words_of(lanes, lanes.spread(arguments[1]), *terms))

    return types.int32(RULE, types.int32), write


@intrinsic
def passes(_typing: Any, func: Any, incoming: Any, stored: Any) -> Any:
    """Whether one fragment passes."""

    def write(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Value:
        lanes = Lanes(builder, 1)
        return lanes.first(passing(lanes, arguments[0], lanes.spread(arguments[1]), lanes.spread(arguments[2])))

    return types.boolean(types.int32, types.int32, types.int32), write


@intrinsic
def draw_block(_typing: Any, buffers: Any, row: Any, x: Any, span: Any, rule: Any, state: Any) -> Any:
    """Test and write the pixels of `span` among the BLOCK from `x`.

    `buffers` are depth, step and primitive; `row` is the flat index of the row's start in them; `state` is func,
    writes, colors, step number and primitive number.
    """

    def write(context: Any, do: Any, signature: Any, arguments: Any) -> Value:
        lanes = Lanes(do, BLOCK)
        arrays, (start, end), terms, (func, writes, colors, number, primitive) = (
            [do.extract_value(arguments[at], k) for k in range(len(signature.args[at]))] for at in (0, 3, 4, 5)
        )
        index = do.add(arguments[1], arguments[2])
        depths, numbers, primitives = (address(context, do, signature.args[0][0], array, index) for array in arrays)

        xs = lanes.counting_from(do.trunc(arguments[2], INT))
        covered = do.and_(do.icmp_signed(">=", xs, lanes.spread(start)), do.icmp_signed("<", xs, lanes.spread(end)))
        incoming = words_of(lanes, xs, *terms)
        passed = do.and_(covered, passing(lanes, func, incoming, lanes.load(depths)))
        with do.if_then(do.icmp_signed("!=", writes, INT(0))):
            lanes.store_where(passed, incoming, depths)
        with do.if_then(do.icmp_signed("!=", colors, INT(0))):
            lanes.store_where(passed, lanes.spread(number), numbers)
            lanes.store_where(passed, lanes.spread(primitive), primitives)
        return context.get_dummy_value()

    span_type, state_type = types.UniTuple(types.int32, 2), types.UniTuple(types.int32, 5)
    return types.void(buffers, types.int64, types.int64, span_type, RULE, state_type), write

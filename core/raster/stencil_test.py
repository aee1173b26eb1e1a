"""The stencil test and the stencil operations, for one pixel or for SIMD lanes."""

from ..runtime.jit import inline
from ..scene.state import StencilOp
from .depth_test import passes
from .lanes import Lanes, maximum, minimum
from .records import Record
from .step_table import ALWAYS

# The columns of a step's `stencil` field, whose row 0 is for front faces and row 1 for back faces.
_FUNC, _REF, _READ_MASK, _WRITE_MASK = range(4)
ON_STENCIL_FAIL, ON_DEPTH_FAIL, ON_DEPTH_PASS = range(4, 7)

_KEEP, _ZERO, _REPLACE, _INCR, _DECR, _INVERT, _INCR_WRAP, _DECR_WRAP = map(int, StencilOp)
_MAX_VALUE = 255


@inline
def stencil_passes(step: Record, back: int, value: Lanes) -> Lanes:
    """Whether a fragment passes against the stored `value`. `back` is 1 for a back face, and otherwise 0."""
    read_mask = step.stencil[back, _READ_MASK]
    func = step.stencil[back, _FUNC] if step.stencil_test else ALWAYS
    return passes(func, step.stencil[back, _REF] & read_mask, value & read_mask)


@inline
def apply_stencil_op(step: Record, back: int, event: int, value: Lanes) -> Lanes:
    """The stencil value after the operation for ON_STENCIL_FAIL, ON_DEPTH_FAIL or ON_DEPTH_PASS."""
    op, write_mask = step.stencil[back, event], step.stencil[back, _WRITE_MASK]
    if op == _KEEP or not step.stencil_test:
        return value
    if (op == _ZERO) | (op == _REPLACE):
        zeros = value & 0  # as many as `value` has lanes
        new = zeros | step.stencil[back, _REF] * (op == _REPLACE)
    elif op == _INVERT:
        new = value ^ _MAX_VALUE
    elif (op == _INCR) | (op == _INCR_WRAP):
        # The wrapping operations may go one past the range. The 8-bit write mask then wraps them.
        new = minimum(value + 1, _MAX_VALUE if op == _INCR else _MAX_VALUE + 1)
    else:
        new = maximum(value - 1, 0 if op == _DECR else -1)
    return (new & write_mask) | (value & ~write_mask)

"""The stencil test and the stencil operations, for one pixel or for SIMD lanes."""

from ..runtime.jit import inline
from .depth_test import passes
from .lanes import Lanes, where
from .records import Record
from .step_table import ALWAYS, KEEP_CODE, SATURATES

# The columns of a step's `stencil` field, whose row 0 is for front faces and row 1 for back faces.
_FUNC, STENCIL_REF, _READ_MASK, _WRITE_MASK = range(4)
ON_STENCIL_FAIL, ON_DEPTH_FAIL, ON_DEPTH_PASS = range(4, 7)


@inline
def stencil_passes(step: Record, back: int, value: Lanes) -> Lanes:
    """Whether a fragment passes against the stored `value`. `back` is 1 for a back face, and otherwise 0."""
    read_mask = step.stencil[back, _READ_MASK]
    func = step.stencil[back, _FUNC] if step.stencil_test else ALWAYS
    return passes(func, step.stencil[back, STENCIL_REF] & read_mask, value & read_mask)


@inline
def changes_on_failure(step: Record, back: int) -> bool:
    """Whether a fragment that fails the depth test may change a stencil value. Early Z would then be wrong."""
    on_fail, on_depth_fail = step.stencil[back, ON_STENCIL_FAIL], step.stencil[back, ON_DEPTH_FAIL]
    return step.stencil_test and ((on_fail != KEEP_CODE) | (on_depth_fail != KEEP_CODE))


@inline
def apply_stencil_op(step: Record, back: int, event: int, value: int) -> int:
    """The stencil value after the operation for an event."""
    return _operate(step, back, step.stencil[back, event], value) if step.stencil_test else value


@inline
def run_stencil(step: Record, back: int, value: Lanes, depth_passed: Lanes) -> tuple[Lanes, Lanes]:
    """Whether a fragment passes a step's stencil test, and the stencil value that it leaves."""
    passed = stencil_passes(step, back, value)
    if_passed = where(depth_passed, step.stencil[back, ON_DEPTH_PASS], step.stencil[back, ON_DEPTH_FAIL])
    return passed, _operate(step, back, where(passed, if_passed, step.stencil[back, ON_STENCIL_FAIL]), value)


@inline
def _operate(step: Record, back: int, code: Lanes, value: Lanes) -> Lanes:
    """Apply an operation, given as `step_table._stencil_op_code`. The 8-bit write mask wraps the result."""
    new = value * ((code & 3) - 1) + (code >> 16)
    changed_bits = (new ^ value) & step.stencil[back, _WRITE_MASK]
    return value ^ where((new & code & SATURATES) == 0, changed_bits, 0)

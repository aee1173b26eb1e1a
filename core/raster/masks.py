"""Bit masks for blocks of pixels, so that kernels can test and count a whole block at once.

A block is BLOCK consecutive elements of a buffer. Bit 0 of a mask stands for the block's first pixel.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ..runtime.jit import inline
from .depth_test import BLOCK
from .lanes import Lanes, lane_mask, lane_range, load, store, untyped_intrinsic, where


@inline
def mask_to_lanes(mask: int) -> Lanes:
    """A mask as one boolean lane for each pixel."""
    return (1 << lane_range(0, BLOCK) & mask) > 0


@inline
def load_block(buffer: np.ndarray, index: int) -> Lanes:
    """The values of the block that starts at a flat index."""
    return load(buffer, index, lane_range(0, BLOCK))


@inline
def mask_equal(buffer: np.ndarray, index: int, value: int) -> int:
    """The mask of the block's pixels that equal `value`."""
    return lane_mask(load_block(buffer, index) == value)


@inline
def mask_greater(buffer: np.ndarray, index: int, value: int) -> int:
    """The mask of the block's pixels that are greater than `value`."""
    return lane_mask(load_block(buffer, index) > value)


@inline
def fill_block(buffer: np.ndarray, index: int, mask: int, value: int) -> None:
    """Write `value` to the block's pixels that are set in `mask`."""
    store(buffer, index, where(mask_to_lanes(mask), value, load_block(buffer, index)))


@untyped_intrinsic
def lowest_bit(_typing_context: Any, mask: Any) -> Any:
    """The position of the lowest set bit. The mask must not be 0."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zero_is_undefined = ir.IntType(1)(1)
        return builder.cttz(arguments[0], zero_is_undefined)

    return types.int64(types.int64), emit

"""A block of pixels as the bits of one integer, so that they can be counted a block at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

from ..runtime.jit import inline
from .depth_test import BLOCK
from .lanes import Lanes, bits, counting, load, store, where

intrinsic: Any = _intrinsic


@inline
def flags_of(mask: int) -> Lanes:
    return (1 << counting(0, BLOCK) & mask) > 0


@inline
def held(buffer: np.ndarray, index: int) -> Lanes:
    return load(buffer, index, counting(0, BLOCK))


@inline
def holding(buffer: np.ndarray, index: int, value: int) -> int:
    return bits(held(buffer, index) == value)


@inline
def above(buffer: np.ndarray, index: int, value: int) -> int:
    return bits(held(buffer, index) > value)


@inline
def fill(buffer: np.ndarray, index: int, mask: int, value: int) -> None:
    store(buffer, index, where(flags_of(mask), value, held(buffer, index)))


@intrinsic
def count(_typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _context, do, _signature, arguments: do.ctpop(arguments[0])


@intrinsic
def lowest(_typing: Any, mask: Any) -> Any:
    """The first pixel of a mask that has one."""
    return types.int64(types.int64), lambda _context, do, _signature, arguments: do.cttz(arguments[0], ir.IntType(1)(1))

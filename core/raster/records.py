"""numpy's structured arrays, in which Python and the kernels exchange their data."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numpy.typing import NDArray

from .lanes import untyped_intrinsic

Record = Any
"""One element of a structured array. A kernel reads its fields as attributes."""
Records = Any
"""A structured array. It is `Any` because numpy's type annotations do not allow fields as attributes."""


def concatenate_records(parts: list[NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Concatenate contiguous structured arrays. A single array is returned without a copy.

    They are copied as bytes, because numpy copies records one field at a time, which is far slower.
    """
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([np.zeros(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(dtype)


def copy_records(records: NDArray[Any]) -> NDArray[Any]:
    """Copy a contiguous structured array, as bytes."""
    return records.view(np.uint8).copy().view(records.dtype)


def select_records(records: NDArray[Any], selection: NDArray[Any]) -> NDArray[Any]:
    """The same as `records[selection]`, but many times faster, since each record is copied as a whole."""
    indices = np.flatnonzero(selection) if selection.dtype == np.bool_ else selection
    return records.view(f"V{records.itemsize}").take(indices).view(records.dtype)


@untyped_intrinsic
def local_copy(_typing_context: Any, record: Any) -> Any:
    """A copy of a record on the kernel's stack, which is valid until the function that makes it returns.

    The compiler knows that no write to an array changes the copy. So it moves what depends on it out of loops.
    """

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        copy = _emit_stack_space(context, builder, record)
        cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(1), record.size)
        return copy

    return record(record), emit


def local_record(dtype: np.dtype[Any]) -> Any:
    """A function with which a kernel makes an uninitialized record on its stack, as `local_copy` does."""
    record = numba.from_dtype(dtype)

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        return _emit_stack_space(context, builder, record)

    return untyped_intrinsic(lambda _typing_context: (record(), emit))


def _emit_stack_space(context: Any, builder: Any, record: Any) -> Any:
    with builder.goto_entry_block():
        space = builder.alloca(context.get_data_type(record))
    space.align = 64
    return space

"""The errors and checks that all model readers share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from ...errors import InputError

MAX_PARTS = 500_000


def check_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise InputError(f"the model has more parts than the limit of {MAX_PARTS:,}. Export fewer of them.")


def damaged(cause: str, place: str | None = None) -> InputError:
    """Return the error for a file that violates its own format."""
    return InputError(f"{cause}. Export or download the file again.", place=place)


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Add `place` to the errors of a block. A missing or mistyped value in a JSON or XML tree becomes InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, place=error.place or place) from None
    except KeyError as error:
        raise damaged(f'"{error.args[0]}" is missing', place) from None
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise damaged(f"a value is of the wrong kind or size ({str(error)[:120]})", place) from None


def check_indices(indices: NDArray[Any], count: int, what: str = "vertex") -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        wrong = indices[(indices < 0) | (indices >= count)][0]
        raise damaged(f"{what} index {wrong} is out of range: there are {count:,}, counted from 0")

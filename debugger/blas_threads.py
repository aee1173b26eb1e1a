"""Keeps numpy's OpenBLAS from starting threads.

Our matrix products are too small for them, and they spin after each one, which takes cores from the kernels and from
the captured program.
"""

import os

_VARIABLE = "OPENBLAS_NUM_THREADS"
_added: set[str] = set()


def use_one_thread() -> None:
    """Call this before numpy is imported. The user's own setting stays."""
    if _VARIABLE not in os.environ:
        os.environ[_VARIABLE] = "1"
        _added.add(_VARIABLE)


def users_variables() -> dict[str, str]:
    """The environment without that setting."""
    return {name: value for name, value in os.environ.items() if name not in _added}

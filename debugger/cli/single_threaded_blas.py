"""Imports numpy without the threads of its OpenBLAS.

Our matrix products are too small for them, and they spin after each one, which takes cores from the kernels and from
the captured program. OpenBLAS reads the variable only as it is loaded, so the captured program does not inherit it.
"""

import importlib
import os

_VARIABLE = "OPENBLAS_NUM_THREADS"

if _VARIABLE not in os.environ:
    os.environ[_VARIABLE] = "1"
    try:
        importlib.import_module("numpy")
    finally:
        del os.environ[_VARIABLE]

"""The processor that kernels are compiled for: this one, or the one that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES give."""

import platform
from functools import cache
from typing import Any

from numba.core import codegen, config

_config: Any = config
_X86_64_V3 = "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"


def common() -> dict[str, str]:
    """The environment in which numba compiles for nearly all processors of this kind: on x86-64, those with AVX2."""
    if platform.machine().lower() in ("x86_64", "amd64"):
        return {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in _X86_64_V3)}
    return {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def is_common() -> bool:
    """Whether code for `common` may stand in. It does not where a processor is asked for by name."""
    return _config.CPU_NAME is None and set(common()["NUMBA_CPU_FEATURES"].split(",")) - {""} <= _features()


def vector_bits() -> int:
    return 512 if "+avx512f" in _features() else 256 if "+avx2" in _features() else 128


@cache
def _features() -> set[str]:
    return set((codegen.get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES).split(","))

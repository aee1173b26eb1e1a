"""The processor that kernels are compiled for: this one, or the one that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES give."""

import platform
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, config

_config: Any = config
_X86_64_V3 = "x86-64-v3", "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe"
COMMON = _X86_64_V3 if platform.machine().lower() in ("x86_64", "amd64") else ("generic", "")
"""The name and the features that nearly all processors of this kind have: AVX2 on x86-64, and NEON on Arm."""


@cache
def target() -> tuple[str, str]:
    features = codegen.get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
    return _config.CPU_NAME or llvm.get_host_cpu_name(), features


def is_common() -> bool:
    """Whether code for COMMON may stand in. It does not where a processor is asked for by name."""
    return _config.CPU_NAME is None and all(map(_has, filter(None, COMMON[1].split(","))))


def vector_bits() -> int:
    return 512 if _has("+avx512f") else 256 if _has("+avx2") else 128


def _has(feature: str) -> bool:
    return feature in target()[1].split(",")

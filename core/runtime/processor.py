"""The processor that kernels are compiled for: this one, unless NUMBA_CPU_NAME and NUMBA_CPU_FEATURES name another."""

import platform
from functools import cache
from typing import Any, NamedTuple

import numba
from llvmlite import binding as llvm

_config: Any = numba.config  # pyright: ignore[reportPrivateImportUsage]


class Target(NamedTuple):
    """A processor as LLVM describes it."""

    name: str
    features: str
    """Separated by commas, each with + if the processor has it and - if not: "+avx2,-avx512f"."""


_X86_64_V3 = Target("x86-64-v3", "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe")
PORTABLE = _X86_64_V3 if platform.machine().lower() in ("x86_64", "amd64") else Target("generic", "")
"""What shipped kernels are compiled for. Nearly all processors can run it: AVX2 on x86-64, and NEON on Arm."""


@cache
def target() -> Target:
    features = _host_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
    return Target(_config.CPU_NAME or llvm.get_host_cpu_name(), features)


def runs_portable_code() -> bool:
    """Whether kernels compiled for PORTABLE may be used. They are not if NUMBA_CPU_NAME asks for a processor."""
    required = filter(None, PORTABLE.features.split(","))
    return _config.CPU_NAME is None and all(map(_has_feature, required))


def vector_bits() -> int:
    """The width of the target's SIMD registers."""
    if _has_feature("+avx512f"):
        return 512
    return 256 if _has_feature("+avx2") else 128


def _has_feature(feature: str) -> bool:
    return feature in target().features.split(",")


def _host_features() -> str:
    """This processor's features, as numba uses them: without AVX if NUMBA_ENABLE_AVX is off."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot detect them on every system
        return ""
    if not _config.ENABLE_AVX:
        features.update({name: False for name in features if name.startswith("avx")})
    return features.flatten()

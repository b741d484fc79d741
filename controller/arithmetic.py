"""Names the arithmetic that decisions are made with, which a trace records beside the revision."""

import hashlib
import os
import platform
from functools import cache
from importlib.metadata import version

from llvmlite import binding
from numpy.lib.introspect import opt_func_info

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scs")
# These make a library choose other instructions than the CPU's own.
_OVERRIDES = (
    "NUMBA_CPU_NAME",
    "NUMBA_CPU_FEATURES",
    "NUMBA_ENABLE_AVX",
    "NUMBA_OPT",
    "NUMBA_DISABLE_JIT",
    "OPENBLAS_CORETYPE",
    "GLIBC_TUNABLES",
)


@cache
def arithmetic() -> str:
    """A digest of the CPU and the numerical libraries. Where it is the same, so is every rounding."""
    parts = (
        platform.system(),
        platform.libc_ver(),
        binding.get_host_cpu_name(),
        [version(library) for library in _LIBRARIES],
        sorted({loop["current"] for loops in opt_func_info().values() for loop in loops.values()}),
        [os.environ.get(name) for name in _OVERRIDES],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

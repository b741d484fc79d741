"""Holds BLAS to one thread while a run is computed.

The way that BLAS shares a product among threads changes its rounding, and a closed loop makes that grow. With
one thread, a run is the same in a script, in a command and on a worker. Its matrices are too small to gain
from more.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# For the environment of a process that has yet to load NumPy. Apple's Accelerate has no other limit.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache  # finding them takes milliseconds
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

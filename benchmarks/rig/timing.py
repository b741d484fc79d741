"""Times calls so that a busy machine harms the figures as little as it can."""

import time
from collections.abc import Callable


def fastest_s(call: Callable[[], object], repeats: int) -> float:
    """The shortest of several calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)

"""The thread for slow decisions in real time, arranged so that it never holds up the beam loop."""

import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from controller.loop.pacing import Pacing

_SWITCH_INTERVAL_S = 2e-4  # Python's default lets a thread keep the GIL for a whole report interval
_MOST_PAUSE_S = 0.005  # so that slow decisions still end under a flood of reports


@contextmanager
def real_time_pacing(idle: threading.Event) -> Iterator[Pacing]:
    """Give pacing whose slow decisions pause between solves unless the beam loop is `idle`.

    The thread keeps its normal priority: at a lower one it could be descheduled while it holds the GIL.
    """
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    executor = ThreadPoolExecutor(max_workers=1)
    try:
        yield Pacing(time.perf_counter, executor, give_way=lambda: idle.wait(_MOST_PAUSE_S))
    finally:
        executor.shutdown(cancel_futures=True)

"""Gives the two sides of a real-time run a core each, and keeps those cores awake.

Left alone, Linux wakes each side on the other's core, where they take turns. And an idle core may need
milliseconds to wake, above all in a virtual machine. Either one breaks a loop of 1 ms.
"""

import contextlib
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

from controller.priority import take_only_idle_time
from controller.stdin import at_end_of_stdin
from greenran.demo.children import Child

_STARTING_S = 10.0  # the longest wait for a process that keeps a core awake to start


def quick_endpoint() -> str:
    """Return a free local endpoint. Linux's abstract sockets are quicker than TCP, and leave no file."""
    return f"ipc://@greenran-{uuid.uuid4().hex}" if sys.platform == "linux" else "tcp://127.0.0.1:*"


@contextlib.contextmanager
def a_core_each(other_pid: int) -> Iterator[None]:
    """Within the block, this process and the other have a core each, if there are two to be had."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    with contextlib.ExitStack() as stack:
        if min(len(cores), _quota()) >= 2:
            wakers = [stack.enter_context(Child("waker", [__name__])) for _ in range(2)]
            for place, pid in enumerate((os.getpid(), other_pid)):
                core = cores[(other_pid + place) % len(cores)]  # runs side by side seldom take the same
                next(wakers[place].lines(_STARTING_S), None)
                stack.callback(_confine, pid, cores)
                _confine(pid, [core])
                _confine(wakers[place].pid, [core])
        yield


def _quota() -> float:
    """Return the cores' worth of time that a container allows."""
    try:
        allowed, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return int(allowed) / int(period)
    except (OSError, ValueError):
        return float("inf")


def _confine(pid: int, cores: list[int]) -> None:
    with contextlib.suppress(OSError):  # it may have ended
        for thread in Path(f"/proc/{pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), cores)


if __name__ == "__main__":
    at_end_of_stdin()
    harmless = take_only_idle_time()
    print("ready")
    while harmless:
        os.sched_yield()

"""Lets a thread have only the time that nobody else wants."""

import os
import time
from pathlib import Path


def set_session_niceness(niceness: int) -> None:
    """Where Linux shares time among sessions, set that of this process. It must lead one of its own."""
    for _ in range(5):  # Linux takes one such change in a tenth of a second
        try:
            Path("/proc/self/autogroup").write_text(str(niceness))
        except BlockingIOError:
            time.sleep(0.1)
            continue
        except OSError:  # it does not share time that way
            pass
        break


def take_only_idle_time() -> bool:
    """Give way at once to any other process, and return whether the system allows that.

    Without privileges a thread cannot undo this. The process's other threads keep their priority.
    """
    set_session_niceness(19)
    try:
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    except (AttributeError, OSError):
        return False
    return True

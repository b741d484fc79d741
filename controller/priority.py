"""Lets a process have only the time that nobody else wants."""

import os
import time
from pathlib import Path


def take_only_idle_time() -> bool:
    """Give way at once to any other process, and return whether the system allows that.

    The process must lead a session of its own: where Linux shares time among sessions, that gives way too.
    """
    for _ in range(5):  # Linux takes one such change in a tenth of a second
        try:
            Path("/proc/self/autogroup").write_text("19")
        except BlockingIOError:
            time.sleep(0.1)
            continue
        except OSError:  # it does not share time that way
            pass
        break
    try:
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    except (AttributeError, OSError):
        return False
    return True

"""Tasks for worker processes, which import them by name."""

import os
import sys
import time
from pathlib import Path

from protocol.errors import InputError


def wait_for(condition, timeout_s=120):
    end = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > end:
            raise TimeoutError(condition)
        time.sleep(0.02)
    return value


def act(task):
    match task:
        case "refuse":
            raise InputError("no such thing")
        case "raise":
            raise KeyError("lost")
        case "exit":
            sys.exit(3)
        case "crash":
            os._exit(7)
        case Path():  # say which process holds the task, and hold it until the gate opens
            (task / f"{os.getpid()}.pid").touch()
            wait_for((task / "gate").exists)
            return "held"
    return task * 2


def holders(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]

"""What turns a control loop real-time."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass


@dataclass(frozen=True)
class Pacing:
    """A clock to keep deadlines by, and somewhere to run the slow decision beside the beam loop.

    Attributes:
        clock: Returns seconds.
        executor: Runs decisions on admission and sleep.
        deadline_s: The time allowed for a command; by default the interval between reports.
    """

    clock: Callable[[], float]
    executor: Executor
    deadline_s: float | None = None

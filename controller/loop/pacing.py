"""What turns a control loop real-time."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

from controller.decision.budget import carry_on


@dataclass(frozen=True)
class Pacing:
    """A clock to keep deadlines by, and somewhere to run the slow decision beside the beam loop.

    Attributes:
        clock: Returns seconds.
        executor: Runs decisions on admission and sleep.
        deadline_s: The time allowed for a command; by default the interval between reports.
        give_way: Called between the slow decision's solves; it may block while beams are being made.
    """

    clock: Callable[[], float]
    executor: Executor
    deadline_s: float | None = None
    give_way: Callable[[], object] = carry_on

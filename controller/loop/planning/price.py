"""The feedback that holds a target: a price on refusing a user, and another on letting a queue wait."""

import math
from dataclasses import dataclass

from controller.loop import tuning
from controller.loop.margin import allowed_misses
from controller.settings import Settings


@dataclass(slots=True)
class Tally:
    """What the users have asked for and been refused, since the last plan."""

    seconds: float = 0.0
    user_s: float = 0.0
    refused_s: float = 0.0

    def add(self, elapsed_s: float, users: int, refused: int) -> None:
        self.seconds += elapsed_s
        self.user_s += elapsed_s * users
        self.refused_s += elapsed_s * refused


class Price:
    """Its logarithm integrates the avoidable loss, less the allowed one. It rests where they are equal.

    Attributes:
        allowed: The share of user time that may be refused, or of throughput that may be lost.
    """

    def __init__(self, target: float, outage: float, start: float) -> None:
        self._loss, self._start, self.allowed = 1.0 - target, start, 1.0 - target - outage
        self._level = self._users = self._unjudged_s = 0.0

    @classmethod
    def of_refusals(cls, settings: Settings) -> "Price":
        """Outage takes a part of the loss: a user who misses in an interval loses about a third of it."""
        outage = min(allowed_misses(settings), 1.0 - settings.service_target) / 3
        return cls(settings.service_target, outage, tuning.REFUSAL_PRICE)

    @classmethod
    def of_waiting(cls, settings: Settings) -> "Price":
        return cls(settings.throughput_target, 0.0, tuning.WAITING_PRICE)

    @property
    def in_rrhs(self) -> float:
        """What it costs to refuse a user, or to serve a queue e times slower, in the power of a mean RRH."""
        return self._start / self._loss * math.exp(self._level)

    @property
    def dearness(self) -> float:
        """The logarithm of the price, over where it starts for the default target."""
        return self._level + math.log((1.0 - Settings.service_target) / self._loss)

    @property
    def is_at_ceiling(self) -> bool:
        return self._level >= tuning.PRICE_RANGE

    def steer(self, tally: Tally, avoidable: float | None, wake_s: float) -> None:
        """Move the price by a tally.

        `avoidable` is the share of the refusals that waking every RRH would have spared. It is None where
        nobody is refused just now, and the refusals then wait for the next plan that can tell.
        """
        self._unjudged_s += tally.refused_s
        if not tally.user_s:
            return
        lost_s, self._unjudged_s = (
            (0.0, self._unjudged_s) if avoidable is None else (avoidable * self._unjudged_s, 0.0)
        )
        response_s = max(tuning.RESPONSE_S, tuning.RESPONSE_IN_WAKES * wake_s)
        # The recent peak sets the scale, so that a user second weighs alike in quiet hours and in busy ones.
        fading = math.exp(-tally.seconds / (tuning.RESPONSE_IN_WAKES * response_s))
        self._users = max(tally.user_s / tally.seconds, fading * self._users)
        self._level += (lost_s / self.allowed - tally.user_s) / (self._users * response_s)
        self._level = min(max(self._level, -tuning.PRICE_RANGE), tuning.PRICE_RANGE)

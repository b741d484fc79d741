"""Chooses each RRH's sleep mode, by one `Lookahead` for each depth of sleep.

An RRH that stays out of a mode pays the power that the mode would save. In return it can help users who would
otherwise be refused for as long as a wake from that mode takes. So each depth has the same objective, with
its own power and its own horizon. Only the lightest decides who is awake, so only it counts transmit power.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Problem
from controller.loop.planning.lookahead import Lookahead
from controller.loop.planning.price import Price
from controller.loop.planning.samples import Outlook
from controller.settings import Settings
from protocol.messages import Bools, Floats, Ints, in_mode


class Depth(NamedTuple):
    """One sleep mode, as a plan sees it."""

    outlook: Outlook  # over a wake from it
    power_w: Floats  # (L,), what each RRH draws in it
    staying_w: Floats  # (L,), and in the next lighter state, with the cost of any wake to get there


class Depths:
    """One network's searches, lightest first."""

    def __init__(self, settings: Settings, samples: int) -> None:
        self._settings, self._samples = settings, samples
        self._searches: list[Lookahead] = []
        self._mode: Ints = np.zeros(0, np.int64)  # where each RRH sleeps, or last did

    def choose(
        self, problem: Problem, depths: list[Depth], on: Bools, price: Price, elapsed_s: float
    ) -> tuple[Bools, Ints]:
        """Return the RRHs to want in place of those `on`, and the mode for each of the others."""
        if len(self._searches) != len(depths):
            self._searches = [Lookahead(self._settings, self._samples) for _ in depths]
            self._mode = np.full(len(on), len(depths) - 1)
        power_w, sets = np.transpose([depth.power_w for depth in depths]), [np.zeros_like(on)]
        for at, (search, depth) in enumerate(zip(self._searches, depths, strict=True)):
            # An RRH is taken to sink as deep as it last did. One that a lighter search keeps is paid for.
            saved_w = (depth.staying_w - in_mode(power_w, np.maximum(self._mode, at))).clip(0.0) * ~sets[-1]
            start = (on | sets[-1] | (self._mode < at)) & problem.available
            kept = search.choose(replace(problem, static=saved_w), depth.outlook, start, price, elapsed_s)
            sets.append(kept | sets[-1])
        self._mode = np.where(sets[1], self._mode, len(depths) - 1 - np.sum(sets[1:], axis=0))
        return sets[1], self._mode

"""Chooses each RRH's sleep mode, by one `Lookahead` for each depth of sleep.

An RRH that stays out of a mode pays the power that the mode would save. In return it can help users who would
otherwise be refused for as long as a wake from that mode takes. So each depth has the same objective, with its
own power and its own horizon. Only the lightest decides who is awake, so only it counts transmit power.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Problem
from controller.loop.planning.lookahead import Lookahead
from controller.loop.planning.price import Price
from controller.loop.planning.samples import Outlook
from controller.settings import Settings
from protocol.messages import Bools, Floats, Ints
import os
_SH = float(os.environ.get("SH", 0.5))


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
        self._kept: list[Bools] = []  # the RRHs that each search last kept out of its depth

    def choose(
        self, problem: Problem, depths: list[Depth], on: Bools, price: Price, elapsed_s: float
    ) -> tuple[Bools, Ints]:
        """Return the RRHs to want in place of those `on`, and the mode for each of the others."""
        if len(self._searches) != len(depths):
            self._searches = [Lookahead(self._settings, self._samples) for _ in depths]
            self._kept = [on] * len(depths)
        mode, otherwise_w = np.full(len(on), len(depths) - 1), depths[-1].power_w
        for at, depth in reversed(list(enumerate(depths))):
            saved_w = np.maximum(depth.staying_w - otherwise_w, 0.0)
            # An RRH that is awake anyway shares its cost with the search that keeps it so.
            saved_w, start = (saved_w * np.where(on, _SH, 1.0), self._kept[at] | on) if at else (saved_w, on)
            kept = self._kept[at] = self._searches[at].choose(
                replace(problem, static=saved_w), depth.outlook, start & problem.available, price, elapsed_s
            )
            if at:
                mode[kept], otherwise_w = at - 1, np.where(kept, depths[at - 1].power_w, otherwise_w)
        return self._kept[0], mode

"""Water-filling as a `Solver`."""

import math

import numpy as np

from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import TIGHT, Accuracy, Needs, Request, Solution, Solver
from controller.solver.waterfill.rounds import fill
from controller.solver.waterfill.start import COLD, FillingStart
from controller.solver.waterfill.stopping import Stopping
from protocol.messages import Bools

# The gap is that of the prices: at 0.1, most beams are within a few percent of the best. Past 40 rounds,
# hardly one more set of RRHs in a hundred is solved.
_STOPPING = {
    Accuracy.SCREEN: Stopping(gap=0.1, cutoff=math.inf, most_rounds=12, hasty=True),
    Accuracy.TRACK: Stopping(gap=0.1, cutoff=math.inf, most_rounds=16, hasty=True),
    Accuracy.SEARCH: Stopping(gap=0.01, cutoff=math.inf, most_rounds=40, hasty=False),
    Accuracy.FINAL: Stopping(gap=TIGHT, cutoff=math.inf, most_rounds=60, hasty=False),
}
# A queue's beams always fit, so only a second round tells how good they are.
_WITH_QUEUES = Stopping(gap=0.05, cutoff=math.inf, most_rounds=16, hasty=False)
_ROUNDS_WHEN_SPENT = 4


def round_work(downlink: Downlink, on: Bools, served: Bools, links: Bools | None) -> float:
    """Return the cost of a round, from a fit to measured times."""
    users, groups = int(np.count_nonzero(served)), downlink.groups
    if links is None:
        width = downlink.mean_antennas(on)
        square, shared = width * width, True
    else:
        antennas = np.bincount(downlink.owner)
        widths = links @ antennas
        width, square = float(widths.sum()) / groups, float(widths @ widths) / groups
        shared = widths.min() == on.dot(antennas)
    fading = min(int(np.count_nonzero(downlink.fading)), groups) if len(downlink.fading) else 0
    shared = shared and 2 * fading <= groups
    updates = 2 * users * shared + 0.4 * (fading if shared else groups) * min(users, 1.5 * width + 8)
    # Hundreds of antennas overflow the processor's cache, unless there is only one A⁻¹ to keep.
    spill = 1.0 if shared and len(downlink.channel) == 1 else 1 + square / 7e4
    microseconds = 0.3 * users + 4e-4 * updates * (square + 100) * spill + 1e-3 * users * groups * width
    return (2.0 + len(downlink.channel) * microseconds) / 40


class WaterFilling(Solver):
    """Takes any problem. It gives beams and prices, and no bound."""

    def __init__(self, needs: Needs) -> None:
        self.needs, self.stopping = needs, _STOPPING[needs.accuracy]
        self.gap = self.stopping.gap

    def iteration_work(self, downlink: Downlink, on: Bools, served: Bools, links: Bools | None) -> float:
        return round_work(downlink, on, served, links)

    def solve(self, downlink: Downlink, request: Request, budget: Budget) -> Solution:
        on, served, links, usual = request.on, request.served, request.links, self.stopping
        if len(downlink.worth) and self.needs.accuracy is not Accuracy.FINAL:
            usual = _WITH_QUEUES
        work = round_work(downlink, on, served, links)
        rounds = budget.iterations_left(usual.most_rounds, _ROUNDS_WHEN_SPENT, work)
        stopping = Stopping(max(request.gap or 0.0, usual.gap), request.cutoff, rounds, usual.hasty)
        start = request.start if isinstance(request.start, FillingStart) else COLD
        status, cost, rounds, beams, radiated, learnt, nats = fill(
            downlink, request.weight, served, on[None] if links is None else links, start, stopping
        )
        budget.charge(rounds, work)
        found = beams if cost < math.inf else None
        return Solution(status, cost, radiated, found, learnt, rounds, nats=nats if len(nats) else None)

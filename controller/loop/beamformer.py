"""The fast decision: beams for the RRHs that can transmit now, tracked from report to report."""

import math

import numpy as np

from controller.decision.decide import polish
from controller.decision.muting import Move, economise, metered, resume
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve
from controller.loop import tuning
from controller.loop.admission import admit, borrow
from controller.loop.carryover import Carryover
from controller.loop.margin import Margin
from controller.loop.pacing import Deadline
from controller.loop.planning.planner import Plan
from controller.loop.planning.plans import Plans
from controller.loop.planning.timers import Timers
from controller.loop.problems import Problems
from controller.loop.snapshot import Snapshot, thinned
from controller.loop.switching import Switches
from controller.solver.interface import Solution


class Beamformer:
    """Solves for the last report's users and any newcomer, from its prices. `admission` does the rest."""

    def __init__(self, warm_start: bool, moves: tuple[Move, ...]) -> None:
        self._warm_start, self._moves, self._problems = warm_start, moves, Problems()
        self._plan: Plan | None = None
        self._idle: tuple[Allocation, Carryover] | None = None
        self._reports, self._gap, self._thin = 0, 0.0, False

    def form(
        self,
        snapshot: Snapshot,
        margin: Margin,
        switches: Switches,
        plans: Plans | Timers,
        deadline: Deadline,
    ) -> tuple[Allocation, Carryover]:
        """Return beams from the live RRHs and from those on standby that are needed, and what they leave."""
        last, changed = snapshot.last, switches.changed or plans.newest is not self._plan
        plan = self._plan = plans.newest
        if self._idle and not (changed or snapshot.users.ids):  # where all have queues, this saves a tenth
            return self._idle
        problem = self._problems.pose(snapshot, snapshot.downlink(margin), switches.live, deadline, changed)
        best = _planned_beams(problem, plan.allocation, last) if plans.fresh and plan else None
        borrowed, short = False, bool(best and not best.served.all())
        if best is None:
            best, failure = self._track(problem, snapshot)
            if best is None or (last.short and snapshot.users.ids):
                best, self._thin = admit(snapshot, problem, best, failure, plan if changed else None)
                if (plans.by_need or switches.waking) and not best.served.all():
                    best = borrow(snapshot, problem, best, switches.standby, plan)
                borrowed = bool(np.count_nonzero(best.on & switches.standby))
                short = borrowed or not best.served.all()
            best = polish(problem, best) if snapshot.exact and not problem.radios else best
        if problem.radios:
            best = self._with_duty(problem, best, changed or not np.array_equal(best.served, last.served))

        flags = borrowed, short, short and problem.budget.late, switches.waking
        formed = best, Carryover.of(problem, best, self._warm_start, *flags)
        self._idle = None if snapshot.users.ids else formed
        return formed

    def _track(self, problem: Problem, snapshot: Snapshot) -> tuple[Allocation | None, Solution | None]:
        """Serve the users asked for as before. All antennas and airtime are tried before it gives up."""
        on, last, exact = problem.available, snapshot.last, snapshot.exact
        # Whole margins that have just failed would mostly fail again, and double the time of the report.
        self._thin &= not exact and snapshot.report.seq % tuning.REPORTS_PER_MOVE > 0
        if self._thin:
            return serve(thinned(problem, snapshot.builder.target), on, last.asked, last.start, gap=self._gap)
        if problem.radios and last.duty and (found := resume(problem, on, last.asked, last.start, last.duty)):
            return found, None
        found, answer = serve(problem, on, last.asked, last.start, gap=None if exact else self._gap)
        if found and answer and not problem.radios:
            # A round is not worth its time for less than headroom will spend. That saves a tenth of a step.
            self._gap = min(tuning.HEADROOM_SHARE * (found.cost / answer.value - 1), tuning.WIDEST_GAP)
        return found, answer

    def _with_duty(self, problem: Problem, best: Allocation, changed: bool) -> Allocation:
        """Choose antennas and airtime: by a whole search after a change, and else by a move at times."""
        if not self._moves:
            return metered(problem, best)
        self._reports += 1
        due = self._reports % tuning.REPORTS_PER_MOVE == 0
        return economise(problem, best, math.inf if changed or not best.duty else int(due), self._moves)


def _planned_beams(problem: Problem, planned: Allocation, last: Carryover) -> Allocation | None:
    """Return an allocation that was made for this very report, if its RRHs are live and it drops nobody."""
    if (planned.on != problem.available).any() or (last.served & ~planned.served).any():
        return None
    if problem.sets:
        problem.sets.prefer(planned.on, planned.served, problem.by_rrh(planned.beams).sum(0) > 0)
    return planned

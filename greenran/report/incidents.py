"""A run's worst moments and failures, in words."""

import math
from typing import NamedTuple

import numpy as np

from greenran.report.failures import Failure, Totals
from greenran.report.losses import Cause
from greenran.report.moments import Moment
from greenran.report.power import LINK_CUT
from greenran.report.run import Run
from greenran.report.wording import (
    count,
    duration,
    listed,
    megabits,
    percent,
    quantity,
    share_of,
    watts,
    when,
)
from protocol.messages import Ints, RrhState

_MOST_NAMED = 12  # RRHs
_BECAUSE = {
    Cause.OUTAGE: "admitted, but below target",
    Cause.NO_COMMAND: "waiting for a command to reach the radios",
    Cause.WAKING: "refused while {waking} woke",
    Cause.ASLEEP: "refused while {asleep} slept",
    Cause.FAILURE: "lost to the failure of {failed}",
    Cause.FRONTHAUL: "with no room on the fronthaul",
    Cause.COVERAGE: "out of reach, even with every RRH on",
    Cause.OVERLOAD: "refused for overload, with every working RRH on",
    Cause.NOISY_CSI: "refused, with channel estimates that were mostly error",
    Cause.DESPITE_ROOM: "refused despite room on the reported channel",
}


class Incident(NamedTuple):
    """`place` and `span` are on the time axis: where the map shows it, and what the charts zoom to."""

    when: str
    what: str
    detail: str
    place: float
    span: tuple[float, float]


def worst_moments(run: Run) -> list[Incident]:
    return [_moment(run, moment) for moment in run.moments.worst()]


def failures(run: Run) -> list[Incident]:
    return [_failure(run, failure) for failure in run.failures.kept]


def _moment(run: Run, moment: Moment) -> Incident:
    frame, (stretch, whole) = moment.frame, moment.stretch()
    seconds, activities = sum(each.duration_s for each in stretch), [each.rrh_activities for each in stretch]
    place, edges = run.timeline.place_of(frame.time_s, frame.number), moment.close_up().edges()
    rrhs = {
        "waking": _in_state(activities, RrhState.WAKING),
        "asleep": _in_state([frame.rrh_states], RrhState.ASLEEP),
        "failed": _in_state(activities, RrhState.FAILED, LINK_CUT),
    }
    causes = [f"{_users(users)} {_BECAUSE[cause].format(**rrhs)}" for cause, users in moment.causes().items()]
    what = f"{_users(moment.unserved_users)} of {_users(moment.peak.value('offered_users'))} users unserved"
    lasted = f" It lasted {'about' if whole else 'over'} {duration(seconds)}."
    detail = "; ".join(causes) + "." + (lasted if seconds else "")
    return Incident(when(run, place), what, detail, place, (edges.item(0), edges.item(-1)))


def _failure(run: Run, failure: Failure) -> Incident:
    during, before = failure.during, failure.before
    place = run.timeline.place_of(failure.frame.time_s, failure.frame.number)
    lasted = f", for {duration(during.seconds)}" if during.seconds else ""
    what = f"{_kind(failure)}: {_rrhs(failure.rrhs)}{lasted if failure.ended else ', to the end'}"
    costs = []
    if during.unserved_user_s:
        unserved, blamed = (
            quantity(seconds, "s") for seconds in (during.unserved_user_s, during.blamed_user_s)
        )
        costs.append(
            f"Up to {_users(failure.most_unserved)} users at once went unserved: {unserved} of user time in "
            f"all, of which {blamed if during.blamed_user_s else 'none'} is put down to a failure."
        )
    meanwhile, earlier = _levels(during), _levels(before)
    if meanwhile:
        compared = (
            f"{value} {name}" + (f" ({earlier[name]} before)" if name in earlier else "")
            for name, value in meanwhile.items()
        )
        costs.append(f"Meanwhile: {', '.join(compared)}.")
    if (stranded_w := float(failure.stranded_w[failure.rrhs].sum())) > 0:
        costs.append(f"RRHs that were cut off while on could not sleep, which wasted {watts(stranded_w)}.")
    span = place - during.seconds / 2, place + 1.5 * during.seconds
    return Incident(when(run, place), what, " ".join(costs), place, span)


def _levels(totals: Totals) -> dict[str, str]:
    levels = {
        "unserved": (percent, share_of(totals.unserved_user_s, totals.offered_user_s)),
        "for a file": (megabits, share_of(totals.file_throughput_bps, totals.finished_files)),
        "drawn": (watts, share_of(totals.energy_j, totals.seconds)),
    }
    return {name: show(value) for name, (show, value) in levels.items() if math.isfinite(value)}


def _kind(failure: Failure) -> str:
    plural = "s" * (len(failure.rrhs) > 1)
    if math.isnan(failure.cut_share):
        return "Failure of a kind that the trace does not give"
    kinds = {0.0: f"Failed radio{plural}", 1.0: f"Cut link{plural}"}
    return kinds.get(failure.cut_share, "Failed radios and cut links")


def _in_state(reports: list[Ints], *states: int) -> str:
    """The RRHs that are in one of these states at any of the reports."""
    rrhs = {int(rrh) for each in reports for rrh in np.flatnonzero(np.isin(each, states))}
    return _rrhs(sorted(rrhs)) or "RRHs"


def _rrhs(rrhs: list[int]) -> str:
    if len(rrhs) > _MOST_NAMED:
        return count(len(rrhs), "RRH")
    return f"RRH{'s' * (len(rrhs) > 1)} {listed(rrhs)}" if rrhs else ""


def _users(mean: float) -> str:
    """A meter gives a mean over the time between two reports, so it need not be whole."""
    return f"{round(mean, 1 if mean >= 0.1 else 3):,g}"

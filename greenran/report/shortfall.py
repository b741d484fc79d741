"""When a run's service is too low for its saving to be taken at face value, and the likely cause."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.settings import METHODS
from greenran.report.symptoms import Symptoms

NO_SERVICE = "Nobody was served, so there is no saving to state"
_COVERAGE = "coverage, as the unserved users' channels are too weak against their noise"
_SHORT_SESSIONS = (
    "short sessions, as users spend much of them waiting for a first command to reach the radios"
)

_WELL_BELOW = 0.03  # of offered user time under all-on's; sleep costs under one point on `day`
_ON_TARGET = 0.015  # of offered user time under what `service_target` asks for
_POOR = 0.9  # a share served that needs explaining whatever all-on does
_MANY_MISSED = 0.1  # of commands
_STALE = 0.08  # of `Symptoms.ageing`; walkers on `day` have 0.02
_CROWDED = 0.7  # of `Symptoms.crowding`
_NOISY = 0.1  # of `Symptoms.estimation_error`: it caps a lone user's SINR near 10 dB
_OFTEN = 1 / 3  # of unserved users' time, which a wake or a wait must account for to take the blame


class RunService(NamedTuple):
    """A run's service, as shares of offered user time, and the share of its commands that never took hold."""

    served: float
    admitted: float
    fronthaul_limited: float
    missed_commands: float
    symptoms: Symptoms = Symptoms()


class Control(NamedTuple):
    """How the run was controlled, as far as is known."""

    realtime: bool = False
    wakes_by_need: bool = False  # a built-in method wakes any RRH that would help; a policy need not
    service_target: float = 1.0

    @classmethod
    def of(cls, settings: Mapping[str, Any], realtime: bool) -> "Control":
        """From settings as a trace or a summary holds them."""
        method, target = settings.get("method"), settings.get("service_target")
        aim = target if method == "auto" and isinstance(target, float) else 1.0
        return cls(realtime, method in METHODS, aim)


_UNKNOWN_CONTROL = Control()


def is_well_below(served: float, all_on_served: float) -> bool:
    return served < all_on_served - _WELL_BELOW


def shortfall(
    service: RunService, all_on_served: float = math.nan, control: Control = _UNKNOWN_CONTROL
) -> str | None:
    """Two sentences on poor service, or None where it is fair. They hold no figures, so runs share them."""
    if is_well_below(service.served, all_on_served):
        verdict = "Service is well below all-on's, so the two energies do not compare."
    elif not service.served < _POOR:  # NaN too, where nobody asked
        return None
    elif math.isnan(all_on_served):
        verdict = "Service is poor."
    elif is_well_below(all_on_served, service.served):
        verdict = "Service is poor, though better than all-on's."
    else:
        verdict = "Service is poor, and all-on's is much the same."
    return f"{verdict} The likely cause: {_cause(service, all_on_served, control)}."


def _cause(service: RunService, all_on_served: float, control: Control) -> str:
    """The cause of most of the unserved time."""
    unserved, symptoms = 1 - service.served, service.symptoms
    if service.fronthaul_limited > unserved / 2:
        return "the fronthaul has no room for the streams"
    if service.missed_commands > _MANY_MISSED:
        return "many commands came late, or not at all"
    if all_on_served - service.served > unserved / 2:
        return _sleep_cause(service, all_on_served, control)
    uncommanded = symptoms.commanded - service.admitted
    if uncommanded > unserved / 2:
        return _SHORT_SESSIONS
    who = "the RRHs that are on" if math.isnan(all_on_served) else "the network"
    overload = f"overload, as {who} cannot meet so many users' targets at once"
    in_the_way = symptoms.has_room < 0.5
    if in_the_way and symptoms.crowding > _CROWDED:
        return overload
    if symptoms.out_of_reach > 0.5:
        return _COVERAGE
    if symptoms.ageing > _STALE:
        return "stale CSI, as the channel has changed by the time that beams are on the air"
    if symptoms.estimation_error > _NOISY:
        return "noisy CSI, as the channel estimates are too poor to aim beams by"
    if math.isnan(all_on_served) and (symptoms.sleeping > 0.5 or symptoms.waking > _OFTEN):
        return _sleep_cause(service, 1.0, control)
    if symptoms.weak > 0.5:
        return _COVERAGE
    if uncommanded > _OFTEN * unserved:
        return _SHORT_SESSIONS
    if _mostly_refused(service) and in_the_way:
        return overload
    if _mostly_refused(service):
        return "uncertain CSI or a cautious controller, as the reported channel has room for the refused"
    return "the channel changes faster than the loop follows it, or its estimates are poor"


def _sleep_cause(service: RunService, all_on_served: float, control: Control) -> str:
    """Why RRHs were not on when they were needed."""
    symptoms = service.symptoms
    if service.served >= control.service_target * all_on_served - _ON_TARGET:
        return "service_target asks for no more"
    if symptoms.waking > _OFTEN or (control.wakes_by_need and symptoms.sleeping_deeply > 0.5):
        return "slow wakes, as users arrive or move sooner than a sleeping RRH can be ready for them"
    if control.realtime and control.wakes_by_need and symptoms.sleeping > 0.5:
        return (
            "a starved planner, as commands came in time but left RRHs asleep while users went unserved; "
            "free a core, or run in lock-step"
        )
    effect = "are refused" if _mostly_refused(service) else "fall below their target"
    return f"the method keeps too few RRHs on, or the wrong ones, so users {effect}"


def _mostly_refused(service: RunService) -> bool:
    return 1 - service.admitted > (1 - service.served) / 2

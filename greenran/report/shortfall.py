"""When a run's service is too low for its saving to be taken at face value, and the likely cause."""

import math
from typing import NamedTuple

NO_SERVICE = "Nobody was served, so there is no saving to state"

_WELL_BELOW = 0.03  # of offered user time under all-on's; sleep costs under one point on `day`
_POOR = 0.9  # a share served that needs explaining whatever all-on does
_MANY_MISSED = 0.1  # of commands


class Service(NamedTuple):
    """A run's service, as shares of offered user time, and the share of its commands that never took hold."""

    served: float
    admitted: float
    fronthaul_limited: float
    missed_commands: float


def is_well_below(served: float, all_on_served: float) -> bool:
    return served < all_on_served - _WELL_BELOW


def shortfall(service: Service, all_on_served: float = math.nan) -> str | None:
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
    return f"{verdict} The likely cause: {_cause(service, all_on_served)}."


def _cause(service: Service, all_on_served: float) -> str:
    unserved = 1 - service.served
    mostly_refused = 1 - service.admitted > unserved / 2
    if service.fronthaul_limited > unserved / 2:
        return "the fronthaul has no room for the streams"
    if service.missed_commands > _MANY_MISSED:
        return "many commands came late, or not at all"
    if is_well_below(service.served, all_on_served):
        effect = "are refused" if mostly_refused else "fall below their target"
        return f"the method keeps too few RRHs on, or the wrong ones, so users {effect}"
    if not mostly_refused:
        return "the channel changes faster than the loop follows it, or its estimates are poor"
    if math.isnan(all_on_served):
        return "users are refused, as the RRHs that are on cannot meet their targets with a safe margin"
    return (
        "users are refused, as the network cannot meet their targets with the margin that this channel needs"
    )

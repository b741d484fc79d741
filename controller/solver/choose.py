"""The one place that picks a solver."""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name

import numpy as np

from controller.settings import LARGE_GROUP
from controller.solver.downlink import Downlink
from controller.solver.interface import Needs, Solver
from protocol.messages import Ints

_MOST_GROUPS = 24  # for ADMM, whose steps cost as much for a group of one as for a crowd
_MOST_FADING = 0.05  # as the mean of the users' φ; ADMM counts all channel error as noise
_LARGEST_RELAXED = 64  # users in a group: a Newton step grows with the cube of that


def has_large_groups(group: Ints) -> bool:
    """Whether the groups are few, and a typical user's is so large that the relaxation is slow and loose."""
    sizes = np.bincount(group)
    return bool(sizes.dot(sizes) >= LARGE_GROUP * len(group) > 0) and len(sizes) <= _MOST_GROUPS


def _is_relaxable(downlink: Downlink, needs: Needs) -> bool:
    """Whether the relaxation can state the problem: targets on one subband, and every RRH in every beam."""
    return len(downlink.channel) == 1 and not (needs.serving_sets or len(downlink.worth))


def _suits_reference(downlink: Downlink, needs: Needs) -> bool:
    return needs.backend == "scs" and _is_relaxable(downlink, needs)


def _has_group_of(downlink: Downlink, size: int) -> bool:
    """Whether some group is so large. Few users need no counting, which would be 5% of their solve."""
    return len(downlink.group) - downlink.groups + 1 >= size and np.bincount(downlink.group).max() >= size


def is_crowd(downlink: Downlink, needs: Needs) -> bool:
    """Whether large groups share a flat channel that can be predicted, and nobody asks for the relaxation.

    The cost of their beams then turns on the phase that each user receives, and has many local optima.
    """
    if (
        needs.bound
        or len(downlink.channel) > 1
        or len(downlink.worth)
        or not _has_group_of(downlink, LARGE_GROUP)
    ):
        return False
    predictable = downlink.fading.sum() <= _MOST_FADING * len(downlink.group)
    return bool(predictable) and has_large_groups(downlink.group) and not _suits_reference(downlink, needs)


def _suits_relaxation(downlink: Downlink, needs: Needs) -> bool:
    """On a forecast, water-filling does as well as the relaxation, and sooner."""
    worthwhile = not needs.forecast and not _has_group_of(downlink, _LARGEST_RELAXED + 1)
    return (needs.bound or worthwhile) and _is_relaxable(downlink, needs)


# The first solver whose condition holds is chosen. Each is imported only then, as cvxpy takes a second.
SOLVERS: list[tuple[str, Callable[[Downlink, Needs], bool]]] = [
    ("controller.solver.relaxation.reference:Reference", _suits_reference),
    ("controller.solver.admm.solver:Admm", is_crowd),
    ("controller.solver.relaxation.solver:InteriorPoint", _suits_relaxation),
    ("controller.solver.waterfill.solver:WaterFilling", lambda downlink, needs: True),
]

_load: Callable[[str], type[Solver]] = cache(resolve_name)


def choose(downlink: Downlink, needs: Needs) -> Solver:
    """Return a solver for one decision."""
    for name, suits in SOLVERS:
        if suits(downlink, needs):
            return _load(name)(needs)
    raise AssertionError("water-filling suits every problem")

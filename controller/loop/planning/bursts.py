"""Which users with queues may wait together, judging by how busy each has been."""

from typing import NamedTuple

import numpy as np

from controller.loop import tuning
from controller.loop.planning.traffic import Profiles
from protocol.messages import Bools, Complexes, Floats, UserId


class Queues(NamedTuple):
    """What a plan needs to know of the Q users with queues, whether they wait or are idle."""

    ids: list[UserId]
    users: Profiles  # their targets are the most that they can be sent
    channel: Complexes  # (F, Q, N)
    bandwidth_hz: float
    activity: Floats = np.zeros(0)  # (Q,), the chance that each waits; the planner adds this and the next
    worth_w: float = 0.0


def expected_activity(measured: Floats) -> Floats:
    """Return each user's chance of waiting. A user's own few bursts say no more than everybody's do."""
    return np.clip(0.5 * (measured + measured.mean()), 1e-3, 1.0)


def draw_bursts(activity: Floats, rng: np.random.Generator) -> tuple[Bools, Floats]:
    """Return some sets of users who wait, (B, Q), and the share of the time that each stands for.

    At a low load most moments are empty and say nothing. So each set is drawn around one user, and these are
    spread evenly over the traffic. A set of n users is then n times too likely, which its share makes up for.
    """
    count, total = tuning.BURSTS, activity.sum()
    around = np.searchsorted(activity.cumsum(), (rng.random() + np.arange(count)) * (total / count))
    sets = rng.random((count, len(activity))) < activity
    sets[np.arange(count), around.clip(max=len(activity) - 1)] = True
    return sets, total / count / sets.sum(1)

"""The network at one report, as the map draws it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from greenran.report.power import LINK_CUT
from greenran.report.service import UserState
from greenran.report.steps import Step
from protocol.messages import Floats, Ints, by_subband
from protocol.quantities import admitted_users

SHADES = 4  # steps of a beam's power, above none
_FAINT = 0.01  # of a group's strongest subband: a beam below this shows as none
_UNSERVED = {UserState.BELOW_TARGET, UserState.REFUSED, UserState.PENDING}


@dataclass(slots=True)
class Frame:
    time_s: float
    number: int  # of its report in the run, from 0
    rrh_states: Ints  # (L,) RrhState, or LINK_CUT
    rrh_position_m: Floats | None  # (L, 2)
    rrh_azimuth_deg: Floats | None  # (L,), NaN for one that is no sector
    user_states: Ints  # (K,) UserState
    user_position_m: Floats | None  # (K, 2)
    strongest_rrh: Ints  # (K,) the RRH that adds most to each user's signal; -1 for none
    user_groups: Ints  # (K,)
    groups: list[int]  # those with a beam
    # (len(groups), F), 0 to SHADES: each subband's power, against that of the group's strongest.
    subband_shades: NDArray[np.int8]


def unserved_count(user_states: Ints) -> int:
    return sum(state in _UNSERVED for state in user_states.tolist())


def frame_of(step: Step) -> Frame:
    report, command = step.report, step.command
    channel, strongest = by_subband(report.channel), np.full(len(report.users.id), -1)
    groups, shades = [], np.zeros((0, len(channel)))
    if command is not None:
        groups, beams = command.groups, by_subband(command.beams).swapaxes(0, 1)
        beam_of = dict(zip(groups, beams, strict=True))
        first_antennas = report.rrhs.first_antenna
        for user in np.flatnonzero(admitted_users(report, command)):
            if (beam := beam_of.get(int(report.users.group[user]))) is not None:
                signals = np.add.reduceat(channel[:, user] * beam, first_antennas, axis=1)
                strongest[user] = np.square(np.abs(signals)).sum(axis=0).argmax()
        power_w = np.square(np.abs(beams)).sum(axis=2)
        share = power_w / np.maximum(power_w.max(axis=1, keepdims=True), 1e-300)
        shades = np.ceil(SHADES * share) * (share > _FAINT)
    return Frame(
        step.start_s,
        step.number,
        np.where(step.power.rrh_activities == LINK_CUT, LINK_CUT, step.power.rrh_states),
        report.rrhs.position_m,
        report.rrhs.azimuth_deg,
        step.losses.user_states,
        report.users.position_m,
        strongest,
        report.users.group,
        groups,
        shades.astype(np.int8),
    )

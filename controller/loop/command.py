"""Verifies a plan's beams as they will travel, and words them as a command."""

from itertools import compress

import numpy as np

from controller.decision.problem import Plan, network_power
from controller.loop.pacing import Deadline
from controller.loop.situation import Situation
from controller.loop.switching import Switches
from controller.solver.verify import is_valid
from protocol.errors import RunError
from protocol.messages import Command, Complexes


def verified(situation: Situation, plan: Plan) -> Complexes:
    """Return the beams at the wire's precision, once they hold on the forecast channel with no margin."""
    report = situation.report
    beams = plan.beams.astype(np.complex64).astype(complex) if report.form == "complex64" else plan.beams
    if not is_valid(
        situation.channel, situation.layout.owner, situation.roster.group, situation.promised,
        report.rrhs.max_power_w, situation.cap, *situation.fronthaul, plan.on, plan.served, beams,
    ):  # fmt: skip
        raise RunError("the beams failed verification: the channel's gains span more than can be resolved")
    return beams


def command(
    situation: Situation, switches: Switches, plan: Plan, beams: Complexes, deadline: Deadline
) -> Command:
    """Return the answer to the report."""
    report, roster, rrhs = situation.report, situation.roster, situation.report.rrhs
    admitted, groups = list(compress(roster.ids, plan.served.tolist())), roster.group_ids
    if len(admitted) < len(roster.ids):
        rows = sorted(set(roster.group[plan.served].tolist()))
        groups, beams = [groups[row] for row in rows], beams.take(rows, axis=1)
    power_on = switches.on.copy() if plan.on is switches.live else switches.on | plan.on
    power_w = network_power(situation.weight, plan.radiated, rrhs.static_power_w, power_on)
    return Command(
        report.network_id, report.seq, report.time_s, power_on, admitted, list(groups),
        beams if report.channel.ndim == 3 else beams[0], power_w,
        deadline.status(len(admitted) == len(roster.ids)), form=report.form,
    )  # fmt: skip

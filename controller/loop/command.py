"""Verifies a plan's beams as they will travel, and words them as a command."""

import math
from itertools import compress

import numpy as np

from controller.decision.builder import EXACT
from controller.decision.problem import Plan
from controller.loop.pacing import Deadline
from controller.loop.snapshot import Snapshot
from controller.loop.switching import Switches
from controller.solver.verify import is_valid
from protocol.errors import RunError
from protocol.messages import Command, Complexes


def _verified(snapshot: Snapshot, plan: Plan, scale: float) -> Complexes:
    """Return the beams at the wire's precision, once they hold on the forecast channel with no margin."""
    builder, beams = snapshot.builder, plan.beams * math.sqrt(scale)
    if snapshot.report.form == "complex64":
        beams = beams.astype(np.complex64).astype(complex)
    promised = builder.downlink(snapshot.forecast.channel, EXACT, builder.target)
    if not is_valid(promised, builder.fronthaul, plan.on, plan.served, beams):
        raise RunError("the beams failed verification: the channel's gains span more than can be resolved")
    return beams


def command(snapshot: Snapshot, switches: Switches, plan: Plan, scale: float, deadline: Deadline) -> Command:
    """Return the answer to the report, with the power of the plan's beams times `scale`."""
    report, users, builder, beams = (
        snapshot.report,
        snapshot.users,
        snapshot.builder,
        _verified(snapshot, plan, scale),
    )
    admitted, groups = list(compress(users.ids, plan.served.tolist())), list(users.group_ids)
    everyone, power_on = len(admitted) == len(users.ids), switches.on | plan.on
    if not everyone:
        rows = sorted(set(builder.group[plan.served].tolist()))
        groups, beams = [groups[row] for row in rows], beams.take(rows, axis=1)
    beams, status = beams if report.channel.ndim == 3 else beams[0], deadline.status(everyone)
    power_w = float(scale * builder.weight.dot(plan.radiated) + report.rrhs.static_power_w.dot(power_on))
    header = report.network_id, report.seq, report.time_s
    return Command(*header, power_on, admitted, groups, beams, power_w, status, form=report.form)

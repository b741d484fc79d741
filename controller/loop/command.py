"""Verifies an allocation's beams as they will travel, and words them as a command."""

from itertools import compress

import numpy as np

from controller.decision.builder import EXACT
from controller.decision.problem import Allocation
from controller.loop.margin import Margin
from controller.loop.pacing import Deadline
from controller.loop.snapshot import Snapshot
from controller.loop.switching import Switches
from controller.solver.verify import verify
from protocol.messages import Command, Complexes, in_mode
from protocol.quantities import unmuted_antennas


def verified(snapshot: Snapshot, allocation: Allocation, beams: Complexes, margin: Margin) -> Complexes:
    """Return the beams at the wire's precision, once they hold on the forecast channel with no margin."""
    builder = snapshot.builder
    if snapshot.report.form == "complex64":
        beams = beams.astype(np.complex64).astype(complex)
    error = margin.error if len(margin.fading) else EXACT
    promised = builder.downlink(snapshot.forecast.channel, error, builder.target, margin.fading)
    if builder.radios and allocation.duty:
        promised = builder.radios.binding(promised, beams, allocation.duty.airtime)
    verify(promised, builder.fronthaul, allocation.on, allocation.served, beams)
    return beams


def command(
    snapshot: Snapshot,
    switches: Switches,
    allocation: Allocation,
    beams: Complexes,
    transmit_w: float,
    deadline: Deadline,
) -> Command:
    """Return the answer to the report."""
    report, users, builder = snapshot.report, snapshot.users, snapshot.builder
    admitted, groups = list(compress(users.ids, allocation.served.tolist())), list(users.group_ids)
    everyone, power_on = len(admitted) == len(users.ids), switches.on | allocation.on
    if not everyone:
        rows = sorted(set(builder.group[allocation.served].tolist()))
        groups, beams = [groups[row] for row in rows], beams.take(rows, axis=1)
    beams, status = beams if report.channel.ndim == 3 else beams[0], deadline.status(everyone)
    power_w = transmit_w + float(report.rrhs.static_power_w.dot(power_on))
    rrhs, mode, airtime = report.rrhs, switches.mode, allocation.duty.airtime if allocation.duty else None
    if airtime and rrhs.chain_power_w is not None:
        power_w += airtime * float(rrhs.chain_power_w.dot(unmuted_antennas(beams, rrhs.first_antenna)))
    if mode is not None:
        power_w += float(in_mode(rrhs.modes.power_w, mode).dot(~power_on))
    header = report.network_id, report.seq, report.time_s
    return Command(
        *header, power_on, admitted, groups, beams, power_w, status, 0.0, report.form, mode, airtime
    )

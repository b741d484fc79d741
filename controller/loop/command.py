"""Verifies an allocation's beams as they will travel, and words them as a command."""

from itertools import compress

import numpy as np

from controller.decision.builder import EXACT
from controller.decision.problem import Allocation
from controller.loop.margin import Margin
from controller.loop.snapshot import Snapshot
from controller.loop.switching import Switches
from controller.solver.verify import verify
from protocol.messages import Command, Complexes, Floats, in_mode
from protocol.quantities import unmuted_antennas

_SURE = 0.999  # of a queue's SINR, which rounding the beams may lower


def verified(
    snapshot: Snapshot, allocation: Allocation, beams: Complexes, margin: Margin
) -> tuple[Complexes, Floats]:
    """Return the beams at the wire's precision, and the SINRs on air that they promise, (K,).

    Those hold on the forecast channel with no margin. A queue is promised what the solver has found for it.
    """
    builder, target, fronthaul = snapshot.builder, snapshot.builder.target, snapshot.builder.fronthaul
    if snapshot.report.form == "complex64":
        beams = beams.astype(np.complex64).astype(complex)
    if allocation.nats is not None and (bits := snapshot.report.users.queue_bits) is not None:
        streams = np.isnan(bits)
        target = np.minimum(target, np.where(streams, np.inf, np.expm1(allocation.nats) * _SURE))
    error = margin.error if len(margin.fading) else EXACT
    promised = builder.downlink(snapshot.forecast.channel, error, target, margin.fading)
    if builder.radios and allocation.duty:
        promised = builder.radios.binding(promised, beams, allocation.duty.airtime)
    verify(promised, fronthaul, allocation.on, allocation.served, beams)
    return beams, promised.target


def command(
    snapshot: Snapshot,
    switches: Switches,
    allocation: Allocation,
    beams: Complexes,
    transmit_w: float,
    status: str,
    sinr: Floats | None,
) -> Command:
    """Return the answer to the report. It tells each user's `sinr`, if that is given."""
    report, users, builder = snapshot.report, snapshot.users, snapshot.builder
    admitted, groups = list(compress(users.ids, allocation.served.tolist())), list(users.group_ids)
    everyone, power_on = len(admitted) == len(users.ids), switches.on | allocation.on
    if not everyone:
        rows = sorted(set(builder.group[allocation.served].tolist()))
        groups, beams = [groups[row] for row in rows], beams.take(rows, axis=1)
    beams = beams if report.channel.ndim == 3 else beams[0]
    expected_db = None if sinr is None else 10 * np.log10(sinr[allocation.served])
    power_w = transmit_w + float(report.rrhs.static_power_w.dot(power_on))
    rrhs, mode, airtime = report.rrhs, switches.mode, allocation.duty.airtime if allocation.duty else None
    if airtime and rrhs.chain_power_w is not None:
        power_w += airtime * float(rrhs.chain_power_w.dot(unmuted_antennas(beams, rrhs.first_antenna)))
    if mode is not None:
        power_w += float(in_mode(rrhs.modes.power_w, mode).dot(~power_on))
    header = report.network_id, report.seq, report.time_s
    return Command(
        *header,
        power_on,
        admitted,
        groups,
        beams,
        power_w,
        status,
        0.0,
        report.form,
        mode,
        airtime,
        expected_db,
    )

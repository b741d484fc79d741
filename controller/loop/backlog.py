"""Parts a report's users into those with targets, whom the loop admits first, and those with queues."""

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from controller.loop.forecast.forecaster import Forecast
from controller.loop.snapshot import Snapshot
from protocol.messages import MAX_SINR_DB, Bools, Floats, Report, ReportedUsers, sinr_db_for_rate


class Backlog(NamedTuple):
    """A report in which some users have queues."""

    snapshot: Snapshot  # of all its users. A queue's target is the most that it can be sent.
    bits: Floats  # (K,), NaN for a user with a target
    sent_bps: Floats  # (K,), what the last command expected to send from each queue

    @property
    def queued(self) -> Bools:
        return ~np.isnan(self.bits)

    @property
    def waiting(self) -> Bools:
        return self.bits > 0


def with_targets(report: Report, forecast: Forecast) -> tuple[Report, Forecast]:
    """Return the report and its forecast without the users who have queues."""
    users = report.users
    if users.queue_bits is None:
        return report, forecast
    rows = np.flatnonzero(np.isnan(users.queue_bits))
    columns: Any = (getattr(users, field.name) for field in fields(users)[1:])
    columns = (None if each is None else each[rows] for each in columns)
    kept = ReportedUsers([users.id[k] for k in rows], *columns)
    kept.queue_bits = None
    return replace(report, users=kept, channel=report.channel.take(rows, axis=-2)), forecast.take(rows)


def with_ceilings(report: Report) -> Report:
    """Return the report with a target for each queue: its highest modulation, or its share of a full link."""
    users, capacity_bps = report.users, report.rrhs.fronthaul_bps
    assert users.queue_bits is not None and report.bandwidth_hz
    queued = ~np.isnan(users.queue_bits)
    top_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    if capacity_bps is not None and (share_bps := float(np.median(capacity_bps))) < math.inf:
        streams_bps = report.bandwidth_hz * np.log2(1 + 10 ** (0.1 * users.sinr_db)).sum()
        share_bps = max(share_bps - streams_bps, share_bps / len(queued))
        share_bps /= max(int(np.count_nonzero(users.queue_bits > 0)), 1)
        top_db = np.minimum(top_db, sinr_db_for_rate(share_bps, report.bandwidth_hz))
    return replace(report, users=replace(users, sinr_db=np.where(queued, top_db, users.sinr_db)))

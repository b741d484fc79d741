"""Parts a report's users into those with targets, whom the loop admits first, and those with queues."""

import math
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from controller.loop.forecast.forecaster import Forecast
from controller.loop.snapshot import Snapshot
from controller.loop.switching import FAILED
from protocol.messages import MAX_SINR_DB, Bools, Floats, Ints, Report, ReportedUsers, sinr_db_for_rate

LEAST_SNR = 0.01  # a user below −20 dB is out of reach: no modulation works there
_COLUMNS = attrgetter(*(field.name for field in fields(ReportedUsers)))


class Backlog(NamedTuple):
    """A report in which some users have queues."""

    snapshot: Snapshot  # of all its users. A queue's target is the most that it can be sent.
    target_db: Floats  # (K,), those targets
    reach: Floats  # (K, L), the mean SNR that each RRH alone could give
    bits: Floats  # (K,), NaN for a user with a target
    queued: Bools  # (K,), it has a queue
    sent_bps: Floats  # (K,), what the last command expected to send from each queue

    def rescuers(self, wanted: Bools) -> Bools:
        """Return the strongest RRH of each user who waits, and whom only RRHs that are not `wanted` reach."""
        reach, found = self.reach[self.bits > 0], np.zeros_like(wanted)
        if len(stranded := reach[reach.dot(wanted) < LEAST_SNR]):
            stranded *= self.snapshot.report.rrhs.state != FAILED
            found[stranded.argmax(1)[stranded.max(1) >= LEAST_SNR]] = True
        return found


def with_targets(report: Report, forecast: Forecast) -> tuple[Report, Forecast]:
    """Return the report and its forecast without the users who have queues."""
    bits = report.users.queue_bits
    return (report, forecast) if bits is None else among(report, forecast, np.isnan(bits).nonzero()[0])


def among(report: Report, forecast: Forecast, rows: Ints) -> tuple[Report, Forecast]:
    """Return the report and its forecast for some of the users."""
    ids, *columns = _COLUMNS(report.users)
    taken: Any = [None if each is None else each[rows] for each in columns]
    users = ReportedUsers([ids[k] for k in rows.tolist()], *taken)
    return replace(report, users=users, channel=report.channel.take(rows, axis=-2)), forecast.take(rows)


def ceilings_db(report: Report, streams: Bools, denied: Bools) -> Floats:
    """Return the targets, with one for each queue: its highest modulation, or its share of a typical link.

    For a queue that has been `denied` it is the narrowest link, so that any RRH can carry it.
    """
    users, capacity_bps, bandwidth_hz = report.users, report.rrhs.fronthaul_bps, report.bandwidth_hz
    assert users.queue_bits is not None and bandwidth_hz
    top_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    if capacity_bps is not None and (links_bps := sorted(capacity_bps.tolist()))[0] < math.inf:
        targets_db, waiting = users.sinr_db[streams].tolist(), int(np.count_nonzero(users.queue_bits > 0))
        streams_bps = bandwidth_hz * sum(math.log2(1 + 10 ** (0.1 * db)) for db in targets_db)
        narrowest_db, typical_db = (
            sinr_db_for_rate(max(bps - streams_bps, bps / len(streams)) / max(waiting, 1), bandwidth_hz)
            for bps in (links_bps[0], links_bps[len(links_bps) // 2])
        )
        top_db = np.minimum(top_db, np.where(denied, narrowest_db, typical_db))
    return np.where(streams, users.sinr_db, top_db)

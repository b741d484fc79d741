"""Reports for a loop under test."""

import numpy as np

from protocol.messages import Report, ReportedRrhs, ReportedUsers


def report(
    time_s,
    channel,
    ids=None,
    *,
    state=0,
    wake_time_s=0.0,
    csi_age_s=0.0,
    sinr_db=3.0,
    priority=1.0,
    measured_sinr_db=np.nan,
    **fields,
):
    """Unicast users with unit noise, and one RRH for each antenna."""
    channel = np.array(channel, complex, order="C")
    users, rrhs = channel.shape[-2:]
    ids = list(range(users)) if ids is None else ids
    limits = (np.full(rrhs, value, float) for value in (1, 0.25, 5.6))
    timing = (np.full(rrhs, value, float) for value in (wake_time_s, 0, csi_age_s))
    wishes = (np.full(users, value, float) for value in (sinr_db, 1, priority, measured_sinr_db))
    return Report(
        "net",
        round(time_s * 1000),
        time_s,
        ReportedRrhs(np.ones(rrhs, np.int64), *limits, np.full(rrhs, state, np.int64), *timing),
        ReportedUsers(ids, np.array(ids, np.int64), *wishes),
        channel,
        **fields,
    )

"""What the users with queues wait for, and get, through one step."""

import math
from typing import NamedTuple

import numpy as np

from greenran.report import meter
from protocol.messages import Bools, Report


class StepQueues(NamedTuple):
    """NaN where the sender does not say, and the means where no file was finished."""

    waiting_users: float = math.nan
    queued_bits: float = math.nan
    finished_files: float = math.nan
    upt_bps: float = math.nan  # the mean over those files
    file_delay_s: float = math.nan  # likewise
    radio_load: float = math.nan


def with_queue(report: Report) -> Bools:
    """Whether each user (K,) has a queue in place of a target."""
    queue_bits = report.users.queue_bits
    return np.zeros(len(report.users.id), np.bool_) if queue_bits is None else ~np.isnan(queue_bits)


def has_queues(report: Report) -> bool:
    return report.users.queue_bits is not None or "arrived_bits" in (report.meter or ())


def queues_of(report: Report, following: Report | None) -> StepQueues:
    queue_bits = np.zeros(0) if report.users.queue_bits is None else report.users.queue_bits
    files = meter.rise(report, following, "finished_files")
    return StepQueues(
        waiting_users=float(np.count_nonzero(queue_bits > 0)),
        queued_bits=float(np.nansum(queue_bits)),
        finished_files=files,
        upt_bps=meter.rise(report, following, "file_throughput_bps") / (files or math.nan),
        file_delay_s=meter.rise(report, following, "file_delay_s") / (files or math.nan),
        radio_load=meter.rate(report, following, "load_s"),
    )

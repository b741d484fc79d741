"""The running totals that a sender may put in its reports."""

import math

from protocol.messages import Report


def reading(report: Report, key: str) -> float:
    """One total, or NaN where the sender gave none."""
    return float(report.meter.get(key, math.nan)) if report.meter else math.nan


def rise(report: Report, following: Report | None, key: str) -> float:
    """How much a total grew up to the next report. NaN if either lacks it, or if it was set back."""
    grown = reading(following, key) - reading(report, key) if following else math.nan
    return grown if grown >= 0 else math.nan


def rate(report: Report, following: Report | None, key: str) -> float:
    """The rise per second."""
    seconds = following.time_s - report.time_s if following else 0
    return rise(report, following, key) / seconds if seconds > 0 else math.nan

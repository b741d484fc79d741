"""The verdict on a run's service."""

import math

import pytest

from greenran.report.shortfall import Service, shortfall


@pytest.mark.parametrize(
    ("service", "all_on", "words"),
    [
        (Service(0.0, 0.0, 0.0, 0.0), 0.99, ("well below all-on's", "too few RRHs", "are refused")),
        (Service(0.93, 0.99, 0.0, 0.0), 0.99, ("well below all-on's", "fall below their target")),
        (Service(0.0, 0.0, 1.0, 0.0), 0.0, ("much the same", "the fronthaul")),
        (Service(0.4, 0.9, 0.0, 0.5), 0.99, ("well below all-on's", "came late")),
        (Service(0.6, 0.95, 0.0, 0.0), 0.5, ("better than all-on's", "channel changes faster")),
        (Service(0.3, 0.33, 0.0, 0.0), 0.31, ("much the same", "the network cannot meet")),
        (Service(0.3, 0.33, 0.0, 0.0), math.nan, ("Service is poor. ", "the RRHs that are on")),
    ],
)
def test_poor_service_is_told_with_its_likely_cause(service, all_on, words):
    assert [word for word in words if word not in shortfall(service, all_on)] == []


@pytest.mark.parametrize(("served", "all_on"), [(0.975, 0.992), (0.95, math.nan), (math.nan, math.nan)])
def test_fair_service_gets_no_verdict(served, all_on):
    assert shortfall(Service(served, 1.0, 0.0, 0.0), all_on) is None

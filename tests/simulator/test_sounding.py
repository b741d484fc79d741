"""Reported ages are held to the true ones, found by looking each estimate up in a run that sounds always."""

import numpy as np
import pytest

from protocol.codec import decode_report, encode
from simulator.scenario import load_scenario
from tests.simulator.scripted import command, drive

INTERVAL_S = 0.005
SMALL = {"duration_s": 0.4, "rrhs.count": 3, "rrhs.antennas": 2, "sounding.exact": True}
RESIDENTS = {"traffic.peak_users": 0.0, "traffic.resident_groups": [0, 1, 2, 3, 4]}
VISITORS = {"traffic.profile": [1.0], "traffic.session_s": 0.1}


def run(keys, decide=command):
    return drive(load_scenario("day", SMALL | keys), decide, seed=3)[0]


def true_ages_s(reports, truth):
    """For each report, (K, L): the time since the true channel was what it shows; NaN if it shows none."""
    seen_s = {value: report.time_s for report in truth for value in report.channel[:, ::2].ravel().tolist()}
    lookup = np.vectorize(lambda value: seen_s[value] if value else np.nan, otypes=[float])
    return [report.time_s - lookup(report.channel[:, ::2]) for report in reports]


def user_ages_s(report):
    return np.zeros(len(report.users.id)) if report.users.csi_age_s is None else report.users.csi_age_s


@pytest.mark.parametrize("period_s", [0.02, 0.0125])
def test_each_user_is_sounded_once_a_period_at_its_own_time(period_s):
    reports = run(RESIDENTS | {"sounding.period_s": period_s})
    sounded = np.array([user_ages_s(report) == 0 for report in reports])
    assert sounded[0].all() and len({tuple(column) for column in sounded.T}) > 1
    assert np.abs(sounded[1:].sum(axis=0) - (0.4 - INTERVAL_S) / period_s).max() <= 1
    assert max(user_ages_s(report).max() for report in reports) < period_s
    assert np.array_equal(decode_report(encode(reports[7])).users.csi_age_s, reports[7].users.csi_age_s)


@pytest.mark.parametrize("users", [RESIDENTS, VISITORS], ids=["residents", "visitors"])
def test_ages_stay_honest_through_sleep_wakes_and_lost_packets(users):
    keys = {"sounding.period_s": 0.0175, "sounding.sleeping_interval_s": 0.06, "fronthaul.loss": 0.2}
    reports = run(users | keys, lambda report: command(report, [1, report.seq // 25 % 2, 0]))
    understated = 0
    for report, true_s in zip(reports, true_ages_s(reports, run(users)), strict=True):
        stated_s = np.maximum.outer(user_ages_s(report), report.rrhs.csi_age_s)
        fresh = (report.rrhs.csi_age_s == 0) & (report.seq > 0)  # a first packet may be lost too
        assert stated_s[:, fresh] == pytest.approx(true_s[:, fresh])
        assert not (true_s - stated_s >= 0.0175).any()
        understated += (true_s > stated_s + 1e-9).sum()
        if users is RESIDENTS and report.time_s > 0.1:
            assert np.abs(true_s - stated_s).min(axis=0) == pytest.approx(0)
    assert understated > 0


def test_a_period_within_the_report_interval_changes_nothing():
    keys = VISITORS | {"sounding.exact": False}
    assert list(map(encode, run(keys | {"sounding.period_s": 0.002}))) == list(map(encode, run(keys)))


def test_each_sounding_has_its_own_phase_and_slope_which_a_sleeper_keeps():
    keys = RESIDENTS | {"channel.subbands": 4, "sounding.period_s": 0.02, "sounding.exact": False}
    plain, turned = (
        run(keys | {"sounding.random_phase": random}, lambda report: command(report, [1, 1, 0]))
        for random in (False, True)
    )
    turns = np.array([ours.channel / theirs.channel for ours, theirs in zip(turned, plain, strict=True)])
    awake, asleep = turns[..., :4], turns[5:, ..., 4:]
    assert np.allclose(np.abs(turns), 1, atol=1e-5) and np.allclose(awake, awake[..., :1], atol=1e-5)
    assert np.allclose(asleep, asleep[0], atol=1e-5)
    slope = awake[:, 1:, :, 0] / awake[:, :-1, :, 0]
    assert np.allclose(slope, slope[:, :1], atol=1e-5)
    sounded = np.array([user_ages_s(report) == 0 for report in turned])
    for value in (awake[:, 0, :, 0], slope[:, 0]):
        assert np.array_equal(np.abs(np.diff(value, axis=0)) > 1e-5, sounded[1:])
        assert abs(value[sounded].mean()) < 0.25

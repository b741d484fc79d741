"""`cooperation = "single"`: one RRH sends each stream, and needs no phase in common with the others."""

from itertools import pairwise

import numpy as np
import pytest

from greenran import Controller, InputError, simulate

BUSY = {"duration_s": 0.8, "traffic.start_hour": 17.0, "traffic.group_sizes": [1.0]}
QUIET = {"duration_s": 0.3, "traffic.peak_users": 0.0, "traffic.resident_groups": [0, 1, 2, 3, 4]}
SINGLE = {"cooperation": "single"}


def watched(scenario, keys, **settings):
    """A run's metrics, and for each command the RRHs that are on and those that send each group's stream."""
    controller, seen = Controller(**settings), []

    def step(report):
        command = controller.step(report)
        owner = np.repeat(np.arange(len(report["rrhs"])), [rrh["antennas"] for rrh in report["rrhs"]])
        beams = np.reshape(command["beams"], (-1, len(command["groups"]) or 1, len(owner)))
        senders = {group: set(owner[beams[:, at].any(0)]) for at, group in enumerate(command["groups"])}
        seen.append((np.array(command["power_on"]), senders))
        return command

    return simulate(scenario, 1, keys, controller=step).metrics, seen


@pytest.mark.parametrize(
    ("scenario", "keys", "method"),
    [
        ("day", BUSY | {"traffic.group_sizes": [1.0, 1.0]}, "auto"),
        ("day", QUIET | {"sounding.exact": True, "rrhs.wake_time_s": 0.0}, "reweighted"),
        ("thin-links", BUSY | {"duration_s": 0.3}, "auto"),
        ("bursts", {"duration_s": 0.4}, "auto"),
    ],
)
def test_one_rrh_sends_each_stream(scenario, keys, method):
    metrics, seen = watched(scenario, keys, method=method, **SINGLE)
    assert {len(rrhs) for _, senders in seen for rrhs in senders.values()} == {1}
    assert metrics["throughput_bps"] > 0 and metrics["mean_active_rrhs"] < 11.9


def test_users_are_handed_over_as_their_rrh_goes_to_sleep():
    _, seen = watched("day-ofdm", QUIET | {"users.sinr_db": -3.0}, **SINGLE)
    kept = [
        group in after
        for (_, before), (on, after) in pairwise(seen)
        for group, (rrh,) in before.items()
        if not on[rrh]
    ]
    assert len(kept) >= 2 and all(kept)


def test_uncalibrated_radios_spoil_joint_beams_and_not_single_ones():
    def served(calibrated, **settings):
        keys = BUSY | {"sounding.calibrated": calibrated}
        return watched("day-ofdm", keys, method="all-on", **settings)[0]["served_share"]

    assert served(False, **SINGLE) > served(True, **SINGLE) - 0.01 > 0.95
    assert served(False) < served(True) - 0.01


def test_an_unknown_kind_of_cooperation_is_refused():
    with pytest.raises(InputError, match="cooperation must be joint or single"):
        Controller(cooperation="none")

"""Serving sets: no link is ever overloaded, and sets move only for a reason."""

import numpy as np
import pytest

from controller.decision.checks import pose
from controller.loop.control import ControlLoop
from controller.settings import METHODS, Settings
from greenran import InputError, Network, Users, solve
from protocol.messages import RrhState
from protocol.validity import find_fault
from tests.controller.cases import assert_sound, gaussian, random_case, selective
from tests.controller.reports import report

BANDWIDTH_HZ = 1e6
STREAM_BPS = BANDWIDTH_HZ * np.log2(1 + 10**0.3)  # of `report`'s users


def loads_bps(network, users, decision):
    beams = decision.beams.reshape(-1, *decision.beams.shape[-2:])
    rates = BANDWIDTH_HZ * np.log2(1 + 10 ** (users.sinr_db / 10)) * decision.admitted
    streams = np.array([rates[users.group == group].max() for group in np.unique(users.group)])
    parts = np.split(beams, np.cumsum(network.antennas)[:-1], axis=2)
    return np.array([streams @ part.any(axis=(0, 2)) for part in parts])


def limited(seed):
    network, users, channel = random_case(seed, spread_db=25.0)
    capacity = np.random.default_rng(seed).choice([0, 1e6, 2e6, 3e6, np.inf], len(network.antennas))
    values = (network.max_power_w, network.efficiency, network.static_power_w)
    return (
        Network(network.antennas, *values, fronthaul_bps=capacity, bandwidth_hz=BANDWIDTH_HZ),
        users,
        channel,
    )


@pytest.mark.parametrize("seed", range(60))
def test_no_decision_overloads_a_link(seed):
    network, users, channel = limited(seed)
    methods = [name for name in METHODS if name != "linf"]
    for method, asked in (
        ("auto", channel),
        (methods[seed % 6], channel),
        ("auto", selective(channel, 3, seed)),
    ):
        decision = solve(network, users, asked, method)
        assert_sound(network, users, asked, decision)
        assert (loads_bps(network, users, decision) <= network.fronthaul_bps * (1 + 1e-6)).all()


def thin(time_s, channel, streams, **fields):
    message = report(time_s, channel, bandwidth_hz=BANDWIDTH_HZ, **fields)
    message.rrhs.fronthaul_bps = np.full(len(message.rrhs.state), streams, float) * STREAM_BPS * 1.001
    return message


@pytest.mark.parametrize("seed", range(12))
def test_no_command_overloads_a_link(seed):
    rng = np.random.default_rng(seed)
    method = ["auto", "reweighted", "all-on", "threshold"][seed % 4]
    loop, channel, served = ControlLoop(Settings(method=method)), 20 * gaussian(rng, 1 + seed % 3, 8, 6), 0
    for step in range(25):
        ids, channel = (
            sorted(rng.choice(8, rng.integers(0, 7), replace=False).tolist()),
            channel * np.exp(0.1j),
        )
        aged = {"apply_delay_s": 0.002, "wake_time_s": 0.01} if seed >= 6 else {}
        state, sinr_db = rng.choice([0, 0, 0, 1, 3], 6), rng.uniform(-3, 6, len(ids))
        message = thin(
            step / 40, channel[:, ids], rng.integers(0, 4, 6), ids=ids, state=state, sinr_db=sinr_db, **aged
        )
        command = loop.step(message)
        assert find_fault(message, command) is None
        served += len(command.admitted)
    assert served >= 10


def test_sets_hold_between_periods_follow_the_users_and_give_way_to_a_failure():
    loop, near = ControlLoop(Settings(method="all-on")), np.array([[30, 3, 20], [3, 30, 2]])

    def sets(time_s, channel, **fields):
        command = loop.step(thin(time_s, channel, 1, **fields))
        assert command.admitted == [0, 1]
        return [np.flatnonzero(beam).tolist() for beam in command.beams]

    moved = np.array([[30, 3, 2], [3, 30, 20]])
    assert sets(0.0, near) == sets(0.05, moved) == [[0, 2], [1]]
    assert sets(0.1, moved) == [[0], [1, 2]]
    assert sets(0.105, moved, state=[0, RrhState.FAILED, 0]) == [[0], [2]]


def test_a_link_too_thin_for_any_stream_serves_nobody_and_keeps_nothing_on():
    command = ControlLoop(Settings()).step(thin(0, [[9, 9]], 0.5))
    assert (command.admitted, command.power_on.any()) == ([], False)


def test_verification_refuses_an_overloaded_link():
    case = Users([0, 1], 3.0, 1.0), [[9, 1], [1, 9]]
    free = solve(Network([1, 1]), *case, "all-on")
    problem = pose(Network([1, 1], fronthaul_bps=1.5 * STREAM_BPS, bandwidth_hz=BANDWIDTH_HZ), *case)
    assert not problem.holds(free.power_on, free.admitted, free.beams[None])
    assert problem.holds(free.power_on, free.admitted, np.eye(2, dtype=complex)[None])


def test_a_limit_needs_the_bandwidth():
    with pytest.raises(InputError, match="needs bandwidth_hz"):
        Network([1], fronthaul_bps=1e6)


def test_a_large_network_uses_small_serving_sets():
    rng, places = np.random.default_rng(0), np.arange(300)
    channel = 30 * gaussian(rng, 60, 300) / (1 + abs(places - 5 * np.arange(60)[:, None])) ** 1.5
    command = ControlLoop(Settings(method="all-on")).step(message := report(0, channel))
    assert find_fault(message, command) is None and len(command.admitted) == 60
    assert np.count_nonzero(command.beams, axis=1).max() <= 24

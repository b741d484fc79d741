"""The feedback that holds `service_target`, and plans for users who have not come yet."""

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.loop.pacing import Pacing
from controller.loop.planning.price import Price, Tally
from controller.loop.planning.traffic import Profiles, Traffic
from controller.settings import Settings
from greenran import Controller, InputError, simulate
from tests.controller.reports import report
from tests.controller.test_loop import ByHand


@pytest.mark.parametrize("target", [0.95, 0.99])
def test_the_price_rests_where_the_loss_is_the_allowed_one(target):
    price, rng, refusals = Price.of_refusals(Settings(service_target=target)), np.random.default_rng(0), []
    for _ in range(6000):
        refusals.append(rng.binomial(10, 0.3 / price.in_rrhs))  # a network that needs more than most
        price.steer(Tally(0.02, 0.2, 0.02 * refusals[-1]), 1.0, 0.05)
    assert np.mean(refusals[2000:]) / 10 == pytest.approx(price.allowed, rel=0.1)
    assert (1 - target) / 2 <= price.allowed * 1.001 < 1 - target


def rrhs_kept(trouble):
    """The mean number of RRHs on for ten residents, where `trouble` alters each report."""
    controller = Controller()

    def step(report):
        trouble(report)
        return controller.step(report)

    keys = {"duration_s": 3.0, "traffic.peak_users": 0.0, "traffic.resident_groups": [0, 1, 2, 3, 4] * 2}
    return simulate("day", 1, keys, controller=step).metrics["mean_active_rrhs"]


def test_neither_a_stuck_receiver_nor_a_user_out_of_reach_keeps_rrhs_on():
    def stuck(report):
        report["users"][0]["measured_sinr_db"] = 3.5

    def out_of_reach(report):
        report["users"][0]["noise_w"] = 1.0

    usual = rrhs_kept(lambda report: None)
    assert rrhs_kept(stuck) < 1.2 * usual and rrhs_kept(out_of_reach) < 1.1 * usual


def test_users_who_are_refused_for_want_of_time_raise_no_price():
    def tallied_s(clock):
        by_hand = ByHand()
        loop = ControlLoop(Settings(), Pacing(clock, by_hand.planner, deadline_s=1.0))
        for step in range(4):
            assert len(loop.step(report(step / 10, [[9], [9]]), arrived_s=0.0).admitted) == 1
            task = by_hand.jobs[-1][1]
            by_hand.finish()
        return task.tally.refused_s

    assert tallied_s(lambda: 0.0) == pytest.approx(0.1) and tallied_s(lambda: 2.0) == 0


@pytest.mark.parametrize("target", [1, 0.2, 99])
def test_a_target_that_is_no_share_is_refused(target):
    with pytest.raises(InputError, match=r"service_target must be at least 0\.5 and below 1"):
        Settings(service_target=target)


def test_a_higher_target_keeps_more_rrhs_on():
    keys = {"duration_s": 1.0, "traffic.start_hour": 17.0}
    low, high = (simulate("day", 2, keys | {"service_target": target}).metrics for target in (0.9, 0.999))
    assert low["mean_power_w"] < high["mean_power_w"] and low["served_share"] < high["served_share"]


def test_arrivals_within_a_wake_follow_littles_law():
    traffic, profile = Traffic(), Profiles(*np.ones((2, 8, 3)), *np.ones((4, 8)))
    for step in range(400):  # a pair comes every half second, and stays for two
        first = step // 5 * 2
        traffic.watch(list(range(first, first + 8)), np.arange(8) // 2, profile, 0.1, 1.0)
    rng, staying = np.random.default_rng(0), 2 * (1 - np.exp(-0.5))
    draws = [traffic.visitors(1.0, rng) for _ in range(2000)]
    assert np.mean([len(each.batch) * each.chance for each in draws]) == pytest.approx(4 * staying, rel=0.05)
    assert traffic.staying(1.0) == pytest.approx(staying, rel=0.05)
    assert {size for each in draws for size in np.bincount(each.batch)} == {2}


def powered(channel_at, seconds, wake_time_s, settings=None, **fields):
    """Each command's RRHs and the last one's users, where RRHs obey at once. A channel comes with ids."""
    loop, state, commands = ControlLoop(settings or Settings()), 0, []
    for step in range(round(seconds * 50)):
        ids, channel = channel_at(step / 50)
        message = report(step / 50, channel, ids, state=state, wake_time_s=wake_time_s, **fields)
        message.apply_delay_s = 0.003
        commands.append(loop.step(message))
        state = np.where(commands[-1].power_on, 0, 1)
    return np.array([command.power_on for command in commands]), commands[-1].admitted


def test_a_slow_rrh_sleeps_only_once_the_traffic_has_been_watched():
    on, _ = powered(lambda time_s: ([0], [[30, 0]]), 3.0, wake_time_s=2.0)
    assert on[:, 1].sum() / 50 == pytest.approx(1.9, abs=0.15) and on[:, 0].all()


@pytest.mark.parametrize(("wake_time_s", "kept"), [(0.001, False), (0.4, True)])
def test_a_slow_sleeper_is_kept_for_users_who_keep_coming_near_it(wake_time_s, kept):
    def channel_at(time_s):
        visit, within_s = divmod(time_s + 1e-9, 1.5)
        return ([0, 1 + int(visit)], [[30, 0], [0, 30]]) if within_s < 0.3 else ([0], [[30, 0]])

    on, _ = powered(channel_at, 9.0, wake_time_s)
    assert (on[225:, 1].mean() > 0.7) == kept  # its users alone would keep it on for a fifth of the time


def test_a_user_of_high_priority_makes_no_other_cheap_to_refuse():
    on, admitted = powered(lambda time_s: ([0, 1], [[30, 0], [0, 30]]), 0.6, 0.05, priority=[5000.0, 1.0])
    assert on[-1].all() and admitted == [0, 1]


@pytest.mark.parametrize(("gain", "dearer"), [(30.0, True), (0.1, False)])
def test_a_refusal_raises_the_price_only_if_a_sleeper_could_serve_that_user(gain, dearer):
    loop = ControlLoop(Settings())
    for step in range(60):  # the second RRH never finishes waking
        message = report(step / 50, [[30, 0, 0], [0, gain, 0]], state=[0, 2, 0], wake_time_s=0.05)
        assert loop.step(message).admitted == [0]
    # A dear refusal is worth an RRH that is needed only in the deepest of fades.
    for step in range(60, 105):
        command = loop.step(report(step / 50, [[1.6, 0, 1.0]], [0], state=0, wake_time_s=0.05))
    assert command.power_on.tolist() == [True, False, dearer]


@pytest.mark.parametrize(("target", "ready"), [(0.99, False), (0.999, True)])
def test_a_strict_target_keeps_an_empty_network_ready_for_a_while(target, ready):
    def channel_at(time_s):
        return ([int(time_s > 1)], [[30, 0]]) if time_s < 2 else ([], np.zeros((0, 2)))

    on, _ = powered(channel_at, 20.0, 0.05, Settings(service_target=target))
    assert on[150].any() == ready and not on[-1].any()


def test_slow_rrhs_are_kept_where_they_cover_the_users_places():
    def channel_at(time_s):  # users come to each end by turns, and three RRHs could serve the first
        visit = int(time_s * 2)
        return [visit], [[[30, 25, 20, 0.1], [0.1, 0.1, 0.1, 30]][visit % 2]]

    on, _ = powered(channel_at, 12.0, wake_time_s=0.5)
    assert on[300:, :3].any(1).all() and on[300:, 3].all() and not on[300:].all(1).any()

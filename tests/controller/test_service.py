"""The feedback that holds `service_target`, and plans for users who have not come yet."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.loop import tuning
from controller.loop.control import ControlLoop
from controller.loop.planning.arrivals import Arrivals, Profiles
from controller.loop.planning.caution import Caution
from controller.loop.service import Service
from controller.settings import Settings
from greenran import InputError, simulate
from tests.controller.reports import report


def observe(caution, refused, state=1, users=10):
    asked = np.arange(users) >= refused
    message = report(0, np.ones((users, 2)), state=[0, state])
    caution.observe(
        SimpleNamespace(
            report=message,
            users=SimpleNamespace(ids=message.users.id),
            missed=0,
            last=Service(asked, asked, short=refused > 0),
        ),
        0.02,
    )
    caution.steer()


@pytest.mark.parametrize("target", [0.95, 0.99])
def test_caution_rests_where_the_loss_is_the_allowed_one(target):
    caution, rng, refusals = Caution(target), np.random.default_rng(0), []
    for _ in range(6000):
        refusals.append(
            rng.binomial(10, 0.04 * np.exp(-caution.level))
        )  # a network that needs more than most
        observe(caution, refusals[-1])
    assert np.mean(refusals[2000:]) / 10 == pytest.approx(1 - target, rel=0.1)


def test_refusals_that_no_sleeper_could_help_raise_no_caution():
    for state, avoidable in ((0, 1.0), (1, 0.0)):
        caution = Caution(0.99)
        caution.avoidable = avoidable
        for _ in range(50):
            observe(caution, 3, state)
        assert caution.level < 0


def test_refusals_that_trials_seldom_avoid_still_raise_caution():
    caution = Caution(0.99)
    caution.avoidable = 0.15  # what trials find under outside interference, where nearly half are avoidable
    for step in range(100):
        observe(caution, step % 2)
    assert caution.level > 0


@pytest.mark.parametrize("target", [1, 0.2, 99])
def test_a_target_that_is_no_share_is_refused(target):
    with pytest.raises(InputError, match=r"service_target must be at least 0\.5 and below 1"):
        Settings(service_target=target)


def test_a_higher_target_keeps_more_rrhs_on():
    keys = {"duration_s": 1.0, "traffic.start_hour": 17.0}
    low, high = (simulate("day", 2, keys | {"service_target": target}).metrics for target in (0.9, 0.999))
    assert low["mean_power_w"] < high["mean_power_w"] and low["served_share"] < high["served_share"]


def test_arrivals_within_a_wake_follow_littles_law():
    arrivals, profile = Arrivals(), Profiles(*np.ones((2, 8, 3)), *np.ones((4, 8)))
    for step in range(400):  # a pair comes every half second, and stays for two
        first = step // 5 * 2
        turnover = arrivals.expect(list(range(first, first + 8)), np.arange(8) // 2, profile, step / 10, 1.0)
    staying = 2 * (1 - np.exp(-0.5))
    assert turnover.arriving == pytest.approx(2 * staying, rel=0.05)
    assert turnover.leaving == pytest.approx(1 - staying, rel=0.05)
    assert {batch.size for batch in turnover.batches} == {2}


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
    assert on[:, 1].sum() / 50 == pytest.approx(min(1.9, tuning.FIRST_WATCH_S), abs=0.15) and on[:, 0].all()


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


@pytest.mark.parametrize(("gain", "avoidable"), [(30.0, 1.0), (0.1, 0.0)])
def test_a_refusal_counts_against_sleep_only_if_a_sleeper_could_serve_that_user(gain, avoidable):
    loop = ControlLoop(Settings())
    for step in range(30):  # the second RRH never finishes waking
        message = report(step / 50, [[30, 0], [0, gain]], state=[0, 2], wake_time_s=0.05, apply_delay_s=0.003)
        assert loop.step(message).admitted == [0]
    assert loop._plans.proposal.avoidable == avoidable


@pytest.mark.parametrize(("target", "waits_s"), [(0.99, 0.0), (0.999, 6.0)])
def test_a_strict_target_keeps_an_empty_network_ready_for_a_while(target, waits_s):
    def channel_at(time_s):
        return ([0], [[30, 0]]) if time_s < 0.4 else ([], np.zeros((0, 2)))

    on, _ = powered(channel_at, 8.0, 0.05, Settings(service_target=target))
    assert on[20:].any(1).sum() / 50 == pytest.approx(waits_s, abs=0.5) and not on[-1].any()


def test_slow_rrhs_are_kept_where_they_cover_the_users_places():
    def channel_at(time_s):  # users come to each end by turns, and three RRHs could serve the first
        visit = int(time_s * 2)
        return [visit], [[[30, 25, 20, 0.1], [0.1, 0.1, 0.1, 30]][visit % 2]]

    on, _ = powered(channel_at, 12.0, wake_time_s=0.5)
    assert on[300:, [0, 3]].all() and not on[300:, 2].any()  # the second best may stay as a spare

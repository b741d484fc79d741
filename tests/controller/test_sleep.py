"""Sleep that is planned for the fading to come, and service when the RRHs in hand fall short."""

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.settings import Settings
from greenran import simulate
from tests.controller.cases import gaussian
from tests.controller.reports import report

AGED = {"apply_delay_s": 0.003, "wake_time_s": 0.05}


def recording(path, correlation, seed, steps=80, rrhs=24):
    """Four users in pairs, whose channel keeps this correlation from one 10 ms step to the next."""
    rng, channels = np.random.default_rng(seed), []
    channel = gaussian(rng, 4, rrhs)
    for _ in range(steps):
        channel = correlation * channel + np.sqrt(1 - correlation**2) * gaussian(rng, 4, rrhs)
        channels.append(channel)
    np.savez(path, h=channels, antennas=np.ones(rrhs, int), group=[0, 0, 1, 1], dt_s=0.01)
    return path


def beside_all_on(folder, correlation):
    """The means of `auto`'s metrics and of all-on's, over four recordings: one is too short to be steady."""
    keys = {"users.noise_w": 1e-2, "users.sinr_db": 4.0}
    paths = [recording(folder / f"{seed}.npz", correlation, seed) for seed in range(4)]
    names = ("served_share", "admitted_share", "outage", "mean_active_rrhs")
    for method in ("auto", "all-on"):
        runs = [simulate(path, keys=keys, method=method).metrics for path in paths]
        yield {name: np.mean([run[name] for run in runs]) for name in names}


@pytest.mark.parametrize("correlation", [0.8, 0.9999])
def test_service_is_within_two_points_of_all_on_on_a_rough_channel_and_a_smooth_one(correlation, tmp_path):
    auto, all_on = beside_all_on(tmp_path, correlation)
    assert auto["served_share"] >= all_on["served_share"] - 0.02
    assert auto["outage"] < 0.04
    assert correlation < 0.99 or auto["mean_active_rrhs"] < 10


def test_between_those_admission_keeps_up_while_the_margins_settle(tmp_path):
    auto, all_on = beside_all_on(tmp_path, 0.95)
    assert auto["admitted_share"] >= all_on["admitted_share"] - 0.01
    assert auto["outage"] < 0.04


def run(channel, reports=100, **settings):
    """Return the last command and the plans made, where RRHs obey at once."""
    loop, state, plans = ControlLoop(Settings(**settings)), 0, []
    for step in range(reports):
        command = loop.step(report(step / 200, channel, state=state, **AGED))
        state = np.where(command.power_on, 0, 1)
        plans += [loop.plan_budget] * (not plans or loop.plan_budget is not plans[-1])
    return command, [plan for plan in plans if plan]


@pytest.mark.parametrize(
    "hopeless", [[30, 30, 30, 30, 30, 30], [0, 0, 0, 0, 0, 0]], ids=["a twin", "unheard"]
)
def test_a_user_whom_no_rrh_can_help_keeps_none_on_and_asks_for_no_more_plans(hopeless):
    command, plans = run([[30, 30, 30, 30, 30, 30], hopeless], reports=300)
    assert len(command.admitted) == 1 and command.power_on.sum() == 1
    assert len(plans) <= 15


def test_the_first_sleep_waits_until_the_forecast_has_learnt():
    assert run([[30, 20]], reports=5)[0].power_on.all()
    assert run([[30, 20]], reports=15)[0].power_on.tolist() == [True, False]


@pytest.mark.parametrize("method", ["auto", "reweighted", "all-on"])
def test_admission_starts_warm_in_an_overloaded_network(method):
    work = {}
    for warm_start in (True, False):
        loop, rng = ControlLoop(Settings(method=method, warm_start=warm_start)), np.random.default_rng(0)
        channel, work[warm_start], admitted = 3 * gaussian(rng, 10, 4), 0.0, set()
        for period in range(8):
            admitted.add(len(loop.step(report(period / 10, channel + 0.01 * gaussian(rng, 10, 4))).admitted))
            work[warm_start] += loop.plan_budget.work * (period > 0)
        assert admitted <= {5, 6}
    assert work[True] < work[False] / 2


def test_headroom_is_cheap_and_within_the_limit():
    def power_w(gain, **settings):
        command = ControlLoop(Settings(**settings)).step(report(0, [[gain]], channel_error=np.zeros((1, 1))))
        return abs(command.beams[0, 0]) ** 2

    for gain in (3, 100):  # at most 1% of the static power, at an efficiency of a quarter
        assert 0.001 < (power_w(gain) - power_w(gain, margin=False)) / (5.6 * 0.25) < 0.0101
    assert power_w(1.42, margin=False) < power_w(1.42) <= 1


def test_a_full_network_keeps_every_rrh_on_and_its_later_plans_are_cheap():
    rng = np.random.default_rng(0)
    command, plans = run(4 * gaussian(rng, 12, 6), reports=400)
    solves = sorted(plan.solves for plan in plans)
    assert command.power_on.all() and len(command.admitted) < 10
    assert solves[len(solves) // 2] < solves[-1] / 2


def test_p_changes_the_plans():
    keys = {"duration_s": 4.0, "traffic.start_hour": 17.0}
    one, other = (simulate("day", 2, keys | {"p": p}).metrics["static_energy_j"] for p in (1.0, 0.3))
    assert one != other


def test_plans_cost_less_from_warm_weights_than_from_cold_ones():
    channel = 10 * gaussian(np.random.default_rng(0), 4, 10)
    warm, cold = (run(channel, reports=200, warm_start=warm_start) for warm_start in (True, False))
    assert warm[0].power_on.sum() <= cold[0].power_on.sum() < 10
    assert sum(plan.work for plan in warm[1][1:]) < sum(plan.work for plan in cold[1][1:]) / 2

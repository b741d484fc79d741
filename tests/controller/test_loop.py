from concurrent.futures import Future
from itertools import count

import numpy as np
import pytest

from controller.loop.control import ControlLoop
from controller.loop.pacing import Pacing
from controller.loop.planning.planner import Planner
from controller.settings import Settings
from greenran import InputError, Network, Users, solve
from greenran.run.closed_loop import run_in_process
from protocol.messages import RrhState
from protocol.validity import find_fault
from simulator.scenario import load_scenario
from tests.controller.cases import gaussian
from tests.controller.reports import report

ACTIVE, ASLEEP, WAKING, FAILED = RrhState


def step(loop, *arguments, **fields):
    message = report(*arguments, **fields)
    command = loop.step(message)
    assert find_fault(message, command) is None
    return command


def test_the_first_command_for_an_exact_channel_is_solves_decision():
    channel = 2 * gaussian(np.random.default_rng(0), 4, 10)
    command = step(ControlLoop(Settings()), 0, channel)
    decision = solve(Network([1] * 10), Users(range(4), 3.0, 1.0), channel)
    assert command.power_on.tolist() == decision.power_on.tolist()
    assert command.network_power_w == pytest.approx(decision.network_power_w, rel=1e-9)


def test_terms_that_change_while_the_users_stay_take_effect():
    loop = ControlLoop(Settings(method="all-on"))
    message = report(0, [[10], [10]], sinr_db=0.0, priority=[2, 1], bandwidth_hz=1.0)
    message.rrhs.fronthaul_bps = np.array([1.5])

    def answer(array=None, value=None):
        if array is not None:
            array[:] = value
        for _ in range(2):
            message.seq, message.time_s = message.seq + 1, message.time_s + 1
            command = loop.step(message)
        return command.admitted, pytest.approx(command.network_power_w - 5.6, rel=0.02)

    assert answer() == ([0], 0.04)
    assert answer(message.rrhs.efficiency, 0.5) == ([0], 0.02)
    assert answer(message.users.sinr_db, 1.0) == ([0], 0.0252)
    assert answer(message.users.priority, [1, 2]) == ([1], 0.0252)
    assert answer(message.rrhs.fronthaul_bps, 1.0) == ([], 0.0)
    message.bandwidth_hz = 0.5
    assert answer()[0] == [1]


def test_sleep_waits_for_the_period_but_need_does_not():
    loop = ControlLoop(Settings())
    assert step(loop, 0.0, [[9, 0], [0, 9]]).power_on.all()
    assert step(loop, 0.05, [[9, 0]]).power_on.all()
    assert step(loop, 0.1, [[9, 0]]).power_on.tolist() == [True, False]
    assert step(loop, 0.105, [[9, 0], [0, 9]], state=[ACTIVE, ASLEEP]).admitted == [0, 1]


def test_with_no_users_everything_sleeps_except_under_all_on():
    assert not step(ControlLoop(Settings()), 0, np.zeros((0, 2))).power_on.any()
    assert step(ControlLoop(Settings(method="all-on")), 0, np.zeros((0, 2))).power_on.all()


def test_a_slow_sleeper_is_woken_but_carries_no_beam():
    command = step(ControlLoop(Settings()), 0, [[9, 0], [0, 9]], state=[ACTIVE, ASLEEP], wake_time_s=0.05)
    assert (command.power_on.all(), command.admitted, command.status) == (True, [0], "degraded")


def test_a_swap_wakes_before_it_sleeps():
    loop, slow = ControlLoop(Settings(hysteresis=False)), {"wake_time_s": 0.05}
    assert step(loop, 0.0, [[9, 2]], **slow).power_on.tolist() == [True, False]
    for time_s, state in ((0.1, ASLEEP), (0.12, WAKING)):
        command = step(loop, time_s, [[2, 9]], state=[ACTIVE, state], **slow)
        assert (command.power_on.all(), command.admitted) == (True, [0])
    assert step(loop, 0.15, [[2, 9]], **slow).power_on.tolist() == [False, True]


@pytest.mark.parametrize(("hysteresis", "swapped"), [(True, False), (False, True)])
def test_a_small_gain_is_not_worth_a_wake(hysteresis, swapped):
    loop = ControlLoop(Settings(hysteresis=hysteresis))
    step(loop, 0.0, [[9, 2]], wake_time_s=0.05)
    assert step(loop, 0.1, [[8, 9]], state=[ACTIVE, ASLEEP], wake_time_s=0.05).power_on[1] == swapped


def test_a_woken_rrh_stays_for_its_dwell():
    loop = ControlLoop(Settings(min_dwell_s=0.35))
    step(loop, 0.0, [[9, 0], [0, 9]], state=[ACTIVE, ASLEEP], wake_time_s=0.05)
    stays = [step(loop, tenth / 10, [[9, 0]], wake_time_s=0.05).power_on[1] for tenth in range(1, 6)]
    assert stays == [True, True, True, False, False]


def test_a_failed_rrh_is_replaced_at_once():
    loop = ControlLoop(Settings())
    step(loop, 0.0, [[9, 5]])
    command = step(loop, 0.005, [[9, 5]], state=[FAILED, ASLEEP])
    assert (command.power_on.tolist(), command.admitted) == ([False, True], [0])


@pytest.mark.parametrize("method", ["auto", "reweighted", "all-on", "exact", "mdr", "threshold"])
def test_an_admitted_user_yields_only_to_a_higher_priority_and_is_tried_again(method):
    loop = ControlLoop(Settings(method=method))
    assert step(loop, 0.0, [[3]], [7]).admitted == [7]
    for time_s in (0.005, 0.1, 0.2):
        assert step(loop, time_s, [[30], [3]], [1, 7]).admitted == [7]
    assert step(loop, 0.35, [[30], [3]], [1, 7], priority=[1000, 1]).admitted == [1]
    assert step(loop, 0.355, [[3]], [7]).admitted == [7]


@pytest.mark.parametrize("method", ["auto", "reweighted"])
def test_warm_starts_survive_users_coming_and_going(method):
    steps = {}
    for warm_start in (True, False):
        loop, rng = ControlLoop(Settings(method=method, warm_start=warm_start)), np.random.default_rng(0)
        channel, steps[warm_start] = 2 * gaussian(rng, 16, 12), 0
        for first in range(10):
            ids = rng.permutation(range(first, first + 6)).tolist()
            assert len(step(loop, first / 10, channel[ids], ids).admitted) == 6
            steps[warm_start] += loop.plan_budget.iterations * (first > 0)
    assert steps[True] < 0.6 * steps[False]


@pytest.mark.parametrize("gain", [3.0, 1e3, 1e5])
def test_beams_hold_after_rounding_to_single_precision(gain):
    channel = gaussian(np.random.default_rng(0), 4, 6) * [[3], [gain], [3], [gain]]
    command = step(ControlLoop(Settings()), 0, channel.astype(np.complex64), form="complex64")
    assert len(command.admitted) == 4
    np.testing.assert_array_equal(command.beams, command.beams.astype(np.complex64))


class ByHand:
    """Makes a plan only when the test says so."""

    def __init__(self):
        self.jobs = []

    def planner(self, settings):
        self._planner = Planner(settings)
        return lambda task: self.jobs.append((Future(), task)) or self.jobs[-1][0]

    def finish(self, lost=False):
        future, task = self.jobs.pop()
        future.set_result(None if lost else self._planner.plan(task))


def test_in_real_time_beams_never_wait_for_the_slow_decision():
    executor = ByHand()
    loop = ControlLoop(Settings(), Pacing(lambda: 0.0, executor.planner))
    for time_s in (0.0, 0.1, 0.2):
        command = step(loop, time_s, [[9, 2]])
        assert (command.power_on.all(), command.admitted, len(executor.jobs)) == (True, [0], 1)
    executor.finish()
    assert step(loop, 0.205, [[9, 2]]).power_on.tolist() == [True, False]


def test_a_missed_deadline_still_sends_verified_beams_and_says_so():
    loop = ControlLoop(Settings(), Pacing(count().__next__, ByHand().planner, deadline_s=0.5))
    command = step(loop, 0, 5 * gaussian(np.random.default_rng(0), 8, 3))
    assert command.status == "deadline"
    assert command.admitted


def test_misses_after_late_commands_hardly_raise_the_margin():
    def raised_db(now_s):
        loop = ControlLoop(Settings(), Pacing(lambda: now_s, ByHand().planner, deadline_s=1.0))
        commands = [loop.step(report(ms / 1000, [[30]], measured_sinr_db=0.0), 0.0) for ms in range(11)]
        return 20 * np.log10(abs(commands[-1].beams / commands[0].beams)).item()

    assert 0 < raised_db(now_s=2.0) < raised_db(now_s=0.0) / 5


def strongest(network, users, channel):
    return abs(channel).sum(0) == abs(channel).sum(0).max()


def too_few(network, users, channel):
    return [True]


def test_a_policy_names_the_rrhs_and_the_controller_does_the_rest():
    command = step(ControlLoop(Settings(method="tests.controller.test_loop:strongest")), 0, [[9, 8], [9, -8]])
    assert (command.power_on.tolist(), len(command.admitted)) == ([True, False], 1)
    with pytest.raises(InputError, match="2 booleans"):
        step(ControlLoop(Settings(method="tests.controller.test_loop:too_few")), 0, [[9, 8]])


def test_a_policy_is_found_by_entry_point(tmp_path, monkeypatch):
    (metadata := tmp_path / "mine-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[greenran.policies]\nloudest = tests.controller.test_loop:strongest\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert step(ControlLoop(Settings(method="loudest")), 0, [[8, 9]]).power_on.tolist() == [False, True]
    with pytest.raises(InputError, match="threshold, loudest"):
        ControlLoop(Settings(method="quietest"))


def test_the_threshold_policy_follows_the_load():
    loop = ControlLoop(Settings(method="threshold", users_per_rrh=2.0, min_active_rrhs=1))
    channel = 9 * np.eye(6)
    assert [step(loop, users, channel[:users]).power_on.sum() for users in (1, 2, 3, 6)] == [1, 1, 2, 3]


def test_in_the_closed_loop_margins_hold_service_and_sleep_saves_energy():
    def metrics(**keys):
        return run_in_process(load_scenario("day", {"duration_s": 4.0, **keys}), None, 1)["metrics"]

    auto, all_on = metrics(), metrics(**{"controller.method": "all-on"})
    assert auto["outage"] < 0.025 < 0.3 < metrics(**{"controller.margin": False})["outage"]
    assert auto["served_share"] > all_on["served_share"] - 0.02
    assert auto["energy_j"] < 0.75 * all_on["energy_j"]
    assert auto["invalid_commands"] == 0


def test_a_margin_shuts_nobody_out_for_good_and_spares_exact_reports():
    loop, tiny_error = ControlLoop(Settings()), {"sinr_db": 0.0, "channel_error": np.full((1, 1), 1e-9)}
    admitted = [step(loop, n / 200, [[1.5]], measured_sinr_db=-3.0, **tiny_error).admitted for n in range(40)]
    assert (admitted[0], admitted[-1]) == ([0], [])
    assert any(step(loop, n / 200, [[1.5]], **tiny_error).admitted for n in range(40, 500))
    assert abs(step(loop, 2.5, [[1.5]], sinr_db=0.0).beams[0, 0] * 1.5) == pytest.approx(1.0, rel=1e-6)


def test_an_instant_sleeper_stands_in_for_a_slow_one():
    command = step(ControlLoop(Settings()), 0, [[20, 2]], state=ASLEEP, wake_time_s=[0.01, 0])
    assert (command.power_on.all(), command.admitted) == (True, [0])


def test_a_swap_waits_for_fresh_csi():
    fields = {"state": [ACTIVE, ASLEEP], "csi_age_s": [0, 0.5], "apply_delay_s": 0.003}
    command = step(ControlLoop(Settings()), 0, [[3, 30]], **fields)
    assert (command.power_on.all(), command.admitted) == (True, [0])


def test_the_threshold_policy_replaces_failed_rrhs():
    loop = ControlLoop(Settings(method="threshold"))
    step(loop, 0.0, [[20, 20, 10, 10]])
    assert step(loop, 0.005, [[20, 20, 10, 10]], state=[FAILED, FAILED, ASLEEP, ASLEEP]).admitted == [0]


def test_no_dwell_outlasts_a_clock_that_stands_still():
    loop = ControlLoop(Settings())
    step(loop, 0, [[9]], wake_time_s=0.05)
    assert not step(loop, 0, np.zeros((0, 1)), wake_time_s=0.05).power_on.any()


def test_without_its_planner_a_shortage_wakes_every_rrh():
    by_hand, slow = ByHand(), {"state": [ACTIVE, ASLEEP], "wake_time_s": 0.05}
    loop = ControlLoop(Settings(), Pacing(lambda: 0.0, by_hand.planner))
    assert step(loop, 0.0, [[9, 0]], **slow).power_on.tolist() == [True, False]
    by_hand.finish(lost=True)
    assert step(loop, 0.005, [[9, 0], [0, 9]], **slow).admitted == [0]
    assert step(loop, 0.01, [[9, 0], [0, 9]], **slow).power_on.all()


@pytest.mark.parametrize(("arrived_s", "status"), [(-0.004, "ok"), (-0.006, "deadline")])
def test_the_deadline_runs_from_a_reports_arrival_and_skipping_earns_no_time(arrived_s, status):
    loop, later = ControlLoop(Settings(), Pacing(lambda: 0.0, ByHand().planner)), report(0.05, [[9]])
    loop.step(report(0, [[9]]))
    later.seq = 10
    assert loop.step(later, arrived_s).status == status


@pytest.mark.parametrize("faintness", [1e-20, 1e-33, 1e-35, 1e-37, 1e-100])
def test_a_channel_that_all_but_vanishes_serves_nobody_and_overflows_nothing(faintness):
    for seed in range(20):
        rng, loop = np.random.default_rng(seed), ControlLoop(Settings())
        for step, size in enumerate((30, faintness, faintness)):
            channel, error = size * (rng.normal(size=(4, 2, 2)) @ [1, 1j]), np.full((4, 2), 0.1)
            message = report(step / 25, channel, sinr_db=[-100, 3, 3, 3], channel_error=error)
            message.users.group[:] = [0, 0, 1, 1]
            assert bool(loop.step(message).admitted) == (step == 0)

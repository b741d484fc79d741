"""Users with queues, as a client sees them."""

import math

import numpy as np
import pytest

import greenran
from controller.settings import METHODS
from tests.controller.cell import FULL, IDLE, MODES, RADIO, RRH, Cell, channel

EVERY_METHOD = (*METHODS, "timers", "threshold", f"{__name__}:first_two")


def first_two(network, users, h):
    return np.arange(len(network.antennas)) < 2


@pytest.mark.parametrize("seed", [*range(36), 214, 429])
def test_commands_are_valid_and_expect_the_true_sinr(seed):
    random = np.random.default_rng(seed)

    def maybe(keys, chance=0.5):
        return keys if random.random() < chance else {}

    def demand():
        wishes = [FULL, {"queue_bits": 1e3}, IDLE, {"sinr_db": random.uniform(-5, 12)}]
        return wishes[random.integers(4)] | maybe({"priority": 3.0}, 0.2)

    method = "auto" if seed % 2 else EVERY_METHOD[seed // 2 % len(EVERY_METHOD)]
    wideband = method in ("auto", "all-on", "timers", "threshold") and random.random() < 0.6
    count, users = random.integers(2, 5), random.integers(1, 7)
    rrh = RRH | maybe({"chain_power_w": 1.0}) | [{}, {"wake_time_s": 0.01}, {"sleep_modes": MODES}][seed % 3]
    rrhs = [
        rrh | maybe({"fronthaul_bps": random.choice([2e7, 3e8])}, 0.6 * (seed % 5 < 2)) for _ in range(count)
    ]
    interval_s = 0.0 if random.random() < 0.15 else 0.02
    cell = Cell(rrhs, random.choice(["active", "asleep"]), interval_s, method=method)
    keys = maybe({"apply_delay_s": 0.002}, 0.4)
    h = channel(*[4] * wideband, users, 2 * count, seed=seed, gain=10 ** random.uniform(0, 2.5))
    precision, drift = random.choice([np.complex64, complex]), random.choice([0, 0.03, 0.5])
    dark_from = random.choice([0, 6, 99, 99])  # the first user's channel is zero from that report on
    demands = [demand() for _ in range(users)]
    for seq in range(14):
        demands[random.integers(users)] = demand()
        if seq == 8 and seed % 4 == 3:
            cell.state[0] = "failed"
        h = h * (1 + channel(*h.shape, seed=seq, gain=drift))
        h[..., 0, :] *= seq < dark_from
        command = cell.step(demands, h.astype(precision), **keys)
        queued = [k for k in command["admitted"] if "queue_bits" in demands[k]]
        assert all(demands[k]["queue_bits"] for k in queued)
        if queued and not keys and all("fronthaul_bps" not in rrh for rrh in rrhs):
            expected = dict(zip(command["admitted"], command["expected_sinr_db"], strict=True))
            true_db = 10 * np.log10(command["sinr"][queued])
            assert [expected[k] for k in queued] == pytest.approx(true_db, abs=0.1)
            assert command.get("airtime", 1) == 1


@pytest.mark.parametrize("subbands", [(), (4,)])
@pytest.mark.parametrize("rrh", [RRH, RADIO])
def test_multicast_groups_with_targets_come_first(subbands, rrh):
    groups = [{"sinr_db": 10.0, "group": k // 2} for k in range(4)]
    h, cells = channel(*subbands, 7, 6), [Cell([rrh] * 3) for _ in "ab"]
    alone = cells[0].run(30, groups, h[..., :4, :].copy())
    beside = cells[1].run(30, groups + [FULL | {"priority": 100.0}] * 3, h)
    assert alone.all() and beside[:, :4].all() and beside[:, 4:].any(0).all()


@pytest.mark.parametrize("method", ["auto", "all-on", "timers"])
@pytest.mark.parametrize("subbands", [(), (4,)])
def test_under_overload_everyone_gets_bits_however_weak(method, subbands):
    h = channel(*subbands, 12, 4) * np.geomspace(0.03, 3, 12)[:, None]
    bps = Cell([RADIO] * 2, method=method).run(40, [FULL] * 12, h)
    assert bps.reshape(2, 20, 12).mean(1).min() > 1e4


@pytest.mark.parametrize("subbands", [(), (4,)])
def test_a_user_whom_nothing_reaches_takes_nobody_s_turn(subbands):
    h = channel(*subbands, 5, 2) * (np.arange(5) == 4)[:, None]
    assert Cell([RRH]).run(10, [FULL] * 5, h)[:, 4].min() > 1e8


@pytest.mark.parametrize("method", ["auto", "all-on", "timers", "threshold", "reweighted"])
@pytest.mark.parametrize("rrh", [RRH, RADIO])
def test_data_wakes_a_network_that_is_all_asleep(method, rrh):
    cell, h = Cell([rrh] * 3, "asleep", method=method), channel(2, 6)
    cell.run(45, [IDLE] * 2, h)
    assert cell.run(14, [FULL, IDLE], h)[-1, 0] > 1e7


@pytest.mark.parametrize("leak", [0.0, 1e-4])
@pytest.mark.parametrize("rrh", [RRH, RADIO])
def test_data_wakes_the_only_rrh_that_reaches_its_user(rrh, leak):
    h = channel(4, 2, 4) * np.repeat([[1, leak], [leak, 1]], 2, axis=1)
    cell = Cell([rrh | {"may_sleep": False}, rrh | {"static_power_w": 500.0}], throughput_target=0.8)
    cell.run(45, [FULL, IDLE], h)
    assert cell.state == ["active", "asleep"]
    assert cell.run(30, [FULL, FULL], h)[13:].min() > 1e7


@pytest.mark.parametrize("rrh", [RRH, RADIO])
def test_a_user_who_is_not_worth_the_power_still_gets_bits(rrh):
    h, rrhs = np.array([[10, 0], [0, 0.15]], complex), [rrh | {"may_sleep": False}]
    assert Cell(rrhs, throughput_target=0.5).run(20, [FULL] * 2, h)[10:].mean(0).min() > 5e4


@pytest.mark.parametrize("method", ["auto", "all-on", "timers"])
def test_users_on_one_channel_both_get_bits(method):
    h = channel(1, 4) * [[3], [0.1]]
    assert Cell([RADIO] * 2, method=method).run(20, [FULL] * 2, h)[10:].mean(0).min() > 1e6


@pytest.mark.parametrize("method", ["auto", "all-on", "timers"])
@pytest.mark.parametrize("wide_bps", [1e9, math.inf])
def test_a_user_behind_the_narrowest_link_gets_bits(method, wide_bps):
    rrhs = [RRH | ({"fronthaul_bps": bps} if bps < math.inf else {}) for bps in (1e7, wide_bps, wide_bps)]
    h = channel(2, 6) * np.repeat([[1, 0, 0], [0, 1, 1]], 2, axis=1)
    bps = Cell(rrhs, method=method).run(20, [FULL] * 2, h)[10:].mean(0)
    assert bps[0] > 2e6 and bps[1] > 3e7


@pytest.mark.parametrize("subbands", [(), (8,)])
@pytest.mark.parametrize("users", [2, 6])
def test_priority_weighs_the_queues(subbands, users):
    h, rrh = channel(*subbands, users, 2, gain=3.0), RRH | {"may_sleep": False}
    equal, favoured = (
        Cell([rrh]).run(36, [FULL | {"priority": priority}] + [FULL] * (users - 1), h).mean(0)
        for priority in (1.0, 4.0)
    )
    assert favoured[0] > 1.2 * equal[0] and favoured[1:].sum() < equal[1:].sum() and favoured.min() > 1e5


def timer_states(**timers):
    """The second RRH's state at each report, where its user has data at the first and from the 31st."""
    cell, states = Cell([RADIO] * 2, method="timers", **timers), ""
    h = channel(2, 4) * np.repeat([[1, 0.1], [0.1, 1]], 2, axis=1)
    for seq in range(42):
        command = cell.step([FULL, IDLE if 0 < seq < 30 else FULL], h)
        assert command["bps"][1] > 0 or 0 < seq < 30
        sends = command["beams"][:, 2:].any()
        states += "S" if sends else "o" if command["power_on"][1] else "ld"[command["sleep_mode"][1]]
    return states


@pytest.mark.parametrize(
    ("light_s", "deep_s", "states"),
    [
        (0.02, 0.1, "S" + "o" * 3 + "l" * 16 + "d" * 10 + "o" * 10 + "SS"),
        (0.02, math.inf, "S" + "o" * 3 + "l" * 26 + "oo" + "S" * 10),
        (math.inf, 0.05, "S" + "o" * 9 + "d" * 20 + "o" * 10 + "SS"),
        (0.0, 0.0, "S" + "d" * 29 + "o" * 10 + "SS"),
        (math.inf, math.inf, "S" + "o" * 29 + "S" * 12),
    ],
)
def test_timers_sleep_and_wake_on_time(light_s, deep_s, states):
    assert timer_states(light_timer_s=light_s, deep_timer_s=deep_s) == states


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("throughput_target", value) for value in (1.0, 0.2, 95, math.nan, "high")),
        *((timer, value) for timer in ("light_timer_s", "deep_timer_s") for value in (-1, math.nan, None)),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(greenran.InputError, match=f"{name} must be"):
        greenran.Controller(**{name: value})

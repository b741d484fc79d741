"""Decisions over subbands, against answers that are worked out here."""

import numpy as np
import pytest
from scipy.optimize import brentq

from controller.loop.control import ControlLoop
from controller.settings import Settings
from greenran import InputError, Network, Users, solve
from protocol.validity import find_fault
from tests.controller.cases import assert_sound, gaussian, random_case, selective
from tests.controller.reports import report


@pytest.mark.parametrize("subbands", [2, 8, 13, 51])
@pytest.mark.parametrize(("sinr_db", "cap_db"), [(-20, 30), (4, 30), (15, 30), (15, 17)])
def test_one_user_gets_the_closed_form_water_filling(subbands, sinr_db, cap_db):
    channel = 30 * gaussian(np.random.default_rng(subbands), subbands, 1, 2)
    gain, cap = (abs(channel) ** 2).sum((1, 2)), 10 ** (cap_db / 10)

    def powers(level):
        return np.clip(level - 1 / gain, 0, cap / gain)

    level = brentq(
        lambda level: np.log1p(gain * powers(level)).mean() - np.log1p(10 ** (sinr_db / 10)), 0, 1e3
    )
    decision = solve(Network([2]), Users([0], sinr_db, 1.0, max_sinr_db=cap_db), channel)
    spent = (abs(decision.beams) ** 2).sum((1, 2))
    assert spent.mean() == pytest.approx(powers(level).mean(), rel=1e-3)
    np.testing.assert_allclose(spent, powers(level), atol=0.02 * spent.max())
    assert not spent[level * gain < 0.98].any()


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("spread", [0.0, 1e-6], ids=["identical", "nearly alike"])
def test_copies_of_a_flat_channel_cost_no_more_than_it(seed, spread):
    network, users, channel = random_case(seed)
    subbands = channel + spread * selective(channel, 5, seed)
    flat, copies = solve(network, users, channel), solve(network, users, subbands)
    assert_sound(network, users, subbands, copies)
    more = users.priority @ copies.admitted - users.priority @ flat.admitted
    assert more > 0 or (more == 0 and copies.network_power_w <= 1.01 * flat.network_power_w)


@pytest.mark.parametrize("seed", range(6))
def test_water_filling_alone_matches_the_relaxation_on_a_nearly_flat_channel(seed):
    rng, case = np.random.default_rng(seed), (Network([2] * 6), Users(np.arange(6) // 2, 4.0, 1.0))
    channel = 2 * gaussian(rng, 6, 12)
    flat = solve(*case, channel, "all-on")
    nearly = solve(*case, channel + 1e-6 * gaussian(rng, 5, 6, 12), "all-on")
    assert nearly.admitted.all() and nearly.transmit_power_w <= 1.01 * flat.transmit_power_w


@pytest.mark.parametrize("method", ["auto", "reweighted", "all-on"])
@pytest.mark.parametrize("seed", range(25))
def test_every_decision_is_sound(seed, method):
    network, users, channel = random_case(seed, spread_db=10 + 2 * seed)
    channel = selective(channel, 2 + seed % 10, seed)
    assert_sound(network, users, channel, solve(network, users, channel, method))


def test_groups_take_turns_where_one_antenna_cannot_separate_them():
    case = Network([1]), Users([0, 1, 2], 4.0, 1e-3)
    assert solve(*case, np.ones((3, 1))).admitted.sum() == 1
    decision = solve(*case, np.ones((6, 3, 1)))
    assert decision.admitted.all()
    assert np.count_nonzero(decision.beams, axis=(1, 2)).tolist() == [1] * 6


def test_a_rate_is_its_effective_sinr_and_users_may_mix_the_two():
    channel, network = 9 * gaussian(np.random.default_rng(0), 4, 2, 4), Network([2, 2], bandwidth_hz=1e7)
    by_sinr = solve(network, Users([0, 1], [10 * np.log10(3), 0.0], 1.0), channel)
    mixed = solve(network, Users([0, 1], [None, 0.0], 1.0, rate_bps=[2e7, None]), channel)
    assert mixed.network_power_w == pytest.approx(by_sinr.network_power_w, rel=1e-6)
    with pytest.raises(InputError, match="bandwidth_hz"):
        solve(Network([2, 2]), Users([0, 1], noise_w=1.0, rate_bps=2e7), channel)
    with pytest.raises(InputError, match="user 1 must have either"):
        Users([0, 1], [None, 0.0], 1.0, rate_bps=2e7)


def test_a_target_above_the_cap_is_refused_only_over_subbands():
    case = Network([1]), Users([0], 35.0, 1e-9)
    assert solve(*case, np.ones((1, 1, 1))).admitted[0] and not solve(*case, np.ones((2, 1, 1))).admitted[0]


@pytest.mark.parametrize("subbands", [1, 4])
def test_channel_error_counts_as_interference(subbands):
    channel, error = 9 * gaussian(np.random.default_rng(0), subbands, 3, 6), np.full((3, 3), 8.0)
    decision = solve(Network([2] * 3), Users(range(3), 4.0, 1.0), channel, channel_error=error)
    received = abs(channel @ decision.beams.transpose(0, 2, 1)) ** 2
    signal, stray = received[:, range(3), range(3)], 8.0 * (abs(decision.beams) ** 2).sum((1, 2))[:, None]
    effective = np.expm1(np.log1p(signal / (1 + stray + received.sum(2) - signal)).mean(0))
    np.testing.assert_allclose(effective, 10**0.4, rtol=2e-3)


@pytest.mark.parametrize(
    "options", [{"method": name} for name in ("exact", "exhaustive", "linf", "mdr")] + [{"backend": "scs"}]
)
def test_what_needs_a_flat_channel_says_so(options):
    with pytest.raises(InputError, match="needs a flat channel, and this one has 3 subbands"):
        solve(Network([1]), Users([0], 0.0, 1.0), np.ones((3, 1, 1)), **options)
    with pytest.raises(InputError, match="needs a flat channel"):
        ControlLoop(Settings(**options)).step(report(0, np.ones((3, 1, 1))))


def first_three(network, users, channel):
    assert channel.shape == (5, 4, 6)
    return np.arange(6) < 3


@pytest.mark.parametrize("method", ["auto", "reweighted", "all-on", "threshold", f"{__name__}:first_three"])
@pytest.mark.parametrize("form", ["complex128", "complex64"])
def test_the_loop_serves_subbands_with_every_method(method, form):
    loop, rng = ControlLoop(Settings(method=method)), np.random.default_rng(0)
    channel = 9 * gaussian(rng, 5, 4, 6)
    for step in range(6):
        channel = (channel + gaussian(rng, 5, 4, 6)).astype(form)
        message = report(step / 20, channel, form=form)
        command = loop.step(message)
        assert find_fault(message, command) is None
        assert command.beams.shape == (5, 4, 6) and command.power_on.all() == (method == "all-on")


@pytest.mark.parametrize("name", ["umi_drops", "munich"])
def test_auto_beats_the_best_known_power(name, outside_data):
    data = np.load(outside_data / "wideband" / f"{name}.npz")
    for sinr_db, known_w in zip((4.0, 10.0), data["best_known_w"], strict=True):
        case = Network(data["antennas"]), Users(np.arange(10) // 2, sinr_db, 6.3e-13)
        decisions = [solve(*case, channel) for channel in data["h"]]
        assert all(decision.admitted.all() for decision in decisions)
        assert np.mean([decision.network_power_w for decision in decisions]) <= known_w.mean()

"""A decision explains itself."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from controller.decision import explain
from greenran import Decision, Network, Users, solve
from tests.controller.cases import gaussian, random_case, selective

STREAM_BPS = 1e6 * np.log2(1 + 10**0.4)


@pytest.mark.parametrize("subbands", [None, 5])
@pytest.mark.parametrize("seed", range(8))
def test_sinrs_and_powers_agree_with_their_definitions(seed, subbands):
    network, users, channel = random_case(seed, spread_db=40.0)
    channel = selective(channel, subbands, seed) if subbands else channel
    decision = solve(network, users, channel)
    channel, beams = np.array(channel, ndmin=3), np.array(decision.beams, ndmin=3)
    for user, group in enumerate(users.group):
        bits = 0.0
        for h, w in zip(channel[:, user], beams, strict=True):
            heard = {
                other: abs(h @ beam) ** 2 for other, beam in zip(sorted(set(users.group)), w, strict=True)
            }
            sinr = heard.pop(group) / (sum(heard.values()) + users.noise_w[user])
            bits += np.log2(1 + (min(sinr, 1000) if subbands else sinr)) / len(channel)
        assert 10 ** (decision.sinr_db[user] / 10) == pytest.approx(2**bits - 1, rel=1e-6)
    by_antenna = (abs(beams) ** 2).sum(1).mean(0)
    by_rrh = [part.sum() for part in np.split(by_antenna, network.antennas.cumsum()[:-1])]
    assert decision.radiated_w == pytest.approx(by_rrh, rel=1e-9)
    assert ((decision.refused_for == "") == decision.admitted).all()


@pytest.mark.parametrize("subbands", [1, 3])
@pytest.mark.parametrize(
    ("cause", "channel", "options"),
    [
        ("power", [[9, 0], [0, 0.1]], {}),  # too weak even alone
        ("power", [[2, 0], [0, 1.9]], {}),  # orthogonal, but each needs over half of the one RRH
        ("fronthaul", [[9, 0], [0, 8]], {"fronthaul_bps": 1.5 * STREAM_BPS, "bandwidth_hz": 1e6}),
    ],
)
def test_a_refusal_names_the_limit_that_binds(cause, channel, options, subbands):
    channel = np.array(channel) * (1 + 0.01 * np.arange(subbands))[:, None, None]
    decision = solve(Network([2], **options), Users([0, 1], 4.0, 1.0, [2, 1]), channel)
    assert decision.refused_for.tolist() == ["", cause]


@pytest.mark.parametrize("method", ["auto", "reweighted", "exact"])
@pytest.mark.parametrize("fronthaul_bps", [None, 1.5 * STREAM_BPS])
def test_a_twin_is_refused_for_interference_whatever_the_fronthaul(method, fronthaul_bps):
    network = Network([2], fronthaul_bps=fronthaul_bps, bandwidth_hz=1e6)
    decision = solve(network, Users([0, 1], 4.0, 1.0, [2, 1]), [[90, 30], [90, 30]], method)
    assert decision.refused_for.tolist() == ["", "interference"]


def test_rrhs_that_are_held_off_count_as_missing_power():
    decision = solve(Network([1, 1]), Users([0, 1], 4.0, 1.0), [[9, 0], [0, 9]], power_on=[1, 0])
    assert decision.refused_for.tolist() == ["", "power"]


@pytest.mark.parametrize(("rrhs", "subbands"), [(12, 1), (12, 4), (2, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_the_smoothed_objective_falls_and_never_rises(seed, rrhs, subbands):
    network, channel = Network([2] * rrhs), gaussian(np.random.default_rng(seed), subbands, 10, 2 * rrhs)
    decision = solve(network, Users(np.arange(10) // 2, 4.0, 1.0), channel, "reweighted")
    table = pd.DataFrame(decision.history)
    assert set(table["step"]) == {"reweight powers" if rrhs > 2 else "reweight shortfalls"}
    assert table["objective"].is_monotonic_decreasing and table["objective"].nunique() > 1


def test_autos_history_leads_to_its_answer():
    channel = gaussian(np.random.default_rng(0), 10, 24)
    decision = solve(Network([2] * 12), Users(np.arange(10) // 2, 4.0, 1.0), channel)
    first, *_, last = decision.history
    assert first["objective"] > last["objective"] == pytest.approx(decision.network_power_w)
    assert last["radiating_rrhs"] == decision.power_on.sum()


def test_nothing_is_worked_out_until_it_is_asked_for_and_a_copy_can_still_be_asked(monkeypatch):
    network = Network([1])
    with monkeypatch.context() as patch:
        for name in ("sinr_db", "refused_for", "history"):
            patch.delattr(explain, name)
        decision = solve(network, Users([0, 1, 2], 4.0, 1.0), [[9], [8], [0.1]], time_limit_s=60)
        data = pickle.dumps(decision)
    network.max_power_w[:] = 1e6
    for one in (decision, pickle.loads(data)):
        assert one.refused_for.tolist() == ["", "interference", "power"]
        assert one.sinr_db == pytest.approx([4, -np.inf, -np.inf], abs=1e-3)
        assert "<td>no: power</td>" in one._repr_html_()


def test_a_decision_is_still_built_from_its_seven_fields():
    decision = solve(Network([1]), Users([], 4.0, 1.0), np.zeros((0, 1)))
    assert decision.sinr_db.shape == decision.refused_for.shape == (0,) and len(decision.history) == 1
    plain = Decision(*dataclasses.astuple(decision))
    assert len(dataclasses.asdict(plain)) == 7 and plain._repr_html_() is None
    with pytest.raises(AttributeError, match="only a Decision that greenran"):
        _ = plain.sinr_db

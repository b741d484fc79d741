"""A share of the cases that `benchmarks.quality` runs in full."""

import numpy as np
import pytest

from greenran import Network, Users, solve
from greenran.paper.published import PUBLISHED
from tests.controller.cases import assert_sound


def decide(network, users, channels, method, **options):
    decisions = [solve(network, users, channel, method, **options) for channel in channels]
    for channel, decision in zip(channels, decisions, strict=True):
        assert_sound(network, users, channel, decision)
    return np.array([(d.network_power_w, d.transmit_power_w, d.admitted.sum()) for d in decisions]).T


@pytest.mark.parametrize("at", range(5))
def test_the_papers_power_tables(outside_data, at):
    data = np.load(outside_data / "paper" / "power.npz")
    network = Network(data["antennas"], 1.0, 0.25, data["static_power_w"])
    case = network, Users(data["group"], data["sinr_db"][at], 1.0), data["h"][data["in_tables"]]
    bound_w = data["bound_w"][data["in_tables"], at]
    np.testing.assert_allclose(
        decide(*case, "all-on")[1], data["all_on_transmit_w"][data["in_tables"], at], rtol=2e-3
    )
    for p, row in ((1.0, "reweighted"), (0.5, "reweighted-0.5")):
        assert decide(*case, "reweighted", p=p)[0].mean() <= 1.02 * PUBLISHED["network_power_w"][row][at]
    assert 0.9999 <= (decide(*case, "auto")[0] / bound_w).mean() <= 1.005
    np.testing.assert_allclose(decide(*case, "exact")[0], bound_w, rtol=2e-3)


@pytest.mark.parametrize(("method", "share"), [("reweighted", 0.94), ("auto", 0.985), ("exact", 0.995)])
def test_the_papers_admission_draws(outside_data, method, share):
    data = np.load(outside_data / "paper" / "admission.npz")
    admitted = [
        decide(Network(data["antennas"]), Users(data["group"], target, 1.0), data["h"][:12], method)[2]
        for target in data["sinr_db"]
    ]
    assert (np.transpose(admitted) <= data["max_admitted"][:12]).all()
    assert np.sum(admitted) >= share * data["max_admitted"][:12].sum()


def test_the_city(outside_data):
    data = np.load(outside_data / "city" / "munich.npz")
    network, users = Network(data["antennas"]), Users(np.arange(10) // 2, 10.0, 1e-12)
    assert decide(network, users, data["h"], "reweighted")[2].min() == 10
    for method, most in (("auto", 1.03), ("exact", 1.005)):
        network_w, _, admitted = decide(network, users, data["h"][::5], method)
        assert admitted.min() == 10
        assert 0.9999 <= (network_w / data["bound_w"]).mean() <= most


@pytest.mark.parametrize("method", ["all-on", "reweighted", "auto", "exact"])
@pytest.mark.parametrize("name", ["power", "admission"])
def test_physical_units_change_no_decision(outside_data, name, method):
    data = np.load(outside_data / "paper" / f"{name}.npz")
    network = Network(data["antennas"], 1.0, 0.25, 3.0 + np.arange(len(data["antennas"])))
    for channel, target in zip(data["h"], data["sinr_db"], strict=False):
        plain = solve(network, Users(data["group"], target, 1.0), channel, method)
        scaled = solve(network, Users(data["group"], target, 1e-12), channel * 1e-6, method)
        assert scaled.power_on.tolist() == plain.power_on.tolist()
        assert scaled.admitted.tolist() == plain.admitted.tolist()
        assert scaled.network_power_w == pytest.approx(plain.network_power_w, rel=1e-6)

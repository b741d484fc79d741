"""Decisions for large groups. `benchmarks.crowds` runs such cases in full, beside the last release."""

import numpy as np
import pytest

from controller.decision.checks import pose
from controller.decision.decide import run
from controller.decision.methods import load_method
from controller.decision.methods.work import most_work
from controller.solver.admm.solver import Admm
from controller.solver.relaxation.solver import InteriorPoint
from controller.solver.waterfill.solver import WaterFilling
from greenran import Network, Users, simulate, solve
from tests.controller.cases import assert_sound, gaussian, selective

METHODS = "auto", "reweighted", "all-on"


def equal_groups(count, groups, sinr_db, noise_w=1.0, **options):
    return Users(np.arange(count) * groups // count, sinr_db, noise_w, **options)


def decide(network, users, channel, *method, **options):
    decision = solve(network, users, channel, *method, **options)
    assert_sound(network, users, channel, decision)
    return decision


@pytest.mark.parametrize("groups", [1, 2, 3])
def test_sixty_users_cost_about_the_least_known(outside_data, groups):
    data = np.load(outside_data / "crowds" / "sixty.npz")
    decisions = [decide(Network(data["antennas"]), equal_groups(60, groups, 0.0), h) for h in data["h"][:2]]
    assert all(decision.admitted.all() for decision in decisions)
    assert sum(d.network_power_w for d in decisions) <= 1.05 * data["best_known_w"][groups - 1, :2].sum()


def test_three_groups_of_fifty_cost_no_more_than_by_repeated_relaxations():
    channel = np.random.default_rng(0).standard_normal((150, 200)).view(complex) / np.sqrt(2)
    decision = decide(Network([4] * 25, 1e3), equal_groups(150, 3, 10.0), channel, "all-on")
    assert decision.admitted.all()
    assert decision.transmit_power_w <= 1.02 * 81.07  # as cc877d3 found


def test_a_stadium_lets_three_rrhs_sleep_and_is_still_mostly_served_with_four_held_off(outside_data):
    data = np.load(outside_data / "crowds" / "stadium.npz")
    case = Network(data["antennas"]), Users(data["group"], 4.0, 6.36e-13), data["h"]
    decision = decide(*case)
    assert decision.admitted.all()
    assert decision.network_power_w <= 50.5
    assert decide(*case, power_on=~np.isin(np.arange(12), [0, 3, 8, 11])).admitted.sum() >= 110


# For these groups of seven, the paper's randomisation finds no beams.
@pytest.mark.parametrize(
    ("size", "rrhs", "sinr_db", "seed"), [(20, 8, 2, 0), (20, 8, 2, 1), (7, 4, 5, 2), (7, 4, 5, 3)]
)
def test_reweighted_admits_everyone_where_all_on_does(size, rrhs, sinr_db, seed):
    case = (
        Network([2] * rrhs, 100.0),
        equal_groups(3 * size, 3, sinr_db),
        gaussian(np.random.default_rng(seed), 3 * size, 2 * rrhs),
    )
    assert decide(*case, "all-on").admitted.all()
    assert decide(*case, "reweighted").admitted.all()


@pytest.mark.parametrize("method", METHODS)
def test_an_overloaded_crowd_is_decided_within_its_work(method):
    problem = pose(
        Network([2] * 4), equal_groups(256, 4, 4.0), 10 * gaussian(np.random.default_rng(0), 256, 8)
    )
    problem.budget.most_work = bound = most_work(problem)
    plan = run(load_method(method), problem)
    assert problem.budget.work <= 1.2 * bound
    assert plan.served.sum() >= 64  # one whole group needs no nulls


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all_still_serves_a_crowd_that_fits(method):
    case = Network([2] * 12), equal_groups(60, 3, 0.0), 2 * gaussian(np.random.default_rng(1), 60, 24)
    assert decide(*case, method, time_limit_s=0).admitted.all()


def in_cells(seed):
    """Eighty users in two groups, each of whom hears only one of four RRHs."""
    rng, antennas = np.random.default_rng(seed), [2, 4, 1, 4]
    heard = rng.integers(0, 4, (80, 1)) == np.arange(4).repeat(antennas)
    channel = gaussian(rng, 80, 11) * heard * 10 ** rng.uniform(0, 1.4, (80, 1))
    return Network(antennas), Users(np.arange(80) % 2, 0.0, 1.0), channel


def on_thin_links(seed):
    """Each link carries one of three streams."""
    network = Network([2] * 6, fronthaul_bps=21e6, bandwidth_hz=20e6)
    return network, equal_groups(60, 3, 0.0), 3 * gaussian(np.random.default_rng(seed), 60, 12)


# In these, the best admission is found only in the last third of the budget.
@pytest.mark.parametrize(("crowd", "seed"), [(in_cells, 1), (on_thin_links, 0)])
def test_auto_admits_no_fewer_of_a_crowd_than_all_on(crowd, seed):
    case = crowd(seed)
    assert len(case[2]) > decide(*case).admitted.sum() >= decide(*case, "all-on").admitted.sum() > 30


def test_priority_decides_who_of_a_crowd_is_served():
    priority = np.where(np.arange(36) % 9 == 0, 100.0, 1.0)
    users = equal_groups(36, 3, 6.0, priority=priority)
    admitted = decide(Network([2] * 3), users, 10 * gaussian(np.random.default_rng(2), 36, 6)).admitted
    assert admitted[priority > 1].all()
    assert 8 < admitted.sum() < 36


def test_exact_keeps_a_true_bound_for_a_crowd():
    case = Network([2] * 4), equal_groups(24, 2, 0.0), 3 * gaussian(np.random.default_rng(3), 24, 8)
    exact, searched = decide(*case, "exact"), [decide(*case, seed=seed).network_power_w for seed in range(2)]
    assert exact.lower_bound_w <= min(exact.network_power_w, *searched)
    assert exact.network_power_w <= 1.001 * searched[0]
    assert exact.optimal == (exact.lower_bound_w >= 0.999 * exact.network_power_w)


def test_a_crowd_keeps_to_thin_fronthaul():
    network = Network([4] * 8, fronthaul_bps=45e6, bandwidth_hz=20e6)  # two streams of 20 Mb/s
    decision = decide(network, equal_groups(36, 3, 0.0), 3 * gaussian(np.random.default_rng(4), 36, 32))
    assert decision.admitted.all()
    assert (abs(decision.beams).reshape(3, 8, 4).sum(2) > 0).sum(0).max() == 2


def test_only_few_large_groups_on_a_flat_channel_go_to_admm():
    def solver(group, subbands=1):
        channel = selective(np.ones((len(group), 4)), subbands, 0)
        return type(pose(Network([4]), Users(group, 0.0, 1.0), channel).solver)

    assert solver([0] * 8) is solver([0] * 30 + [1, 2, 3]) is Admm
    assert solver([0] * 7) is InteriorPoint
    assert solver([0] * 8, subbands=2) is solver([0] * 200 + list(range(1, 50))) is WaterFilling


def test_the_loop_serves_a_stadium_from_few_rrhs():
    metrics = simulate("stadium", 0, {"duration_s": 0.8}).metrics
    assert metrics["served_share"] > 0.99
    assert metrics["mean_active_rrhs"] < 9  # cc877d3 keeps 10 on


def test_the_loop_keeps_every_rrh_on_for_a_crowd_that_overloads_them():
    keys = {"duration_s": 0.25, "traffic.resident_groups": [user // 64 for user in range(256)]}
    metrics = simulate("stadium", 1, keys).metrics
    assert metrics["mean_active_rrhs"] > 11.5
    assert metrics["served_share"] > 0.35


def test_one_rrh_of_a_stadium_serves_more_than_a_whole_group(outside_data):
    data = np.load(outside_data / "crowds" / "stadium.npz")
    case = Network(data["antennas"]), Users(data["group"], 4.0, 6.36e-13), data["h"]
    assert decide(*case, power_on=np.arange(12) == 1).admitted.sum() >= 52  # as cc877d3 found in 5 s

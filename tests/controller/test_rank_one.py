import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.decision.checks import pose
from controller.solver.relaxation.rank_one import settle
from controller.solver.relaxation.solver import GAP
from controller.solver.relaxation.start import MULTIPLIER
from controller.solver.status import Status
from greenran import Network, Users
from tests.controller.cases import gaussian, random_case


def by_interior_point(problem, on, served):
    """A cut-off keeps a solve from the short cut."""
    return problem.solve(on, served, cutoff=1e300)


def moved(network, users, channel, change):
    return pose(network, users, channel * (1 + change * gaussian(np.random.default_rng(9), *channel.shape)))


def assert_proved(problem, on, served, answer):
    """The beams serve, and the multipliers are feasible in the paper's full dual, with the stated value."""
    _, bound, cost, table, beams, radiated = answer
    downlink, users = problem.downlink, len(served)
    assert problem.holds(on, served, beams[None])
    assert cost == pytest.approx(problem.weight @ problem.by_rrh(beams).sum(0), rel=1e-9)
    assert radiated == pytest.approx(problem.by_rrh(beams).sum(0), rel=1e-9)
    assert cost * (1 - GAP) <= bound <= cost

    prices, surcharges = table[MULTIPLIER, :users], table[MULTIPLIER, users:]
    assert table[MULTIPLIER].min() >= 0 and not prices[~served].any()
    assert bound == pytest.approx(prices @ downlink.target - surcharges @ downlink.limit, rel=1e-9)
    channel = downlink.channel[0][:, on[downlink.owner]]
    for group in set(downlink.group[served]):
        weights = prices * np.where(downlink.group == group, -1, downlink.target)
        slack = np.diag((problem.weight + surcharges)[downlink.owner][on[downlink.owner]])
        assert np.linalg.eigvalsh(slack + channel.conj().T * weights @ channel)[0] > -1e-9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("group_size", [1, 2])
@pytest.mark.parametrize("room", [2.0, 0.85])
def test_a_small_change_is_settled_in_three_steps_whether_or_not_limits_bind(seed, group_size, room):
    users, channel = (
        Users(np.arange(10) // group_size, 4.0, 1.0),
        gaussian(np.random.default_rng(seed), 10, 24),
    )
    free = pose(Network([2] * 12, 100.0), users, channel)
    limit_w = room * by_interior_point(free, free.available, free.everyone()).radiated.max()
    network = Network([2] * 12, limit_w)
    before, after = pose(network, users, channel), moved(network, users, channel, 0.01)
    on, served = before.available, before.everyone()
    start = by_interior_point(before, on, served).start
    answer = settle(after.downlink, after.weight, on, served, start.table, GAP)
    assert_proved(after, on, served, answer)
    assert answer[0] <= 3
    assert (answer[5].max() > 0.999 * limit_w) == (room < 1)
    assert after.solve(on, served, start).value == answer[2]


@settings(max_examples=300)
@given(st.integers(0, 2**31), st.sampled_from([0.0, 0.01, 0.3, 3.0]), st.sampled_from([10.0, 60.0]))
def test_whatever_it_answers_is_proved(seed, change, spread_db):
    case, rng = random_case(seed, 6, 8, spread_db), np.random.default_rng(seed)
    before, after = pose(*case), moved(*case, change)
    on, served = (rng.random(len(mask)) < 0.85 for mask in (before.available, before.priority))
    on[0] = served[0] = True
    start = by_interior_point(before, before.available, served).start
    for table in (start.table, np.zeros_like(start.table)):
        answer = settle(after.downlink, after.weight, on, served, table, GAP)
        if answer[2] < math.inf:
            assert_proved(after, on, served, answer)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("group_size", "sinr_db"), [(1, 4.0), (2, 4.0), (2, 20.0)])
def test_with_no_start_a_roomy_network_is_settled_in_three_steps(seed, group_size, sinr_db):
    users = Users(np.arange(10) // group_size, sinr_db, 1.0)
    problem = pose(Network([2] * 13, 1e3), users, gaussian(np.random.default_rng(seed), 10, 26))
    on, served, nothing = np.arange(13) != 2, np.arange(10) != 3, np.zeros((3, 23))
    answer = settle(problem.downlink, problem.weight, on, served, nothing, GAP)
    assert_proved(problem, on, served, answer)
    assert answer[0] <= 3 and not nothing.any()
    assert problem.solve(on, served).value == answer[2]


def test_a_relaxation_of_higher_rank_is_left_to_the_interior_point_method():
    channel = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]])
    problem = pose(Network([1, 1], 100.0), Users([0] * 6, 0.0, 1.0), channel)
    on, served = problem.available, problem.everyone()
    first = by_interior_point(problem, on, served)
    assert settle(problem.downlink, problem.weight, on, served, first.start.table, GAP)[2] == math.inf
    again = problem.solve(on, served, first.start)
    assert again.status == Status.SOLVED and again.value == pytest.approx(4 * 2 / 0.98, rel=3 * GAP)

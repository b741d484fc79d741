import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.decision.posing import pose
from controller.decision.problem import GAP
from controller.solver.interior import SOLVED
from controller.solver.rank_one import settle
from controller.solver.start import MULTIPLIER
from greenran import Network, Users
from tests.controller.cases import gaussian, random_case


def by_interior_point(problem, on, served):
    """A cut-off keeps a solve from the short cut."""
    return problem.relax(on, served, cutoff=1e300)


def moved(network, users, channel, change):
    return pose(network, users, channel * (1 + change * gaussian(np.random.default_rng(9), *channel.shape)))


def assert_proved(problem, on, served, answer):
    """The beams serve, and the multipliers are feasible in the paper's full dual, with the stated value."""
    _, bound, cost, memory, beams, radiated = answer
    band, users = problem.band, len(served)
    assert problem.holds(on, served, beams[None])
    assert cost == pytest.approx(problem.weight @ problem.by_rrh(beams).sum(0), rel=1e-9)
    assert radiated == pytest.approx(problem.by_rrh(beams).sum(0), rel=1e-9)
    assert cost * (1 - GAP) <= bound <= cost

    prices, surcharges = memory[MULTIPLIER, :users], memory[MULTIPLIER, users:]
    assert memory[MULTIPLIER].min() >= 0 and not prices[~served].any()
    assert bound == pytest.approx(prices @ band.target - surcharges @ band.limit, rel=1e-9)
    channel = band.channel[0][:, on[band.owner]]
    for group in set(band.group[served]):
        weights = prices * np.where(band.group == group, -1, band.target)
        slack = np.diag((problem.weight + surcharges)[band.owner][on[band.owner]])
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
    limit_w = room * by_interior_point(free, free.available, free.everyone()).powers(free.band).max()
    network = Network([2] * 12, limit_w)
    before, after = pose(network, users, channel), moved(network, users, channel, 0.01)
    on, served = before.available, before.everyone()
    memory = by_interior_point(before, on, served).memory
    answer = settle(*after.band, after.weight, on, served, memory, GAP)
    assert_proved(after, on, served, answer)
    assert answer[0] <= 3
    assert (answer[5].max() > 0.999 * limit_w) == (room < 1)
    assert after.relax(on, served, memory).value == answer[2]


@settings(max_examples=300)
@given(st.integers(0, 2**31), st.sampled_from([0.0, 0.01, 0.3, 3.0]), st.sampled_from([10.0, 60.0]))
def test_whatever_it_answers_is_proved(seed, change, spread_db):
    case, rng = random_case(seed, 6, 8, spread_db), np.random.default_rng(seed)
    before, after = pose(*case), moved(*case, change)
    on, served = (rng.random(len(mask)) < 0.85 for mask in (before.available, before.priority))
    on[0] = served[0] = True
    memory = by_interior_point(before, before.available, served).memory
    answer = settle(*after.band, after.weight, on, served, memory, GAP)
    if answer[2] < math.inf:
        assert_proved(after, on, served, answer)


def test_a_relaxation_of_higher_rank_is_left_to_the_interior_point_method():
    channel = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]])
    problem = pose(Network([1, 1], 100.0), Users([0] * 6, 0.0, 1.0), channel)
    on, served = problem.available, problem.everyone()
    first = by_interior_point(problem, on, served)
    assert settle(*problem.band, problem.weight, on, served, first.memory, GAP)[2] == math.inf
    again = problem.relax(on, served, first.memory)
    assert again.status == SOLVED and again.value == pytest.approx(4 * 2 / 0.98, rel=3 * GAP)

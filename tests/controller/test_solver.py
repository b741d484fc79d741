import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from controller.decision.checks import pose
from controller.decision.recovery import serve
from controller.solver.interface import Needs
from controller.solver.relaxation.beams import control_power
from controller.solver.relaxation.recovery import randomise
from controller.solver.status import Status
from greenran import Network, Users
from tests.controller.cases import gaussian, random_case

seeds = st.integers(0, 2**31)


def both_backends(seed, error_share=0.0):
    problems = [pose(*random_case(seed), needs=Needs(backend=name)) for name in ("native", "scs")]
    for problem in problems if error_share else ():
        problem.downlink = problem.downlink._replace(error=error_share * problem.gains)
    return *problems, np.ones(len(problems[0].priority), bool)


def pairs(seed, rrhs=12, users=10, sinr_db=4.0):
    channel = gaussian(np.random.default_rng(seed), users, 2 * rrhs)
    return Network([2] * rrhs), Users(np.arange(users) // 2, sinr_db, 1.0), channel


@settings(max_examples=120)
@given(seeds, st.sampled_from([0.0, 0.02]))
def test_native_and_scs_agree_on_weighted_power(seed, error_share):
    native, scs, everyone = both_backends(seed, error_share)
    weight = np.random.default_rng(seed).uniform(1, 10, len(native.weight))
    ours, theirs = (problem.solve(problem.available, everyone, weight=weight) for problem in (native, scs))
    assert ours.status == theirs.status
    assert ours.status in (Status.SOLVED, Status.INFEASIBLE)
    if ours.status == Status.SOLVED:
        assert ours.value == pytest.approx(theirs.value, rel=1e-3)
        assert theirs.value * (1 - 1e-3) <= ours.bound <= theirs.value * (1 + 1e-4)


@settings(max_examples=60)
@given(seeds)
def test_native_and_scs_agree_on_admission_slack(seed):
    native, scs, everyone = both_backends(seed)
    softness = np.random.default_rng(seed).uniform(0.2, 2, len(everyone))
    ours, theirs = (
        problem.solve(problem.available, everyone, weight=0 * native.weight, softness=softness)
        for problem in (native, scs)
    )
    assert ours.status == theirs.status == Status.SOLVED
    assert ours.value == pytest.approx(theirs.value, rel=1e-3, abs=1e-6)


def test_one_user_costs_what_maximum_ratio_transmission_does():
    problem = pose(Network([1, 2], efficiency=0.5), Users([0], 10.0, 2.0), [[3, 4j, 12]])
    plan, relaxed = serve(problem, problem.available, np.ones(1, bool))
    by_hand_w = 10 * 2 / 169 / 0.5
    assert by_hand_w * (1 - 2e-4) <= relaxed.bound <= by_hand_w
    assert problem.weight @ plan.radiated == pytest.approx(by_hand_w, rel=2e-4)


@pytest.mark.parametrize(("sinr_db", "status"), [(-0.1, Status.SOLVED), (0.1, Status.INFEASIBLE)])
def test_two_groups_on_one_antenna_are_feasible_only_below_0_db_however_strong(sinr_db, status):
    problem = pose(Network([1]), Users([0, 1], sinr_db, 1e-7), [[1], [1j]])
    assert problem.solve(problem.available, np.ones(2, bool)).status == status


def test_a_cutoff_ends_the_solve_early_with_a_true_bound():
    problem, everyone = pose(*pairs(0)), np.ones(10, bool)
    whole = problem.solve(problem.available, everyone, cutoff=1e300)  # with none, it takes the short cut
    cut = problem.solve(problem.available, everyone, cutoff=0.9 * whole.value)
    assert cut.status == Status.CUT_OFF
    assert 0.9 * whole.value < cut.bound <= whole.value
    assert cut.iterations < whole.iterations


@pytest.mark.parametrize("seed", range(5))
def test_a_warm_start_finds_the_same_value_in_one_step(seed):
    network, users, channel = pairs(seed)
    everyone, before = np.ones(10, bool), pose(network, users, channel)
    start = before.solve(before.available, everyone).start
    after = pose(network, users, channel + 0.01 * gaussian(np.random.default_rng(99), *channel.shape))
    cold, warm = after.solve(after.available, everyone), after.solve(after.available, everyone, start)
    assert warm.value == pytest.approx(cold.value, rel=3e-4)
    assert warm.iterations <= 1
    assert (warm.start.table != cold.start.table).any()  # the start was used


@settings(max_examples=100)
@given(seeds)
def test_a_start_from_another_problem_changes_no_answer(seed):
    network, users, channel = random_case(seed, 6, 8, spread_db=50.0)
    other, problem = pose(network, users, channel[::-1, ::-1]), pose(network, users, channel)
    everyone = np.ones(len(channel), bool)
    start = other.solve(other.available, everyone).start
    cold, warm = (
        problem.solve(problem.available, everyone),
        problem.solve(problem.available, everyone, start),
    )
    assert warm.status == cold.status
    assert warm.value == pytest.approx(cold.value, rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_power_control_solves_the_linear_programme(seed):
    network, users, channel = pairs(seed, users=6, sinr_db=-3.0 + seed)
    problem, rng = pose(network, users, channel), np.random.default_rng(seed)
    beams = channel.conj().reshape(3, 2, -1).sum(1) + 0.3 * gaussian(rng, 3, 24)
    gain, own = abs(channel @ beams.T) ** 2, users.group[:, None] == np.arange(3)
    norms = (abs(beams) ** 2).sum(1)
    answer = linprog(norms, np.where(own, -gain / 10 ** (users.sinr_db[:, None] / 10), gain), -np.ones(6))
    radiated = control_power(problem.downlink, np.ones(6, bool), beams)
    assert radiated.sum() == pytest.approx(answer.fun if answer.success else np.inf, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_refinement_beats_randomisation_on_groups_of_ten(seed):
    case = (
        Network([2] * 8),
        Users(np.arange(20) // 10, -2.0, 1.0),
        gaussian(np.random.default_rng(seed), 20, 16),
    )
    problem, everyone = pose(*case).needing(bound=True), np.ones(20, bool)
    plan, relaxed = serve(problem, problem.available, everyone)
    drawn = randomise(problem.downlink, everyone, relaxed.factors, np.random.default_rng(0))
    drawn_w = min(problem.weight @ radiated for _, radiated in drawn)
    assert relaxed.bound <= problem.weight @ plan.radiated <= min(drawn_w, 1.15 * relaxed.bound)


def test_verification_refuses_each_kind_of_fault():
    problem, everyone = pose(*pairs(0)), np.ones(10, bool)
    plan, _ = serve(problem, problem.available, everyone)
    assert problem.holds(plan.on, everyone, plan.beams)
    assert not problem.holds(plan.on, everyone, plan.beams * (1 - 1e-5))
    assert not problem.holds(plan.on, everyone, plan.beams * 10)
    assert not problem.holds(plan.on, everyone, plan.beams * np.nan)
    assert not problem.holds(np.arange(12) > 0, everyone, plan.beams)

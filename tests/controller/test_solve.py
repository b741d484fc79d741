import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.decision.checks import pose
from controller.decision.decide import run
from controller.decision.methods import auto, exact
from controller.decision.methods.reweighted import reweight_power
from controller.decision.recovery import repair
from controller.settings import METHODS
from controller.solver.budget import Budget
from greenran import InputError, Network, Users, solve
from tests.controller.cases import assert_sound, gaussian, random_case

seeds = st.integers(0, 2**31)
NATIVE_METHODS = [method for method in METHODS if method != "linf"]


@pytest.mark.parametrize("method", NATIVE_METHODS)
@settings(max_examples=60)
@given(seed=seeds, spread_db=st.sampled_from([10.0, 40.0, 80.0]))
def test_no_decision_breaks_a_constraint(method, seed, spread_db):
    case = random_case(seed, 5, 7, spread_db)
    assert_sound(*case, solve(*case, method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_scs_backend_decides_as_the_native_one(method, seed):
    case = random_case(seed, 3, 4)
    native, scs = (solve(*case, method, backend) for backend in ("native", "scs"))
    assert_sound(*case, scs)
    assert scs.admitted.tolist() == native.admitted.tolist()
    assert scs.network_power_w == pytest.approx(native.network_power_w, rel=5e-3)


@settings(max_examples=80)
@given(seeds)
def test_exact_matches_exhaustive_and_its_bound_holds(seed):
    network, users, channel = case = random_case(seed, 5, 6)
    best, every = solve(*case, "exact"), solve(network, users, channel, "exhaustive")
    assert users.priority @ best.admitted == users.priority @ every.admitted
    assert best.network_power_w == pytest.approx(every.network_power_w, rel=2e-3)
    assert best.lower_bound_w <= best.network_power_w
    if (best.admitted == every.admitted).all():
        assert best.lower_bound_w <= every.network_power_w
    assert not best.optimal or best.lower_bound_w >= best.network_power_w * (1 - 1e-3)


def test_exact_claims_no_optimum_where_the_relaxation_is_loose():
    channel = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / np.sqrt(
        [[1], [1], [2], [2], [2], [2]]
    )
    decision = solve(Network([2], 10.0, 1.0, 0.0), Users([0] * 6, 0.0, 1.0), channel, "exact")
    # The relaxation radiates evenly, for 2 W. One beam is a point on the Bloch sphere, best along (1, 1, 1).
    assert decision.lower_bound_w == pytest.approx(2.0, rel=1e-3)
    assert decision.network_power_w == pytest.approx(2 / (1 - 3**-0.5), rel=5e-3)
    assert decision.admitted.all()
    assert not decision.optimal


@pytest.mark.parametrize("method", ["auto", "exact", "exhaustive"])
@pytest.mark.parametrize(("priority", "admitted"), [(1.5, [False, True, True]), (2.5, [True, False, False])])
def test_admission_maximises_priority_and_still_lets_rrhs_sleep(method, priority, admitted):
    channel = [[10, 0], [10, 0], [9, 0]]
    decision = solve(Network([1, 1]), Users([0, 1, 1], 3.0, 1.0, [priority, 1, 1]), channel, method)
    assert decision.admitted.tolist() == admitted
    assert decision.power_on.tolist() == [True, False]


@pytest.mark.parametrize("method", METHODS)
def test_no_users_and_no_channel_are_no_errors(method):
    empty = solve(Network([2, 1]), Users([], 0.0, 1.0), np.zeros((0, 3)), method)
    assert (empty.power_on.any(), empty.beams.shape, empty.network_power_w) == (False, (0, 3), 0.0)
    assert not solve(Network([2, 1]), Users([4, 2], 0.0, 1.0), np.zeros((2, 3)), method).admitted.any()


def test_beams_are_in_ascending_order_of_group_id():
    decision = solve(Network([1, 1]), Users([9, -4], 0.0, 1.0), [[2, 0], [0, 4]])
    np.testing.assert_allclose(abs(decision.beams), [[0, 1 / 4], [1 / 2, 0]], atol=1e-6)


def test_any_layout_of_the_channel_gives_the_same_decision_and_is_left_alone():
    network, users, channel = random_case(3)
    frozen = np.asfortranarray(channel)
    frozen.flags.writeable = False
    expected = solve(network, users, channel.tolist())
    np.testing.assert_array_equal(solve(network, users, frozen).beams, expected.beams)


@pytest.mark.parametrize("p", [1.0, 0.5, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_the_reweighted_objective_never_rises(p, seed):
    channel = gaussian(np.random.default_rng(seed), 10, 24)
    problem = pose(
        Network([2] * 12, static_power_w=3 + np.arange(12)), Users(np.arange(10) // 2, 4.0, 1.0), channel, p=p
    )
    objectives = [row.objective for row in reweight_power(problem, np.ones(10, bool), np.ones(12))[1]]
    assert objectives[-1] < 0.95 * objectives[0]
    assert np.diff(objectives).max() <= 1e-4 * objectives[-1]


def test_repair_wakes_an_rrh_before_it_drops_a_user():
    problem = pose(Network([1, 1]), Users([0, 1], 3.0, 1.0, [1, 5]), [[5, 1], [5, -5]])
    first, both = np.array([True, False]), np.ones(2, bool)
    assert repair(problem, first, both, spare=[1]).served.all()
    assert repair(problem, first, both).served.tolist() == [False, True]


@pytest.mark.parametrize("method", [auto, exact])
def test_more_work_never_gives_a_worse_plan_and_any_amount_gives_a_verified_one(method):
    case = Network([2] * 10), Users(np.arange(8) // 2, 2.0, 1.0), gaussian(np.random.default_rng(5), 8, 20)
    plans = [run(method.decide, pose(*case, budget=Budget(work))) for work in (0, 60, 100_000)]
    assert all(plan.served.all() for plan in plans)
    assert plans[0].cost > plans[1].cost >= plans[2].cost
    assert not plans[0].optimal
    assert method is auto or all(0 < plan.bound <= plans[2].cost for plan in plans)


@pytest.mark.parametrize("method", NATIVE_METHODS)
def test_with_no_time_an_overloaded_network_still_gets_a_verified_decision(method):
    case = Network([2] * 3), Users(np.arange(10), 3.0, 1.0), 3 * gaussian(np.random.default_rng(0), 10, 6)
    decision = solve(*case, method, time_limit_s=0)
    assert_sound(*case, decision)
    assert decision.admitted.any()


NETWORK, USERS, CHANNEL = Network([1, 1]), Users([0], 0.0, 1.0), [[1, 1]]


@pytest.mark.parametrize(
    ("field", "call"),
    [
        ("antennas", lambda: Network([])),
        ("antennas", lambda: Network([2, 0])),
        ("antennas", lambda: Network([1.5])),
        ("antennas", lambda: Network(2)),
        ("max_power_w", lambda: Network([1], max_power_w=0)),
        ("max_power_w", lambda: Network([1], max_power_w=[1, 1])),
        ("efficiency", lambda: Network([1], efficiency=25)),
        ("static_power_w", lambda: Network([1], static_power_w=np.nan)),
        ("group", lambda: Users(["a"], 0, 1)),
        ("group", lambda: Users([[0], [0, 1]], 0, 1)),
        ("sinr_db", lambda: Users([0], np.inf, 1)),
        ("noise_w", lambda: Users([0], 0, -1)),
        ("priority", lambda: Users([0], 0, 1, None)),
        ("network", lambda: solve(USERS, NETWORK, CHANNEL)),
        ("channel", lambda: solve(NETWORK, USERS, [[1], [1]])),
        ("channel", lambda: solve(NETWORK, USERS, [[1, np.nan]])),
        ("channel", lambda: solve(NETWORK, USERS, [[1, np.inf]])),
        ("channel", lambda: solve(NETWORK, USERS, [[1, 1e200]])),
        ("channel", lambda: solve(NETWORK, USERS, [["1", "1"]])),
        ("method", lambda: solve(NETWORK, USERS, CHANNEL, "fastest")),
        ("backend", lambda: solve(NETWORK, USERS, CHANNEL, backend="mosek")),
        ("p must", lambda: solve(NETWORK, USERS, CHANNEL, p=0)),
        ("seed", lambda: solve(NETWORK, USERS, CHANNEL, seed=-1)),
        ("time_limit_s", lambda: solve(NETWORK, USERS, CHANNEL, time_limit_s=np.nan)),
        ("at most 12 RRHs", lambda: solve(Network([1] * 13), USERS, np.ones((1, 13)), "exhaustive")),
    ],
)
def test_bad_input_is_named(field, call):
    with pytest.raises(InputError, match=field):
        call()

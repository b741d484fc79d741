import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import greenran

NAME = "greenran.gym:greenran/Sleep-v0"
KEYS = {"duration_s": 0.45, "traffic.start_hour": 19}


def episode(act, seed=3, **arguments):
    """The observations, the rewards and the run's metrics."""
    env = gymnasium.make(NAME, **{"keys": KEYS} | arguments)
    observations, rewards, over = [env.reset(seed=seed)[0]], [], False
    while not over:
        observation, reward, _, over, info = env.step(act(env.unwrapped))
        assert observation in env.observation_space
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), rewards, info["metrics"]


def four(*_):
    return np.arange(12) % 3 == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["day", "day-ofdm"])
def test_it_passes_gymnasiums_checker(scenario):
    check_env(gymnasium.make(NAME, scenario=scenario, keys=KEYS).unwrapped, skip_render_check=True)


def test_the_reward_is_metered_joules_and_unserved_time():
    observations, rewards, metrics = episode(four, unserved_cost_w=7)
    unserved_s = 0.45 * metrics["mean_users"] * (1 - metrics["served_share"])
    assert len(rewards) == 5 and unserved_s > 0
    assert sum(rewards) == pytest.approx(-metrics["energy_j"] - 7 * unserved_s)
    assert observations[-1, :12].tolist() == four().tolist()
    alike = greenran.simulate("day", 3, KEYS, method=four).metrics
    assert metrics["mean_users"] == pytest.approx(alike["mean_users"])
    assert metrics["energy_j"] == pytest.approx(alike["energy_j"], rel=0.01)


def test_each_action_takes_hold_in_its_own_step():
    keys, random = KEYS | {"hysteresis": False, "rrhs.wake_time_s": 0}, np.random.default_rng(0)
    actions = random.integers(2, size=(5, 12))
    turns = iter(actions)
    assert episode(lambda env: next(turns), keys=keys)[0][1:, :12].tolist() == actions.tolist()


def test_a_network_with_no_users_can_be_observed():
    observations, _, metrics = episode(lambda env: env.expert_action(), keys=KEYS | {"traffic.peak_users": 0})
    assert metrics["mean_users"] == 0 and not observations[-1, :12].any()


def test_the_expert_does_as_auto_does_and_asking_changes_nothing():
    keys = KEYS | {"duration_s": 2}
    followed = episode(lambda env: env.expert_action(), keys=keys)[2]
    auto = greenran.simulate("day", 3, keys).metrics
    assert followed["energy_j"] == pytest.approx(auto["energy_j"], rel=0.1)
    assert followed["served_share"] > auto["served_share"] - 0.03
    assert episode(lambda env: four(env.expert_action(), env.report()))[1] == episode(four)[1]


def test_parallel_copies_are_seeded_apart():
    envs = gymnasium.make_vec(NAME, 2, "async", {"context": "spawn"}, keys=KEYS)
    try:
        envs.reset(seed=2)
        rewards = envs.step(np.array([four(), four()]))[1]
        assert np.shape(envs.call("expert_action")) == (2, 12)
    finally:
        envs.close()
    assert rewards[1] == episode(four)[1][0] != rewards[0]


def test_a_wrong_action_is_named():
    with pytest.raises(greenran.InputError, match="0 or 1 for each of 12 RRHs"):
        episode(lambda env: np.full(12, 0.5))


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(copied):
    def rest(env):
        rewards = [env.step(env.unwrapped.expert_action())[1] for _ in range(2)]
        return rewards, env.reset()[0].tolist()

    env = copied(gymnasium.make(NAME, keys=KEYS))
    env.reset(seed=1)
    env.step(env.unwrapped.expert_action())
    env.step(four())
    assert rest(copied(env)) == rest(env)


def test_it_takes_numpys_numbers_and_no_render_mode():
    keys = {"duration_s": np.float32(0.125), "traffic.start_hour": np.int64(19)}
    theirs = episode(four, np.int64(3), keys=keys, unserved_cost_w=np.float32(7), render_mode=None)[1]
    assert theirs == episode(four, 3, keys=KEYS | {"duration_s": 0.125}, unserved_cost_w=7)[1]
    assert {type(reward) for reward in theirs} == {float}


def test_the_expert_can_be_followed_through_a_vector_environments_reset():
    envs = gymnasium.make_vec(NAME, 2, "sync", keys=KEYS | {"duration_s": 0.2})
    envs.reset(seed=2)
    ends = [envs.step(np.array(envs.call("expert_action")))[3].all() for _ in range(5)]
    assert ends == [False, True, False, False, True]


def test_under_the_whole_power_model_the_reward_counts_chains_and_the_observation_is_alike():
    observations, rewards, metrics = episode(four, keys=KEYS | {"rrhs.preset": "38.864"}, unserved_cost_w=0)
    assert sum(rewards) == pytest.approx(-metrics["energy_j"]) and metrics["chain_energy_j"] > 0
    assert observations[-1, :12].tolist() == four().tolist()
    assert np.array_equal(observations[0], gymnasium.make(NAME, keys=KEYS).reset(seed=3)[0])

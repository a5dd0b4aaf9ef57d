import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ecorev_env import Costs, rollout
from ecorev_env.envs.stream import demo_ticks

ID = "EcoRevStream-v0"


@pytest.fixture
def problem(hidden_chain):
    rng = np.random.default_rng(0)
    errors, fees = rng.uniform(0.5, 3, (2, 3, 3)) * (1 - np.eye(3))
    ticks = hidden_chain(0, 0.85 * np.eye(3) + 0.05, np.eye(3), [25, 1, 40, 12], unlabelled=0.2)
    return {"ticks": ticks, "costs": Costs(errors, 0, fees)}


def erratic(seen):
    """Any of the three actions, by digits that depend on the whole observation."""
    return int(np.asarray(seen, dtype=float).sum() * 1000) % 3


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(problem):
    check_env(gym.make(ID).unwrapped)
    check_env(gym.make(ID, **problem).unwrapped)


def test_the_return_is_minus_the_cost_that_the_harness_finds(problem):
    result, env, invalid = rollout(erratic, *problem.values()), gym.make(ID, **problem), 0
    for recording, labels in enumerate(problem["ticks"].split(result.labels)):
        observation, _ = env.reset(options={"episode": recording})
        total = 0
        for tick, label in enumerate(labels, 1):
            observation, reward, terminated, truncated, info = env.step(erratic(observation))
            assert (terminated, truncated, env.unwrapped.view(observation).held_label) == (
                False,
                tick == len(labels),
                label,
            )
            total, invalid = total + reward, invalid + info["invalid_action"]
        assert -total == pytest.approx(result.costs[recording]) == info["cost"]
        with pytest.raises(gym.error.ResetNeeded):
            env.step(0)
    assert invalid == result.invalid_actions > 0 < result.revocations


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_does_what_gymnasiums_own_does(problem, mode):
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **problem)
    sync = gym.make_vec(ID, 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **problem)
    np.testing.assert_array_equal(native.reset(seed=[1, 2, 3])[0], sync.reset(seed=[1, 2, 3])[0])
    for actions in np.random.default_rng(0).integers(3, size=(100, 3)):
        (*ours, our_info), (*theirs, their_info) = native.step(actions), sync.step(actions)
        for one, other in zip([*ours, our_info["action_mask"]], [*theirs, their_info["action_mask"]], strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-6)


def test_stable_baselines_checker_passes_and_ppo_learns_not_to_follow_noise():
    from stable_baselines3.common.env_checker import check_env

    from agents.endless import Follow, StreamPPO

    check_env(gym.make(ID).unwrapped)
    training, test, costs = demo_ticks(seed=0), demo_ticks(seed=1), Costs.linear(0, 2)
    learned, follow = (rollout(agent.fit(training, costs), test, costs) for agent in (StreamPPO(120_000), Follow()))
    assert learned.avg_cost < 0.4 < follow.avg_cost / 2  # never changing costs about 0.5

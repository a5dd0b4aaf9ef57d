"""Stable-Baselines3 on the environment, and its models in the harness."""

import importlib
import warnings

import gymnasium as gym
import numpy as np
import pytest

from agents import SB3Policy
from ecorev_env import Episodes, InputError, rollout
from ecorev_env.testing import check_policy, keeps_hidden_state

ID = "ecorev_env:EcoRev-v0"
pytestmark = pytest.mark.usefixtures("rl_extra")


@pytest.fixture(scope="module")
def problem(random_episodes, random_costs):
    return {"episodes": random_episodes(0, count=30), "costs": random_costs(0)}


def random_model(name, env):
    """An untrained model, with weights large enough for its actions to depend on all it sees."""
    import torch

    library = importlib.import_module("stable_baselines3" if name in ("PPO", "DQN") else "sb3_contrib")
    model = getattr(library, name)("MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy", env, seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5 * (weights.ndim > 1))
    return model


def costs_in_the_environment(model, env, prepare=np.asarray):
    """Each episode's cost, with the model played as its own documentation says."""
    costs = []
    for episode in range(len(env.episodes)):
        (seen, _), state, ended = env.reset(options={"episode": episode}), None, False
        while not ended:
            masks = {"action_masks": env.action_masks()} if type(model).__name__ == "MaskablePPO" else {}
            action, state = model.predict(prepare(seen), state, deterministic=True, **masks)
            seen, _, ended, _, info = env.step(action)
        costs.append(info["cost"])
    return costs


@pytest.mark.parametrize("reward", ["terminal", "incremental"])
@pytest.mark.parametrize("revocable", [True, False])
@pytest.mark.parametrize("observe_prefix", [False, True])
@pytest.mark.parametrize("actions", ["trigger", "labels"])
def test_the_checker_passes_without_warnings(reward, revocable, observe_prefix, actions, problem):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        variant = {"reward": reward, "revocable": revocable, "observe_prefix": observe_prefix, "actions": actions}
        for given in ({}, problem, {"episodes": Episodes.from_series([[1, 2, 3], [3, 1, np.nan]], ["a", "b"])}):
            check_env(gym.make(ID, **variant, **given))


@pytest.mark.parametrize("name", ["PPO", "DQN", "MaskablePPO", "RecurrentPPO", "QRDQN"])
@pytest.mark.parametrize("variant", [{}, {"observe_prefix": True, "revocable": False}], ids=["plain", "prefix-final"])
def test_a_model_plays_in_the_harness_as_in_the_environment(name, variant, problem):
    env = gym.make(ID, **problem, **variant).unwrapped
    policy = SB3Policy(random_model(name, env))
    expected = costs_in_the_environment(policy.model, env)
    for _ in range(2):  # nothing is carried from one rollout to the next
        result = rollout(policy, **problem, **variant)
        np.testing.assert_allclose(result.costs, expected)
    assert name != "MaskablePPO" or result.invalid_actions == 0
    assert type(policy.act(env.reset()[0])) is int


@pytest.mark.parametrize("name", ["MaskablePPO", "RecurrentPPO"])
def test_a_model_that_names_labels_plays_series_that_end_early(name, random_episodes, random_costs):
    problem = {"episodes": random_episodes(0, count=10, ends="complete"), "costs": random_costs(0)}
    variant = {"observe_prefix": True, "actions": "labels"}
    env = gym.make(ID, **problem, **variant).unwrapped
    policy = SB3Policy(random_model(name, env), **variant)
    np.testing.assert_allclose(rollout(policy, **problem).costs, costs_in_the_environment(policy.model, env))
    with pytest.raises(InputError, match="actions='trigger'"):
        SB3Policy(policy.model)
    if name == "MaskablePPO":
        check_policy(policy, **problem)


def test_a_recurrent_model_declares_its_memory_and_can_also_keep_it_itself(problem):
    env = gym.make(ID, **problem).unwrapped
    policy = SB3Policy(random_model("RecurrentPPO", env))
    assert not keeps_hidden_state(policy, **problem)
    for episode, expected in enumerate(rollout(policy, **problem).costs):
        (seen, _), ended = env.reset(options={"episode": episode}), False
        while not ended:
            seen, _, ended, _, info = env.step(policy.act(seen))
        assert info["cost"] == pytest.approx(expected)


def test_a_model_sees_observations_normalized_as_in_training(problem, tmp_path):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = gym.make(ID, **problem).unwrapped
    normalizer = VecNormalize(DummyVecEnv([lambda: env]))
    normalizer.reset()
    for _ in range(50):
        normalizer.step([1])
    model = random_model("PPO", normalizer)
    expected = costs_in_the_environment(model, env, normalizer.normalize_obs)
    assert expected != costs_in_the_environment(model, env)
    model.save(tmp_path / "model")
    for policy in (SB3Policy(model), SB3Policy(type(model).load(tmp_path / "model"), normalizer)):
        np.testing.assert_allclose(rollout(policy, **problem).costs, expected)


def test_a_model_that_does_not_fit_is_refused(problem):
    with pytest.raises(InputError, match="expected a Stable-Baselines3 model"):
        SB3Policy("model.zip")
    with pytest.raises(InputError, match="not trained on EcoRev-v0"):
        SB3Policy(random_model("PPO", gym.make("CartPole-v1")))
    with pytest.raises(InputError, match="observe_prefix"):
        rollout(SB3Policy(random_model("PPO", gym.make(ID, observe_prefix=True, **problem))), **problem)


def test_a_recurrent_model_refuses_checkpoints_out_of_turn(problem):
    env = gym.make(ID, **problem)
    policy = SB3Policy(random_model("RecurrentPPO", env))
    policy.act(env.reset(seed=0)[0])
    env.step(0)
    with pytest.raises(InputError, match="each checkpoint in turn"):
        policy.act(env.step(0)[0])

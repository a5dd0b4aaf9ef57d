"""Gymnasium's contract on every variant, and seeded properties that tie the environments to the harness."""

import warnings
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ecorev_env import Costs, Episodes, InputError, rollout

ID = "ecorev_env:EcoRev-v0"
VARIANTS = [
    {"reward": reward, "revocable": revocable, "observe_prefix": prefix}
    for reward, revocable, prefix in product(["terminal", "incremental"], [True, False], [False, True])
]
variants = pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: "-".join(map(str, variant.values())))


def erratic(seen):
    """Any action, valid or not, as a fixed function of every number in the observation."""
    return int(np.asarray(seen).view(np.uint32).sum() // 7 % 5 % 4)


def play(env, episode, policy=erratic):
    """The observations, actions and rewards of one episode, and its last info."""
    seen, info = env.reset(options={"episode": episode})
    observations, actions, rewards, ended = [seen], [], [], False
    while not ended:
        actions.append(policy(seen))
        seen, reward, ended, _, info = env.step(actions[-1])
        observations.append(seen)
        rewards.append(reward)
    return np.array(observations), actions, rewards, info


@variants
def test_the_checker_passes_without_warnings(variant, random_episodes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, **variant).unwrapped, skip_render_check=variant != VARIANTS[1])
        raw = Episodes.from_series([[1, 2, 3], [3, 1, np.nan]], ["a", "b"])
        short = [random_episodes(0, n_steps=1), random_episodes(0, ends="cut"), random_episodes(0, ends="complete")]
        for episodes, actions in product([raw, *short], ["trigger", "labels"]):
            check_env(gym.make(ID, episodes=episodes, actions=actions, **variant).unwrapped, skip_render_check=True)


@variants
@pytest.mark.parametrize(("seed", "ends"), [(0, None), (1, "cut"), (2, "complete")])
def test_the_return_is_minus_the_cost_of_any_actions(variant, seed, ends, random_episodes, random_costs):
    episodes, costs, rng = random_episodes(seed, ends=ends), random_costs(seed), np.random.default_rng(seed)
    env = gym.make(ID, episodes=episodes, costs=costs, **variant)
    for episode, truth in enumerate(episodes.labels):
        _, actions, rewards, _ = play(env, episode, lambda seen: rng.integers(3))
        labels = (episodes.probas[episode] @ costs.misclassification).argmin(axis=1)
        made, end = [], episodes.ends[episode]
        for step, action in enumerate(actions):
            if (action == 2 and labels[step] != labels[made[-1]]) if made else action == 1:
                made.append(step)
        if variant["revocable"] or not made:
            assert len(actions) == np.clip(round(end * 12) // 2 + (ends == "complete"), 1, 6)
        made, time = (made, min(episodes.times[made[-1]], end)) if made else ([step], end)
        cost = costs.misclassification[truth, labels[made[-1]]] + costs.delay(time)
        assert sum(rewards) == pytest.approx(-cost - costs.change[labels[made[:-1]], labels[made[1:]]].sum(), abs=1e-12)


@variants
@pytest.mark.parametrize(
    ("ends", "actions"), [(None, "trigger"), ("cut", "trigger"), ("complete", "trigger"), ("cut", "labels")]
)
def test_scalar_vector_and_harness_agree(variant, ends, actions, random_episodes, random_costs):
    episodes, costs = random_episodes(1, count=30, ends=ends), random_costs(1)
    variant = variant | {"actions": actions}
    result = rollout(erratic, episodes, costs, **{name: variant[name] for name in variant.keys() - {"reward"}})
    assert (result.revocations > 0) == variant["revocable"]
    assert (result.costs >= result.oracle_costs).all()
    env = gym.make(ID, episodes=episodes, costs=costs, **variant)
    played = [play(env, episode) for episode in range(len(episodes))]
    assert [info["cost"] for *_, info in played] == pytest.approx(result.costs, abs=1e-12)
    assert [info["decision_step"] for *_, info in played] == result.steps.tolist()
    assert [info["forced"] for *_, info in played] == result.forced.tolist()

    envs = gym.make_vec(ID, num_envs=len(episodes), episodes=episodes, costs=costs, **variant)
    seen, info = envs.reset(seed=0, options={"episode": np.arange(len(episodes))})
    episode, step, ended = info["episode_index"], np.zeros(len(episodes), int), np.zeros(len(episodes), bool)
    for _ in range(16):  # through several automatic resets
        restarting = ended
        seen, rewards, ended, truncated, info = envs.step([erratic(row) for row in seen])
        episode = np.where(restarting, info.get("episode_index", 0), episode)
        step = np.where(restarting, 0, step + 1)
        assert seen in envs.observation_space and not truncated.any()
        for index in range(len(episodes)):
            observations, _, paid, last_info = played[episode[index]]
            assert np.array_equal(seen[index], observations[step[index]])
            assert rewards[index] == [0, *paid][step[index]]
            assert ended[index] == (step[index] == len(paid)) == info.get("_true_label", ended)[index]
            for key in ("true_label", "decision", "decision_step", "forced"):
                assert not ended[index] or info[key][index] == last_info[key]


def test_same_step_autoreset_keeps_the_last_observation(random_episodes):
    episodes = random_episodes(0, n_steps=1)
    envs = gym.make_vec(ID, num_envs=3, episodes=episodes, autoreset_mode="SameStep")
    envs.reset(seed=0, options={"episode": 4})
    seen, rewards, ended, _, info = envs.step([1, 1, 1])
    assert ended.all() and not envs.view(seen).holding.any() and envs.view(info["final_obs"]).holding.all()
    assert rewards == pytest.approx(-info["final_info"]["cost"])
    assert np.array_equal(envs.view(seen).probas, episodes.probas[info["episode_index"], 0])


@variants
@pytest.mark.parametrize("kept", [1, 4])
def test_the_future_and_the_label_reach_no_observation(variant, kept, random_episodes):
    one, other = random_episodes(0, count=10), random_episodes(1, count=10)
    probas = np.concatenate([one.probas[:, :kept], other.probas[:, kept:]], axis=1)
    series = np.concatenate([one.series[..., : 2 * kept], other.series[..., 2 * kept :]], axis=-1)
    envs = [gym.make(ID, episodes=e, **variant) for e in (one, Episodes(probas, other.labels, series=series))]
    assert envs[0].observation_space == envs[1].observation_space
    for episode in range(10):
        first, second = (play(env, episode)[0][:kept] for env in envs)
        assert np.array_equal(first, second)


def test_the_prefix_is_the_series_so_far(random_episodes):
    episodes = random_episodes(0)
    env = gym.make(ID, episodes=episodes, observe_prefix=True).unwrapped
    prefix = env.view(play(env, 5)[0][1]).prefix.reshape(2, 12)
    assert prefix[:, :4] == pytest.approx(episodes.series[5, :, :4]) and not prefix[:, 4:].any()


def test_the_same_seed_draws_the_same_episodes():
    env, envs = gym.make(ID), gym.make_vec(ID, num_envs=8)
    for each in (env, envs):
        draws = [[each.reset(seed=seed)[0], each.reset()[0]] for seed in (3, 4, 3)]
        assert np.array_equal(draws[0], draws[2]) and not np.array_equal(draws[0], draws[1])


def test_rendering():
    episodes = Episodes([[[1, 0], [0, 1], [0.5, 0.5]]], [1], classes=["ok\x1b[2J", "$a^$"])
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(ID, episodes=episodes, render_mode=mode)
        env.reset()
        before = env.render()
        env.step(1)
        frames[mode] = before, env.render()
    assert "nothing held" in frames["ansi"][0]
    assert "holding ok\\x1b[2J" in frames["ansi"][1] and "$a^$ ▁█· 1.00" in frames["ansi"][1]
    assert frames["rgb_array"][0].shape == (400, 640, 3) and not np.array_equal(*frames["rgb_array"])


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"reward": "dense"}, None, "reward must be one of"),
        ({"actions": "classes"}, None, "actions must be one of"),
        ({"costs": 0.1}, None, "costs must be"),
        ({"costs": Costs(np.ones((3, 3)))}, None, "2 classes"),
        ({"episodes": Episodes([[[1, 0]]], [0]), "observe_prefix": True}, None, "raw series"),
        ({}, {"episode": 1000}, "from 0 to 999"),
        ({}, {"episode": 1.5}, "whole number"),
        ({}, {"epsiode": 1}, "epsiode"),
    ],
)
def test_bad_settings_are_named(settings, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(ID, **settings).reset(options=options)

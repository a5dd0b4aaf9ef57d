"""`dqn` and `ppo`: what they train on, what they keep, and how they fail."""

import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

from agents import DQNAgent, First, PPOAgent
from agents.rl import check_installed
from agents.rl.network import inputs, preference
from ecorev_env import Costs, Episodes, InputError, Observation, rollout
from ecorev_env.envs import EcoRevVectorEnv

STEPS = 20_000
learners = pytest.mark.parametrize("learner", [DQNAgent, PPOAgent])


@pytest.fixture(scope="module")
def problem(random_episodes, random_costs):
    """The arguments of `fit`: three classes and lopsided costs."""
    return random_episodes(0, count=200), random_costs(0), random_episodes(1, count=200)


@pytest.fixture(scope="module", params=[DQNAgent, PPOAgent])
def fitted(request, rl_extra, problem):
    return request.param(total_steps=STEPS, seed=3).fit(*problem)


@pytest.fixture(scope="module")
def observations(problem):
    """A batch at every step of random play."""
    envs, rng = EcoRevVectorEnv(40, *problem[:2]), np.random.default_rng(0)
    return np.concatenate([envs.reset(seed=0)[0], *(envs.step(rng.integers(3, size=40))[0] for _ in range(5))])


def learned(agent):
    return {name: value for name, value in vars(agent).items() if name.endswith("_")}


def test_the_inputs_that_saved_weights_assume():
    now, previous, mean, held = [0.1, 0.8, 0.1], [0.6, 0.3, 0.1], [0.4, 0.4, 0.2], [1, 0, 0]
    seen = Observation([[2, 0.75, 1, *now, *previous, *mean, 0, 0.125, 0, *held]])
    log_odds = np.log([8, 1 / 2, 1, 1 / 8, 2, 1, 1e6]) / 4
    np.testing.assert_allclose(inputs(seen), [[0.5, 1, 1, 1.25, 0.25, *log_odds, 0, 1, 0, 1, 0, 0]], rtol=1e-6)


def test_the_seed_settles_the_result_and_other_random_state_is_left_alone(fitted, problem):
    import torch

    def state():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy(), torch.get_num_threads()  # noqa: NPY002

    before = state()
    same, other = (type(fitted)(total_steps=STEPS, seed=seed).fit(*problem) for seed in (3, 2**40))
    np.testing.assert_equal(learned(same), learned(fitted))
    assert not np.array_equal(other.output_layer_, fitted.output_layer_)
    np.testing.assert_equal(state(), before)


def test_the_snapshot_kept_is_the_best_on_the_validation_episodes(fitted, problem):
    _, costs, validation = problem
    result = rollout(fitted, validation, costs)
    assert result.avg_cost == fitted.validation_costs_.min() < fitted.validation_costs_.max()
    assert result.invalid_actions == 0


def test_a_row_is_judged_the_same_to_the_last_bit_in_any_batch(fitted, observations):
    def judged(rows):
        return preference(inputs(Observation(rows)), fitted.first_layer_, fitted.second_layer_, fitted.output_layer_)

    alone = [judged(row[None])[0] for row in observations]
    assert judged(observations).tolist() == judged(np.asfortranarray(observations)).tolist() == alone
    assert fitted.act(observations).tolist() == [fitted.act(row) for row in observations]


def test_a_fitted_agent_is_plain_arrays_and_acts_without_torch(fitted, observations):
    assert all(np.asarray(value).dtype.kind in "bif" for value in learned(fitted).values())
    script = (
        "import pickle, sys; agent, seen = pickle.load(sys.stdin.buffer); "
        "print(agent.act(seen).tolist(), {'torch', 'stable_baselines3'} & set(sys.modules))"
    )
    given = pickle.dumps((fitted, observations))
    done = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True, check=True)
    assert done.stdout.decode().strip() == f"{fitted.act(observations).tolist()} set()"


@pytest.mark.usefixtures("rl_extra")
@pytest.mark.parametrize("seed", range(3))
def test_the_training_return_is_the_saving_over_announcing_at_once(seed, random_episodes, random_costs):
    from agents.rl.vec_env import TrainingEnv

    episodes, costs, rng = random_episodes(seed), random_costs(seed), np.random.default_rng(seed)
    at_once = rollout(First().fit(episodes, costs), episodes, costs).costs
    env, plain = TrainingEnv(episodes, costs, 50, 3), EcoRevVectorEnv(50, episodes, costs, autoreset_mode="SameStep")
    env.seed(seed)
    env.reset()
    _, info = plain.reset(seed=seed)
    for _ in range(3):  # on through the automatic resets
        expected, earned = at_once[info["episode_index"]], np.zeros(50)
        for _ in range(episodes.n_steps):
            announce, valid = rng.integers(2, size=50), plain.action_masks()[:, 1:] @ [1, 2]
            assert env.action_masks()[:, 1].tolist() == (valid > 0).tolist()
            earned += env.step(announce)[1] / env.scale
            _, reward, _, _, info = plain.step(announce * valid)
            expected += reward
        np.testing.assert_allclose(earned, expected, atol=1e-5)


@pytest.mark.usefixtures("rl_extra")
@pytest.mark.parametrize("ends", ["cut", "complete"])
@pytest.mark.parametrize("revocable", [True, False])
def test_training_stops_where_the_harness_does(ends, revocable, random_episodes, random_costs):
    from agents.rl.vec_env import TrainingEnv

    episodes, costs = random_episodes(0, ends=ends), random_costs(0)
    late = rollout(lambda seen: (seen.step >= 3) * seen.action_mask[1:] @ [1, 2], episodes, costs, revocable=revocable)
    saving = rollout(lambda seen: 1, episodes, costs).costs - late.costs
    env = TrainingEnv(episodes, costs, 50, 3, revocable=revocable)
    env.seed(0)
    env.reset()
    played = EcoRevVectorEnv(50, episodes, costs).reset(seed=0)[1]["episode_index"]
    earned, over = np.zeros(50), np.zeros(50, dtype=bool)
    for step in range(episodes.n_steps):
        closing = episodes.complete & (episodes.last_steps[played] == step)
        _, rewards, ended, _ = env.step(closing | (step >= 3))
        earned, over = earned + rewards / env.scale * ~over, over | ended
    np.testing.assert_allclose(earned, saving[played], atol=1e-5)


@pytest.mark.usefixtures("rl_extra")
@learners
@pytest.mark.parametrize("costs", [Costs(0, 0, 0), Costs(1e9, 1e8, 1e12)], ids=["free", "huge"])
@pytest.mark.parametrize("n_steps", [1, 3])
def test_two_certain_episodes_and_extreme_costs_are_enough(learner, costs, n_steps):
    episodes = Episodes(np.repeat(np.eye(2)[:, None], n_steps, axis=1), [0, 1])
    agent = learner(total_steps=6000).fit(episodes, costs)
    assert np.isfinite(agent.output_layer_).all()
    assert rollout(agent, episodes, costs).misclassification_cost == 0


@learners
@pytest.mark.parametrize("settings", [{"total_steps": 0}, {"total_steps": 0.5}, {"seed": -1}, {"seed": None}], ids=str)
def test_a_bad_setting_is_named(learner, settings, problem):
    with pytest.raises(InputError, match=f"{next(iter(settings))} must be a whole number"):
        learner(**settings).fit(*problem)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch, problem):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    for attempt in (check_installed, lambda: PPOAgent().fit(*problem)):
        with pytest.raises(InputError, match=r'sb3_contrib.* not found.*pip install "\.\[rl\]"'):
            attempt()

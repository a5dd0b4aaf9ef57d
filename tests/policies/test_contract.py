"""What every deterministic agent promises."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from agents.registry import AGENTS, make_agent
from ecorev_env import Costs, Episodes, InputError, rollout
from ecorev_env.problem.turn import initial_memory, observes_prefix
from ecorev_env.scoring.harness import rollout_many
from ecorev_env.testing import check_policy

pytestmark = pytest.mark.parametrize("name", [name for name in AGENTS if name not in ("dqn", "ppo", "ppo-raw")])


@pytest.fixture(autouse=True)
def few_candidates(monkeypatch):
    """The searches are most of these tests' time, and no promise depends on their width."""
    monkeypatch.setattr("agents.economy.agents.MAX_GROUPS", 3)
    monkeypatch.setattr("agents.teaser.GAMMAS", (10, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_classes", "learned_on", "played_on"), [(2, None, "complete"), (4, "complete", "cut")])
def test_it_keeps_the_contract(name, n_classes, learned_on, played_on, random_episodes, random_costs):
    costs = random_costs(0, n_classes)
    agent = make_agent(name).fit(random_episodes(0, n_classes=n_classes, ends=learned_on), costs)
    test = random_episodes(1, count=10, n_classes=n_classes, ends=played_on)
    check_policy(agent, test, costs)
    result = rollout(agent, test, costs)
    assert (result.costs >= result.oracle_costs - 1e-12).all()


def test_it_acts_alike_on_a_batch_and_in_the_scalar_environment(name, random_episodes, random_costs):
    costs, test = random_costs(0), random_episodes(1, count=12, ends="complete")
    agent = make_agent(name).fit(random_episodes(0, ends="cut"), costs)
    env = gym.make("ecorev_env:EcoRev-v0", episodes=test, costs=costs, observe_prefix=observes_prefix(agent))
    for episode, cost in enumerate(rollout(agent, test, costs).costs):
        (observation, _), memory, over = env.reset(options={"episode": episode}), initial_memory(agent, 1), False
        while not over:
            action, memory = (agent.act(observation), None) if memory is None else agent.act(observation, memory)
            observation, reward, over, _, _ = env.step(action)
        assert reward == pytest.approx(-cost)


def test_fitted_to_final_decisions_it_never_revokes(name, random_episodes):
    episodes, costs = random_episodes(0), Costs.linear(0.5, 0)
    assert rollout(make_agent(name).fit(episodes, costs, revocable=False), episodes, costs).revocations == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("end", "complete"), [(0.1, False), (0.6, True)])
def test_it_learns_where_no_series_reaches_the_later_checkpoints(name, end, complete, random_episodes):
    episodes, costs = random_episodes(0, count=12), Costs.linear(0.1, 0.01)
    agent = make_agent(name).fit(episodes.replace(ends=np.full(12, end), complete=complete), costs)
    assert rollout(agent, episodes, costs).invalid_actions == 0


def test_many_costs_at_once_equal_one_at_a_time(name, random_episodes, random_costs):
    train, validation, test = (random_episodes(seed) for seed in range(3))
    costs = [Costs.linear(alpha, beta) for alpha in (0.01, 0.4) for beta in (0, 0.05, 1)]
    costs += [Costs(random_costs(0).misclassification, 0.4, beta) for beta in (1, 0.01)]
    plays = zip(make_agent(name).fit_many(train, costs, validation), costs, strict=True)
    for each, (_, together) in zip(costs, rollout_many(plays, test), strict=True):
        alone = rollout(make_agent(name).fit(train, each, validation), test, each)
        pd.testing.assert_frame_equal(together.decisions, alone.decisions)
        assert together.summary() == alone.summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("probas", [[0.5, 0.5, 0], [1, 0, 0]])
def test_a_few_tied_episodes_with_a_class_missing_are_enough(name, probas):
    episodes = Episodes(np.tile(probas, (3, 4, 1)), [0, 0, 1], series=np.zeros((3, 4)))
    costs = Costs.linear(0.1, 0.01)
    result = rollout(make_agent(name).fit(episodes, costs), episodes, costs)
    assert result.decisions.step.tolist() == [{"last": 3, "ecec": 1}.get(name, 0)] * 3  # ECEC's levels are midpoints


def test_misuse_is_named(name, random_episodes):
    costs = Costs.linear(0.1)
    with pytest.raises(InputError, match="not fitted"):
        rollout(make_agent(name), random_episodes(0), costs)
    agent = make_agent(name).fit(random_episodes(0), costs)
    with pytest.raises(InputError, match="3 classes"):
        rollout(agent, random_episodes(0, n_classes=2), costs)
    with pytest.raises(InputError, match="other checkpoint times"):
        rollout(agent, random_episodes(0, n_steps=4), costs)

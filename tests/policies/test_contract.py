"""What every deterministic agent promises."""

import numpy as np
import pandas as pd
import pytest

from agents.registry import AGENTS, make_agent
from ecorev_env import Costs, Episodes, InputError, rollout
from ecorev_env.harness import rollout_many

pytestmark = pytest.mark.parametrize("name", [name for name in AGENTS if name not in ("dqn", "ppo")])


@pytest.mark.parametrize("n_classes", [2, 4])
def test_it_acts_alike_on_a_batch_and_on_single_observations(name, n_classes, random_episodes, random_costs):
    costs, test = random_costs(0, n_classes), random_episodes(1, count=25, n_classes=n_classes)
    agent = make_agent(name).fit(random_episodes(0, n_classes=n_classes), costs)
    batched = rollout(agent, test, costs)
    pd.testing.assert_frame_equal(batched.decisions, rollout(agent.act, test, costs).decisions)
    assert batched.invalid_actions == 0
    assert (batched.costs >= batched.oracle_costs - 1e-12).all()


def test_neither_the_future_nor_the_label_changes_a_decision(name, random_episodes, random_costs):
    costs, test, other = random_costs(1), random_episodes(1), random_episodes(2)
    agent = make_agent(name).fit(random_episodes(0), costs)
    changed = Episodes(np.concatenate([test.probas[:, :3], other.probas[:, 3:]], axis=1), other.labels)
    before, after = (rollout(agent, each, costs).decisions.query("step < 3") for each in (test, changed))
    assert np.array_equal(before, after)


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
    episodes, costs = Episodes(np.tile(probas, (3, 4, 1)), [0, 0, 1]), Costs.linear(0.1, 0.01)
    result = rollout(make_agent(name).fit(episodes, costs), episodes, costs)
    assert result.decisions.step.tolist() == [3 if name == "last" else 0] * 3


def test_misuse_is_named(name, random_episodes):
    costs = Costs.linear(0.1)
    with pytest.raises(InputError, match="not fitted"):
        rollout(make_agent(name), random_episodes(0), costs)
    agent = make_agent(name).fit(random_episodes(0), costs)
    with pytest.raises(InputError, match="3 classes"):
        rollout(agent, random_episodes(0, n_classes=2), costs)
    with pytest.raises(InputError, match="other checkpoint times"):
        rollout(agent, random_episodes(0, n_steps=4), costs)

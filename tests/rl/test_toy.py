"""A problem small enough to solve by enumeration, on which revoking matters."""

import numpy as np
import pytest

from agents import DQNAgent, First, Last, Planner, PPOAgent
from ecorev_env import Action, rollout


@pytest.fixture(scope="module")
def toy(make_toy):
    return make_toy(odds=(2, 3, 7, 15), alpha=0.3, beta=0.1)


def cost_of(agent, toy):
    return rollout(agent.fit(toy.episodes, toy.costs), toy.episodes, toy.costs).avg_cost


def test_the_enumeration_solves_a_case_worked_by_hand(make_toy):
    # The second witness is wrong 1 time in 6, and overrules the first, with whom it disagrees 7 times in 18.
    small = make_toy(odds=(2, 5), alpha=0.2, beta=0.1)
    assert small.irrevocable_optimum == pytest.approx(1 / 6 + 0.2)
    assert small.optimum == pytest.approx(1 / 6 + 0.1 + 7 / 18 * (0.1 + 0.1))


def test_neither_never_nor_always_revoking_comes_close(toy):
    class Follower:
        def act(self, seen):
            return np.where(seen.holding, Action.REVOKE, Action.PREDICT)

    assert toy.irrevocable_optimum > 1.25 * toy.optimum
    assert rollout(Follower(), toy.episodes, toy.costs).avg_cost > 1.25 * toy.optimum


@pytest.mark.parametrize("odds", [(2, 3, 7, 15), (2, 4, 3, 9, 5)])
@pytest.mark.parametrize(("alpha", "beta"), [(0.2, 0.05), (0.3, 0.1), (0.3, 0.2), (0.1, 1.0)])
def test_the_planner_is_within_5_percent_of_the_optimum(make_toy, odds, alpha, beta):
    problem = make_toy(odds, alpha, beta)
    assert problem.optimum - 1e-9 <= cost_of(Planner(), problem) <= 1.05 * problem.optimum


@pytest.mark.usefixtures("rl_extra")
@pytest.mark.parametrize("learner", [DQNAgent, PPOAgent])
def test_the_learners_learn_when_to_revoke(toy, learner):
    trained, barely_trained = cost_of(learner(total_steps=120_000), toy), cost_of(learner(total_steps=1), toy)
    assert toy.optimum - 1e-9 <= trained <= 1.1 * toy.optimum
    assert trained < 0.9 * min(barely_trained, cost_of(First(), toy), cost_of(Last(), toy), toy.irrevocable_optimum)


@pytest.mark.usefixtures("rl_extra")
@pytest.mark.parametrize("learner", [DQNAgent, PPOAgent])
def test_the_learners_learn_to_wait_where_changes_are_priced_out(make_toy, learner):
    problem = make_toy(odds=(2, 3, 7, 15), alpha=0.2, beta=1e9)
    assert cost_of(learner(total_steps=120_000), problem) <= 1.1 * problem.irrevocable_optimum

"""The baselines and the planner, on problems whose best play is plain."""

from itertools import product

import numpy as np
import pytest

from agents import Calimera, EcoRevCA, First, Last, Planner, StoppingRule, Threshold
from agents.store.upgrades import upgraded
from ecorev_env import Costs, Episodes, rollout
from ecorev_env.envs.problem import demo_episodes


def two_class(high, labels):
    return Episodes(np.stack([1 - np.array(high), high], axis=-1), labels)


@pytest.fixture
def clear_or_not():
    """Half of the series are clear at once. The others are a coin toss until the third of four checkpoints."""
    high = [[0.99] * 4, [0.01] * 4, [0.55, 0.55, 0.99, 0.99], [0.55, 0.55, 0.01, 0.01]]
    return two_class(high * 50, [1, 0, 1, 0] * 50)


def play(agent, episodes, costs):
    return rollout(agent.fit(episodes, costs), episodes, costs)


@pytest.mark.parametrize(("agent", "step", "cost"), [(First(), 0, 0.25 + 0.05), (Last(), 3, 0.2)])
def test_first_and_last(clear_or_not, agent, step, cost):
    result = play(agent, clear_or_not, Costs.linear(0.2))
    assert set(result.decisions.step) == {step}
    assert result.avg_cost == pytest.approx(cost)


@pytest.mark.parametrize("agent", [Threshold(), StoppingRule(), Calimera(), Planner()])
@pytest.mark.parametrize(("alpha", "steps"), [(0.2, [0, 0, 2, 2]), (5, [0, 0, 0, 0])])
def test_it_waits_for_an_unclear_series_if_waiting_is_worth_it(clear_or_not, agent, alpha, steps):
    result = play(agent, clear_or_not, Costs.linear(alpha, beta=1))
    assert result.steps.tolist() == steps * 50
    assert result.revocations == 0


def test_the_planner_guesses_and_corrects_when_changes_are_cheap(clear_or_not):
    result = play(Planner(), clear_or_not, Costs.linear(0.2, beta=0.01))
    assert result.decisions.head(5).to_numpy().tolist() == [[0, 0, 1], [1, 0, 0], [2, 0, 1], [3, 0, 1], [3, 2, 0]]
    assert result.avg_cost == pytest.approx((3 * 0.05 + 0.15 + 0.01) / 4)


def test_the_planner_minds_which_way_a_change_goes(clear_or_not):
    dear_to_clear, dear_to_raise = Costs(1, 0.2, [[0, 0.01], [1, 0]]), Costs(1, 0.2, [[0, 1], [0.01, 0]])
    assert play(Planner(), clear_or_not, dear_to_clear).revocations == 0
    assert play(Planner(), clear_or_not, dear_to_raise).revocations == 50


def test_the_planner_does_not_depend_on_the_unit_of_cost():
    episodes = demo_episodes(500)
    small, large = (play(Planner(), episodes, Costs(unit, unit / 8, unit / 64)) for unit in (1, 1024))
    assert np.array_equal(small.decisions, large.decisions)


def test_the_planner_beats_eco_rev_ca_on_fresh_episodes():
    train, test = demo_episodes(1000), demo_episodes(4000, seed=1)
    for alpha, beta in product((0.1, 0.5), (0.001, 0.05)):
        costs = Costs.linear(alpha, beta)
        planner, paper = (rollout(agent.fit(train, costs), test, costs) for agent in (Planner(), EcoRevCA()))
        assert planner.interval(against=paper)[1] < 0


def test_the_stopping_rule_is_the_stated_inequality():
    episodes, costs = demo_episodes(300), Costs.linear(0.3)
    agent = StoppingRule().fit(episodes, costs)
    top, (g1, g2, g3) = episodes.probas.max(axis=2), agent.parameters_
    fires = g1 * top + g2 * (2 * top - 1) + g3 * episodes.times > 0
    fires[:, -1] = True
    assert np.array_equal(rollout(agent, episodes, costs).steps, fires.argmax(axis=1))
    assert np.abs(agent.parameters_).max() <= 1


def test_the_planner_does_not_guess_if_it_may_not_correct(clear_or_not):
    costs = Costs.linear(0.2, beta=0.01)
    agent = Planner().fit(clear_or_not, costs, revocable=False)
    assert rollout(agent, clear_or_not, costs, revocable=False).steps.tolist() == [0, 0, 2, 2] * 50


@pytest.mark.parametrize("revocable", [False, True])
def test_the_planner_waits_only_on_a_confusion_that_time_clears_up(revocable):
    """Classes 0 and 1 are a coin toss for ever, and classes 2 and 3 until the third of four checkpoints."""
    lasting, passing, sure = [0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5], np.eye(4)
    probas = np.array([[lasting] * 4] * 2 + [[passing, passing, sure[c], sure[c]] for c in (2, 3)])
    episodes, costs = Episodes(np.tile(0.96 * probas + 0.01, (100, 1, 1)), [0, 1, 2, 3] * 100), Costs.linear(0.4, 1)
    result = rollout(Planner().fit(episodes, costs, revocable=revocable), episodes, costs, revocable=revocable)
    assert result.steps.tolist() == [0, 0, 2, 2] * 100
    assert result.avg_cost == pytest.approx((0.5 + 0.1) / 2 + 0.3 / 2)


def test_simulated_episodes_help_the_planner_on_few_real_ones(monkeypatch):
    test, costs = demo_episodes(2000, seed=99), Costs.linear(0.25)

    def mean_cost():
        agents = (Planner().fit(demo_episodes(15, seed=seed), costs, revocable=False) for seed in range(10))
        return np.mean([rollout(agent, test, costs).avg_cost for agent in agents])

    helped = mean_cost()
    monkeypatch.setattr("agents.planner.paths.SIMULATED_WEIGHT", 0)
    assert helped < 0.97 * mean_cost()


def test_the_planner_keeps_a_good_decision_through_later_noise():
    """The first of twelve checkpoints is right nine times in ten. The others sound as sure, and are coin tosses."""

    def drawn(seed):
        rng = np.random.default_rng(seed)
        labels = rng.integers(2, size=1000)
        right = rng.random((1000, 12)) < [0.9, *[0.5] * 11]
        return two_class(np.where(right == labels[:, None], 0.8, 0.2), labels)

    costs = Costs.linear(0.01, beta=0.001)
    result = rollout(Planner().fit(drawn(0), costs), drawn(1), costs)
    assert set(result.decisions.step) == {0}
    assert result.avg_cost == pytest.approx(0.1, abs=0.03)


def test_a_saved_planner_with_fifteen_weights_for_revoking_keeps_their_meaning(clear_or_not):
    """The fifth is the knot at a gain of 0.4. At −1, it leaves g − (0.8 − g) / 0.4, which is positive from g = 4/7."""
    costs = Costs.linear(0, beta=0)
    agent = Planner().fit(clear_or_not, costs)
    agent.belief_[:], agent.wait_[:] = np.eye(1, agent.belief_.shape[1]), 0
    agent.revoke_ = -np.eye(15)[[4] * 4]
    del agent.basis_
    upgraded("planner", vars(agent), version=1, latest=2)
    gains_of_56_and_58 = two_class([[0.1] + [0.78] * 3, [0.1] + [0.79] * 3], [1, 1])
    assert rollout(agent, gains_of_56_and_58, costs).decisions.to_numpy().tolist() == [[0, 0, 0], [1, 0, 0], [1, 1, 1]]

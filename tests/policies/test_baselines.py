"""The published triggers, on episodes worked by hand."""

import numpy as np
import pytest

from agents.baselines import FixedTime
from agents.economy import EconomyK, EcoRevCAK
from agents.reliability import Ecdire, Ecec
from agents.teaser import Teaser
from ecorev_env import Costs, Episodes, InputError, rollout
from ecorev_env.envs.scalar import EcoRevEnv
from ecorev_env.testing import assert_decisions


def two_class(high, truth, **rest):
    """`high` is the probability of class 1."""
    return Episodes(np.stack([1 - np.array(high), high], axis=-1), truth, **rest)


def offering(labels, truth, **rest):
    return two_class(0.1 + 0.8 * np.array(labels), truth, **rest)


@pytest.mark.parametrize(("alpha", "step"), [(0.1, 3), (0.5, 1), (1, 0)])
def test_fixed_time_takes_the_cheapest_checkpoint_and_ties_to_the_first(alpha, step):
    train = offering([[0, 0, 0, 1], [0, 1, 1, 1], [1] * 4, [1] * 4], [1] * 4)  # errors: 1/2, 1/4, 1/4, 0
    assert_decisions(FixedTime().fit(train, Costs.linear(alpha)), offering([[0] * 4], [1]), {step: 0})


@pytest.fixture(scope="module")
def fickle():
    """Every probability is 0.1 or 0.9. A quarter of the series are wrong at the first checkpoint only."""
    return offering([[0] * 5, [1] * 5, [1] * 5, [1, 0, 0, 0, 0]], [0, 1, 1, 0])[[0, 1, 2, 3] * 5]


@pytest.mark.parametrize(
    ("high", "expected"),
    [
        pytest.param([0.9, 0.9, 0.9, 0.9, 0.9], {1: 1}, id="two in a row"),
        pytest.param([0.9, 0.1, 0.1, 0.9, 0.9], {2: 0}, id="another label counts as one"),
        pytest.param([0.9, 0.6, 0.9, 0.9, 0.9], {3: 1}, id="a rejection counts as none"),
        pytest.param([0.6, 0.6, 0.6, 0.6, 0.4], {4: 0}, id="at the end at the latest"),
    ],
)
def test_teaser_counts_accepted_labels_in_a_row(fickle, high, expected, monkeypatch):
    monkeypatch.setattr("agents.teaser.GAMMAS", (100, 10))
    agent = Teaser().fit(fickle, Costs.linear(0.1))
    assert agent.streak_ == 2
    assert_decisions(agent, two_class([high], [1]), expected)


def test_teaser_hurries_if_delay_is_dear_but_rejects_where_no_series_was_right(fickle):
    assert Teaser().fit(fickle, Costs.linear(2)).streak_ == 1
    late = offering([[0, 1, 1]] * 2, [1, 1])
    assert_decisions(Teaser().fit(late, Costs.linear(5)), late[0], {1: 1})


@pytest.mark.parametrize(("alpha", "level", "step"), [(0.5, 17 / 18, 2), (2, 7 / 9, 1)])
def test_ecec_fuses_the_precisions_of_one_label(alpha, level, step):
    # Label 0 has the precisions 2/3, 2/3, 1, so the confidences in training are 2/3, 8/9 and 1. The lower midpoint
    # makes one error, and saves three series one step each.
    train = offering([[0, 0, 0], [0, 0, 0], [0, 0, 1], [1, 1, 1]], [0, 0, 1, 1])
    agent = Ecec().fit(train, Costs.linear(alpha))
    assert agent.level_ == pytest.approx(level)
    assert_decisions(agent, train[0], {step: 0})
    assert_decisions(agent, offering([[0, 1, 0]], [0]), {1: 1})


def test_ecec_remembers_a_label_across_another():
    train = offering([[0, 1, 0, 0], [0, 1, 0, 0], [0, 1, 0, 1], [0, 1, 0, 1]], [0, 0, 1, 1])  # precisions of 1/2
    agent = Ecec().fit(train, Costs.linear(10))
    assert agent.level_ == 0.625
    assert_decisions(agent, train[0], {2: 0})
    assert_decisions(agent, offering([[1, 1, 0, 0]], [0]), {3: 0})  # label 1 was never given at step 0


def test_an_agent_with_memory_says_how_to_call_it(fickle):
    with pytest.raises(InputError, match="initial_memory"):
        rollout(Ecec().fit(fickle, Costs()).act, fickle, Costs())


@pytest.mark.parametrize(
    ("high", "expected"),
    [
        pytest.param([0.2, 0.2, 0.2, 0.2], {0: 0}, id="safe, and the lead is just enough"),
        pytest.param([0.25, 0.25, 0.2, 0.2], {1: 0}, id="the lead is too small at first"),
        pytest.param([0.99, 0.99, 0.99, 0.99], {2: 1}, id="not safe until its recall stays up"),
        pytest.param([0.99, 0.99, 0.7, 0.7], {3: 1}, id="at the end at the latest"),
    ],
)
def test_ecdire_waits_for_a_safe_class_and_a_wide_lead(high, expected):
    # Class 1's recall is 1, 1/2, 1, 1. Class 0's least leads are 0.6, then 0.4; class 1's is 0.6 at step 2.
    train = two_class([[0.1] * 4, [0.2, 0.3, 0.3, 0.3], [0.9] * 4, [0.8, 0.4, 0.8, 0.8]], [0, 0, 1, 1])
    assert_decisions(Ecdire().fit(train, Costs.linear(100)), two_class([high], [1]), expected)


@pytest.mark.parametrize(("first", "now", "step"), [(0, 0.2, 0), (1, 0.325, 0), (2, 0.45, 1), (4, 0.7, 1)])
def test_economy_k_weighs_clusters_by_nearness(first, now, step):
    # Half of the cluster at 4 is misread at first, and none of that at 0. A first value x has the weight x / 4 on it.
    train = offering([[1, 1], [1, 1], [1, 1], [0, 1]], [1] * 4, series=[[0, 0], [0, 0], [4, 4], [4, 4]])
    costs, test = Costs.linear(0.4), offering([[1, 1]], [1], series=[[first, 99]])
    agent = EconomyK(2).fit(train, costs)
    assert agent.forecast(EcoRevEnv(test, costs, observe_prefix=True).reset()[0]) == pytest.approx([now, 0.4])
    assert_decisions(agent, test, {step: 1}, costs)


@pytest.mark.parametrize(
    ("series", "last_delay", "beta", "expected"),
    [
        pytest.param([0, 4, 4], 0.5, 0, {0: 0, 1: 1}, id="nearer to the sure cluster"),
        pytest.param([0, 0, 0], 0.5, 0, {0: 0}, id="(iii) still in the unsure one"),
        pytest.param([0, 4, 0], 0.25, 0, {0: 0}, id="(ii) step 2 is cheaper"),
        pytest.param([0, 4, 0], 0.25, 0.04, {0: 0, 1: 1}, id="(ii) but not with its change cost"),
    ],
)
def test_eco_rev_ca_k(series, last_delay, beta, expected):
    # The cluster at (0, 0, 0) has the risks 1/2, 1/2, 1/4, and that at (3, 4, 4) has 1/2, 0, 0. On the first centre
    # 0 is announced at once, for 1/2. The prefix (0, 4) has the weights 3/7 and 4/7: f(1) = 3/14 + 0.17 = 0.384, and
    # f(2) = 3/28 + the last delay. Of the series that began with 0, half and all end with 1: c(2) = 11/14 · β.
    labels = [[0, 0, 0], [0, 0, 1], [1, 1, 1], [1, 1, 1], [0, 1, 1], [1, 1, 1]]
    train = offering(labels, [1] * 6, series=[[0, 0, 0]] * 4 + [[3, 4, 4]] * 2)
    costs = Costs(delay=[0, 0.17, last_delay], change=beta)
    assert_decisions(EcoRevCAK(2).fit(train, costs), offering([[0, 1, 0]], [1], series=[series]), expected, costs)


@pytest.mark.parametrize(("criterion", "ends"), [("engaged", None), ("reassessed", "complete")])
def test_clusters_are_chosen_by_their_cost_in_rollout(criterion, ends, random_episodes, monkeypatch):
    monkeypatch.setattr("agents.economy.agents.MAX_GROUPS", 6)
    fit, validation = (random_episodes(seed, count=100, ends=ends) for seed in (0, 1))
    fit, validation = (each.replace(series=each.probas.repeat(2, axis=1).swapaxes(1, 2)) for each in (fit, validation))
    grid = [Costs.linear(alpha, 0.02) for alpha in (0.2, 0.4, 0.6)]
    tried = [
        [rollout(EcoRevCAK(k, criterion=criterion).fit(fit, c), validation, c).avg_cost for k in range(1, 7)]
        for c in grid
    ]
    chosen = [agent.n_groups_ for agent in EcoRevCAK(criterion=criterion).fit_many(fit, grid, validation)]
    assert chosen == (1 + np.argmin(np.round(tried, 10), axis=1)).tolist()
    assert max(chosen) > 1


def test_economy_k_names_what_it_lacks(random_episodes):
    episodes, costs = random_episodes(0), Costs()
    with pytest.raises(InputError, match="series="):
        EconomyK(2).fit(episodes.replace(series=None), costs)
    with pytest.raises(InputError, match="observe_prefix=True"):
        EconomyK(2).fit(episodes, costs).act(EcoRevEnv(episodes, costs).reset()[0])

"""The planner against the best policy of a known hidden Markov chain."""

from copy import deepcopy

import numpy as np
import pytest

from agents.endless import Cusum, StreamPlanner
from agents.endless.planner import CAUTIONS, _caution
from ecorev_env import Costs, rollout
from ecorev_env.endless import Ticks
from ecorev_env.problem.stream_rules import table_for

GRID = np.linspace(-12, 12, 241)  # the belief, as the log-odds of class 1


def sigmoid(logit):
    return 1 / (1 + np.exp(-logit))


class Best:
    """The exact filter, and value iteration on it, for two classes that are `gap` apart in unit noise."""

    def __init__(self, chain, gap, errors, fee):
        self.chain, self.fee, self.prior = chain, fee, np.log(chain[0, 1] / chain[1, 0])
        noise, weights = np.polynomial.hermite_e.hermegauss(61)
        ratios = gap * noise + np.array([[-1], [1]]) * gap**2 / 2  # the log-likelihood ratios that each class gives
        single = sigmoid(ratios + self.prior)
        offers_1 = (1 - single) * errors[0, 1] < single * errors[1, 0]
        ahead = self.ahead(GRID)[:, None, None]
        chances = sigmoid(ahead * np.array([[-1], [1]])) * weights / weights.sum()
        now = holding = np.column_stack([sigmoid(-GRID), sigmoid(GRID)]) @ errors
        for _ in range(150):
            zero, one = (np.interp(ahead + ratios, GRID, each) for each in holding.T)
            best = (
                np.where(offers_1, np.minimum(zero, one + fee), zero),
                np.where(offers_1, one, np.minimum(one, zero + fee)),
            )
            holding = now + np.column_stack([(chances * each).sum(axis=(1, 2)) for each in best])
        self.saving = holding[:, 0] - holding[:, 1]

    def ahead(self, logit):
        one = sigmoid(-logit) * self.chain[0, 1] + sigmoid(logit) * self.chain[1, 1]
        return np.log(one / (1 - one))

    def initial_memory(self, count):
        return np.full((count, 1), self.prior)

    def act(self, seen, memory):
        logit = self.ahead(memory[:, 0]) + np.log(seen.probas[:, 1] / seen.probas[:, 0]) - self.prior
        saving = np.interp(logit, GRID, self.saving) * (2 * seen.label - 1)
        return 2 * (seen.holding & (seen.label != seen.held_label) & (saving > self.fee)), logit[:, None]


@pytest.mark.parametrize(
    ("leaving", "gap", "miss", "beta"),
    [((0.01, 0.02), 1.0, 1, 4), ((0.01, 0.05), 2.0, 5, 1), ((0.01, 0.01), 1.5, 1, 16)],
)
def test_it_comes_within_five_percent_of_the_best_policy(hidden_chain, leaving, gap, miss, beta):
    chain, errors = (
        np.array([[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]]),
        np.array([[0, 1], [miss, 0]]),
    )
    training, test = (hidden_chain(seed, chain, np.array([[0], [gap]]), [500] * 50) for seed in (0, 1))
    costs = Costs(errors, 0, beta)
    best = rollout(Best(chain, gap, errors, beta), test, costs).avg_cost
    assert 0.98 * best < rollout(StreamPlanner().fit(training, costs), test, costs).avg_cost < 1.05 * best


def test_with_many_classes_it_uses_their_order_and_the_costs(hidden_chain):
    chain = 0.98 * np.eye(7) + 0.02 * np.roll(np.eye(7), 1, axis=1)
    training, test = (hidden_chain(seed, chain, np.eye(7), [500] * 16) for seed in (0, 1))
    plain, dear = Costs.linear(0, 4), Costs({3: dict.fromkeys([0, 1, 2, 4, 5, 6], 10)}, 0, 4)
    planned, wary = (rollout(StreamPlanner().fit(training, costs), test, costs) for costs in (plain, dear))
    assert planned.avg_cost < 0.9 * rollout(Cusum().fit(training, plain), test, plain).avg_cost
    assert (wary.labels != 3)[test.labels == 3].mean() < 0.6 * (planned.labels != 3)[test.labels == 3].mean()


def test_it_does_not_chase_events_that_are_too_brief_for_the_fee(hidden_chain):
    ticks = hidden_chain(0, np.array([[0.98, 0.02], [0.3, 0.7]]), np.array([[0], [5]]), [400] * 5)
    cheap, dear = (
        rollout(StreamPlanner().fit(ticks, costs), ticks, costs) for costs in (Costs.linear(0, 0.2), Costs.linear(0, 8))
    )
    assert cheap.by_class()[1]["missed"] <= 2
    assert dear.revocations <= len(ticks)


def overlapping(rng, levels, labels):
    """Ticks whose log-odds of class 1 are around -4 at level 0 and 4 at level 1, with noise that lingers."""
    noises = [np.convolve(rng.normal(size=len(each) + 3), np.ones(4), "valid") for each in levels]
    ones = [sigmoid(8 * each - 4 + 1.2 * noise) for each, noise in zip(levels, noises, strict=True)]
    return Ticks([np.column_stack([1 - each, each]) for each in ones], labels)


def brief_faults(rng, count):
    state = np.arange(2 * count) % 2
    return np.repeat(state, rng.integers(20, np.where(state, 50, 200)))


@pytest.fixture(scope="module")
def planner_of_few_events():
    rng = np.random.default_rng(0)
    labels = [brief_faults(rng, 8) for _ in range(3)]
    return StreamPlanner().fit(overlapping(rng, labels, labels), Costs.linear(0, 4))


@pytest.mark.parametrize("level", [1.0, 2.0])
@pytest.mark.parametrize("onset", [1, 1000])
def test_a_fault_that_outlasts_all_in_training_stays_raised(planner_of_few_events, level, onset):
    ramp = np.r_[np.zeros(200), np.linspace(0, level, onset), np.full(3000, level)]
    ticks = overlapping(np.random.default_rng(1), [ramp], [(ramp > 0.5) * 1])
    assert rollout(planner_of_few_events, ticks, Costs.linear(0, 4)).labels[-1500:].mean() > 0.96


def test_it_gets_used_to_a_machine_that_always_looks_half_faulty(planner_of_few_events):
    rng, costs, blind = np.random.default_rng(2), Costs.linear(0, 4), deepcopy(planner_of_few_events)
    labels, blind.belief_[2] = brief_faults(rng, 25), 0
    ticks = overlapping(rng, [labels + 0.35], [labels])
    assert rollout(planner_of_few_events, ticks, costs).avg_cost < 0.7 * rollout(blind, ticks, costs).avg_cost


def test_two_events_do_not_set_the_caution_but_hundreds_do():
    table = table_for(Costs.linear(0, 4), np.arange(2))
    silence_is_best = np.where(CAUTIONS > 20, 100.0, 110.0)
    assert 0.2 < _caution(silence_is_best, 2, table) < 0.4
    assert _caution(silence_is_best, 900, table) > 20

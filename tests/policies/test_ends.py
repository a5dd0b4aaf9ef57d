"""What agents learn from series that end, and what they do at an end."""

from copy import copy

import numpy as np
import pytest

from agents import Calimera, EconomyGamma, EcoRevCA, Planner, StoppingRule, Threshold
from agents.base import hold_out
from agents.baselines import FixedTime
from agents.economy import EconomyK
from agents.reliability import Ecdire, Ecec
from ecorev_env import Costs, Episodes, rollout
from ecorev_env.envs.scalar import EcoRevEnv
from ecorev_env.testing import assert_decisions


def two_class(high, truth, **rest):
    return Episodes(np.stack([1 - np.array(high), high], axis=-1), truth, **rest)


@pytest.mark.parametrize(("complete", "ended"), [(False, 1 + 0.45), (True, 0.45)])
def test_economy_forecasts_the_cost_of_ending_before_a_checkpoint(complete, ended):
    # Both are misread at first and right after that, but one ends at 0.5.
    train, costs = two_class([[0.1, 0.9, 0.9]] * 2, [1, 1], ends=[1, 0.5], complete=complete), Costs.linear(0.9)
    agent, env = EconomyGamma(1).fit(train, costs), EcoRevEnv(train[0], costs)
    assert agent.forecast(env.reset()[0]) == pytest.approx([1 + 0.3, (ended + 0.6) / 2, (ended + 0.9) / 2])
    assert agent.forecast(env.step(0)[0]) == pytest.approx([np.nan, 0.6, 0.9], nan_ok=True)


@pytest.mark.parametrize(
    ("agent", "later"),
    [
        (EconomyGamma(4), lambda agent: agent.rule_.forecast[1:]),
        (Calimera(), lambda agent: agent.weights_[1:]),
        (Ecec(), lambda agent: agent.precision_[1:]),
        (Ecdire(), lambda agent: agent.least_lead_[1:]),
    ],
)
@pytest.mark.parametrize("complete", [False, True])
def test_series_that_have_ended_have_no_say_in_later_checkpoints(agent, later, complete, random_episodes):
    full, costs = random_episodes(0, count=70), Costs.linear(0.2)
    short = random_episodes(1).replace(ends=np.full(60, 0.25), complete=complete)
    assert later(copy(agent).fit(full + short, costs)) == pytest.approx(later(copy(agent).fit(full, costs)))


def test_values_after_an_end_do_not_move_a_centre():
    train = two_class([[0.9] * 2] * 2, [1, 1], series=[[1, 5], [3, np.nan]], ends=[1, 0.5])
    assert EconomyK(1).fit(train, Costs()).rule_.groups.centres.tolist() == [[[2, 5]]]


@pytest.mark.parametrize("agent", [Planner(), EconomyGamma(1), Calimera(), Threshold(), StoppingRule(), FixedTime()])
@pytest.mark.parametrize(("complete", "step"), [(True, 1), (False, 0)])
def test_it_waits_for_an_end_only_if_the_end_tells(agent, complete, step):
    # The checkpoints say nothing. Waiting until the next would cost more than it could save, but the end comes first.
    high = [[0.55, 0.99, 0.99], [0.55, 0.01, 0.01]] * 50
    train, costs = two_class(high, [1, 0] * 50, ends=[0.4] * 100, complete=complete), Costs.linear(3, beta=1)
    result = rollout(agent.fit(train, costs), train, costs)
    assert set(result.steps) == {step}
    assert result.avg_cost == pytest.approx(1.2 if complete else 1.5)


@pytest.mark.parametrize("agent", [Planner(), EcoRevCA(1), EcoRevCA(1, criterion="reassessed")])
@pytest.mark.parametrize("learned_on", ["full", "cut", "complete"])
@pytest.mark.parametrize(("end", "revoked"), [(0.26, True), (0.49, False)])
def test_a_closing_step_revokes_if_that_is_worth_the_delay_at_the_end(agent, learned_on, end, revoked):
    # Nothing is learned after the first checkpoint, so 1 is announced there. Then the end shows that it was wrong.
    high = [[0.6] * 4] * 8 + [[0.6, 0.99, 0.99, 0.99], [0.6, 0.01, 0.01, 0.01]]
    ends = [1] * 8 + [1 if learned_on == "full" else 0.45] * 2
    train = two_class(high, [1] * 5 + [0] * 3 + [1, 0], ends=ends, complete=learned_on == "complete")
    costs, test = Costs.linear(5, 0.01), two_class([high[-1]], [0], ends=[end], complete=True)
    assert_decisions(agent.fit(train[np.tile(range(10), 5)], costs), test, {0: 1} | ({1: 0} if revoked else {}), costs)


@pytest.mark.parametrize("ends", ["cut", "complete"])
def test_a_tuned_level_is_the_cheapest_in_rollout(ends, random_episodes):
    episodes, costs = random_episodes(0, ends=ends), Costs(delay=lambda time: time**2)
    for agent, name, others in (
        (Threshold(), "parameters_", np.linspace(0, 1, 51, dtype=np.float32)[:, None]),
        (Ecec(), "level_", np.linspace(0.6, 0.99, 30)),
        (FixedTime(), "step_", range(6)),
    ):
        least = rollout(agent.fit(episodes, costs), episodes, costs).avg_cost
        for other in others:
            setattr(agent, name, other)
            assert rollout(agent, episodes, costs).avg_cost >= least - 1e-12


def test_held_out_episodes_share_no_group_with_the_others(random_episodes):
    kept, held = hold_out(random_episodes(0).replace(groups=np.arange(60) % 6), seed=0)
    assert (len(kept), len(held)) == (40, 20)
    assert not set(kept.groups) & set(held.groups)
    assert list(map(len, hold_out(random_episodes(0).replace(groups=np.zeros(60)), seed=0))) == [40, 20]

"""The measures of a rollout."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from ecorev_env import Action, Costs, Episodes, InputError, RolloutResult, rollout
from ecorev_env.scoring import harness


class Eager:
    """Announces every label that it can."""

    def act(self, seen):
        return seen.action_mask[:, 1:] @ [Action.PREDICT, Action.REVOKE]


def test_hand_worked_measures():
    offered = np.array([[0, 0], [0, 1], [1, 0], [0, 0]])  # right; mended; spoilt; wrong
    result = rollout(Eager(), Episodes(np.eye(2)[offered], [0, 1, 1, 1]), Costs.linear(0.2, 0.05))
    assert result.costs == pytest.approx([0.1, 0.25, 1.25, 1.1])
    expected = {
        "avg_cost": 0.675,
        "misclassification_cost": 0.5,
        "delay_cost": 0.15,
        "change_cost": 0.025,
        "accuracy": 0.5,
        "kappa": 0.2,
        "earliness": 0.75,
        "revocations": 2,
        "useful_revocations": 1,
        "improvable": 0.25,
        "oracle_cost": (0.1 + 0.2 + 0.1 + 1.1) / 4,
        "regret": 0.3,
    }
    assert {name: result.summary()[name] for name in expected} == pytest.approx(expected)
    assert result.oracle().steps.tolist() == [0, 1, 0, 0] and result.oracle().regret == 0


def test_kappa_and_intervals_match_the_libraries(random_episodes, random_costs):
    episodes, costs = random_episodes(0, count=200), random_costs(0)
    eager, late = rollout(Eager(), episodes, costs), rollout(lambda seen: Action.WAIT, episodes, costs)
    assert eager.kappa == pytest.approx(cohen_kappa_score(episodes.labels, eager.labels))
    assert eager.interval() == pytest.approx(stats.ttest_1samp(eager.costs, 0).confidence_interval())
    assert eager.interval(late, 0.9) == pytest.approx(stats.ttest_rel(eager.costs, late.costs).confidence_interval(0.9))


def test_an_interval_covers_the_draw_of_the_groups(random_episodes, random_costs):
    episodes, costs = random_episodes(0, count=10), random_costs(0)
    plain = rollout(Eager(), episodes, costs).interval()
    assert rollout(Eager(), episodes.replace(groups=np.arange(10)), costs).interval() == pytest.approx(plain)
    copies = episodes[np.arange(200) % 10]  # twenty runs of each of ten machines say no more than one run does
    assert rollout(Eager(), copies.replace(groups=np.arange(200) % 10), costs).interval() == pytest.approx(plain)
    assert np.ptp(rollout(Eager(), copies, costs).interval()) < np.ptp(plain) / 4
    assert rollout(Eager(), episodes.replace(groups=["a"] * 10), costs).interval() == (0, np.inf)


def test_folds_pool_into_one_result(random_episodes, random_costs):
    episodes, costs = random_episodes(0, ends="cut").replace(groups=np.arange(60) % 9), random_costs(0)
    whole = rollout(Eager(), episodes, costs)
    pooled = RolloutResult.pooled([rollout(Eager(), fold, costs) for fold in (episodes[:20], episodes[20:])])
    assert pooled.summary() == pytest.approx(whole.summary()) and pooled.timeline.equals(whole.timeline)

    folds = [rollout(lambda seen: Action.WAIT, random_episodes(n, n_steps=n, ends="cut"), costs) for n in (3, 6)]
    uneven = RolloutResult.pooled(folds)
    for name in ("costs", "times", "steps", "oracle_costs"):
        assert np.array_equal(getattr(uneven, name), np.concatenate([getattr(fold, name) for fold in folds]))
    with pytest.raises(InputError, match="same costs"):
        RolloutResult.pooled([whole, rollout(Eager(), episodes, Costs())])


def test_the_batch_size_changes_nothing(random_episodes, random_costs, monkeypatch):
    episodes, costs = random_episodes(0), random_costs(0)
    whole = rollout(Eager(), episodes, costs)
    monkeypatch.setattr(harness, "BATCH", 7)
    assert rollout(Eager(), episodes, costs).decisions.equals(whole.decisions)


def test_a_policy_that_scribbles_on_its_observation_changes_nothing(random_episodes, random_costs):
    class Scribbler(Eager):
        def act(self, seen):
            actions = super().act(seen)
            seen.array[:] = 0
            return actions

    episodes, costs = random_episodes(0), random_costs(0)
    assert rollout(Scribbler(), episodes, costs).decisions.equals(rollout(Eager(), episodes, costs).decisions)


@pytest.mark.parametrize(
    ("policy", "cause"), [(lambda seen: None, "None"), (lambda seen: [0, 1], "shape"), ("planner", "`act` method")]
)
def test_a_broken_policy_is_named(policy, cause, random_episodes):
    with pytest.raises(InputError, match=cause):
        rollout(policy, random_episodes(0), Costs())

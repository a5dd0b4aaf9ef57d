"""What a policy may declare: a memory, the raw prefix and label actions."""

import gymnasium as gym
import numpy as np
import pytest

from ecorev_env import Costs, Episodes, InputError, rollout
from ecorev_env.scoring import harness
from ecorev_env.testing import assert_decisions, episode

ID = "ecorev_env:EcoRev-v0"
COSTS = Costs.linear(alpha=0.1, beta=0.01)
SURE_OF_A = episode("a b c \n" + "1 0 0 \n" * 4, truth="c")


class Tally:
    """Announces a label once its probabilities have added up to 1.5."""

    def initial_memory(self, count):
        return np.zeros((count, 3))

    def act(self, seen, memory):
        memory = memory + seen.probas
        return (memory[np.arange(len(seen)), seen.label] > 1.5) * (seen.action_mask[:, 1:] @ [1, 2]), memory


@pytest.mark.parametrize("ends", [None, "cut", "complete"])
def test_each_episode_has_its_own_memory(ends, random_episodes, monkeypatch):
    monkeypatch.setattr(harness, "BATCH", 25)
    episodes, policy = random_episodes(0, ends=ends), Tally()
    env, result = gym.make(ID, episodes=episodes, costs=COSTS).unwrapped, rollout(policy, episodes, COSTS)
    assert result.revocations > 0
    for index, expected in enumerate(result.costs):
        (seen, _), memory, ended = env.reset(options={"episode": index}), policy.initial_memory(1), False
        while not ended:
            actions, memory = policy.act(env.view(seen[None]), memory)
            seen, _, ended, _, info = env.step(actions[0])
        assert info["cost"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "faulty", "cause"),
    [
        ("initial_memory", lambda count: np.zeros(3), "60 rows"),
        ("initial_memory", lambda count: [{}] * count, "numeric"),
        ("initial_memory", lambda count: np.zeros((count, 3), int), "as it was given, int"),
        ("act", lambda seen, memory: seen.step, r"return \(actions, memory\)"),
        ("act", lambda seen, memory: (0, memory[0]), "as it was given"),
    ],
)
def test_a_broken_memory_is_named(method, faulty, cause, random_episodes):
    policy = Tally()
    setattr(policy, method, faulty)
    with pytest.raises(InputError, match=cause):
        rollout(policy, random_episodes(0), COSTS)


@pytest.mark.parametrize(
    ("actions", "revocable", "decisions", "cost", "invalid"),
    [
        ([0, 3, 0, 0], True, {1: "c"}, 0.05, 0),
        ([2, 2, 3, 0], True, {0: "b", 2: "c"}, 0.075 + 0.01, 1),
        ([2, 3, 3, 0], False, {0: "b"}, 1.025, 0),
        ([0, 0, 0, 3], True, {3: "c"}, 0.1, 0),
        ([4, -1, 1.5, np.nan], True, {3: "a"}, 1.1, 4),  # none names a class, so h_t is forced
    ],
)
def test_label_actions(actions, revocable, decisions, cost, invalid):
    settings = {"actions": "labels", "revocable": revocable}
    result = assert_decisions(lambda seen: actions[seen.step], SURE_OF_A, decisions, COSTS, **settings)
    assert result.costs == pytest.approx([cost]) and result.invalid_actions == invalid
    assert result.oracle_cost == pytest.approx(0.025)  # the truth, at the first checkpoint


def test_label_masks():
    env = gym.make(ID, episodes=SURE_OF_A, actions="labels").unwrapped
    assert env.action_space == gym.spaces.Discrete(4) and env.reset()[1]["action_mask"].tolist() == [1, 1, 1, 1]
    seen, *_, info = env.step(2)
    assert info["action_mask"].tolist() == env.view(seen).label_mask.tolist() == [1, 1, 0, 1]


def test_a_policy_plays_raw_series_with_no_classifier():
    class Sign:
        actions, observes_prefix = "labels", True

        def act(self, seen):
            total = seen.prefix.sum(axis=1)
            return np.where(seen.holding | (total == 0), 0, 1 + (total > 0))

    series = [[0, 2, 1, 1], [-1, -1, np.nan, np.nan], [0, 0, 0, np.nan]]
    episodes = Episodes.from_series(series, ["up", "down", "up"], n_checkpoints=4)
    result = rollout(Sign(), episodes, COSTS)
    assert result.costs == pytest.approx([0.05, 0.025, 1.075]) and result.forced.tolist() == [False, False, True]
    with pytest.raises(InputError, match="declares actions='labels'"):
        rollout(Sign(), episodes, COSTS, actions="trigger")


@pytest.mark.parametrize(
    ("labels", "classes", "cause"),
    [
        (["up", "down"], ["down", "flat"], "'up' is not among"),
        (["up", np.nan], None, "series 1 has no label"),
        (["up", "up"], None, "two classes"),
        (None, None, "one per series"),
    ],
)
def test_bad_labels_of_raw_series_are_named(labels, classes, cause):
    with pytest.raises(InputError, match=cause):
        Episodes.from_series([[1, 2], [3, 4]], labels, classes=classes)

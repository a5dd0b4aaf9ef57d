"""Hand-worked episodes for each cell of the action table."""

import gymnasium as gym
import pytest

from ecorev_env import Action, Costs, Episodes, rollout

WAIT, PREDICT, REVOKE = Action
# h_t is 0, 0, 1, 0 and the true class is 1. Delay costs 0.1, 0.2, 0.3, 0.4.
EPISODE = Episodes([[[0.6, 0.4], [0.7, 0.3], [0.2, 0.8], [0.9, 0.1]]], [1])
COSTS = Costs(misclassification=[[0, 1], [1.2, 0]], delay=0.4, change=[[0, 0.05], [0.07, 0]])

CASES = {  # actions: decisions as (step, label), cost, steps with an invalid action
    "wait holding nothing, forced at the end": ([WAIT] * 4, [(3, 0)], 1.2 + 0.4, []),
    "predict, then wait holding": ([WAIT, WAIT, PREDICT, WAIT], [(2, 1)], 0.3, []),
    "predict while holding": ([PREDICT, WAIT, PREDICT, WAIT], [(0, 0)], 1.2 + 0.1, [2]),
    "revoke holding nothing": ([WAIT, WAIT, REVOKE, WAIT], [(3, 0)], 1.2 + 0.4, [2]),
    "revoke holding nothing at the end": ([WAIT, WAIT, WAIT, REVOKE], [(3, 0)], 1.2 + 0.4, [3]),
    "revoke the same label": ([PREDICT, REVOKE, WAIT, WAIT], [(0, 0)], 1.2 + 0.1, [1]),
    "revoke another label": ([PREDICT, WAIT, REVOKE, WAIT], [(0, 0), (2, 1)], 0.3 + 0.05, []),
    "revoke twice": ([PREDICT, WAIT, REVOKE, REVOKE], [(0, 0), (2, 1), (3, 0)], 1.2 + 0.4 + 0.05 + 0.07, []),
    "no action at all": ([7, -1, PREDICT, WAIT], [(2, 1)], 0.3, [0, 1]),
}


def play(actions, **settings):
    env = gym.make("ecorev_env:EcoRev-v0", episodes=EPISODE, costs=COSTS, **settings).unwrapped
    env.reset(seed=0)
    return [env.step(action) for action in actions]


@pytest.mark.parametrize(("actions", "decisions", "cost", "invalid"), CASES.values(), ids=CASES)
def test_action_table(actions, decisions, cost, invalid):
    _, rewards, terminated, truncated, infos = zip(*play(actions), strict=True)
    assert rewards == pytest.approx((0, 0, 0, -cost))
    assert terminated == (False, False, False, True) and not any(truncated)
    assert [step for step, info in enumerate(infos) if info["invalid_action"]] == invalid
    assert ["true_label" in info for info in infos] == [False, False, False, True]
    assert (infos[-1]["decision_step"], infos[-1]["decision"]) == decisions[-1]

    result = rollout(lambda seen: actions[seen.step], EPISODE, COSTS)
    assert list(zip(result.decisions.step, result.decisions.label, strict=True)) == decisions
    assert (result.avg_cost, result.invalid_actions) == (pytest.approx(cost), len(invalid))


def test_incremental_rewards_pay_delay_and_changes_as_they_arise():
    rewards = [step[1] for step in play([WAIT, PREDICT, REVOKE, REVOKE], reward="incremental")]
    assert rewards == pytest.approx([-0.1, -0.1, -0.1 - 0.05, -0.1 - 0.07 - 1.2])


def test_masks_follow_the_held_label():
    masks = [step[4]["action_mask"].tolist() for step in play([WAIT, PREDICT, WAIT])]
    assert masks == [[1, 1, 0], [1, 0, 1], [1, 0, 0]]


def test_an_irrevocable_episode_ends_at_the_first_decision():
    _, reward, terminated, _, info = play([WAIT, PREDICT], revocable=False)[-1]
    assert (reward, terminated, info["true_label"]) == (pytest.approx(-1.4), True, 1)
    with pytest.raises(gym.error.ResetNeeded):
        play([PREDICT, WAIT], revocable=False)


def test_the_view_names_the_observation():
    env = gym.make("ecorev_env:EcoRev-v0", episodes=EPISODE, costs=COSTS).unwrapped
    seen = env.view(play([WAIT, PREDICT])[-1][0])
    assert (seen.step, seen.time, seen.label) == (2, 0.75, 1)
    assert (seen.held_step, seen.held_time, seen.held_label, seen.holding) == (1, 0.5, 0, True)
    assert seen.probas == pytest.approx([0.2, 0.8])
    assert seen.previous_probas == pytest.approx([0.7, 0.3]) and seen.held_probas == pytest.approx([0.7, 0.3])
    assert seen.mean_probas == pytest.approx([(0.6 * 0.7 * 0.2) ** (1 / 3), (0.4 * 0.3 * 0.8) ** (1 / 3)], rel=1e-5)


@pytest.mark.parametrize(
    ("probas", "misclassification", "label"),
    [
        ([0.2, 0.4, 0.4], 1, 1),
        ([0.5, 0.5], 1, 0),
        ([0.8, 0.2], [[0, 1], [10, 0]], 1),
        ([0.8, 0.2], [[0, 10], [1, 0]], 0),
    ],
)
def test_the_label_has_least_expected_cost_with_ties_to_the_lowest(probas, misclassification, label):
    assert rollout(lambda seen: PREDICT, Episodes([[probas]], [0]), Costs(misclassification)).labels == [label]

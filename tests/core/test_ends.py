"""An episode ends when its series does: cases worked by hand, and seeded properties with random lengths."""

import gymnasium as gym
import numpy as np
import pytest

from ecorev_env import Action, Costs, Episodes, InputError, rollout
from ecorev_env.scoring.harness import rollout_many
from ecorev_env.scoring.hidden_state import Recorder
from ecorev_env.testing import assert_decisions, episode

ID = "ecorev_env:EcoRev-v0"
COSTS = Costs.linear(alpha=0.1, beta=0.01)
ALARM = """
    time  ok   fault
    0.25  0.6  0.4
    0.5   0.1  0.9
    0.75  0.8  0.2
    1     0.9  0.1
"""
kinds = pytest.mark.parametrize("ends", ["cut", "complete"])


def eager(seen):
    return seen.action_mask[1:] @ [Action.PREDICT, Action.REVOKE]


def waits(seen):
    return Action.WAIT


@pytest.mark.parametrize(
    ("policy", "end", "complete", "decisions", "time", "cost"),
    [
        (eager, 0.6, False, {0: "ok", 1: "fault"}, 0.5, 0.05 + 0.01),  # a cut never revokes
        (waits, 0.6, False, {1: "fault"}, 0.6, 0.06),
        (waits, 0.5, False, {1: "fault"}, 0.5, 0.05),
        (eager, 0.6, True, {0: "ok", 1: "fault", 2: "ok"}, 0.6, 1 + 0.06 + 0.02),
        (waits, 0.6, True, {2: "ok"}, 0.6, 1.06),
        (waits, 0.5, True, {2: "ok"}, 0.5, 1.05),
        (waits, 0.9, True, {3: "ok"}, 0.9, 1.09),
        (waits, 1, True, {3: "ok"}, 1, 1.1),
        (eager, 0.1, False, {0: "ok"}, 0.1, 1.01),  # no checkpoint is reached
        (waits, 0.1, True, {0: "ok"}, 0.1, 1.01),
        (waits, 0, False, {0: "ok"}, 0, 1),  # no point at all
    ],
)
def test_hand_worked_ends(policy, end, complete, decisions, time, cost):
    result = assert_decisions(policy, episode(ALARM, "fault", end=end, complete=complete), decisions, COSTS)
    assert result.costs == pytest.approx([cost]) and result.earliness == time
    assert result.timeline.iloc[-1][["time", "forced"]].tolist() == [time, policy is waits]


def test_a_closing_step_shows_itself_and_a_cut_does_not():
    def shown(**end):
        recorder = Recorder(waits)
        rollout(recorder, episode(ALARM, "fault", **end), COSTS)
        return np.concatenate([call.seen for call in recorder.calls])

    assert np.array_equal(shown(end=0.6), shown()[:2])
    assert shown(end=0.625, complete=True)[:, :2].tolist() == [[0, 0.25], [1, 0.5], [3, 0.625]]


def test_rounding_costs_no_checkpoint_and_a_point_short_gains_none(random_episodes):
    tenths = random_episodes(0, count=2, n_steps=10)
    assert tenths.replace(ends=np.float32([0.7, 0.9])).last_steps.tolist() == [6, 8]
    assert tenths.replace(ends=[0.7 - 1e-7, 1 - 1e-7]).last_steps.tolist() == [5, 8]


def test_the_oracle_and_the_frames_stop_at_the_end():
    assert rollout(waits, episode(ALARM, "fault", end=0.3), COSTS).oracle_cost == pytest.approx(1.025)
    closed = episode(ALARM, "fault", end=0.3, complete=True)
    assert rollout(waits, closed, COSTS).oracle_cost == pytest.approx(0.03)
    env = gym.make(ID, episodes=closed, render_mode="ansi")
    env.reset()
    env.step(Action.WAIT)
    assert "ended at t/L = 0.30" in env.render() and "fault ▄▇·· 0.90" in env.render()


@pytest.mark.parametrize(("delay", "paid"), [(lambda time: time**2, 0.36), ([0, 1, 2, 3], 1.4)])
def test_the_delay_between_checkpoints(delay, paid):
    assert rollout(waits, episode(ALARM, "fault", end=0.6), Costs(delay=delay)).costs == pytest.approx([paid])


@kinds
def test_nothing_after_the_end_is_observed_or_paid(ends, random_episodes, random_costs):
    episodes, costs = random_episodes(0, ends=ends), random_costs(0)
    probas = np.where((np.arange(6) > episodes.last_steps[:, None])[..., None], np.nan, episodes.probas)
    series = np.where(np.arange(12) >= np.round(episodes.ends * 12)[:, None, None], 77, episodes.series)
    plays = [Recorder(eager), Recorder(eager)]
    for recorder, each in zip(plays, (episodes, episodes.replace(probas=probas, series=series)), strict=True):
        timeline = rollout(recorder, each, costs, observe_prefix=True).timeline
        assert (timeline["time"] <= episodes.ends[timeline["episode"]] + 1e-9).all()
    seen, seen_changed = (np.concatenate([call.seen for call in recorder.calls]) for recorder in plays)
    assert np.array_equal(seen, seen_changed) and len(seen) == (episodes.last_steps + 1).sum()


@kinds
@pytest.mark.parametrize("revocable", [True, False])
def test_rollout_many_gives_each_rollout(ends, revocable, random_episodes, random_costs):
    episodes, costs = random_episodes(0, ends=ends), [COSTS, Costs.linear(0.5, 0.2), random_costs(0)]
    plays = [(policy, each) for policy in (eager, waits) for each in costs]
    for play, (_, result) in zip(plays, rollout_many(plays, episodes, revocable=revocable), strict=True):
        assert result.summary() == rollout(play[0], episodes, play[1], revocable=revocable).summary()


def test_indexing_joining_and_saving_keep_ends_and_groups(random_episodes, tmp_path):
    episodes = random_episodes(0, ends="complete").replace(groups=np.array([f"m{i % 7}" for i in range(60)], object))
    (episodes[:20] + episodes[np.arange(60) >= 20]).save(tmp_path / "episodes")
    loaded = Episodes.load(tmp_path / "episodes")
    assert all(np.array_equal(getattr(loaded, name), value) for name, value in vars(episodes).items())
    assert (random_episodes(1) + episodes).complete
    with pytest.raises(InputError, match="cut cannot be joined"):
        episodes + random_episodes(1, ends="cut")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ends": [12]}, "episode 0 has 12"),
        ({"ends": [np.nan]}, "episode 0 has nan"),
        ({"ends": [1, 1]}, "ends must have the shape"),
        ({"complete": "cut"}, "complete must be one of"),
        ({"groups": ["a", "b"]}, "groups must have the shape"),
    ],
)
def test_bad_ends_and_groups_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        episode(ALARM, "ok").replace(**changes)

"""The kit for users' tests: each rule of `check_policy` catches a policy that breaks it."""

import pickle
import re
import warnings

import numpy as np
import pytest

from ecorev_env import Action, Costs, InputError, InputWarning, rollout
from ecorev_env.testing import assert_decisions, check_policy, episode, keeps_hidden_state, trace

TEXT = """
    time  ok    fault
    0.1   0.6   0.4
    0.2   0.9   0.1   # sure enough
    0.5   0.4   0.6
    1.0   0.05  0.95
"""


def when(seen, condition):
    return condition * (seen.action_mask[..., 1:] @ [Action.PREDICT, Action.REVOKE])


def sure(seen):
    return when(seen, seen.probas.max(axis=-1) > 0.8)


class Streak:
    """Announces a label that has led twice running."""

    def initial_memory(self, count):
        return np.full(count, -1)

    def act(self, seen, memory):
        return when(seen, seen.label == memory), seen.label


class HiddenStreak:
    """The same, for one episode at a time."""

    def __call__(self, seen):
        before, self.label = self.label if seen.step else -1, seen.label
        return when(seen, seen.label == before)


class HiddenBatchStreak:
    def act(self, seen):
        before, self.label = self.label if seen.step[0] else -1, seen.label
        return when(seen, seen.label == before)


def closure_streak():
    led = [-1]

    def policy(seen):
        before, led[0] = led[0] if seen.step else -1, seen.label
        return when(seen, seen.label == before)

    return policy


class AboveAverage:
    def act(self, seen):
        return when(seen, seen.probas.max(axis=1) > seen.probas.max(axis=1).mean())


class Remembers:
    """Starts each episode from the label at which the one before ended."""

    label = 0

    def act(self, seen):
        before, self.label = self.label, seen.label[-1]
        return when(seen, (seen.step == 0) & (seen.label == before))


def coin():
    rng = np.random.default_rng(0)
    return lambda seen: when(seen, rng.integers(2))


def peeker(episodes, at_the_label):
    """Recognises the episode by its probabilities, and looks up how it turns out."""

    def policy(seen):
        row = np.abs(episodes.probas[:, seen.step] - seen.probas).sum(axis=1).argmin()
        return when(seen, seen.label == (episodes.labels[row] if at_the_label else episodes.probas[row, -1].argmax()))

    return policy


@pytest.mark.parametrize("policy", [sure, Streak()])
def test_a_sound_policy_passes(policy):
    check_policy(policy)
    check_policy(policy, pickle.loads(pickle.dumps(episode(TEXT, "ok"), protocol=5)))  # its arrays cannot be written


@pytest.mark.parametrize(
    ("make", "rules"),
    [
        (lambda _: lambda seen: Action.PREDICT, ["valid actions"]),
        (lambda _: coin(), ["determinism", "batch = single", "no leak between episodes"]),
        (lambda _: AboveAverage(), ["batch = single"]),
        (lambda _: Remembers(), ["batch = single", "no leak between episodes", "no hidden state"]),
        (lambda _: HiddenBatchStreak(), ["no hidden state"]),
        (lambda episodes: peeker(episodes, at_the_label=False), ["no use of the future"]),
        (lambda episodes: peeker(episodes, at_the_label=True), ["no use of the label"]),
    ],
)
def test_each_rule_catches_a_faulty_policy(make, rules, random_episodes):
    episodes, untouched = random_episodes(0, count=12), random_episodes(0, count=12)
    with pytest.raises(AssertionError) as caught:
        check_policy(make(episodes), episodes)
    assert re.findall(r"^- (.*?):", str(caught.value), re.MULTILINE) == rules
    for name in ("probas", "labels", "series"):
        assert np.array_equal(getattr(episodes, name), getattr(untouched, name))
        assert not getattr(episodes, name).flags.writeable


@pytest.mark.parametrize("make", [HiddenStreak, HiddenBatchStreak, closure_streak, lambda: HiddenStreak().__call__])
def test_hidden_state_is_not_scored_silently(make, random_episodes):
    assert keeps_hidden_state(make(), random_episodes(0, count=12), Costs())
    with pytest.warns(InputWarning, match="initial_memory"):
        rollout(make(), random_episodes(0, count=12), Costs())


@pytest.mark.parametrize(
    "is_due", [lambda calls: calls % 3 == 0, lambda calls: calls % 7 == 0, lambda calls: calls > 3]
)
def test_a_counter_that_is_never_reset_is_hidden_state(is_due, random_episodes):
    class Counter:
        calls = 0

        def act(self, seen):
            self.calls += 1
            return when(seen, is_due(self.calls))

    assert keeps_hidden_state(Counter(), random_episodes(0, count=12), Costs())


def test_memory_chance_and_logging_are_not_hidden_state(random_episodes):
    episodes, log = random_episodes(0, count=12), []

    def logging(seen):
        log.append(seen)
        return sure(seen)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rollout(logging, episodes, Costs())
    assert len(log) == 12 * 6  # only a copy was probed
    assert not any(keeps_hidden_state(policy, episodes, Costs()) for policy in (logging, coin(), Streak()))


def test_an_episode_is_read_from_text():
    one = episode(TEXT, truth="fault")
    assert one.times.tolist() == [0.1, 0.2, 0.5, 1] and one.classes.tolist() == ["ok", "fault"]
    assert assert_decisions(sure, one, {1: "ok", 3: "fault"}).costs == pytest.approx([0.11])
    assert_decisions(sure, episode(TEXT, truth="fault", end=0.7), {1: "ok"})
    assert episode("0 1\n1 0\n0 1", truth=1).times.tolist() == [0.5, 1]


def test_a_failure_shows_every_step():
    with pytest.raises(AssertionError) as caught:
        assert_decisions(sure, episode(TEXT, truth="fault"), {1: "ok", 2: "fault"})
    assert str(caught.value).splitlines()[1:] == [
        "step  time  ok    fault  h_t    held  action   announced",
        "0     0.1   0.6   0.4    ok     -     wait     -",
        "1     0.2   0.9   0.1    ok     -     predict  ok",
        "2     0.5   0.4   0.6    fault  ok    wait     -          <- expected fault",
        "3     1     0.05  0.95   fault  ok    revoke   fault      <- expected nothing",
        "the class is fault",
        "cost 0.11",
    ]
    assert "revoke (invalid)  fault (forced)" in trace(lambda seen: Action.REVOKE, episode(TEXT, truth="ok"))
    assert "say fault (invalid)" in trace(lambda seen: 2, episode(TEXT, truth="ok"), actions="labels")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a b", "line of class names"), ("a b\n1", "line 2 has 1"), ("a b\n\n1 x", "line 3 must"), ("b c\n1 0", "truth")],
)
def test_bad_text_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        episode(text, truth="a")

"""What every policy must keep to, for its score to mean anything and for it to decide live as it does in a batch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ecorev_env.problem.costs import Costs
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.rules import NOTHING
from ecorev_env.problem.turn import PolicyLike
from ecorev_env.scoring.harness import check_problem, rollout
from ecorev_env.scoring.hidden_state import ADVICE, Recorder, depends_on_order, sample
from ecorev_env.scoring.result import RolloutResult
from ecorev_env.testing.scripts import DEFAULT_COSTS

Play = Callable[[Episodes], RolloutResult]


def keeps_hidden_state(policy: PolicyLike, episodes: Episodes, costs: Costs, **settings: Any) -> bool:
    """Whether the actions of `policy` seem to depend on earlier calls, other than through a declared memory.

    It is played several times on a few of the episodes. A random policy does not count.

    Args:
        policy: a policy that is ready to play.
        episodes: what to try it on.
        costs: they decide h_t.
        settings: further arguments of `rollout`.
    """
    check_problem(episodes, costs)
    return depends_on_order(policy, partial(rollout, episodes=episodes[sample(len(episodes))], costs=costs, **settings))


def check_policy(
    policy: PolicyLike, episodes: Episodes | None = None, costs: Costs = DEFAULT_COSTS, **settings: Any
) -> None:
    """Raise an `AssertionError` that names each rule that `policy` is seen to break.

    - **Valid actions.** It takes no action that is masked.
    - **Determinism.** A second play decides the same.
    - **Batch = single.** Up to 64 of the episodes decide the same when each is played alone.
    - **No leak between episodes.** They decide the same when they are played one by one in the opposite order.
    - **No hidden state.** The same calls get the same answers when they are made again, and backwards.
    - **No use of the label, or of the future.** Decisions stay when the true classes, or the later probabilities and
      values, are changed. For this, `episodes` is altered in place for a moment, so that a policy which holds on to
      it shows itself. One that took a copy cannot be told from one that was fitted on it.

    Args:
        policy: a policy that is ready to play.
        episodes: what to try it on. By default generated ones of varying length, with its checkpoints and classes.
            A policy that was fitted on raw series needs episodes like those.
        costs: they decide h_t.
        settings: those of `rollout`.

    Examples:
        >>> from ecorev_env import Action
        >>> from ecorev_env.testing import check_policy
        >>> check_policy(lambda seen: Action.WAIT if seen.holding else Action.PREDICT)
        >>> check_policy(lambda seen: Action.REVOKE)
        Traceback (most recent call last):
        AssertionError: the policy breaks:
        - valid actions: ... of its actions were invalid
    """
    __tracebackhide__ = True
    episodes = _generated(policy) if episodes is None else episodes
    check_problem(episodes, costs)

    def play(these: Episodes) -> RolloutResult:
        return rollout(Recorder(policy), these, costs, **settings)

    first = play(episodes)
    broken = {}
    if first.invalid_actions:
        broken["valid actions"] = f"{first.invalid_actions} of its actions were invalid"
    if where := _difference(_announced(first, episodes), _announced(play(episodes), episodes)):
        broken["determinism"] = f"played again, it decides otherwise {where}"
    broken |= _check_company(play, episodes)
    if keeps_hidden_state(policy, episodes, costs, **settings):
        broken["no hidden state"] = f"asked the same again, it answers otherwise. {ADVICE}"
    if broken.keys() <= {"valid actions"}:  # otherwise any change of its decisions proves nothing
        broken |= _check_peeking(play, episodes)
    if broken:
        raise AssertionError("\n".join(["the policy breaks:", *(f"- {rule}: {how}" for rule, how in broken.items())]))


def _check_company(play: Play, episodes: Episodes) -> dict[str, str]:
    """An episode's decisions must not depend on the episodes beside it or before it."""
    rows = sample(len(episodes))
    together = _announced(play(episodes[rows]), episodes)
    alone = np.hstack([_announced(play(episodes[row]), episodes) for row in rows])
    backwards = np.hstack([_announced(play(episodes[row]), episodes) for row in rows[::-1]])[:, ::-1]
    broken = {}
    if where := _difference(together, alone, rows):
        broken["batch = single"] = f"played alone, it decides otherwise {where}"
    if where := _difference(alone, backwards, rows):
        broken["no leak between episodes"] = f"after another episode than before, it decides otherwise {where}"
    return broken


def _check_peeking(play: Play, episodes: Episodes) -> dict[str, str]:
    """Decisions must not change with the true class, or with anything after them."""
    before, broken = _announced(play(episodes), episodes), {}
    with _altered(episodes, labels=(episodes.labels + 1) % episodes.n_classes):
        if where := _difference(before, _announced(play(episodes), episodes)):
            broken["no use of the label"] = f"with another true class, it decides otherwise {where}"
    for kept in np.unique(np.linspace(1, episodes.n_steps - 1, 5 * (episodes.n_steps > 1)).astype(int)):
        with _altered(episodes, **_another_future(episodes, kept)):
            if where := _difference(before[:kept], _announced(play(episodes), episodes)[:kept]):
                return broken | {
                    "no use of the future": f"with other data from step {kept}, it decides otherwise {where}"
                }
    return broken


def _another_future(episodes: Episodes, kept: int) -> dict[str, np.ndarray]:
    """From the step `kept` on, the probabilities favour other classes and the raw values are others."""
    later = np.arange(episodes.n_steps)[:, None] >= kept
    changes = {"probas": np.where(later, np.roll(episodes.probas, 1, axis=-1), episodes.probas)}
    if episodes.series is not None:
        length = episodes.series.shape[-1]
        later = np.arange(length) >= round(episodes.times[kept - 1] * length)
        changes["series"] = np.where(later, 1 - episodes.series, episodes.series)
    return changes


@contextmanager
def _altered(episodes: Episodes, **changes: np.ndarray) -> Iterator[None]:
    """`episodes` with other values in its very arrays, for a while."""
    originals = {name: getattr(episodes, name).copy() for name in changes}
    try:
        _overwrite(episodes, changes)
        yield
    finally:
        _overwrite(episodes, originals)


def _overwrite(episodes: Episodes, arrays: dict[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        array = getattr(episodes, name)
        if not array.flags.owndata:  # unpickled or memory-mapped: not ours to write to
            vars(episodes)[name] = array = array.copy()
        array.flags.writeable = True
        array[...] = values
        array.flags.writeable = False


def _announced(result: RolloutResult, like: Episodes) -> np.ndarray:
    """(steps, episodes) the label announced at each step, or NOTHING."""
    announced = np.full((like.n_steps, len(result.costs)), NOTHING)
    episode, step, label = result.decisions.to_numpy().T
    announced[step, episode] = label
    return announced


def _difference(one: np.ndarray, other: np.ndarray, rows: np.ndarray | None = None) -> str:
    """Where two plays first differ, or nothing."""
    for step, episode in np.argwhere(one != other)[:1]:
        return f"at step {step} of episode {episode if rows is None else rows[episode]}"
    return ""


def _generated(policy: PolicyLike, count: int = 32) -> Episodes:
    """Evidence that wanders toward the true class. A quarter of the series end early."""
    times, n_classes = getattr(policy, "times_", np.arange(1, 11) / 10), getattr(policy, "n_classes_", 2)
    rng = np.random.default_rng(0)
    labels = rng.integers(n_classes, size=count)
    steps = rng.normal(size=(count, len(times), n_classes)) + 0.4 * np.eye(n_classes)[labels, None]
    odds = np.exp(steps.cumsum(axis=1) - steps.cumsum(axis=1).max(axis=-1, keepdims=True))
    ends = np.where(np.arange(count) % 4, 1, rng.uniform(size=count))
    return Episodes(odds / odds.sum(axis=-1, keepdims=True), labels, times, series=steps[..., 0], ends=ends)

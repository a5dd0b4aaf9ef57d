"""The one harness: it plays any policy through episodes, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ecorev_env import rules
from ecorev_env.costs import Costs, CostTable
from ecorev_env.episodes import Episodes
from ecorev_env.errors import InputError
from ecorev_env.observation import LABEL, PROBAS, Observation, describe, nothing_held, prefix_part
from ecorev_env.result import RolloutResult

BATCH = 8192  # episodes played together: few enough for a step's arrays to stay in cache


@runtime_checkable
class Policy(Protocol):
    """Anything that chooses actions from observations.

    Episodes are played side by side, so a policy keeps nothing between calls: the observation holds the past.
    """

    def act(self, observation: Observation) -> Any:
        """One action for each row of a batch of observations."""


PolicyLike = Policy | Callable[[Observation], Any]


def rollout(
    policy: PolicyLike, episodes: Episodes, costs: Costs, *, revocable: bool = True, observe_prefix: bool = False
) -> RolloutResult:
    """Play `policy` through every episode, and score it.

    Args:
        policy: an object whose `act` takes a batch of observations, or a function of a single observation.
        episodes: what to play.
        costs: what it costs.
        revocable: if false, the first decision is final.
        observe_prefix: add the raw prefix to the observations, as the environment's option does.
    """
    table = _table_for(policy, episodes, costs)
    return RolloutResult(episodes, table, *_play(policy, episodes, _tracks(episodes, table), revocable, observe_prefix))


def rollout_many(
    plays: Iterable[tuple[PolicyLike, Costs]], episodes: Episodes
) -> Iterator[tuple[PolicyLike, RolloutResult]]:
    """`rollout` for each policy and its costs in turn, without repeating work.

    Observations depend on the misclassification costs alone, so they are kept while those stay the same. A policy
    that then comes twice in a row would decide as before, so its decisions are only scored again.
    """
    errors = played_by = None
    for policy, costs in plays:
        table = _table_for(policy, episodes, costs)
        if errors is None or not np.array_equal(errors, table.misclassification):
            errors, tracks, played_by = table.misclassification, list(_tracks(episodes, table)), None
        if policy is not played_by:
            played_by, play = policy, _play(policy, episodes, tracks)
        yield policy, RolloutResult(episodes, table, *play)


def _table_for(policy: PolicyLike, episodes: Episodes, costs: Costs) -> CostTable:
    check_problem(episodes, costs)
    fitted_times = getattr(policy, "times_", episodes.times)
    if len(fitted_times) != episodes.n_steps or np.abs(fitted_times - episodes.times).max() > 1e-6:
        raise InputError("the policy was fitted on other checkpoint times than these episodes have")
    return costs.table(episodes.times, episodes.classes)


def _tracks(episodes: Episodes, table: CostTable) -> Iterator[tuple[slice, np.ndarray]]:
    """Each batch's rows, and what `describe` makes of them."""
    for start in range(0, len(episodes), BATCH):
        rows = slice(start, start + BATCH)
        yield rows, describe(episodes.probas[rows], episodes.times, table.misclassification)


def _play(
    policy: PolicyLike,
    episodes: Episodes,
    tracks: Iterable[tuple[slice, np.ndarray]],
    revocable: bool = True,
    observe_prefix: bool = False,
) -> tuple[np.ndarray, np.ndarray, int]:
    """h_t and whether it was announced, both (steps, episodes), and the number of invalid actions."""
    labels = np.empty((episodes.n_steps, len(episodes)), dtype=np.int16)
    announced, invalid_actions = np.empty(labels.shape, dtype=bool), 0
    for rows, track in tracks:
        held = nothing_held(episodes.n_classes, track.shape[-1])
        labels[:, rows] = track[:, LABEL]
        for step, now in enumerate(track):
            prefix = prefix_part(episodes, rows, step) if observe_prefix else None
            last = step == episodes.n_steps - 1
            announced[step, rows], invalid = take_turn(policy, now, held, last, revocable, prefix)
            invalid_actions += int(np.count_nonzero(invalid))
    return labels, announced, invalid_actions


def take_turn(
    policy: PolicyLike,
    now: np.ndarray,
    held: np.ndarray,
    last: bool,
    revocable: bool = True,
    prefix: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Play one checkpoint for a batch. Returns which episodes announced a label, and which actions were invalid.

    `now` is a step of `describe`. `held` starts as `nothing_held`, and is updated in place.
    """
    parts = (now, held) if prefix is None else (now, held, prefix.T)
    observation = Observation(np.concatenate(parts).T, n_classes=len(held) - PROBAS)
    actions = rules.checked_actions(_ask(policy, observation), len(observation))
    announces, invalid, _ = rules.resolve(actions, held[LABEL], now[LABEL], last, revocable)
    rows = announces.nonzero()[0]
    held[:, rows] = now[: len(held), rows]
    return announces, invalid if revocable else invalid & (observation.held_label < 0)


def check_problem(episodes: Episodes, costs: Costs) -> None:
    """Raise unless the arguments are what their names say."""
    for name, value, kind in (("episodes", episodes, Episodes), ("costs", costs, Costs)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be an ecorev_env.{kind.__name__}; got {type(value).__name__}")


def _ask(policy: PolicyLike, batch: Observation) -> Any:
    if hasattr(policy, "act"):
        try:
            return policy.act(batch)
        except (TypeError, ValueError) as error:
            if not isinstance(error, InputError):
                error.add_note("`act` is given a batch of observations. A plain function is given one at a time.")
            raise
    if callable(policy):
        return [policy(Observation(row, batch.n_classes)) for row in batch.array]
    raise InputError(f"a policy is a function or an object with an `act` method; got {type(policy).__name__}")

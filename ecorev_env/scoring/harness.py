"""The one harness: it plays any policy through episodes, a batch at a time."""

from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np

from ecorev_env.errors import InputError, check_choice
from ecorev_env.problem import rules
from ecorev_env.problem.costs import Costs, CostTable
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.observation import LABEL, describe_episodes, nothing_held, prefix_part
from ecorev_env.problem.ticks import Ticks
from ecorev_env.problem.turn import Policy, PolicyLike, force, initial_memory, names_labels, observes_prefix, take_turn
from ecorev_env.scoring.hidden_state import Watch, sample
from ecorev_env.scoring.result import RolloutResult
from ecorev_env.scoring.stream_harness import rollout_ticks
from ecorev_env.scoring.stream_result import StreamResult

__all__ = ["Policy", "PolicyLike", "check_problem", "rollout", "rollout_many", "take_turn"]

BATCH = 8192  # episodes played together: few enough for a step's arrays to stay in cache

Rows = slice | np.ndarray


@overload
def rollout(
    policy: PolicyLike,
    episodes: Episodes,
    costs: Costs,
    *,
    revocable: bool = True,
    observe_prefix: bool = False,
    actions: str | None = None,
) -> RolloutResult: ...


@overload
def rollout(policy: PolicyLike, episodes: Ticks, costs: Costs, *, actions: str | None = None) -> StreamResult: ...


def rollout(
    policy: PolicyLike,
    episodes: Episodes | Ticks,
    costs: Costs,
    *,
    revocable: bool = True,
    observe_prefix: bool = False,
    actions: str | None = None,
) -> RolloutResult | StreamResult:
    """Play `policy` through every episode, and score it. It warns if it sees the policy keep undeclared state.

    Args:
        policy: an object whose `act` takes a batch of observations, or a function of a single observation.
        episodes: what to play. `Episodes` give a `RolloutResult`, and the `Ticks` of recordings a `StreamResult`.
        costs: what it costs.
        revocable: if false, the first decision is final.
        observe_prefix: add the raw prefix to the observations, even if the policy does not declare that it needs it.
        actions: "trigger" or "labels", as in the environment. By default, what the policy declares.

    Examples:
        >>> from ecorev_env import Action, Costs, Episodes, rollout
        >>> episodes = Episodes([[[0.4, 0.6], [0.9, 0.1]], [[0.3, 0.7], [0.2, 0.8]]], labels=[0, 1])
        >>> def when_sure(seen):
        ...     return Action.PREDICT if seen.probas.max() > 0.65 and not seen.holding else Action.WAIT
        >>> result = rollout(when_sure, episodes, Costs.linear(alpha=0.5))
        >>> result.accuracy, result.earliness, result.avg_cost
        (1.0, 0.75, 0.375)
    """
    check_choice("actions", actions, [None, *rules.ACTIONS])
    declared = getattr(policy, "actions", None)
    if actions and isinstance(declared, str) and declared in rules.ACTIONS and declared != actions:
        raise InputError(f"actions={actions!r} was asked for, but the policy declares actions={declared!r}")
    if isinstance(episodes, Ticks):
        if observe_prefix or not revocable:
            raise InputError("on a stream every label can be revoked, and there is no prefix to observe")
        return rollout_ticks(policy, episodes, costs, actions)
    table, watch = _table_for(policy, episodes, costs), Watch(policy)

    def play(player: PolicyLike, these: Episodes) -> dict[str, Any]:
        return _play(player, these, _tracks(these, table), revocable, observe_prefix, actions)

    result = RolloutResult(episodes, table, **play(policy, episodes))
    if len(episodes) > 1:
        watch.warn_if_confirmed(lambda copy: play(copy, episodes[sample(len(episodes))]))
    return result


def rollout_many(
    plays: Iterable[tuple[PolicyLike, Costs]], episodes: Episodes, *, revocable: bool = True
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
            played_by, played = policy, _play(policy, episodes, tracks, revocable)
        yield policy, RolloutResult(episodes, table, **played)


def check_problem(episodes: Episodes, costs: Costs) -> None:
    """Raise unless the arguments are what their names say."""
    for name, value, kind in (("episodes", episodes, Episodes), ("costs", costs, Costs)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be an ecorev_env.{kind.__name__}; got {type(value).__name__}")


def _table_for(policy: PolicyLike, episodes: Episodes, costs: Costs) -> CostTable:
    check_problem(episodes, costs)
    fitted_times = getattr(policy, "times_", episodes.times)
    if len(fitted_times) != episodes.n_steps or np.abs(fitted_times - episodes.times).max() > 1e-6:
        raise InputError("the policy was fitted on other checkpoint times than these episodes have")
    return costs.table(episodes.times, episodes.classes)


def _tracks(episodes: Episodes, table: CostTable) -> Iterator[tuple[Rows, np.ndarray]]:
    """Each batch's rows, longest episode first, and their observations."""
    for start in range(0, len(episodes), BATCH):
        rows: Rows = slice(start, start + BATCH)
        if np.ptp(last_steps := episodes.last_steps[rows]):
            rows = start + np.argsort(-last_steps, kind="stable")
        yield rows, describe_episodes(episodes, table.misclassification, rows)


def _play(
    policy: PolicyLike,
    episodes: Episodes,
    tracks: Iterable[tuple[Rows, np.ndarray]],
    revocable: bool,
    observe_prefix: bool = False,
    actions: str | None = None,
) -> dict[str, Any]:
    """What happened, as the arguments of `RolloutResult`."""
    labels = names_labels(policy) or actions == "labels"
    observe_prefix = observe_prefix or observes_prefix(policy)
    offered = np.empty((episodes.n_steps, len(episodes)), dtype=np.int16)
    announced, forced = np.zeros(offered.shape, dtype=bool), np.zeros(len(episodes), dtype=bool)
    named, invalid_actions = np.zeros_like(offered) if labels else None, 0
    for rows, track in tracks:
        offered[:, rows], last_steps = track[:, LABEL], episodes.last_steps[rows]
        held, memory = nothing_held(episodes.n_classes, len(last_steps)), initial_memory(policy, len(last_steps))
        stops = np.bincount(last_steps).tolist()
        for step, stopping in enumerate(stops):
            now = track[step, :, : len(last_steps)]
            prefix = prefix_part(episodes, rows, step) if observe_prefix else None
            announces, invalid = take_turn(policy, now, held, False, revocable, prefix, memory, labels)
            invalid_actions += int(np.count_nonzero(invalid))
            if stopping:
                forced[rows] = by_rule = force(now, held, last_steps == step)
                announces |= by_rule
            announced[step, rows] = announces
            if named is not None:
                named[step, rows] = held[LABEL]
            if stopping and isinstance(rows, np.ndarray):  # those that go on come first
                rows, last_steps, held = rows[:-stopping], last_steps[:-stopping], held[:, :-stopping]
                memory = None if memory is None else memory[:-stopping]
    decisions = {"offered": offered, "announced": announced, "forced": forced, "named": named}
    return decisions | {"invalid_actions": invalid_actions}

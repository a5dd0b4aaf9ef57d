"""The harness on recordings: each tick is one `take_turn`, for `rollout` and the live session alike."""

from typing import NamedTuple

import numpy as np

from ecorev_env.errors import InputError, check_choice
from ecorev_env.problem import stream_rules as rules
from ecorev_env.problem.costs import Costs, CostTable
from ecorev_env.problem.hold import Hold
from ecorev_env.problem.observation import LABEL, Observation, held_start
from ecorev_env.problem.ticks import Ticks, runs, side_by_side
from ecorev_env.problem.turn import PolicyLike, initial_memory, observes_prefix, take_turn
from ecorev_env.scoring.hidden_state import Watch
from ecorev_env.scoring.stream_result import StreamResult

PROBED_TICKS = 128  # of each recording, when a policy is suspected of hidden state


class PlayState(NamedTuple):
    """What some streams carry from tick to tick. Each array has a row for every stream."""

    seen: np.ndarray  # the last observation
    memory: np.ndarray  # the policy's
    witnesses: np.ndarray  # (streams, channels), as `Hold` describes them; no columns without one

    def at(self, rows: np.ndarray | list[int]) -> "PlayState":
        return PlayState(*(part[rows] for part in self))


class Player:
    """Plays a policy on streams."""

    def __init__(
        self, policy: PolicyLike, table: CostTable, actions: str | None = None, hold: Hold | None = None
    ) -> None:
        if hasattr(policy, "times_") or observes_prefix(policy):
            raise InputError("this policy is made for series with a start: a stream has no checkpoints and no prefix")
        self._policy, self._table, self._hold = policy, table, hold
        check_choice("actions", actions, [None, "trigger", "labels"])
        self._labels = None if actions is None else actions == "labels"
        self._remembers = initial_memory(policy, 1) is not None
        self._held = held_start(len(table.change))

    def start(self, count: int, n_channels: int) -> PlayState:
        """The state of streams that have had no tick."""
        memory = initial_memory(self._policy, count)
        return PlayState(
            seen=rules.unseen(len(self._table.change), count).T,
            memory=np.empty((count, 0)) if memory is None else memory,
            witnesses=np.zeros((count, n_channels if self._hold else 0), dtype=bool),
        )

    def held_labels(self, state: PlayState) -> np.ndarray:
        return state.seen[:, self._held + LABEL].astype(np.intp)

    def play(
        self, probas: np.ndarray, health: np.ndarray, lengths: np.ndarray, state: PlayState
    ) -> tuple[np.ndarray, int]:
        """The label held after each tick, and the number of invalid actions. The `state` is updated in place.

        `probas` (ticks, classes) and `health` (ticks, channels) hold the next `lengths` ticks of each stream, one
        stream after another.
        """
        order, offered = np.argsort(-lengths, kind="stable"), rules.offered(probas, self._table)
        seen, memory, witnesses = state.at(order)
        columns, hold = seen.T.copy(), self._hold if health.any() else None
        labels, invalid_actions = np.empty(len(probas), dtype=np.intp), 0
        for rows in side_by_side(lengths):
            going = slice(len(rows))
            rules.advance(columns[:, going], probas[rows], offered[rows])
            now, held = columns[: self._held, going], columns[self._held :, going]
            before, recalled = held.copy(), memory[going] if self._remembers else None
            _, invalid = take_turn(self._policy, now, held, last=True, memory=recalled, labels=self._labels)
            if hold:
                shown = Observation(np.vstack([now, before]).T, probas.shape[1])
                is_bound = hold.binds(shown, held[LABEL].astype(np.intp), health[rows], witnesses[going])
                np.copyto(held, before, where=is_bound)
            labels[rows] = held[LABEL]
            invalid_actions += int(np.count_nonzero(invalid))
        state.seen[order], state.memory[order] = columns.T, memory
        state.witnesses[order] = witnesses if hold else True
        return labels, invalid_actions


def play(policy: PolicyLike, ticks: Ticks, costs: Costs, actions: str | None = None) -> tuple[np.ndarray, int]:
    """`Player.play` on whole recordings, which need no labels. It warns if it sees the policy keep undeclared state."""
    table, watch = rules.table_for(costs, ticks.classes), Watch(policy)

    def run(player: PolicyLike, rows: np.ndarray | slice, lengths: np.ndarray) -> tuple[np.ndarray, int]:
        played = Player(player, table, actions, ticks.hold)
        return played.play(
            ticks.probas[rows], ticks.health[rows], lengths, played.start(len(ticks), ticks.health.shape[1])
        )

    outcome = run(policy, slice(None), ticks.lengths)
    if len(ticks) > 1:
        watch.warn_if_confirmed(lambda copy: run(copy, *_around_changes(ticks, table)))
    return outcome


def rollout_ticks(policy: PolicyLike, ticks: Ticks, costs: Costs, actions: str | None = None) -> StreamResult:
    """What `rollout` does with `Ticks`."""
    return StreamResult(ticks, rules.table_for(costs, ticks.classes), *play(policy, ticks, costs, actions))


def _around_changes(ticks: Ticks, table: CostTable) -> tuple[np.ndarray, np.ndarray]:
    """The ticks and lengths of a short stretch for each recording, where a policy has something to decide."""
    changes = runs(rules.offered(ticks.probas, table))[0]
    centres = changes[np.arange(1, len(ticks) + 1) * len(changes) // (len(ticks) + 1)]
    rows = (centres[:, None] + np.arange(-PROBED_TICKS // 2, PROBED_TICKS // 2)).clip(0, len(ticks.probas) - 1)
    return rows.ravel(), np.full(len(ticks), PROBED_TICKS)

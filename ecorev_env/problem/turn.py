"""One turn of a policy: what it may declare, how it is asked, and what its answer does."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ecorev_env.errors import InputError
from ecorev_env.problem import rules
from ecorev_env.problem.observation import LABEL, PROBAS, Observation


@runtime_checkable
class Policy(Protocol):
    """Anything that chooses actions from observations.

    Episodes are played side by side, so a policy keeps nothing between calls. It may declare, by attribute:

    - `initial_memory(count)`, giving a numeric array with a row per episode. Then `act(observation, memory)` returns
      `(actions, memory)`, and each row comes back at that episode's next step.
    - `observes_prefix = True`, to be shown the raw series so far.
    - `actions = "labels"`, to name the class itself: 0 waits, and c + 1 announces the class c.
    """

    def act(self, observation: Observation) -> Any:
        """One action for each row of a batch of observations.

        Args:
            observation: a row for each episode that is being played.
        """


PolicyLike = Policy | Callable[[Observation], Any]


def names_labels(policy: Any) -> bool:
    """Whether `policy` declares label actions. An attribute `actions` that means something else is no declaration."""
    declared = getattr(policy, "actions", None)
    return isinstance(declared, str) and declared == "labels"


def observes_prefix(policy: Any) -> bool:
    return bool(getattr(policy, "observes_prefix", False))


def initial_memory(policy: Any, count: int) -> np.ndarray | None:
    """A private copy of the policy's memory for `count` new episodes, or None if it has none."""
    given = policy.initial_memory(count) if hasattr(policy, "initial_memory") else None
    if given is None:
        return None
    memory = np.array(given)
    if memory.dtype.kind not in "iufb" or memory.shape[:1] != (count,):
        raise InputError(
            f"initial_memory({count}) must give a numeric array with {count} rows, one per episode; "
            f"got {memory.dtype} values of shape {memory.shape}"
        )
    return memory


def take_turn(
    policy: PolicyLike,
    now: np.ndarray,
    held: np.ndarray,
    last: bool | np.ndarray,
    revocable: bool = True,
    prefix: np.ndarray | None = None,
    memory: np.ndarray | None = None,
    labels: bool | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Play one step for a batch. Returns which episodes announced a label, and which actions were invalid.

    Args:
        policy: who plays.
        now: a step of `describe`, (parts, episodes).
        held: starts as `nothing_held`, and is updated in place. `held[LABEL]` is then the label announced.
        last: whether to `force` the undecided afterwards, for all episodes or for each.
        revocable: if false, a held label stays.
        prefix: (episodes, size) from `prefix_part` or `shown_prefix`, for a policy that observes it.
        memory: starts as `initial_memory`, and is updated in place.
        labels: whether the actions name labels. By default, as the policy declares.
    """
    n_classes = len(held) - PROBAS
    parts = (now, held) if prefix is None else (now, held, prefix.T)
    observation = Observation(np.concatenate(parts).T, n_classes)
    actions, offered = rules.checked_actions(ask(policy, observation, memory), len(observation)), now[LABEL]
    if labels := names_labels(policy) if labels is None else labels:
        actions, offered = rules.as_trigger(actions, held[LABEL], offered, n_classes, revocable)
    announces, invalid, _ = rules.resolve(actions, held[LABEL], offered, False, revocable)
    if not revocable:
        invalid &= held[LABEL] < 0  # the others' episodes are over
    rows = announces.nonzero()[0]
    held[:, rows] = now[: len(held), rows]
    if labels:
        held[LABEL, rows] = offered[rows]
    return announces if last is False else announces | force(now, held, last), invalid


def force(now: np.ndarray, held: np.ndarray, last: bool | np.ndarray = True) -> np.ndarray:
    """End the episodes marked `last`: those that hold nothing announce h_t. Returns which, and updates `held`."""
    forced = rules.is_forced(held[LABEL], last)
    rows = forced.nonzero()[0]
    held[:, rows] = now[: len(held), rows]
    return forced


def ask(policy: Any, batch: Observation, memory: np.ndarray | None) -> Any:
    """The policy's answer to a batch, unchecked. `memory` is updated in place."""
    if hasattr(policy, "act"):
        try:
            return policy.act(batch) if memory is None else _remember(policy.act(batch, memory), memory)
        except (TypeError, ValueError) as error:
            if not isinstance(error, InputError):
                error.add_note("`act` is given a batch of observations. A plain function is given one at a time.")
            raise
    if callable(policy) and memory is None:
        return [policy(Observation(row, batch.n_classes)) for row in batch.array]
    if callable(policy):
        raise InputError("a policy with `initial_memory` needs the method `act(observation, memory)`")
    raise InputError(f"a policy is a function or an object with an `act` method; got {type(policy).__name__}")


def _remember(answer: Any, memory: np.ndarray) -> Any:
    """Keep the memory of `answer`, and give its actions."""
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError("a policy with `initial_memory` must return (actions, memory) from `act`")
    actions, changed = np.array(answer[0]), np.asarray(answer[1])  # the actions may be a view of the old memory
    if changed.shape != memory.shape or not np.can_cast(changed.dtype, memory.dtype, "same_kind"):
        raise InputError(
            f"`act` must return its memory as it was given, {memory.dtype} values of shape {memory.shape}; "
            f"got {changed.dtype} values of shape {changed.shape}"
        )
    memory[...] = changed
    return actions

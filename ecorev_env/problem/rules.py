"""The rules of an episode, written once.

Each function uses only operators that mean the same on Python numbers and on arrays. So the scalar environment calls
them at the speed of plain Python, and the vector environment, the harness and the live session on whole batches.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ecorev_env.errors import InputError
from ecorev_env.problem.costs import CostTable, cheaper


class Action(IntEnum):
    """What a policy can do at a checkpoint."""

    WAIT = 0
    """Go on, keeping the held label if there is one."""
    PREDICT = 1
    """Announce the classifier's label. Valid while nothing is held."""
    REVOKE = 2
    """Replace the held label by the classifier's. Valid when the two differ."""


WAIT, PREDICT, REVOKE = map(int, Action)  # NumPy compares far faster with these than with enum members
_ONE_BYTE = np.int8(PREDICT), np.int8(REVOKE)  # arrays made from these are an eighth of the size
NOTHING = -1
REWARDS = ("terminal", "incremental")
ACTIONS = ("trigger", "labels")  # the three of `Action`, or 0 to wait and c + 1 to announce the class c

_MASKS = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]], dtype=np.int8)


def best_labels(probas: np.ndarray, misclassification: np.ndarray) -> np.ndarray:
    """h_t, the label of least expected cost, ties to the lowest index: ([batches,] classes, n) → ([batches,] n)."""
    expected = misclassification.T @ probas.astype(np.float64)
    expected = expected.swapaxes(0, -2)
    labels, least = np.zeros(expected.shape[1:], dtype=np.int16), expected[0]
    for label in range(1, len(expected)):
        labels = np.maximum(labels, cheaper(expected[label], least) * np.int16(label))
        least = np.minimum(least, expected[label])
    return labels


def announcing_action(held: Any, label: Any, revocable: bool = True) -> Any:
    """The action that would announce `label` now: PREDICT or REVOKE, or WAIT where neither is valid."""
    predict, revoke = (PREDICT, REVOKE) if isinstance(held, int) else _ONE_BYTE
    return (held < 0) * predict + ((held >= 0) & (held != label)) * (revoke * revocable)


def action_mask(held: Any, label: Any, revocable: bool = True) -> np.ndarray:
    """1 for each valid action, (..., 3) int8."""
    return _MASKS.take(announcing_action(held, label, revocable), axis=0)


def label_mask(held: Any, n_classes: int, revocable: bool = True) -> np.ndarray:
    """1 for each valid label action, (..., 1 + classes) int8."""
    held, labels = np.asarray(held)[..., None], np.arange(NOTHING, n_classes)
    return ((labels < 0) | (announcing_action(held, labels, revocable) != WAIT)).astype(np.int8)


def as_trigger(action: Any, held: Any, label: Any, n_classes: int, revocable: bool) -> tuple[Any, Any]:
    """A label action as the arguments of `resolve`: an `Action`, and the label on offer in place of h_t."""
    names_a_class = (action >= 1) & (action <= n_classes) & (action % 1 == 0)
    announcing = announcing_action(held, action - 1, revocable) * names_a_class
    invalid = (action != WAIT) & (announcing == WAIT)
    return announcing - invalid * 1, np.where(announcing, action - 1, label).astype(np.int16)


def is_forced(held: Any, last: Any) -> Any:
    """Whether the rules announce h_t themselves: at an episode's last step, if the action left nothing held."""
    return last & (held < 0)


def resolve(action: Any, held: Any, label: Any, last: Any, revocable: bool) -> tuple[Any, Any, Any]:
    """What an action does: whether `label` is announced, whether the action was invalid, whether the episode ends."""
    acts, valid = action != WAIT, announcing_action(held, label, revocable)
    announces = acts & (action == valid)
    if last is not False:  # a shortcut only
        announces = announces | is_forced(held, last)
    return announces, acts & (action != valid), last if revocable else last | announces


def is_passive(action: Any, invalid: Any) -> Any:
    """Whether an action was WAIT, or was taken as such. If `resolve` announces all the same, that was forced."""
    return (action == WAIT) | invalid


def amount_due(table: CostTable, reward: str, truth: Any, held: Any, step: Any, changes: Any, ended: Any) -> Any:
    """How much of its cost an episode has been charged so far. A step's reward is minus the rise in this.

    `step` is the held decision's, or the current one while nothing is held. A forced decision is charged as the last
    slot, whose time is the series' end.
    """
    final = table.total(truth, held, step, changes) * ended
    return final if reward == "terminal" else final + (table.delay[step] + changes) * (1 - ended)


def checked_actions(actions: Any, count: int) -> np.ndarray:
    """`actions` as (count,) numbers. Numbers that are no valid action pass: the rules treat them as WAIT."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iufb" or array.shape not in ((), (count,)):
        raise InputError(
            f"expected {count} actions (whole numbers; 0 waits), one per observation; "
            f"got {array.dtype} values of shape {array.shape}, starting with {array.ravel()[:1].tolist()}"
        )
    return array if array.ndim else np.full(count, array)

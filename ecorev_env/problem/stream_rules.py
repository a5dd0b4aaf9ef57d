"""What the rules of an episode become on an endless stream: the cost of a tick, and what a policy sees at one.

The actions are those of `ecorev_env.problem.rules`. Every tick is played as a last checkpoint is, so the first one
announces h_t whatever the action.
"""

from copy import copy
from typing import Any

import numpy as np

from ecorev_env.errors import InputError
from ecorev_env.problem.costs import Costs, CostTable
from ecorev_env.problem.delays import LinearDelay
from ecorev_env.problem.observation import LABEL, PROBA_FLOOR, PROBAS, held_start, nothing_held
from ecorev_env.problem.rules import best_labels

DEFAULT_BETA = 4.0
FADE = 0.2  # the latest tick's weight in `mean_probas`


def table_for(costs: Costs, classes: np.ndarray) -> CostTable:
    """`costs` as arrays. Their delay is left out: a late label pays for an error at every tick that it is late."""
    if not isinstance(costs, Costs):
        raise InputError(f"costs must be an ecorev_env.Costs; got {type(costs).__name__}")
    timeless = copy(costs)
    timeless.delay = LinearDelay(0.0)
    return timeless.table(np.ones(1), classes)


def error_costs(table: CostTable, truth: Any, held: Any) -> np.ndarray:
    """Cm(held | truth), and nothing where a tick has no label."""
    return table.misclassification[truth, held] * (truth >= 0)


def unseen(n_classes: int, count: int) -> np.ndarray:
    """The observations (parts, streams) of streams that have had no tick yet."""
    return np.vstack([np.zeros((held_start(n_classes), count), np.float32), nothing_held(n_classes, count)])


def advance(seen: np.ndarray, probas: np.ndarray, labels: np.ndarray) -> None:
    """Move the observations (parts, streams) on to a tick with `probas` (streams, classes) and the h_t `labels`.

    `step` and `time` stay 0, and `mean_probas` fades, so that nothing tells how long a stream has run.
    """
    n_classes = probas.shape[1]
    current, previous, mean = (seen[PROBAS + k * n_classes : PROBAS + (k + 1) * n_classes] for k in range(3))
    first, floored = seen[held_start(n_classes) + LABEL] < 0, np.maximum(probas.T, PROBA_FLOOR)
    previous[:] = np.where(first, probas.T, current)
    mean[:] = np.where(first, floored, floored * (mean / floored) ** (1 - FADE)).clip(max=1)
    current[:], seen[LABEL] = probas.T, labels


def offered(probas: np.ndarray, table: CostTable) -> np.ndarray:
    """h_t at each of (ticks, classes)."""
    return best_labels(probas.T, table.misclassification)

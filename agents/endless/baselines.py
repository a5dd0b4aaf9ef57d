"""The plain rules for streams. Each is tuned by its cost on the training ticks."""

from itertools import product

import numpy as np

from agents.endless.base import StreamAgent, cheapest
from ecorev_env import Observation
from ecorev_env.endless import Ticks
from ecorev_env.problem.costs import CostTable
from ecorev_env.stored import stored

NEVER = np.inf
PATIENCES = np.r_[np.unique(np.geomspace(1, 512, 28).round()), NEVER]
DRIFTS = (0, 0.1, 0.2, 0.35, 0.5, 0.7)
LEVELS = (0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, NEVER)


@stored("stream-follow")
class Follow(StreamAgent):
    """Changes to h_t whenever it differs from the held label."""

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        pass

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return seen.label != held


@stored("stream-constant")
class Constant(Follow):
    """Holds the best single label throughout. It names that label itself, so the oracle does not bound it."""

    label_: int
    actions = "labels"

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        self.label_ = int(table.misclassification[ticks.labels[ticks.labels >= 0]].sum(axis=0).argmin())

    def _actions(self, seen: Observation, memory: np.ndarray) -> np.ndarray:
        return (self.label_ + 1) * ~seen.holding


@stored("stream-debounce")
class Debounce(StreamAgent):
    """Changes to h_t when it has been h_t for `patience_` ticks in a row."""

    patience_: float

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        def rule(rows: np.ndarray, label: np.ndarray, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
            return _in_a_row(label, memory) >= PATIENCES[:, None]

        best = cheapest(rule, len(PATIENCES), ticks, table, self._memory_size())
        self.patience_ = float(PATIENCES[best])

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return _in_a_row(seen.label, memory) >= self.patience_

    def _memory_size(self) -> int:
        return 2


@stored("stream-cusum")
class Cusum(StreamAgent):
    """Changes to h_t when its sum passes `level_`, after Page (1954).

    For each class, S ← max(0, S + p(class) − p(held) − `drift_`). A change resets them all.
    """

    drift_: float
    level_: float

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        drifts, levels = np.array(list(product(DRIFTS, LEVELS))).T

        def rule(rows: np.ndarray, label: np.ndarray, held: np.ndarray, sums: np.ndarray) -> np.ndarray:
            return _passes(ticks.probas[rows], label, held, sums, drifts[:, None, None], levels[:, None])

        best = cheapest(rule, len(drifts), ticks, table, self._memory_size())
        self.drift_, self.level_ = float(drifts[best]), float(levels[best])

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return _passes(seen.probas, seen.label, held, memory, self.drift_, self.level_)

    def _memory_size(self) -> int:
        return self.n_classes_


def _in_a_row(label: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """For how many ticks h_t has been `label`. The memory is the last h_t and that count."""
    memory[..., 1] = 1 + memory[..., 1] * (memory[..., 0] == label)
    memory[..., 0] = label
    return memory[..., 1]


def _passes(
    probas: np.ndarray,
    label: np.ndarray,
    held: np.ndarray,
    sums: np.ndarray,
    drift: np.ndarray | float,
    level: np.ndarray | float,
) -> np.ndarray:
    """Add a tick to the `sums`, and say where that of h_t passes the level."""
    streams = np.arange(len(label))
    np.maximum(0, sums + probas - probas[streams, held][..., None] - drift, out=sums)
    passes = (label != held) & (sums[..., streams, label] > level)
    sums[passes] = 0
    return passes

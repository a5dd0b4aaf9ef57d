"""ECEC and ECDIRE: triggers that go by how reliable each label has been at each checkpoint."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.base import Agent, OneShotWithMemory, errors_of, offered_of, pooled, reached_of
from agents.baselines import cheapest, top_two
from ecorev_env import Episodes, Observation
from ecorev_env.problem.costs import CostTable
from ecorev_env.stored import stored


@stored("ecec")
class Ecec(OneShotWithMemory):
    """Announces once its confidence in h_t reaches `level_`, which has the least AvgCost in training (Lv et al., 2019).

    The confidence is 1 − Π (1 − that label's precision), over the checkpoints so far that gave the same label.
    """

    precision_: np.ndarray  # (steps, classes)
    level_: float

    def initial_memory(self, count: int) -> np.ndarray:
        """For each class, the product so far.

        Args:
            count: how many episodes begin.
        """
        return np.ones((count, self._fitted_classes()))

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes = pooled(episodes, validation)
        offered, reached = offered_of(episodes, tables[0].misclassification), reached_of(episodes)
        right = reached & (offered == episodes.labels[:, None])
        precision = _tally(offered, right, episodes) / np.maximum(_tally(offered, reached, episodes), 1)
        confidence, doubts = np.empty(offered.shape), np.ones((len(episodes), episodes.n_classes))
        for step, label in enumerate(offered.T):
            confidence[:, step], doubts = _fused(doubts, label, precision[step, label])
        seen = np.unique(confidence[reached] if reached.any() else confidence)
        levels = (seen[:-1] + seen[1:]) / 2 if len(seen) > 1 else seen
        # A series goes on past a step if its highest confidence so far is under the level, and its cost then changes
        # by the difference between two steps. So one running sum gives the AvgCost of every level.
        peaks = np.maximum.accumulate(confidence, axis=1)[:, :-1].ravel()
        order, errors = peaks.argsort(), errors_of(episodes, tables[0])
        passed = np.searchsorted(peaks[order], levels)
        for table in tables:
            changes = np.diff(errors + table.step_delays(episodes)).ravel()[order]
            costs = np.r_[0, changes.cumsum()][passed] / len(episodes)
            yield {"precision_": precision, "level_": float(levels[cheapest(costs)])}

    def _recall(self, seen: Observation, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        confidence, memory = _fused(memory, seen.label, self.precision_[seen.step, seen.label])
        return confidence >= self.level_, memory


@stored("ecdire")
class Ecdire(Agent):
    """Announces once h_t is safe and leads by enough (Mori et al., 2017). It takes no account of delay.

    A class is safe from the checkpoint after which its recall never falls below that of the final labels. Enough is
    the least lead of the highest probability over the second among the class's rightly classified series.
    """

    safe_from_: np.ndarray  # (classes,) a step
    least_lead_: np.ndarray  # (steps, classes)

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes = pooled(episodes, validation)
        truth, reached = episodes.labels[:, None], reached_of(episodes)
        right = offered_of(episodes, tables[0].misclassification) == truth
        worse = _tally(truth, right & reached, episodes) < _tally(truth, right[:, -1:] & reached, episodes)
        safe_from = (worse * np.arange(1, episodes.n_steps + 1)[:, None]).max(axis=0)
        top, second = top_two(episodes.probas)
        rows, steps = (right & reached).nonzero()
        least_lead = np.full(worse.shape, np.inf, dtype=np.float32)
        np.minimum.at(least_lead, (steps, episodes.labels[rows]), (top - second)[rows, steps])
        least_lead[np.isinf(least_lead)] = 0
        return ({"safe_from_": safe_from, "least_lead_": least_lead} for _ in tables)

    def _announces(self, seen: Observation) -> np.ndarray:
        step, label, (top, second) = seen.step, seen.label, top_two(seen.probas)
        return ~seen.holding & (step >= self.safe_from_[label]) & (top - second >= self.least_lead_[step, label])

    def _what_matters(self, table: CostTable) -> bytes:
        return b""


def _tally(classes: np.ndarray, counted: np.ndarray, episodes: Episodes) -> np.ndarray:
    """(steps, classes): how many of the `counted` slots of (episodes, steps) have each of `classes`."""
    cells = classes + episodes.n_classes * np.arange(episodes.n_steps)
    return np.bincount(cells[counted], minlength=episodes.n_steps * episodes.n_classes).reshape(episodes.n_steps, -1)


def _fused(doubts: np.ndarray, label: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The confidence in each row's `label` after one more checkpoint gave it, and the new products."""
    doubts, rows = doubts.copy(), np.arange(len(label))
    doubts[rows, label] *= 1 - precision
    return 1 - doubts[rows, label], doubts

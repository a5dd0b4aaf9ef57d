"""TEASER's trigger (Schäfer and Leser, 2020): announce a label that has looked trustworthy several times in a row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.base import OneShotWithMemory, errors_of, offered_of, pooled, reached_of
from agents.baselines import cheapest, first_steps, top_two
from ecorev_env import Episodes, Observation
from ecorev_env.problem.costs import CostTable
from ecorev_env.stored import stored

NU = 0.05
GAMMAS = (100, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1.5, 1)
STREAKS = (1, 2, 3, 4, 5)
FOLDS, MAX_TUNING_SERIES, MAX_SERIES = 3, 300, 4000
MARGIN = 1e-3  # the solver's tolerance: a series on the boundary is accepted

Machine = tuple[np.ndarray, np.ndarray, float, float]  # support vectors, their weights, γ, and the level to reach


@stored("teaser")
class Teaser(OneShotWithMemory):
    """Announces once the same label has been accepted at `streak_` checkpoints in a row (Schäfer and Leser, 2020).

    Each checkpoint has a one-class SVM with a Gaussian kernel. It learns the probabilities of the rightly classified
    series, and the lead of the highest over the second. Its γ is the one that accepts most in cross-validation. A
    rejection sets the count to 0. The streak is the one from 1 to 5 with the least AvgCost in training, where the
    authors tune by another measure.
    """

    machines_: list[Machine]  # one per step
    streak_: int

    def initial_memory(self, count: int) -> np.ndarray:
        """The streak, and the label at the last checkpoint.

        Args:
            count: how many episodes begin.
        """
        return np.zeros((count, 2), dtype=np.int64)

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes = pooled(episodes, validation)
        offered, errors = offered_of(episodes, tables[0].misclassification), errors_of(episodes, tables[0])
        right = (offered == episodes.labels[:, None]) & reached_of(episodes)
        machines, streaks, memory = [], np.empty_like(offered), self.initial_memory(len(episodes))
        for step in range(episodes.n_steps):
            features = _features(episodes.probas[:, step])
            machines.append(_tuned_machine(features[right[:, step]]))
            memory = _counted(memory, _accepts(machines[step], features), offered[:, step])
            streaks[:, step] = memory[:, 0]
        stops = np.column_stack([first_steps(streaks >= streak) for streak in STREAKS])
        for table in tables:
            costs = np.take_along_axis(errors + table.step_delays(episodes), stops, axis=1)
            yield {"machines_": machines, "streak_": STREAKS[cheapest(costs.mean(axis=0))]}

    def _recall(self, seen: Observation, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        accepted, steps, free = np.zeros(len(seen), dtype=bool), seen.step, ~seen.holding
        for step in np.unique(steps[free]):
            rows = free & (steps == step)
            accepted[rows] = _accepts(self.machines_[step], _features(seen.probas[rows]))
        memory = _counted(memory, accepted, seen.label)
        return memory[:, 0] >= self.streak_, memory


def _counted(memory: np.ndarray, accepted: np.ndarray, label: np.ndarray) -> np.ndarray:
    streak, previous = memory.T
    return np.column_stack([accepted * (1 + streak * (label == previous)), label])


def _features(probas: np.ndarray) -> np.ndarray:
    """The probabilities, and the lead of the highest over the second."""
    top, second = top_two(probas)
    return np.column_stack([probas, top - second]).astype(np.float64)


def _tuned_machine(features: np.ndarray) -> Machine:
    """The machine whose γ accepts most series in cross-validation. With no series, one that rejects everything."""
    if not len(features):
        return features, np.zeros(0), 1.0, 1.0
    sample = features[:: 1 + len(features) // MAX_TUNING_SERIES]
    folds = [np.arange(len(sample)) % FOLDS == fold for fold in range(FOLDS)] if len(sample) >= FOLDS else []

    def accepted(gamma: float) -> int:
        return sum(_accepts(_machine(sample[~fold], gamma), sample[fold]).sum() for fold in folds)

    return _machine(features[:: 1 + len(features) // MAX_SERIES], max(GAMMAS, key=accepted))


def _machine(features: np.ndarray, gamma: float) -> Machine:
    from sklearn import config_context
    from sklearn.svm import OneClassSVM

    with config_context(assume_finite=True, skip_parameter_validation=True):  # the checks take longer than the fit
        model = OneClassSVM(nu=NU, gamma=gamma, tol=MARGIN).fit(features)
    return model.support_vectors_, model.dual_coef_[0], float(gamma), float(model.offset_[0]) - MARGIN


def _accepts(machine: Machine, features: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    vectors, weights, gamma, level = machine
    return np.exp(-gamma * cdist(features, vectors, "sqeuclidean")) @ weights >= level

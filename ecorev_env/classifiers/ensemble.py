"""The strong classifier stage: four experts per checkpoint, pooled over time into one calibrated belief."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ecorev_env.calibration import believe, fit_beliefs
from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.classifiers.experts import N_EXPERTS, Panel
from ecorev_env.episodes import Episodes
from ecorev_env.splits import stratified_split

MAX_TRAINING_SERIES = 20_000  # the experts learn from at most so many; the belief and the agents learn from all
CHUNK = 2048
N_FOLDS = 4
FULL_EFFORT_SHARE, LATER_EFFORT = 0.25, 0.4
# Without data, believe the forest and a little of the others, as they judge now.
BELIEF_PRIOR = np.r_[0.6, 0.4, 0.4, 0.4, np.zeros(2 * N_EXPERTS)]
BELIEF_PENALTY = 10.0


class EnsembleClassifier(CheckpointClassifier):
    """At each checkpoint, extra trees, a linear model and two kernel models judge the prefix. Their scores now, one
    checkpoint ago and on average so far are pooled into calibrated probabilities.

    `fit_episodes` gives out-of-sample probabilities for the training series themselves, so no series has to be set
    aside for the agent.

    Args:
        n_checkpoints: how many evenly spaced checkpoints. A short series has at most one per point.
        horizon: the length L over which they are spread. The longest training series if None.
        seed: for the trees, the filters and the landmarks.
        n_jobs: threads, as in joblib. The result does not depend on it.
    """

    panels_: list[Panel]
    belief_: np.ndarray  # (steps, 3 · experts + classes): see `ecorev_env.calibration`

    def __init__(
        self, *, n_checkpoints: int = 20, horizon: int | None = None, seed: int = 0, n_jobs: int | None = -1
    ) -> None:
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(self, series: Any, labels: Any, *, classes: Any = None, progress: Progress | None = None) -> Self:
        """Train on labelled series. `classes` lists every class, should `labels` lack some."""
        self._fit(*self._prepare(series, labels, classes), progress)
        return self

    def fit_episodes(
        self, series: Any, labels: Any, *, classes: Any = None, progress: Progress | None = None
    ) -> Episodes:
        """As `fit`, and return the training series as episodes that an agent can be fitted on.

        A series' scores come from experts that left it out, and are pooled by weights fitted on the other folds.
        """
        values, truth = self._prepare(series, labels, classes)
        outputs = self._fit(values, truth, progress)
        probas = np.empty((*outputs.shape[:2], len(self.classes_)), dtype=np.float32)
        for fold in stratified_split(truth, [1] * min(N_FOLDS, len(truth)), self.seed):
            belief, unseen = _fit_belief(np.delete(outputs, fold, axis=0), np.delete(truth, fold)), outputs[fold]
            for step, parameters in enumerate(belief):
                probas[fold, step] = believe(_evidence(unseen[:, : step + 1]), parameters)
        return Episodes(probas, truth, self.times_, classes=self.classes_, series=values)

    def verify(self) -> None:
        super().verify()
        for panel, length in zip(self.panels_, self.checkpoints_, strict=True):
            _check_forest(panel, np.zeros((1, len(self.start_), length)))

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        return _scores(self.panels_[step], prefixes)

    def combine(self, outputs: np.ndarray) -> np.ndarray:
        return believe(_evidence(outputs), self.belief_[outputs.shape[1] - 1]).astype(np.float32)

    def _fit(self, values: np.ndarray, truth: np.ndarray, progress: Progress | None) -> np.ndarray:
        """Learn the panels and the belief; return the out-of-sample outputs (series, steps, classes · experts)."""
        own, spare = np.arange(len(truth)), np.arange(0)
        if len(truth) > MAX_TRAINING_SERIES:
            own, spare = stratified_split(truth, (MAX_TRAINING_SERIES, len(truth) - MAX_TRAINING_SERIES), self.seed)
        outputs = np.empty((len(truth), len(self.times_), len(self.classes_) * N_EXPERTS), dtype=np.float32)

        def train(step: int) -> Panel:
            prefixes = values[..., : self.checkpoints_[step]]
            # Most decisions fall early, and later panels have the earlier ones' scores to lean on.
            effort = 1.0 if step < FULL_EFFORT_SHARE * len(self.times_) else LATER_EFFORT
            panel, scores = Panel.fit(prefixes[own], truth[own], len(self.classes_), effort, [self.seed, step])
            outputs[own, step] = scores.reshape(len(own), -1)
            if len(spare):
                outputs[spare, step] = _scores(panel, prefixes[spare])
            return panel

        self.panels_ = self._each_checkpoint(train, progress)
        self.belief_ = _fit_belief(outputs, truth)
        return outputs


def _scores(panel: Panel, prefixes: np.ndarray) -> np.ndarray:
    chunks = [panel(prefixes[start : start + CHUNK]) for start in range(0, len(prefixes), CHUNK)]
    return np.concatenate(chunks, dtype=np.float32).reshape(len(prefixes), -1)


def _evidence(outputs: np.ndarray) -> np.ndarray:
    """(series, classes, 3 · experts): each expert's current, previous and mean score."""
    scores = outputs.reshape(*outputs.shape[:2], -1, N_EXPERTS)
    previous = scores[:, max(0, scores.shape[1] - 2)]
    return np.concatenate([scores[:, -1], previous, scores.mean(axis=1, dtype=np.float64)], axis=-1)


def _fit_belief(outputs: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """No weight may be negative. Among identical prefixes, a score that leaves a series out leans away from its
    label, and a negative weight would read the label back from that."""
    return fit_beliefs(
        lambda step: _evidence(outputs[:, : step + 1]), outputs.shape[1], truth, BELIEF_PRIOR, BELIEF_PENALTY, floor=0
    )


def _check_forest(panel: Panel, prefix: np.ndarray) -> None:
    """One series visits few of the nodes, so trying it out says little about the others."""
    forest, count = panel.forest, len(panel.forest.children)
    if not (
        forest.feature.shape == forest.threshold.shape == forest.vote.shape == (count,)
        and forest.children.shape == (count, 2)
        and ((forest.children >= np.arange(count)[:, None]) & (forest.children < count)).all()
        and 0 <= forest.vote.min() <= forest.vote.max() < len(forest.votes)
        and forest.feature.min() >= 0
    ):
        raise ValueError("a tree points outside itself")
    furthest = replace(forest, feature=np.full_like(forest.feature, forest.feature.max()))
    replace(panel, forest=furthest)(prefix)

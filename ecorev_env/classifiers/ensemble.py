"""The strong classifier stage: four experts per checkpoint, pooled over time into one calibrated belief."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecorev_env.calibration import believe, fit_beliefs
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.experts import N_EXPERTS, Panel
from ecorev_env.classifiers.threads import Progress, run_all
from ecorev_env.classifiers.training import Labels
from ecorev_env.episodes import Episodes

MAX_TRAINING_SERIES = 20_000  # the experts learn from at most so many; the belief and the agents learn from all
CHUNK = 2048
N_FOLDS = 4
FULL_EFFORT_SHARE, LATER_EFFORT = 0.25, 0.4
# Without data, believe the forest and a little of the others, as they judge now.
BELIEF_PRIOR = np.r_[0.6, 0.4, 0.4, 0.4, np.zeros(2 * N_EXPERTS)]
# At an end, believe half of that, and half of what was believed at the last checkpoint.
CLOSING_PRIOR = np.r_[BELIEF_PRIOR[:N_EXPERTS] / 2, 0.5]
BELIEF_PENALTY = 10.0
LEAST_PROBABILITY = 1e-4


class Scores(NamedTuple):
    """What the experts make of the training series, each by experts that did not learn from it."""

    running: np.ndarray  # (series, steps, classes · experts)
    ended: np.ndarray  # (series, classes · experts)


class EnsembleClassifier(CheckpointClassifier):
    """At each checkpoint, extra trees, a linear model and two kernel models judge the prefix. Their scores now, one
    checkpoint ago and on average so far are pooled into calibrated probabilities.

    `fit_episodes` gives out-of-sample probabilities for the training series themselves, so no series has to be set
    aside for the agent.

    Args:
        n_checkpoints: how many checkpoints. A short series has at most one per point.
        horizon: the length L over which they are spread. The longest training series if None.
        checkpoints: the prefix lengths themselves, in place of `n_checkpoints` and `spacing`.
        spacing: `"even"`, or `"early"` for checkpoints that are denser at first.
        ends: `"cut"` if the end of a series says nothing about its class, `"complete"` if it is evidence.
        seed: for the trees, the filters and the landmarks.
        n_jobs: threads, as in joblib. The result does not depend on it.
    """

    panels_: list[Panel]  # for the checkpoints at which any class is judged
    belief_: np.ndarray  # (panels, 3 · experts + classes): see `ecorev_env.calibration`
    closing_panel_: Panel
    closing_belief_: np.ndarray  # (experts + 1 + classes,)

    def __init__(
        self,
        *,
        n_checkpoints: int = 20,
        horizon: int | None = None,
        checkpoints: Sequence[int] | None = None,
        spacing: str = "even",
        ends: str = "cut",
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.checkpoints = checkpoints
        self.spacing = spacing
        self.ends = ends
        self.seed = seed
        self.n_jobs = n_jobs

    def fit_episodes(
        self,
        series: Any,
        labels: Any,
        *,
        classes: Any = None,
        progress: Progress | None = None,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> Episodes:
        """As `fit`, and return the training series as episodes that an agent can be fitted on.

        A series' scores come from experts that left it out, and are pooled by weights fitted on the other folds.
        With `groups`, its whole group is left out of both.
        """
        values, lengths, known = self._prepare(series, labels, classes, groups, sample_weight)
        scores = self._fit(values, lengths, known, progress)
        probas = np.empty((len(known), len(self.times_), len(self.classes_)), dtype=np.float32)

        def pool(fold: np.ndarray) -> None:
            other, reached = copy(self), lengths[fold]
            other._fit_beliefs(scores, lengths, known, left_out=fold)
            unseen = other._until_cut(scores.running[fold], reached)
            if self._completes and (rows := self._closable(reached)).any():
                self._close(unseen, reached, other._closed(scores.ended[fold[rows]], unseen[rows, -1]))
            probas[fold] = unseen

        folds = known.split([1] * min(N_FOLDS, known.n_units), self.seed)
        run_all([partial(pool, fold) for fold in folds], self.n_jobs)
        return self._episodes(probas, known.truth, values, lengths, groups)

    def verify(self) -> None:
        super().verify()
        for panel, length in zip(self.panels_, self.checkpoints_[: self._n_panels], strict=True):
            panel.verify(len(self.start_), length)
        if self.knows_ends_:
            self.closing_panel_.verify(len(self.start_) + 1, self.closing_points_)

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        if step >= len(self.panels_):
            return np.zeros((len(prefixes), len(self.classes_) * N_EXPERTS), dtype=np.float32)
        return _scores(self.panels_[step], prefixes)

    @property
    def _n_panels(self) -> int:
        return len(self.checkpoints_) if self.judged_ is None else int(self.judged_.any(axis=1).sum())

    def _believed(self, outputs: np.ndarray) -> np.ndarray:
        return believe(_evidence(outputs), self.belief_[outputs.shape[1] - 1]).astype(np.float32)

    def _closing(self, ended: np.ndarray, last: np.ndarray) -> np.ndarray:
        return self._closed(_scores(self.closing_panel_, ended), last)

    def _closed(self, scores: np.ndarray, last: np.ndarray) -> np.ndarray:
        return believe(_closing_evidence(scores, last), self.closing_belief_).astype(np.float32)

    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> Scores:
        n_steps, width = len(self.checkpoints_), len(self.classes_) * N_EXPERTS
        scores = Scores(np.zeros((len(labels), n_steps, width), np.float32), np.zeros((len(labels), width), np.float32))

        def train_at(step: int) -> Panel:
            rows = lengths >= self.checkpoints_[step]
            # Most decisions fall early, and later panels have the earlier ones' scores to lean on.
            effort = 1.0 if step < FULL_EFFORT_SHARE * n_steps else LATER_EFFORT
            prefixes, teachers = self._prefixes(values, rows, step), self._teachers(lengths, labels, step)[rows]
            panel, scores.running[rows, step] = self._train(prefixes, labels[rows], teachers, effort, step)
            return panel

        def train_closing() -> None:
            if self.knows_ends_:
                rows = lengths > 0
                ended, teachers = self._ended(values[rows], lengths[rows]), labels.counted(lengths)[rows]
                self.closing_panel_, scores.ended[rows] = self._train(ended, labels[rows], teachers, 1.0, n_steps)

        tasks = [partial(train_at, step) for step in range(self._n_panels)]
        _, *self.panels_ = run_all([train_closing, *tasks], self.n_jobs, progress)
        self._fit_beliefs(scores, lengths, labels, left_out=np.arange(0))
        return scores

    def _train(
        self, prefixes: np.ndarray, labels: Labels, teachers: np.ndarray, effort: float, step: int
    ) -> tuple[Panel, np.ndarray]:
        """A panel that learns from the series in the mask `teachers`, and out-of-sample scores for all."""
        own = np.flatnonzero(teachers)
        if len(own) > MAX_TRAINING_SERIES:
            own = own[labels[own].split((MAX_TRAINING_SERIES, len(own) - MAX_TRAINING_SERIES), self.seed)[0]]
        spare = np.delete(np.arange(len(labels)), own)
        panel, own_scores = Panel.fit(prefixes[own] if len(spare) else prefixes, labels[own], effort, [self.seed, step])
        scores = np.empty((len(labels), own_scores[0].size), dtype=np.float32)
        scores[own] = own_scores.reshape(len(own), -1)
        if len(spare):
            scores[spare] = _scores(panel, prefixes[spare])
        return panel, scores

    def _fit_beliefs(self, scores: Scores, lengths: np.ndarray, labels: Labels, left_out: np.ndarray) -> None:
        """No weight may be negative. Among identical prefixes, a score that leaves a series out leans away from its
        label, and a negative weight would read the label back from that."""
        mass = labels.relative_weights * labels.counted(lengths)
        mass[left_out] = 0
        fit = partial(fit_beliefs, truth=labels.truth, penalty=BELIEF_PENALTY, floor=0)
        self.belief_ = np.empty((0, 0))
        if n_steps := self._n_panels:
            taught = np.column_stack([mass * self._teachers(lengths, labels, step) for step in range(n_steps)])
            self.belief_ = fit(
                lambda step: _evidence(scores.running[:, : step + 1]), n_steps, prior=BELIEF_PRIOR, row_weights=taught
            )
        if self.knows_ends_:
            evidence = _closing_evidence(scores.ended, self._until_cut(scores.running, lengths)[:, -1])
            taught = (mass * self._closable(lengths))[:, None]
            (self.closing_belief_,) = fit(lambda _: evidence, 1, prior=CLOSING_PRIOR, row_weights=taught)


def _scores(panel: Panel, prefixes: np.ndarray) -> np.ndarray:
    chunks = [panel(prefixes[start : start + CHUNK]) for start in range(0, len(prefixes), CHUNK)]
    return np.concatenate(chunks, dtype=np.float32).reshape(len(prefixes), -1)


def _evidence(outputs: np.ndarray) -> np.ndarray:
    """(series, classes, 3 · experts): each expert's current, previous and mean score."""
    scores = outputs.reshape(*outputs.shape[:2], outputs.shape[2] // N_EXPERTS, N_EXPERTS)
    previous = scores[:, max(0, scores.shape[1] - 2)]
    return np.concatenate([scores[:, -1], previous, scores.mean(axis=1, dtype=np.float64)], axis=-1)


def _closing_evidence(scores: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(series, classes, experts + 1): each expert's score for the ended series, and the last belief."""
    return np.dstack([scores.reshape(*last.shape, N_EXPERTS), np.log(last.astype(np.float64) + LEAST_PROBABILITY)])

"""The strong classifier stage: four experts per checkpoint, pooled over time into one calibrated belief."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.experts import N_EXPERTS, Panel
from ecorev_env.classifiers.experts.views import disturbed, in_chunks, shifted
from ecorev_env.classifiers.pooling import (
    CLOSING_PRIOR,
    ONE_SHOT_PRIOR,
    RUNNING_PRIOR,
    closing_evidence,
    fit_pooling,
    pool,
    running_evidence,
)
from ecorev_env.classifiers.reach import ended_views
from ecorev_env.classifiers.threads import Progress, affordable, run_all, worthwhile
from ecorev_env.classifiers.training import Labels
from ecorev_env.problem.episodes import Episodes
from ecorev_env.stored import stored

MAX_TRAINING_SERIES = 20_000  # the experts learn from at most so many
MAX_POOLING_CELLS = 300_000  # and the beliefs from at most so many (series, class) pairs
N_FOLDS = 4
# Few series are eked out with shifted copies of each, within so many channels and values in all.
MAX_COPIES, COPIED_CURVES, COPIED_VALUES = 3, 180, 500_000
FULL_EFFORT_SHARE, LATER_EFFORT = 0.4, 0.4


class Scores(NamedTuple):
    """What the experts make of the training series, each by experts that did not learn from it."""

    running: np.ndarray  # (series, steps, classes · experts)
    ended: np.ndarray  # (series, views, classes · experts)


@stored("ensemble-classifier", version=2)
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
    belief_: np.ndarray  # (panels, 3 · experts + classes): see `ecorev_env.classifiers.calibration`
    doubt_: np.ndarray  # (panels,)
    closing_panels_: list[Panel]  # one for each view of an ended series
    closing_belief_: np.ndarray  # (views · experts + 1 + classes,)
    closing_doubt_: float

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
        With `groups`, its whole group is left out of both. Where many classes have a single series, disturbed copies
        stand in for those: they show an agent when to decide, but are no measure of accuracy.
        """
        values, lengths, known = self._prepare(series, labels, classes, groups, sample_weight)
        scores = self._fit(values, lengths, known, progress)
        probas = np.empty((len(known), len(self.times_), len(self.classes_)), dtype=np.float32)

        def judge(fold: np.ndarray) -> None:
            other, reached = copy(self), lengths[fold]
            other._fit_pooling(scores, lengths, known, np.delete(np.arange(len(known)), fold))
            unseen = other._until_cut(scores.running[fold], reached)
            if self._completes and (rows := self._closable(reached)).any():
                self._close(unseen, reached, other._closed(scores.ended[fold[rows]], unseen[rows, -1]))
            probas[fold] = unseen

        folds = known.split([1] * min(N_FOLDS, known.n_units), self.seed)
        run_all([partial(judge, fold) for fold in folds], worthwhile(self.n_jobs, probas[:, 0]))
        if (alone := known.unscorable & (known.counts[known.truth] == 1)).any():
            copies = disturbed(values[alone], lengths[alone], np.random.default_rng(self.seed))
            probas[alone] = self._probas(copies, lengths[alone], self._completes, None)
        return self._episodes(probas, known.truth, values, lengths, groups)

    def verify(self) -> None:
        super().verify()
        if len(self.panels_) != self._n_panels:
            raise ValueError("it has too many panels of experts, or too few")
        for panel in [*self.panels_, *self.closing_panels_]:
            panel.forest.verify()

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        if step >= len(self.panels_):
            return np.zeros((len(prefixes), len(self.classes_) * N_EXPERTS), dtype=np.float32)
        return _scores(self.panels_[step], prefixes)

    @property
    def _n_panels(self) -> int:
        return len(self.checkpoints_) if self.judged_ is None else int(self.judged_.any(axis=1).sum())

    def _believed(self, outputs: np.ndarray) -> np.ndarray:
        step = outputs.shape[1] - 1
        return pool(running_evidence(outputs), self.belief_[step], self.doubt_[step], self.prior_)

    def _closing(self, ended: list[np.ndarray], last: np.ndarray) -> np.ndarray:
        scores = [_scores(panel, view) for panel, view in zip(self.closing_panels_, ended, strict=True)]
        return self._closed(np.stack(scores, axis=1), last)

    def _closed(self, scores: np.ndarray, last: np.ndarray) -> np.ndarray:
        return pool(closing_evidence(scores, last), self.closing_belief_, self.closing_doubt_, self.prior_)

    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> Scores:
        n_steps, width = len(self.checkpoints_), len(self.classes_) * N_EXPERTS
        scores = Scores(*(np.zeros((len(labels), count, width), np.float32) for count in (n_steps, 2)))

        def train_at(step: int) -> Panel:
            rows = lengths >= self.checkpoints_[step]
            # Most decisions fall early, and later panels have the earlier ones' scores to lean on.
            effort = 1.0 if step < FULL_EFFORT_SHARE * n_steps else LATER_EFFORT
            prefixes, teachers = self._prefixes(values, rows, step), self._teachers(lengths, labels, step)[rows]
            copies = self._copies(values, lengths, np.flatnonzero(rows)[teachers], step)
            panel, scores.running[rows, step] = self._train(prefixes, labels[rows], teachers, effort, step, copies)
            return panel

        def train_closing(view: int, ended: np.ndarray) -> Panel:
            teachers = labels.counted(lengths)[real]
            panel, scores.ended[real, view] = self._train(ended, labels[real], teachers, 1.0, n_steps + view)
            return panel

        real = lengths > 0
        views = ended_views(values[real], lengths[real], self.closing_points_) if self.knows_ends_ else []
        tasks = [partial(train_closing, *numbered) for numbered in enumerate(views)]
        tasks += [partial(train_at, step) for step in range(self._n_panels)]
        panels = run_all(tasks, affordable(self.n_jobs, values), progress)
        self.closing_panels_, self.panels_ = panels[: len(views)], panels[len(views) :]
        self._fit_pooling(scores, lengths, labels, np.arange(len(labels)))
        return scores

    def _copies(self, values: np.ndarray, lengths: np.ndarray, rows: np.ndarray, step: int) -> list[np.ndarray]:
        """Shifted prefixes of the series at `rows`, if those are few."""
        size, curves = self.checkpoints_[step], len(rows) * values.shape[1]
        count = min(MAX_COPIES, COPIED_CURVES // curves, COPIED_VALUES // (curves * size))
        rng = np.random.default_rng([step, self.seed])
        return [shifted(values[rows], lengths[rows], size, rng) for _ in range(count)]

    def _train(
        self,
        prefixes: np.ndarray,
        labels: Labels,
        teachers: np.ndarray,
        effort: float,
        step: int,
        copies: Sequence[np.ndarray] = (),
    ) -> tuple[Panel, np.ndarray]:
        """A panel that learns from the series in the mask `teachers`, and out-of-sample scores for all."""
        own = np.flatnonzero(teachers)
        if len(own) > MAX_TRAINING_SERIES:
            own = own[labels[own].split((MAX_TRAINING_SERIES, len(own) - MAX_TRAINING_SERIES), self.seed)[0]]
        spare = np.delete(np.arange(len(labels)), own)
        lessons = prefixes[own] if len(spare) else prefixes
        panel, own_scores = Panel.fit(lessons, labels[own], effort, [self.seed, step], copies)
        scores = np.empty((len(labels), own_scores[0].size), dtype=np.float32)
        scores[own] = own_scores.reshape(len(own), -1)
        if len(spare):
            scores[spare] = _scores(panel, prefixes[spare])
        return panel, scores

    def _fit_pooling(self, scores: Scores, lengths: np.ndarray, labels: Labels, rows: np.ndarray) -> None:
        """Learn the beliefs and the doubts from the series at `rows`."""
        unscorable = labels.unscorable
        rows = rows[(labels.counted(lengths) & ~unscorable)[rows]]
        prior = ONE_SHOT_PRIOR if unscorable.any() else RUNNING_PRIOR
        most = MAX_POOLING_CELLS // labels.n_classes
        rows = np.random.default_rng(self.seed).permutation(rows)[:most] if len(rows) > most else rows
        running, lengths, labels = scores.running[rows], lengths[rows], labels[rows]
        self.belief_, self.doubt_ = np.empty((0, 0)), np.empty(0)
        self.closing_belief_, self.closing_doubt_ = np.empty(0), 0.0
        if self._n_panels:
            taught = np.column_stack([self._teachers(lengths, labels, step) for step in range(self._n_panels)])
            self.belief_, self.doubt_ = fit_pooling(
                lambda step: running_evidence(running[:, : step + 1]), labels, taught, prior, self.prior_
            )
        if self.knows_ends_:
            evidence = closing_evidence(scores.ended[rows], self._until_cut(running, lengths)[:, -1])
            (self.closing_belief_,), (self.closing_doubt_,) = fit_pooling(
                lambda _: evidence, labels, self._closable(lengths)[:, None], CLOSING_PRIOR, self.prior_
            )


def _scores(panel: Panel, prefixes: np.ndarray) -> np.ndarray:
    return in_chunks(panel, prefixes).astype(np.float32).reshape(len(prefixes), -1)

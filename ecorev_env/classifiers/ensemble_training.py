"""Training the strong stage's experts, and scoring each training series by experts that did not learn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ecorev_env.classifiers.experts.panel import EXPERTS, Panel
from ecorev_env.classifiers.experts.shared import N_SHARED, Shared
from ecorev_env.classifiers.experts.stand_in import StandIn
from ecorev_env.classifiers.experts.views import in_chunks, shifted
from ecorev_env.classifiers.outages import Reserve, trial_outages
from ecorev_env.classifiers.pooling import OUTAGE_KNOTS, OUTAGE_PRIOR, Pool, outage_evidence
from ecorev_env.classifiers.threads import Progress, affordable, run_all
from ecorev_env.classifiers.training import Labels

MAX_TRAINING_SERIES = 20_000  # a panel learns from at most so many
N_FOLDS, FEW_SERIES = 3, 150  # for the shared experts. With few series, each model can spare only half as many
STAND_IN_CHANNELS = 16
STAND_IN_CURVES, STAND_IN_CELLS = 6000, 60_000  # they learn from so many (series, channel) and (series, class) pairs
# Few series are eked out with shifted copies of each, within so many channels and values in all.
MAX_COPIES, COPIED_CURVES, COPIED_VALUES = 3, 180, 500_000
# Most decisions fall early, and later panels have the earlier ones' scores to lean on.
FULL_EFFORT_SHARE, LATER_EFFORT = 0.4, 0.4
NORMALISED = 0.05  # series whose means and spreads all agree within this share of the spread were scaled one by one
STRAY_GAPS = 0.1  # gaps in no more than this share of the series are accidents, and no habit to learn from


class Scores(NamedTuple):
    """What the experts make of the training series, each by experts that did not learn from it."""

    running: np.ndarray  # (series, steps, classes, experts)
    ended: np.ndarray  # (series, views, classes, experts)


class Experts(NamedTuple):
    """All that `Trainer` fits."""

    shared: Shared | None
    panels: list[Panel]
    closing_panels: list[Panel]
    reserve: Reserve | None
    scores: Scores


@dataclass(frozen=True)
class Trainer:
    """The training series, and the ways in which experts learn from them."""

    values: np.ndarray  # (series, channels, horizon), with NaN for gaps and over dead stretches
    held: np.ndarray  # the same, gapless
    lengths: np.ndarray
    labels: Labels
    checkpoints: np.ndarray
    taught: np.ndarray  # (series, panels) which series each checkpoint's experts learn from
    seed: int

    def run(self, ended: list[np.ndarray], n_jobs: int | None, progress: Progress | None) -> Experts:
        """`ended` are the closing model's views of the series that have a value."""
        labels, steps = self.labels, range(self.taught.shape[1])
        n_jobs = affordable(n_jobs, self.values)
        shared, folds = None, self._folds()
        if folds.any() and self._have_levels():
            prefixes_at = partial(self._prefixes, self.values)
            shared = Shared.fit(prefixes_at, self.taught, labels, folds, self.seed)
        n_experts = len(EXPERTS) + (N_SHARED if shared else 0)
        running = np.zeros((len(labels), len(self.checkpoints), labels.n_classes, n_experts), np.float32)
        closing = np.zeros((len(labels), len(ended), labels.n_classes, len(EXPERTS)), np.float32)

        def train_at(step: int) -> Panel:
            rows = np.flatnonzero(self.lengths >= self.checkpoints[step])
            prefixes, teachers = self._prefixes(self.held, rows, step), self.taught[rows, step]
            copies = self._copies(rows[teachers], step)
            panel, scores = self._panel(prefixes, labels[rows], teachers, step, copies, alone=not shared)
            running[rows, step, :, : len(EXPERTS)] = scores
            if shared:
                raw = self._prefixes(self.values, rows, step)
                running[rows, step, :, len(EXPERTS) :] = in_chunks(shared, raw, None, folds[rows])
            return panel

        def train_closing(view: int) -> Panel:
            real = self.lengths > 0
            teachers, step = labels.counted(self.lengths)[real], len(self.checkpoints) + view
            panel, closing[real, view] = self._panel(ended[view], labels[real], teachers, step)
            return panel

        tasks = [partial(train_closing, view) for view in range(len(ended))]
        panels = run_all(tasks + [partial(train_at, step) for step in steps], n_jobs, progress)
        reserve = self._reserve(shared, folds, n_jobs) if shared and self.values.shape[1] > 1 else None
        return Experts(shared, panels[len(ended) :], panels[: len(ended)], reserve, Scores(running, closing))

    def _have_levels(self) -> bool:
        """Whether summaries have anything to tell. They have little in gapless curves that were scaled one by one."""
        if self.values.shape[1] > 1:
            return True
        is_gappy = np.isnan(self.values).any(axis=(1, 2))
        if is_gappy.mean() > STRAY_GAPS:
            return True
        with np.errstate(over="ignore", invalid="ignore"):
            means, spreads = self.values.mean(axis=-1)[~is_gappy], self.values.std(axis=-1)[~is_gappy]
            return not max(means.std(), spreads.std()) < NORMALISED * spreads.mean()

    def _prefixes(self, values: np.ndarray, rows: np.ndarray, step: int) -> np.ndarray:
        """They are copied only if some series are left out. `rows` are increasing positions."""
        return values[slice(None) if len(rows) == len(values) else rows, :, : self.checkpoints[step]]

    def _effort(self, step: int) -> float:
        n_steps = len(self.checkpoints)
        return LATER_EFFORT if FULL_EFFORT_SHARE * n_steps <= step < n_steps else 1.0

    def _copies(self, rows: np.ndarray, step: int) -> list[np.ndarray]:
        """Shifted prefixes of the series at `rows`, if those are few."""
        size, curves = self.checkpoints[step], len(rows) * self.held.shape[1]
        count = min(MAX_COPIES, COPIED_CURVES // curves, COPIED_VALUES // (curves * size))
        rng = np.random.default_rng([step, self.seed])
        return [shifted(self.held[rows], self.lengths[rows], size, rng) for _ in range(count)]

    def _panel(
        self,
        prefixes: np.ndarray,
        labels: Labels,
        teachers: np.ndarray,
        step: int,
        copies: Sequence[np.ndarray] = (),
        alone: bool = True,
    ) -> tuple[Panel, np.ndarray]:
        """A panel that learns from the series in the mask `teachers`, and out-of-sample scores for all."""
        own = np.flatnonzero(teachers)
        if len(own) > MAX_TRAINING_SERIES:
            own = own[labels[own].split((MAX_TRAINING_SERIES, len(own) - MAX_TRAINING_SERIES), self.seed)[0]]
        others = np.delete(np.arange(len(labels)), own)
        learned = prefixes[own] if len(others) else prefixes
        scores = np.empty((len(labels), labels.n_classes, len(EXPERTS)), dtype=np.float32)
        effort, seed = self._effort(step), [self.seed, step]
        panel, scores[own] = Panel.fit(learned, labels[own], effort, seed, copies, alone)
        if len(others):
            scores[others] = in_chunks(panel, prefixes[others])
        return panel, scores

    def _folds(self) -> np.ndarray:
        """(series,) the fold of each that is learned from. Groups stay whole."""
        own, folds = np.flatnonzero(self.taught.any(axis=1)), np.zeros(len(self.labels), dtype=int)
        labels = self.labels[own]
        count = min(labels.n_units, N_FOLDS * (2 if len(own) < FEW_SERIES else 1))
        for fold, rows in enumerate(labels.split([1] * count, self.seed) if count > 1 else []):
            folds[own[rows]] = fold
        return folds

    def _reserve(self, shared: Shared, folds: np.ndarray, n_jobs: int | None) -> Reserve:
        """Fit the stand-ins, and learn how far to believe them from series whose channels are taken for dead."""
        labels, reliance = self.labels, shared.trees.reliance
        channels = shared.trees.most_telling(STAND_IN_CHANNELS)
        most = min(STAND_IN_CURVES // len(channels), STAND_IN_CELLS // labels.n_classes)
        order = np.random.default_rng(self.seed).permutation(len(labels))
        tried = self.taught & (self.taught[order].cumsum(axis=0) <= most)[np.argsort(order)]
        own = tried.any(axis=1)
        evidence = np.zeros((tried.shape[1], own.sum(), labels.n_classes, len(OUTAGE_PRIOR)), np.float32)

        def train_at(step: int) -> StandIn:
            rows, rng = np.flatnonzero(tried[:, step]), np.random.default_rng([step, self.seed])
            dead = trial_outages(len(rows), reliance, rng)
            held = self._prefixes(self.held, rows, step)
            stand_in, scores = StandIn.fit(held, labels[rows], channels, dead, self._effort(step), rng)
            by_shared = in_chunks(shared, self._prefixes(self.values, rows, step), dead, folds[rows])
            scores = np.dstack([scores, by_shared])
            evidence[step, tried[own, step]] = outage_evidence(scores, dead, reliance, OUTAGE_KNOTS)
            return stand_in

        stand_ins = run_all([partial(train_at, step) for step in range(tried.shape[1])], n_jobs)
        scorable = (tried & ~labels.unscorable[:, None])[own]
        shares = labels[labels.counted(self.lengths)].shares
        pool = Pool.fit(evidence.__getitem__, labels[own], scorable, OUTAGE_PRIOR, shares)
        return Reserve(stand_ins, pool, OUTAGE_KNOTS)

"""Three experts that all checkpoints share, on summaries of each channel's readings.

A summary means the same at any checkpoint, so a series teaches them once for each: that counts most where series are
few. Gaps are not filled, and how often a channel was read is evidence. A value that is given once is its own summary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.boosting import Boosted
from ecorev_env.classifiers.experts.channel_forest import ChannelForest
from ecorev_env.classifiers.experts.ridge import SCORE_SCALE
from ecorev_env.classifiers.experts.views import Scaling, in_chunks, thinned
from ecorev_env.classifiers.threads import run_all
from ecorev_env.classifiers.training import Labels
from ecorev_env.problem.prefixes import hold_last
from ecorev_env.stored import stored

N_SHARED = 3  # the forest, the boosted trees and the ridge
N_TREES, MAX_TREE_ROWS = 48, 2000
FEW_CURVES = 9000  # with fewer, trees are cheap and each is weak: grow up to four times as many
MAX_PREFIXES, MAX_CURVES = 9000, 200_000  # that they learn from; a curve is one channel of a prefix
MAX_MIXED_CLASSES = 30  # with more, every leaf is pure: a mixed one takes a number for each class
FOLD_CHANNELS = 40  # the most that boosting and the ridge read
RIDGE_PENALTY = 0.2  # per feature, and per prefix that a series has among the rows


@stored("ensemble-summaries")
@dataclass(frozen=True)
class ReadingView:
    """Raw (series, channels, length) → (series, channels, summaries), with NaN where the readings are too few."""

    quantiles: tuple[float, ...] = (0, 0.25, 0.5, 0.75, 1)
    recent_share: float = 0.25  # of the points
    max_points: int = 1024  # longer prefixes are `thinned`
    bound: float = 1e100  # readings are cut here, so that their squares stay finite

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        return in_chunks(self._summaries, prefixes)

    def _summaries(self, prefixes: np.ndarray) -> np.ndarray:
        values = thinned(prefixes, self.max_points).clip(-self.bound, self.bound)
        length = values.shape[-1]
        is_read = ~np.isnan(values)
        count = is_read.sum(axis=-1, keepdims=True)
        held = hold_last(values, length, np.nan)

        places = np.rint((count - 1) * np.array(self.quantiles)).astype(int)
        quantiles = np.take_along_axis(np.sort(values), places, axis=-1)
        first = np.take_along_axis(values, is_read.argmax(axis=-1, keepdims=True), axis=-1)
        last = held[..., -1:]
        with np.errstate(invalid="ignore"):
            mean = _mean(values)
            spread = np.sqrt(_mean(np.square(values - mean)))
            recent = _mean(held[..., -max(1, int(self.recent_share * length)) :])
            step = _mean(np.abs(values[..., 1:] - held[..., :-1]))
            roughness = step / np.where(spread > 0, spread, np.nan)
            motion = [spread, step, roughness, last - mean, recent - first]
        amount = [count / length, np.full(count.shape, prefixes.shape[-1])]
        return np.concatenate([first, last, mean, recent, quantiles, *motion, *amount], axis=-1)


@stored("ensemble-fold")
@dataclass(frozen=True)
class FoldModels:
    """Boosted trees and a ridge regression, which have learned from all the series but those of one fold."""

    boosted: Boosted
    weights: np.ndarray  # (features, classes)
    intercepts: np.ndarray
    smoothing: float = 0.02  # a class that the trees rule out is unlikely, not impossible

    @classmethod
    def fit(cls, table: np.ndarray, labels: Labels, penalty: float, seed: list[int]) -> Self:
        centre = np.average(table, axis=0, weights=labels.row_weights)
        weighted = (table - centre).T * labels.relative_weights
        gram = weighted @ (table - centre) + penalty * np.eye(table.shape[1])
        weights = np.linalg.solve(gram, SCORE_SCALE * weighted @ labels.indicators)
        return cls(Boosted.fit(table, labels, np.random.default_rng(seed)), weights, -centre @ weights)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(rows, classes, 2)."""
        return np.dstack([np.log(self.boosted(table) + self.smoothing), table @ self.weights + self.intercepts])


@stored("ensemble-shared")
@dataclass(frozen=True)
class Shared:
    """Extra trees, boosted trees and a ridge regression.

    The training series are dealt into folds, and each expert is the mean of models that each lack one fold.
    """

    summaries: ReadingView
    scaling: Scaling  # of each summary of each channel
    trees: ChannelForest  # they take turns in lacking the folds
    channels: np.ndarray  # those that the other two read
    models: list[FoldModels]

    @classmethod
    def fit(
        cls,
        prefixes_at: Callable[[np.ndarray, int], np.ndarray],
        taught: np.ndarray,
        labels: Labels,
        folds: np.ndarray,
        seed: int,
    ) -> Self:
        """Learn from the prefixes in the mask `taught` (series, steps).

        `prefixes_at` takes the positions of some series, and a step. `folds` (series,) numbers them from 0.
        """
        rng, summaries = np.random.default_rng(seed), ReadingView()
        n_channels = prefixes_at(np.array([0]), 0).shape[1]
        steps, series = taught.T.nonzero()
        drawn = rng.permutation(len(steps))[: min(MAX_PREFIXES, MAX_CURVES // n_channels)]
        firsts = np.unique(folds[series], return_index=True)[1]
        drawn = np.union1d(drawn, np.delete(firsts, folds[series[drawn]]))  # no fold is so small as to go missing
        steps, series = steps[drawn], series[drawn]
        table = np.vstack([summaries(prefixes_at(series[steps == step], step)) for step in np.unique(steps)])
        scaling = Scaling.by_median(table[:: 1 + len(table) // 500].reshape(-1, table[0].size).T, 0.5)
        table = in_chunks(partial(_squashed, scaling=scaling), table)
        labels, n_folds = labels[series], folds.max() + 1

        n_trees = int(N_TREES * np.clip(FEW_CURVES / (len(table) * n_channels), 1, 4))
        is_outside = folds[series, None] != np.arange(n_trees) % n_folds
        seen = is_outside & (rng.random(is_outside.shape) * is_outside.sum(axis=0) < MAX_TREE_ROWS)
        trees = ChannelForest.grow(table, labels, seen, rng, min_leaf=1 + (labels.n_classes <= MAX_MIXED_CLASSES))

        channels = trees.most_telling(FOLD_CHANNELS)
        table = table[:, channels].reshape(len(table), -1)
        penalty = RIDGE_PENALTY * table.size / len(np.unique(series))

        def without(fold: int) -> FoldModels:
            return FoldModels.fit(table[is_outside[:, fold]], labels[is_outside[:, fold]], penalty, [seed, fold])

        models = run_all([partial(without, fold) for fold in range(n_folds)], n_jobs=1)  # too light for threads
        return cls(summaries, scaling, trees, channels, models)

    def __call__(
        self, prefixes: np.ndarray, dead: np.ndarray | None = None, folds: np.ndarray | None = None
    ) -> np.ndarray:
        """(series, classes, experts) scores of raw prefixes.

        Args:
            prefixes: (series, channels, length).
            dead: (series, channels) the channels to leave out.
            folds: (series,) of training series, which are then judged only by the models that lack them.
        """
        table = _squashed(self.summaries(prefixes), self.scaling)
        if dead is not None:
            table[dead] = 0
        narrow = table[:, self.channels].reshape(len(table), -1)
        if folds is None:
            mean = sum(models(narrow) for models in self.models) / len(self.models)
            return np.dstack([self.trees(table, dead), mean])
        voting = folds[:, None] == np.arange(len(self.trees.sees)) % len(self.models)
        scores = np.empty((len(table), self.trees.forest.votes.shape[1], N_SHARED), dtype=np.float32)
        scores[..., 0] = self.trees(table, dead, voting)
        for fold in np.unique(folds):
            scores[folds == fold, :, 1:] = self.models[fold](narrow[folds == fold])
        return scores


def _mean(values: np.ndarray) -> np.ndarray:
    """Of the readings along the last axis, which is kept."""
    is_read = ~np.isnan(values)
    return np.where(is_read, values, 0).sum(axis=-1, keepdims=True) / is_read.sum(axis=-1, keepdims=True)


def _squashed(summaries: np.ndarray, scaling: Scaling) -> np.ndarray:
    """Linear near the median and logarithmic far from it, as float32. A summary that is lacking is the median."""
    standard = scaling(summaries.reshape(len(summaries), -1, 1)).reshape(summaries.shape).astype(np.float32)
    return np.arcsinh(np.where(np.isnan(standard), 0, standard))

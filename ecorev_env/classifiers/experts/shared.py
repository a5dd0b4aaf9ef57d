"""Two experts that all checkpoints share, on summaries of each channel's readings.

A summary means the same at any checkpoint, so a series teaches them once for each: that counts most where series are
few. Gaps are not filled, and how often a channel was read is evidence. A value that is given once is its own summary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.classifiers.experts.channel_forest import ChannelForest
from ecorev_env.classifiers.experts.forest import MAX_TREE_ROWS, bags
from ecorev_env.classifiers.experts.ridge import SCORE_SCALE
from ecorev_env.classifiers.experts.views import Scaling, in_chunks, thinned
from ecorev_env.classifiers.training import Labels
from ecorev_env.problem.prefixes import hold_last
from ecorev_env.stored import stored

N_TREES, FEW_SERIES = 60, 150  # fewer series than that get twice the trees
MAX_PREFIXES, MAX_CURVES = 12_000, 400_000  # that they learn from; a curve is one channel of a prefix
LINEAR_CHANNELS = 40  # the ridge takes the square of its features in time
PENALTY = 0.1  # per feature, and per prefix that a series has among the rows
N_FOLDS = 5  # for the ridge's out-of-sample scores


@stored("ensemble-summaries")
@dataclass(frozen=True)
class Summaries:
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
            motion = [spread, step, step / spread, last - mean, recent - first]
        amount = [count / length, np.full(count.shape, prefixes.shape[-1])]
        return np.concatenate([first, last, mean, recent, quantiles, *motion, *amount], axis=-1)


class LeftOut(NamedTuple):
    """What it takes to score training series as if their groups had not been seen."""

    voting: np.ndarray  # (series, trees): the trees that saw nothing of its group
    fold: np.ndarray  # (series,)
    weights: np.ndarray  # (folds, features, classes): the ridge's, without that fold

    def at(self, rows: np.ndarray) -> "LeftOut":
        return LeftOut(self.voting[rows], self.fold[rows], self.weights)


@stored("ensemble-shared")
@dataclass(frozen=True)
class Shared:
    """Extra trees and a ridge regression."""

    summaries: Summaries
    scaling: Scaling  # of each summary of each channel
    trees: ChannelForest
    linear_channels: np.ndarray
    linear_scaling: Scaling
    weights: np.ndarray  # (features and an intercept, classes)

    @classmethod
    def fit(
        cls, prefixes_at: Callable[[np.ndarray, int], np.ndarray], taught: np.ndarray, labels: Labels, seed: int
    ) -> tuple[Self, LeftOut]:
        """Learn from the prefixes in the mask `taught` (series, steps). `prefixes_at` takes positions and a step."""
        rng, summaries = np.random.default_rng(seed), Summaries()
        n_channels = prefixes_at(np.array([0]), 0).shape[1]
        own = np.flatnonzero(taught.any(axis=1))
        labels = labels[own]
        steps, series = _at_most(taught[own], min(MAX_PREFIXES, MAX_CURVES // n_channels + 1), rng).T.nonzero()
        raw = np.vstack([summaries(prefixes_at(own[series[steps == step]], step)) for step in np.unique(steps)])
        scaling = Scaling.by_median(raw[:: 1 + len(raw) // 1000].reshape(-1, raw[0].size).T, 0.5)
        table = _squashed(raw, scaling)
        del raw

        seen, unseen = bags(labels, N_TREES * (2 if len(labels) < FEW_SERIES else 1), rng)
        seen = np.column_stack([_at_most(rows, MAX_TREE_ROWS, rng) for rows in seen[series].T])
        trees = ChannelForest.grow(table, labels[series], seen, rng, min_leaf=2)

        channels = trees.most_telling(LINEAR_CHANNELS)
        linear_scaling = Scaling.fit(table[:, channels])
        fold = rng.permutation(labels.n_units)[labels.units] % N_FOLDS
        weights, without_fold = _fit_ridge(_design(linear_scaling(table[:, channels])), labels, series, fold)

        left_out = LeftOut(np.ones((len(taught), unseen.shape[1]), bool), np.zeros(len(taught), int), without_fold)
        left_out.voting[own], left_out.fold[own] = unseen, fold
        return cls(summaries, scaling, trees, channels, linear_scaling, weights), left_out

    def __call__(
        self, prefixes: np.ndarray, dead: np.ndarray | None = None, left_out: LeftOut | None = None
    ) -> np.ndarray:
        """(series, classes, 2) scores of raw prefixes, without the channels in the mask `dead` (series, channels)."""
        table = _squashed(self.summaries(prefixes), self.scaling)
        standard = self.linear_scaling(table[:, self.linear_channels])
        if dead is not None:
            standard[dead[:, self.linear_channels]] = 0
        if left_out is None:
            return np.stack([self.trees(table, dead), _design(standard) @ self.weights], axis=-1)
        by_ridge = (_design(standard) @ left_out.weights)[left_out.fold, np.arange(len(table))]
        return np.stack([self.trees(table, dead, left_out.voting), by_ridge], axis=-1)


def _mean(values: np.ndarray) -> np.ndarray:
    """Of the readings along the last axis, which is kept."""
    is_read = ~np.isnan(values)
    return np.where(is_read, values, 0).sum(axis=-1, keepdims=True) / is_read.sum(axis=-1, keepdims=True)


def _squashed(summaries: np.ndarray, scaling: Scaling) -> np.ndarray:
    """Linear near the median and logarithmic far from it, as float32. A summary that is lacking is the median."""
    standard = scaling(summaries.reshape(len(summaries), -1, 1)).reshape(summaries.shape).astype(np.float32)
    return np.arcsinh(np.where(np.isnan(standard), 0, standard))


def _design(standard: np.ndarray) -> np.ndarray:
    return np.hstack([standard.reshape(len(standard), -1), np.ones((len(standard), 1))])


def _at_most(mask: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    """`mask` with at most so many of its entries left true, drawn at random."""
    kept = mask.copy()
    kept.flat[rng.permutation(np.flatnonzero(mask))[most:]] = False
    return kept


def _fit_ridge(
    design: np.ndarray, labels: Labels, series: np.ndarray, fold: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weights from all rows, and those without each fold. `series` says whose each row is."""
    known = labels[series]
    targets = SCORE_SCALE * (known.indicators - np.average(known.indicators, axis=0, weights=known.row_weights))
    root = np.sqrt(known.relative_weights)[:, None]
    parts = [
        (root[rows] * design[rows], root[rows] * targets[rows]) for rows in np.equal.outer(range(N_FOLDS), fold[series])
    ]
    grams = np.array([inputs.T @ inputs for inputs, _ in parts])
    moments = np.array([inputs.T @ outputs for inputs, outputs in parts])
    n_features = design.shape[1]
    gram = grams.sum(axis=0) + PENALTY * n_features * len(series) / len(np.unique(series)) * np.eye(n_features)
    moment = moments.sum(axis=0)
    return np.linalg.solve(gram, moment), np.linalg.solve(gram - grams, moment - moments)

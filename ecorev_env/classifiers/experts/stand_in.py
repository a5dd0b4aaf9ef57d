"""The two experts that stand in for a checkpoint's panel while channels are dead."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.channel_forest import ChannelForest
from ecorev_env.classifiers.experts.forest import bags
from ecorev_env.classifiers.experts.panel import FEW_SERIES, OUTLINE_BINS, draw_landmarks
from ecorev_env.classifiers.experts.ridge import KernelRidge
from ecorev_env.classifiers.experts.views import IntervalView, Outline, Scaling, on_grid, thinned
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

MAX_POINTS = 1024
N_TREES = 54  # at full effort. Only a third of them vote
SHRINKAGE = 0.1  # added to the variances of the outline's standardised bins


@stored("ensemble-stand-in")
@dataclass(frozen=True)
class StandIn:
    """Trees on each channel's interval summaries, and a kernel on the outline.

    The kernel is shown, in a dead channel's place, the outline that the other channels predict by linear regression.
    """

    channels: np.ndarray  # those that it reads
    max_points: int  # longer prefixes are `thinned`
    scaling: Scaling
    intervals: IntervalView
    trees: ChannelForest
    outline: Outline
    outline_scaling: Scaling
    precision: np.ndarray  # (bins, bins) the inverse of their covariance
    kernel: KernelRidge

    @classmethod
    def fit(
        cls,
        prefixes: np.ndarray,
        labels: Labels,
        channels: np.ndarray,
        dead: np.ndarray,
        effort: float,
        rng: np.random.Generator,
    ) -> tuple[Self, np.ndarray]:
        """The experts, and out-of-sample scores for the gapless `prefixes` without their `dead` channels."""
        dead = dead[:, channels]
        prefixes = thinned(prefixes, MAX_POINTS)[:, channels]
        scaling, intervals = Scaling.of_channels(prefixes), IntervalView()
        standard = scaling(prefixes)

        table = _by_channel(intervals, standard)
        seen, unseen = bags(labels, round(N_TREES * np.sqrt(effort) * np.clip(FEW_SERIES / len(labels), 1, 2)), rng)
        trees = ChannelForest.grow(table, labels, seen, rng)
        by_trees = trees(table, dead, unseen)

        outline = Outline.for_channels(len(channels), OUTLINE_BINS)
        bins = outline(standard)
        outline_scaling = Scaling.fit(bins)
        bins = outline_scaling(bins)
        covariance = bins.T @ bins / len(bins) + SHRINKAGE * np.eye(bins.shape[1])
        precision = np.linalg.inv(covariance).astype(np.float32)
        # The kernel learns from both versions of a series, and leaves them out together.
        versions = np.vstack([on_grid(bins), _completed(bins, dead, precision)])
        twice = replace(labels, groups=labels.units)[np.tile(np.arange(len(labels)), 2)]
        landmarks = draw_landmarks(len(labels), effort / 2, rng)
        kernel, by_kernel = KernelRidge.fit(versions, twice, landmarks, penalty=0.1, sharpness=1.5)

        fitted = cls(channels, MAX_POINTS, scaling, intervals, trees, outline, outline_scaling, precision, kernel)
        return fitted, np.stack([by_trees, by_kernel[len(labels) :]], axis=-1)

    def __call__(self, prefixes: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """(series, classes, 2) scores of gapless prefixes, without the channels in the mask `dead`."""
        standard = self.scaling(thinned(prefixes, self.max_points)[:, self.channels])
        dead = dead[:, self.channels]
        by_trees = self.trees(_by_channel(self.intervals, standard), dead)
        by_kernel = self.kernel(_completed(self.outline_scaling(self.outline(standard)), dead, self.precision))
        return np.stack([by_trees, by_kernel], axis=-1)


def _by_channel(intervals: IntervalView, prefixes: np.ndarray) -> np.ndarray:
    """(series, channels, summaries)."""
    count, n_channels, length = prefixes.shape
    return intervals(prefixes.reshape(-1, 1, length)).reshape(count, n_channels, -1)


def _completed(bins: np.ndarray, dead: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Outlines in which the bins of the `dead` channels hold their expected values, given the others."""
    bins, precision = bins.copy(), precision.astype(np.float64)
    patterns, pattern_of = np.unique(dead, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        rows, unknown = pattern_of == number, pattern.repeat(bins.shape[1] // len(pattern))
        pulls = precision[unknown] @ (bins[rows] * ~unknown).T
        bins[np.ix_(rows, unknown)] = -np.linalg.solve(precision[np.ix_(unknown, unknown)], pulls).T
    return on_grid(bins)

"""Trees that can do without some channels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.forest import Forest
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

DENIED_ONE_IN = 3  # a tree is denied every third channel
PARTS = 10_000  # reliance is kept in whole parts, so that its sums are exact in any batch


@stored("ensemble-channel-forest")
@dataclass(frozen=True)
class ChannelForest:
    """A forest on tables (rows, channels, features), in which each tree has seen only some of the channels.

    Where channels are dead, the trees that never saw them vote. If those are few, the trees that rely least on them
    join in, and guess their way past the dead features.
    """

    forest: Forest
    sees: np.ndarray  # (trees, channels)
    reliance: np.ndarray  # (channels,) how much the trees' first cuts in it tell of the class; at least 1
    quorum: float = 0.2  # at least this share of the trees vote

    @classmethod
    def grow(
        cls, table: np.ndarray, labels: Labels, seen: np.ndarray, rng: np.random.Generator, min_leaf: int = 1
    ) -> Self:
        """A tree for each column of the mask `seen` (rows, trees)."""
        (_, n_channels, width), n_trees = table.shape, seen.shape[1]
        turns = np.arange(n_trees)[:, None] + np.arange(n_channels)
        sees = (rng.permuted(turns % DENIED_ONE_IN, axis=1) > 0) | (n_channels == 1)
        rows, weights = table.reshape(len(table), -1), seen * labels.relative_weights[:, None]
        forest = Forest.grow(rows, labels.truth, weights, labels.n_classes, rng, min_leaf, sees.repeat(width, axis=1))
        gains = _gains(rows[:, forest.feature[:n_trees]] > forest.threshold[:n_trees], labels)
        reliance = np.bincount(forest.feature[:n_trees] // width, gains, n_channels)
        return cls(forest, sees, 1 + np.rint(PARTS * reliance).astype(int))

    def __call__(self, table: np.ndarray, dead: np.ndarray | None, voting: np.ndarray | None = None) -> np.ndarray:
        """As `Forest`, without the channels in the mask `dead` (rows, channels)."""
        if dead is not None:
            table = np.where(dead[..., None], np.nan, table)
            exposure = (dead * self.reliance) @ self.sees.T  # (rows, trees)
            exposure = exposure if voting is None else np.where(voting, exposure, np.nan)
            last_needed = (self.quorum * np.isfinite(exposure).sum(axis=1, keepdims=True)).astype(int)
            voting = exposure <= np.take_along_axis(np.sort(exposure), last_needed, axis=1)
        return self.forest(table.reshape(len(table), -1), voting)

    def most_telling(self, count: int) -> np.ndarray:
        """The `count` channels that the trees rely on most, in their own order."""
        return np.sort(np.argsort(-self.reliance, kind="stable")[:count])


def _gains(above: np.ndarray, labels: Labels) -> np.ndarray:
    """(cuts,) how much each cut lowers the Gini impurity. `above` (rows, cuts) says on which side a row lies."""
    covariances = (labels.indicators - labels.indicators.mean(axis=0)).T @ above / len(above)
    return np.square(covariances).sum(axis=0) / above.var(axis=0).clip(1 / len(above))

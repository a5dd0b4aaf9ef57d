"""Gradient boosting of symmetric trees, as in CatBoost (Prokhorenkova et al., 2018), with cuts drawn at random.

A symmetric tree asks the same question of all nodes in a level, so scoring a row is one comparison and one look-up.
XGBoost takes ten times as long for a live series, and needs an OpenMP library, which the strong preset does not.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

N_TREES, DEPTH = 50, 4
N_CUTS = 160  # drawn for each tree to choose from
RATE = 0.3  # the share of a Newton step that a tree takes
PENALTY = 0.05  # this share of all the rows' curvature is added to each leaf's, so that small leaves say little
MAX_CELLS = 16_000  # it learns from at most so many (row, class) pairs
MAX_LEAF_VALUES = 20_000  # many classes get fewer trees


@stored("ensemble-boosted")
@dataclass(frozen=True)
class Boosted:
    """The sum of small trees, each of which mends the errors of those before it."""

    features: np.ndarray  # (trees, depth)
    thresholds: np.ndarray  # (trees, depth)
    leaves: np.ndarray  # (trees, 2 ** depth, classes) logits. A leaf's number has a bit for each level
    start: np.ndarray  # (classes,) the logits before any tree

    @classmethod
    def fit(cls, table: np.ndarray, labels: Labels, rng: np.random.Generator) -> Self:
        """Learn from the float32 `table` (rows, features)."""
        rows = rng.permutation(len(table))[: MAX_CELLS // labels.n_classes]
        table, labels = table[rows], labels[rows]
        n_trees = min(N_TREES, MAX_LEAF_VALUES // (2**DEPTH * labels.n_classes))
        features = np.zeros((n_trees, DEPTH), dtype=np.int32)
        thresholds = np.zeros((n_trees, DEPTH), dtype=np.float32)
        leaves = np.zeros((n_trees, 2**DEPTH, labels.n_classes), dtype=np.float32)
        start = np.log(labels.shares + 1 / len(labels))

        columns = np.ascontiguousarray(table.T)
        mass, indicators = labels.relative_weights, labels.indicators.T
        logits = np.tile(start[:, None], len(table))  # (classes, rows), as all that follows
        for tree in range(n_trees):
            probas = softmax(logits, axis=0)
            slopes, curvatures = mass * (indicators - probas), mass * probas * (1 - probas)
            drawn = rng.integers(len(columns), size=N_CUTS)
            levels = columns[drawn, rng.integers(len(table), size=(2, N_CUTS))].mean(axis=0)
            above = (columns[drawn] > levels[:, None]).astype(np.float32)
            penalty = 1 + PENALTY * curvatures.mean(axis=0).sum()
            chosen, leaf = _best_cuts(above, slopes, curvatures.mean(axis=0), penalty)

            in_leaf = np.equal.outer(leaf, np.arange(2**DEPTH))
            leaves[tree] = RATE * (slopes @ in_leaf / (curvatures @ in_leaf + penalty)).T
            features[tree], thresholds[tree] = drawn[chosen], levels[chosen]
            logits += leaves[tree, leaf].T
        return cls(features, thresholds, leaves, start)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(rows, classes) probabilities."""
        n_trees, depth = self.features.shape
        leaf = (table[:, self.features] > self.thresholds) @ 2 ** np.arange(depth)
        odds = np.exp(self.start + self.leaves[np.arange(n_trees), leaf].sum(axis=1, dtype=np.float64))
        return odds / odds.sum(axis=1, keepdims=True)


def _best_cuts(
    above: np.ndarray, slopes: np.ndarray, curvature: np.ndarray, penalty: float
) -> tuple[list[int], np.ndarray]:
    """The cuts among `above` (cuts, rows) that lower the loss most, level by level, and the leaf of each row."""
    terms = np.vstack([curvature, slopes], dtype=np.float32)
    chosen, leaf = [], np.zeros(above.shape[1], dtype=int)
    for level in range(DEPTH):
        by_leaf = terms[:, None] * np.equal.outer(np.arange(2**level), leaf)  # (1 + classes, leaves, rows)
        upper = (by_leaf.reshape(-1, len(leaf)) @ above.T).reshape(len(terms), 2**level, -1)
        lower = by_leaf.sum(axis=-1, keepdims=True) - upper
        gain = sum(np.square(side[1:]).sum(axis=0) / (side[0] + penalty) for side in (lower, upper))
        chosen.append(int(np.sum(gain, axis=0).argmax()))
        leaf += 2**level * (above[chosen[-1]] > 0)
    return chosen, leaf

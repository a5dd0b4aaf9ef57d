"""Extra trees, grown by scikit-learn and kept as arrays: its own `predict` takes milliseconds for a single row."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn import config_context

MAX_TREE_ROWS = 4000
SPLIT_SHARE, MAX_SPLIT_FEATURES = 0.1, 48
SMOOTHING = 0.02  # a class without a vote is unlikely, not impossible


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, one tree after another. A leaf is its own child on both sides."""

    roots: np.ndarray  # (trees,)
    feature: np.ndarray  # (nodes,)
    threshold: np.ndarray  # (nodes,)
    children: np.ndarray  # (nodes, 2): at or below the threshold, and above it
    vote: np.ndarray  # (nodes,) → row of `votes`
    votes: np.ndarray  # (distinct votes, classes): one row for each pure class, then those of mixed leaves

    @classmethod
    def fit(
        cls, table: np.ndarray, truth: np.ndarray, n_classes: int, n_trees: int, rng: np.random.Generator
    ) -> tuple[Self, np.ndarray]:
        """The forest, and each training row's scores from the trees that did not see it."""
        count = len(table)
        places = [rng.permutation(count) for _ in range(n_trees // 3)]
        # Three trees share an order of the rows and each starts a third further in, so one of them misses any row.
        places = [(place + third * count // 3) % count for place in places for third in range(3)]
        unseen = np.column_stack(places) >= min(2 * count // 3, MAX_TREE_ROWS)
        forest = cls._flatten(_grow(table, truth, ~unseen, rng), np.unique(truth), n_classes)
        return forest, forest._scores(table, unseen)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(series, classes): the logarithm of each class's share of the votes."""
        return self._scores(table, np.ones((len(table), len(self.roots)), dtype=bool))

    def _scores(self, table: np.ndarray, voting: np.ndarray) -> np.ndarray:
        rows, trees = voting.nonzero()
        leaves = self._leaves(table, rows, self.roots[trees])
        totals = [np.bincount(rows, column, len(table)) for column in self.votes.T.take(self.vote[leaves], axis=1)]
        return np.log(np.column_stack(totals) / voting.sum(axis=1, keepdims=True) + SMOOTHING)

    def _leaves(self, table: np.ndarray, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Where each of `rows` ends up, starting from its node."""
        cells, children, leaves = table.ravel(), self.children.ravel(), nodes.copy()
        moving, starts = np.arange(len(rows)), rows * table.shape[1]
        while len(moving):
            for _ in range(4):
                before = nodes
                above = cells.take(starts + self.feature.take(nodes)) > self.threshold.take(nodes)
                nodes = children.take(2 * nodes + above)
            leaves[moving] = nodes
            deeper = (nodes > before).nonzero()[0]
            moving, starts, nodes = moving[deeper], starts[deeper], nodes[deeper]
        return leaves

    @classmethod
    def _flatten(cls, trees: list, classes: np.ndarray, n_classes: int) -> Self:
        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in trees])

        sizes = [tree.node_count for tree in trees]
        roots, nodes = np.cumsum(sizes) - sizes, np.arange(sum(sizes))
        children = np.column_stack([joined("children_left"), joined("children_right")])
        leaf = children[:, 0] < 0
        children = np.where(leaf[:, None], nodes[:, None], children + np.repeat(roots, sizes)[:, None])
        shares = joined("value")[:, 0]
        vote, mixed = classes[shares.argmax(axis=1)], leaf & (shares.max(axis=1) < 1)
        vote[mixed] = n_classes + np.arange(mixed.sum())
        votes = np.eye(n_classes + mixed.sum(), n_classes, dtype=np.float32)
        votes[n_classes:, classes] = shares[mixed]
        feature, threshold = joined("feature").clip(0).astype(np.int32), joined("threshold").astype(np.float32)
        return cls(roots, feature, threshold, children.astype(np.int32), vote.astype(np.int32), votes)


def _grow(table: np.ndarray, truth: np.ndarray, seen: np.ndarray, rng: np.random.Generator) -> list:
    """A tree for each column of `seen` (rows, trees). `ExtraTreesClassifier` would spend longer on checks."""
    from sklearn.tree import ExtraTreeClassifier

    n_tried = min(MAX_SPLIT_FEATURES, int(np.ceil(max(SPLIT_SHARE * table.shape[1], np.sqrt(table.shape[1])))))
    state = np.random.RandomState(rng.integers(2**31))
    tree, by_column = (
        ExtraTreeClassifier(criterion="entropy", max_features=n_tried, random_state=state),
        table.copy("F"),
    )
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return [tree.fit(by_column, truth, sample_weight=rows * 1.0, check_input=False).tree_ for rows in seen.T]

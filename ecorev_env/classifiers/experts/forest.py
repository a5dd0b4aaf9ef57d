"""Extra trees, grown by scikit-learn and kept as arrays: its own `predict` takes milliseconds for a single row."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn import config_context

from ecorev_env.classifiers.training import Labels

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
    def fit(cls, table: np.ndarray, labels: Labels, n_trees: int, rng: np.random.Generator) -> tuple[Self, np.ndarray]:
        """The forest, and each training row's scores from the trees that saw nothing of its group."""
        seen, unseen = _bags(labels, n_trees, rng)
        forest = cls.grow(table, labels.truth, seen * labels.relative_weights[:, None], labels.n_classes, rng)
        return forest, forest(table, unseen)

    @classmethod
    def grow(
        cls,
        table: np.ndarray,
        truth: np.ndarray,
        seen: np.ndarray,
        n_classes: int,
        rng: np.random.Generator,
        min_leaf: int = 1,
    ) -> Self:
        """A tree for each column of `seen` (rows, trees), which masks or weighs the rows of the float32 `table`."""
        return cls._flatten(_grow(table, truth, seen, rng, min_leaf), np.unique(truth), n_classes)

    def __call__(self, table: np.ndarray, voting: np.ndarray | None = None) -> np.ndarray:
        """(rows, classes): the logarithm of each class's share of the votes. `voting` (rows, trees) masks them."""
        voting = np.ones((len(table), len(self.roots)), dtype=bool) if voting is None else voting
        rows, trees = voting.nonzero()
        leaves = self._leaves(table, rows, self.roots[trees])
        totals = [np.bincount(rows, column, len(table)) for column in self.votes.T.take(self.vote[leaves], axis=1)]
        return np.log(np.column_stack(totals) / voting.sum(axis=1, keepdims=True) + SMOOTHING)

    def verify(self, n_features: int) -> None:
        """Raise if a node points outside the forest or the table. Trying a row out visits too few of them to tell."""
        count = len(self.children)
        if not (
            self.feature.shape == self.threshold.shape == self.vote.shape == (count,)
            and self.children.shape == (count, 2)
            and ((self.children >= np.arange(count)[:, None]) & (self.children < count)).all()
            and 0 <= self.vote.min() <= self.vote.max() < len(self.votes)
            and 0 <= self.feature.min() <= self.feature.max() < n_features
        ):
            raise ValueError("a tree points outside itself")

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


def _bags(labels: Labels, n_trees: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two masks (rows, trees): the rows that a tree learns from, and those of the groups that it sees nothing of."""
    groups = labels.units
    count = groups.max() + 1
    places = [rng.permutation(count) for _ in range(n_trees // 3)]
    # Three trees share an order of the groups and each starts a third further in, so one of them misses any group.
    places = [(place + third * count // 3) % count for place in places for third in range(3)]
    unseen = np.column_stack(places)[groups] >= 2 * count // 3
    seen = ~unseen
    for rows in seen.T:
        if (excess := rows.sum() - MAX_TREE_ROWS) > 0:
            rows[rng.choice(np.flatnonzero(rows), excess, replace=False)] = False
    return seen, ~seen if count == len(groups) else unseen


def _grow(table: np.ndarray, truth: np.ndarray, seen: np.ndarray, rng: np.random.Generator, min_leaf: int = 1) -> list:
    """`ExtraTreesClassifier` would spend longer on checks."""
    from sklearn.tree import ExtraTreeClassifier

    n_tried = min(MAX_SPLIT_FEATURES, int(np.ceil(max(SPLIT_SHARE * table.shape[1], np.sqrt(table.shape[1])))))
    state = np.random.RandomState(rng.integers(2**31))
    tree, by_column = (
        ExtraTreeClassifier(criterion="entropy", max_features=n_tried, min_samples_leaf=min_leaf, random_state=state),
        table.copy("F"),
    )
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return [tree.fit(by_column, truth, sample_weight=rows * 1.0, check_input=False).tree_ for rows in seen.T]

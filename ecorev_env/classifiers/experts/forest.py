"""Randomised trees, kept as arrays: scikit-learn's `predict` takes milliseconds for a single row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ecorev_env.classifiers.experts.growth import Members, grow
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

MAX_TREE_ROWS = 4000
SCARCE_ROWS = 60  # with no more than these, a tree can spare only a sixth of them, not a third
FEW_VOTES = 10_000  # so few (row, tree, class) votes are added up sooner than a sparse matrix is set up
SMOOTHING = 0.02  # a class without a vote is unlikely, not impossible


@stored("ensemble-forest", version=2)
@dataclass(frozen=True)
class Forest:
    """The nodes of all trees, each before its children. A leaf is its own child on both sides."""

    roots: np.ndarray  # (trees,)
    feature: np.ndarray  # (nodes,)
    threshold: np.ndarray  # (nodes,)
    children: np.ndarray  # (nodes, 2): at or below the threshold, and above it
    vote: np.ndarray  # (nodes,) → row of `votes`
    votes: np.ndarray  # (distinct votes, classes): one row for each pure class, then those of mixed leaves
    smoothing: float
    guess: np.ndarray | None  # (nodes,) whether a row goes above if its feature is NaN. If None, it never does

    @classmethod
    def fit(cls, table: np.ndarray, labels: Labels, n_trees: int, rng: np.random.Generator) -> tuple[Self, np.ndarray]:
        """The forest, and each training row's scores from the trees that saw nothing of its group."""
        seen, unseen = bags(labels, n_trees, rng)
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
        allowed: np.ndarray | None = None,
    ) -> Self:
        """A tree for each column of `seen` (rows, trees), which masks or weighs the rows of the float32 `table`.

        With `allowed` (trees, features), a tree cuts only those features, and guesses its way past one that is NaN.
        """
        nodes = grow(table, truth, seen, rng, min_leaf, allowed)
        vote, votes = _votes(nodes.settled, len(nodes.feature), n_classes)
        roots, children = np.arange(seen.shape[1]), nodes.children.astype(np.int32)
        return cls(roots, nodes.feature, nodes.threshold, children, vote, votes, SMOOTHING, nodes.guess)

    def __call__(self, table: np.ndarray, voting: np.ndarray | None = None) -> np.ndarray:
        """(rows, classes): the logarithm of each class's share of the votes. `voting` (rows, trees) masks them."""
        if self._last_feature >= table.shape[1]:
            raise ValueError("a tree points outside its table")
        voting = np.ones((len(table), len(self.roots)), dtype=bool) if voting is None else voting
        rows, trees = voting.nonzero()
        leaves = self._leaves(table, rows, self.roots[trees])
        n_votes = voting.sum(axis=1, keepdims=True)
        edges = np.append(0, n_votes.cumsum())
        if len(rows) * self.votes.shape[1] <= FEW_VOTES:
            totals = np.add.reduceat(self.votes[self.vote[leaves]], edges[:-1], dtype=np.float64)
        else:
            cast = csr_array((np.ones(len(rows)), self.vote[leaves], edges), shape=(len(table), len(self.votes)))
            totals = cast @ self.votes
        return np.log(totals / n_votes + self.smoothing)

    def verify(self) -> None:
        """Raise if a node points outside the forest. Trying a row out visits too few of them to tell."""
        count = len(self.children)
        if not (
            self.feature.shape == self.threshold.shape == self.vote.shape == (count,)
            and self.children.shape == (count, 2)
            and (self.guess is None or self.guess.shape == (count,))
            and ((self.children >= np.arange(count)[:, None]) & (self.children < count)).all()
            and 0 <= self.vote.min() <= self.vote.max() < len(self.votes)
            and self.feature.min() >= 0
        ):
            raise ValueError("a tree points outside itself")

    @cached_property
    def _last_feature(self) -> int:
        return int(self.feature.max())

    def _leaves(self, table: np.ndarray, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Where each of `rows` ends up, starting from its node."""
        cells, children, leaves = table.ravel(), self.children.ravel(), nodes.copy()
        moving, starts = np.arange(len(rows)), rows * table.shape[1]
        guess = self.guess if self.guess is not None and np.isnan(cells).any() else None
        while len(moving):
            for _ in range(4):
                before = nodes
                values = cells.take(starts + self.feature.take(nodes))
                above = values > self.threshold.take(nodes)
                if guess is not None:
                    above |= np.isnan(values) & guess.take(nodes)
                nodes = children.take(2 * nodes + above)
            leaves[moving] = nodes
            deeper = (nodes > before).nonzero()[0]
            moving, starts, nodes = moving[deeper], starts[deeper], nodes[deeper]
        return leaves


def bags(labels: Labels, n_trees: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Two masks (rows, trees): the rows that a tree learns from, and those of the groups that it sees nothing of."""
    groups = labels.units
    count = groups.max() + 1
    parts = 6 if count >= 12 and len(groups) <= SCARCE_ROWS else 3
    # So many trees share an order of the groups and each starts a part further in, so one of them misses any group.
    places = [rng.permutation(count) for _ in range(n_trees // parts)]
    places = [(place + part * count // parts) % count for place in places for part in range(parts)]
    unseen = np.column_stack(places)[groups] >= (parts - 1) * count // parts
    seen = ~unseen
    for rows in seen.T:
        if (excess := rows.sum() - MAX_TREE_ROWS) > 0:
            rows[rng.choice(np.flatnonzero(rows), excess, replace=False)] = False
    return seen, ~seen if count == len(groups) else unseen


def _votes(settled: Members, n_nodes: int, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """`Forest.vote` and `Forest.votes`, from the rows in the leaves."""
    vote = np.zeros(n_nodes, dtype=np.int32)
    vote[settled.node] = settled.truth
    mixed = np.unique(settled.node[vote[settled.node] != settled.truth])
    vote[mixed] = n_classes + np.arange(len(mixed))
    votes = np.eye(n_classes + len(mixed), n_classes, dtype=np.float32)
    shared = settled.at(vote[settled.node] >= n_classes)
    np.add.at(votes, (vote[shared.node], shared.truth), shared.weight)
    return vote, votes / votes.sum(axis=1, keepdims=True)

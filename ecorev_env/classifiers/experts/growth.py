"""Growing randomised trees a level at a time, many trees at once.

A node tries some features, each cut at random between two of its rows, and keeps the cut that leaves the least
entropy. scikit-learn's extra trees do much the same, but spend a millisecond on checks for each tree, during which no
other thread runs, and visit every class at every node.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

# A node tries this share of the features, or the root of their number if that is more, within these bounds.
TRIED_SHARE = 0.1
FEWEST_TRIED, MOST_TRIED = 8, 48
BLOCK = 8192  # rows whose cuts are tried together: they stay in cache


class Members(NamedTuple):
    """The rows in the nodes of one level, sorted by node and then by class. A row stands once for each tree."""

    node: np.ndarray
    row: np.ndarray
    truth: np.ndarray
    weight: np.ndarray

    def at(self, which: np.ndarray | slice) -> "Members":
        return Members(*(column[which] for column in self))


class Nodes(NamedTuple):
    """The trees, level after level, so the first nodes are their roots. A leaf is its own child on both sides."""

    feature: np.ndarray  # (nodes,)
    threshold: np.ndarray  # (nodes,)
    children: np.ndarray  # (nodes, 2)
    settled: Members  # the rows in the leaves
    guess: np.ndarray | None  # (nodes,) whether a random one of its rows went above, if the trees lack some features


class _Cuts(NamedTuple):
    """The best cut that was found for each of some nodes."""

    feature: np.ndarray
    threshold: np.ndarray
    is_made: np.ndarray  # false where the node stays a leaf


def grow(
    table: np.ndarray,
    truth: np.ndarray,
    seen: np.ndarray,
    rng: np.random.Generator,
    min_leaf: int,
    allowed: np.ndarray | None = None,
) -> Nodes:
    """A tree for each column of `seen` (rows, trees), which masks or weighs the rows.

    `allowed` (trees, features) masks the features that each tree may cut. By default it may cut all.
    """
    n_trees = seen.shape[1]
    cutter = _Cutter.of(table, n_trees, allowed, rng, min_leaf)
    members = _at_roots(truth, seen)
    trees = np.arange(n_trees)  # the tree of each node in this level
    first = 0  # the number of nodes in the levels above
    features, thresholds, children, settled, guesses = [], [], [], [], []
    while len(trees):
        cuts = cutter.best_cuts(members, trees)
        left_child = 2 * np.cumsum(cuts.is_made) - 2  # counted within the next level
        below = first + len(trees) + left_child[:, None] + [0, 1]
        itself = first + np.arange(len(trees))[:, None]
        features.append(cuts.feature)
        thresholds.append(cuts.threshold)
        children.append(np.where(cuts.is_made[:, None], below, itself))

        in_leaves = members.at(~cuts.is_made[members.node])
        settled.append(in_leaves._replace(node=first + in_leaves.node))

        members = members.at(cuts.is_made[members.node])
        is_above = cutter.table[members.row, cuts.feature[members.node]] > cuts.threshold[members.node]
        if allowed is not None:
            guesses.append(rng.random(len(trees)) * _per_node(members, trees) < _per_node(members, trees, is_above))
        child = left_child[members.node] + is_above
        members = members._replace(node=child).at(np.argsort(child, kind="stable"))
        first += len(trees)
        trees = trees[cuts.is_made].repeat(2)
    in_leaves = Members(*map(np.concatenate, zip(*settled, strict=True)))
    guess = np.concatenate(guesses) if guesses else None
    return Nodes(np.concatenate(features), np.concatenate(thresholds), np.concatenate(children), in_leaves, guess)


def _per_node(members: Members, trees: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """How many members each node of a level has, or how many of those in the mask `counted`."""
    return np.bincount(members.node, counted, len(trees))


def _at_roots(truth: np.ndarray, seen: np.ndarray) -> Members:
    by_class = np.argsort(truth, kind="stable")
    tree, place = seen[by_class].T.nonzero()
    rows = by_class[place]
    return Members(tree, rows, truth[rows], seen[rows, tree].astype(np.float32))


@dataclass(frozen=True)
class _Cutter:
    """Finds cuts in one table."""

    table: np.ndarray  # (rows, features) float32
    choices: np.ndarray  # (trees, features): for each tree, first the features that it may cut
    n_choices: np.ndarray  # (trees,) how many those are
    n_tried: int
    rng: np.random.Generator
    min_leaf: int

    @classmethod
    def of(
        cls, table: np.ndarray, n_trees: int, allowed: np.ndarray | None, rng: np.random.Generator, min_leaf: int
    ) -> "_Cutter":
        table = np.ascontiguousarray(table, dtype=np.float32)
        varies = table.max(axis=0) > table.min(axis=0)
        usable = np.tile(varies, (n_trees, 1)) if allowed is None else allowed & varies
        n_tried = np.ceil(max(TRIED_SHARE * varies.sum(), np.sqrt(varies.sum()))).clip(FEWEST_TRIED, MOST_TRIED)
        return cls(table, np.argsort(~usable, kind="stable"), usable.sum(axis=1), int(n_tried), rng, min_leaf)

    def best_cuts(self, members: Members, trees: np.ndarray) -> _Cuts:
        """For each node of a level. `trees` says which tree each is in."""
        count = len(trees)
        sizes = _per_node(members, trees)
        n_classes = _per_node(members, trees, _run_starts(members.node, members.truth))
        can_be_cut = (n_classes > 1) & (sizes >= 2 * self.min_leaf) & (self.n_choices[trees] > 0)
        members = members.at(can_be_cut[members.node])

        cuts = _Cuts(np.zeros(count, np.int32), np.zeros(count, np.float32), np.zeros(count, bool))
        node_starts = np.flatnonzero(_run_starts(members.node))
        block_starts = node_starts[_run_starts(node_starts // BLOCK)]  # no block divides a node
        for start, end in pairwise([*block_starts, len(members.node)]):
            block = members.at(slice(start, end))
            nodes = block.node[_run_starts(block.node)]
            cuts.feature[nodes], cuts.threshold[nodes], cuts.is_made[nodes] = self._try_cuts(block, trees[nodes])
        return cuts

    def _try_cuts(self, members: Members, trees: np.ndarray) -> _Cuts:
        """As `best_cuts`, for nodes that each hold two classes or more."""
        starts_node = _run_starts(members.node)
        node = np.cumsum(starts_node) - 1  # counted from 0
        sizes = np.bincount(node)[:, None]

        drawn = self.rng.integers(self.n_choices[trees, None], size=(len(trees), self.n_tried))
        features = self.choices[trees[:, None], drawn]  # (nodes, tried)
        cells = features.take(node, axis=0)  # unlike `repeat`, it lets other threads run
        cells += self.table.shape[1] * members.row[:, None]
        values = self.table.take(cells, mode="clip")  # (members, tried)

        thresholds = self._between_two_rows(values, np.flatnonzero(starts_node)[:, None], sizes)
        above = (values > thresholds.take(node, axis=0)).astype(np.float32)
        entropy, weight_above = _entropy_left(members, starts_node, above)
        n_above = weight_above if (members.weight == 1).all() else _summing(starts_node) @ above
        entropy[(n_above < self.min_leaf) | (sizes - n_above < self.min_leaf)] = np.inf
        best = np.arange(len(trees)), entropy.argmin(axis=1)
        return _Cuts(features[best], thresholds[best], np.isfinite(entropy[best]))

    def _between_two_rows(self, values: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(nodes, tried): a random point between the values of two random rows of the node.

        The nodes' rows in `values` (members, tried) are given by `starts` and `sizes`, both (nodes, 1).
        """
        for_one, for_other, share = self.rng.random((3, len(sizes), self.n_tried), dtype=np.float32)
        one = (for_one * sizes).astype(np.intp)
        other = (for_other * (sizes - 1)).astype(np.intp)
        other += other >= one  # any row but that one
        tried = np.arange(self.n_tried)
        start, end = (values.take((starts + row) * self.n_tried + tried) for row in (one, other))
        return start + share * (end - start)


def _entropy_left(members: Members, starts_node: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cut (nodes, tried), the entropy that it leaves, and the weight above it.

    A side of weight n, with n_c of it in class c, has the entropy n·log n − Σ n_c·log n_c. Only the classes that a
    node holds are visited. `above` (members, tried) is 1 where a row lies above the cut.
    """
    starts_class = _run_starts(members.node, members.truth)
    class_weight = np.add.reduceat(members.weight, np.flatnonzero(starts_class))[:, None]
    class_above = _summing(starts_class, members.weight) @ above
    class_below = class_weight - class_above

    over_classes = _summing(starts_node[starts_class])
    weight_above = over_classes @ class_above
    weight_below = over_classes @ class_weight - weight_above
    sides = _xlogx(weight_below) + _xlogx(weight_above)
    return sides - over_classes @ (_xlogx(class_below) + _xlogx(class_above)), weight_above


def _run_starts(*keys: np.ndarray) -> np.ndarray:
    """The mask of the places at which a run of equal keys begins."""
    starts = np.ones(len(keys[0]), dtype=bool)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return starts


def _summing(starts: np.ndarray, weights: np.ndarray | None = None) -> csr_array:
    """The matrix that adds up each run of rows. `np.add.reduceat` is several times slower on short runs."""
    weights = np.ones(len(starts), dtype=np.float32) if weights is None else weights
    edges = np.append(np.flatnonzero(starts), len(starts))
    return csr_array((weights, np.arange(len(starts)), edges), shape=(len(edges) - 1, len(starts)))


def _xlogx(weights: np.ndarray) -> np.ndarray:
    logs = np.maximum(weights, np.float32(1e-20))
    return np.multiply(weights, np.log(logs, out=logs), out=logs)

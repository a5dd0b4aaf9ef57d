"""Growing randomised trees a level at a time, many trees at once.

A node tries some features, each cut at random between two of its rows, and keeps the cut that leaves the least
entropy. scikit-learn's extra trees do much the same, but spend a millisecond on checks for each tree, during which no
other thread runs, and visit every class at every node.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

SPLIT_SHARE, MAX_SPLIT_FEATURES = 0.1, 48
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


def grow(table: np.ndarray, truth: np.ndarray, seen: np.ndarray, rng: np.random.Generator, min_leaf: int) -> Nodes:
    """A tree for each column of `seen` (rows, trees), which masks or weighs the rows."""
    table = np.ascontiguousarray(table, dtype=np.float32)
    varying = np.flatnonzero(table.max(axis=0) > table.min(axis=0))
    by_class = np.argsort(truth, kind="stable")
    tree, place = seen[by_class].T.nonzero()
    rows = by_class[place]
    members = Members(tree, rows, truth[rows], seen[rows, tree].astype(np.float32))
    levels, settled, first, count = [], [], 0, seen.shape[1]
    while count:
        feature, threshold, is_cut = _best_cuts(table, varying, members, count, rng, min_leaf)
        left = 2 * np.cumsum(is_cut) - 2  # in the next level
        children = np.where(is_cut[:, None], count + left[:, None] + [0, 1], np.arange(count)[:, None])
        levels.append((feature, threshold, first + children))
        leaves, members = members.at(~is_cut[members.node]), members.at(is_cut[members.node])
        settled.append(leaves._replace(node=first + leaves.node))
        child = left[members.node] + (table[members.row, feature[members.node]] > threshold[members.node])
        members = members._replace(node=child).at(np.argsort(child, kind="stable"))
        first, count = first + count, 2 * int(is_cut.sum())
    feature, threshold, children = map(np.concatenate, zip(*levels, strict=True))
    return Nodes(feature, threshold, children, Members(*map(np.concatenate, zip(*settled, strict=True))))


def _best_cuts(
    table: np.ndarray, varying: np.ndarray, members: Members, count: int, rng: np.random.Generator, min_leaf: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of the `count` nodes of a level: a feature, a threshold, and whether to cut there at all."""
    feature, threshold, is_cut = np.zeros(count, np.int32), np.zeros(count, np.float32), np.zeros(count, bool)
    sizes, opens_class = np.bincount(members.node, minlength=count), _opens(members.node, members.truth)
    is_open = (np.bincount(members.node, opens_class, count) > 1) & (sizes >= 2 * min_leaf) & (len(varying) > 0)
    members = members.at(is_open[members.node])
    starts = np.flatnonzero(_opens(members.node))
    edges = [*starts[_opens(starts // BLOCK)], len(members.node)]
    for start, end in pairwise(edges):
        block = members.at(slice(start, end))
        nodes = block.node[_opens(block.node)]
        feature[nodes], threshold[nodes], is_cut[nodes] = _try_cuts(table, varying, block, rng, min_leaf)
    return feature, threshold, is_cut


def _try_cuts(
    table: np.ndarray, varying: np.ndarray, members: Members, rng: np.random.Generator, min_leaf: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_best_cuts`, for nodes that each hold two classes or more."""
    n_tried = min(MAX_SPLIT_FEATURES, max(8, int(np.ceil(max(SPLIT_SHARE * len(varying), np.sqrt(len(varying)))))))
    opens_node, opens_class = _opens(members.node), _opens(members.node, members.truth)
    starts = np.flatnonzero(opens_node)
    sizes, shape = np.diff(starts, append=len(opens_node)), (len(starts), n_tried)
    features = varying.take(rng.integers(len(varying), size=shape))
    node = np.cumsum(opens_node) - 1
    cells = features.take(node, axis=0)  # unlike `repeat`, it lets other threads run
    cells += table.shape[1] * members.row[:, None]
    values = table.take(cells, mode="clip")  # (members, tried)

    draws = rng.random((3, *shape), dtype=np.float32)
    one = (draws[0] * sizes[:, None]).astype(np.intp)
    other = (draws[1] * (sizes[:, None] - 1)).astype(np.intp)
    other += other >= one
    ends = [values.take((starts[:, None] + place) * n_tried + np.arange(n_tried)) for place in (one, other)]
    thresholds = ends[0] + draws[2] * (ends[1] - ends[0])
    above = (values > thresholds.take(node, axis=0)).astype(np.float32)

    by_node = _summing(opens_node[opens_class])
    totals = np.add.reduceat(members.weight, np.flatnonzero(opens_class))[:, None]
    right = _summing(opens_class, members.weight) @ above  # (classes within nodes, tried)
    left = totals - right
    all_right = by_node @ right
    entropy = _xlogx(by_node @ totals - all_right) + _xlogx(all_right) - by_node @ (_xlogx(left) + _xlogx(right))
    n_above = all_right if (members.weight == 1).all() else _summing(opens_node) @ above
    entropy[(n_above < min_leaf) | (n_above > sizes[:, None] - min_leaf)] = np.inf
    best = np.arange(len(starts)), entropy.argmin(axis=1)
    return features[best], thresholds[best], np.isfinite(entropy[best])


def _opens(*keys: np.ndarray) -> np.ndarray:
    """The mask of the places at which a run of equal keys begins."""
    opens = np.ones(len(keys[0]), dtype=bool)
    opens[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return opens


def _summing(opens: np.ndarray, weights: np.ndarray | None = None) -> csr_array:
    """The matrix that adds up each run of rows. `np.add.reduceat` is several times slower on short runs."""
    weights = np.ones(len(opens), dtype=np.float32) if weights is None else weights
    edges = np.append(np.flatnonzero(opens), len(opens))
    return csr_array((weights, np.arange(len(opens)), edges), shape=(len(edges) - 1, len(opens)))


def _xlogx(weights: np.ndarray) -> np.ndarray:
    logs = np.maximum(weights, np.float32(1e-20))
    return np.multiply(weights, np.log(logs, out=logs), out=logs)

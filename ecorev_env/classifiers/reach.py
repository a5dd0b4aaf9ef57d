"""What follows from series of different lengths: which classes a checkpoint can judge, and how an end is seen."""

import numpy as np

from ecorev_env.classifiers.training import Labels

ENOUGH_OF_A_CLASS = 5  # so many of its series, or else half of them, must reach a checkpoint


def judged_classes(lengths: np.ndarray, labels: Labels, points: np.ndarray) -> np.ndarray | None:
    """(steps, classes) whether enough training series of a class reach a checkpoint. None if they always do."""
    counts = labels.counts
    reaching = np.array([labels[lengths >= point].counts for point in points])
    judged = reaching >= np.minimum(ENOUGH_OF_A_CLASS, counts / 2)
    nothing_to_tell_apart = (judged & (counts > 0)).sum(axis=1) < min(2, np.count_nonzero(counts))
    judged[nothing_to_tell_apart] = False
    if labels.groups is not None and np.ptp(labels.groups):  # what one group alone teaches cannot be checked
        judged[[len(np.unique(labels.groups[lengths >= point])) < 2 for point in points]] = False
    return None if judged.all() else judged


def shared_out(before: np.ndarray, now: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """(series, classes): the `judged` classes share as `now` says what they held `before`. The others keep theirs."""
    odds = now.compress(judged, axis=1).astype(np.float64) + np.finfo(np.float32).tiny
    held, probas = before.compress(judged, axis=1).sum(axis=1, keepdims=True), before.copy()
    probas[:, judged] = held * odds / odds.sum(axis=1, keepdims=True)
    return probas


def ended_views(values: np.ndarray, lengths: np.ndarray, n_points: int) -> list[np.ndarray]:
    """Two views of `n_points` each: the whole of each series, and its end. One more channel holds its length."""
    length = np.log(lengths)[:, None, None] * np.ones(n_points)
    starts = (0 * lengths, np.maximum(lengths - n_points, 0))
    return [np.hstack([stretched(values, start, lengths, n_points), length]) for start in starts]


def stretched(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, n_points: int) -> np.ndarray:
    """Each series of gapless (series, channels, length), from its start to its end, interpolated to `n_points`."""
    places = starts[:, None] + np.outer(ends - 1 - starts, np.arange(n_points)) / max(n_points - 1, 1)
    before, after = (np.take_along_axis(values, side(places).astype(int)[:, None], -1) for side in (np.floor, np.ceil))
    share = places[:, None] % 1
    return (1 - share) * before + share * after

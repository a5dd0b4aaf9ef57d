"""`Split`: which series to train on, and which to score on."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ecorev_env.classifiers.splits import SPLIT_REMEDY, blocks, inner_groups, leak_warning, stratified_split, time_order
from ecorev_env.data import SeriesSet
from ecorev_env.data.messages import listed
from ecorev_env.errors import InputError, check_choice, check_count

KINDS = ("random", "given", "group", "time")
SHARES = (70, 30)

Rows = tuple[np.ndarray, np.ndarray]
"""The positions of the training series, and those of the test series."""


@dataclass(frozen=True)
class Split:
    """A way to hold series out.

    Args:
        kind: "random" keeps the classes in proportion, "given" is the data's own TRAIN and TEST, "group" tests on
            other groups than it trains on, and "time" on later series.
        folds: how many times to train and test. With None it is once, on about 70% and 30%.
    """

    kind: str = "random"
    folds: int | None = None

    def __post_init__(self) -> None:
        check_choice("split", self.kind, KINDS)
        if self.folds is None:
            return
        check_count("folds", self.folds)
        if self.folds < 2:
            raise InputError("folds must be 2 or more. Leave it out for a single split")
        if self.kind == "given":
            raise InputError("a given split has one test part, so it takes no folds")

    def __len__(self) -> int:
        return self.folds or 1

    def rows(self, data: SeriesSet, seed: int = 0) -> list[Rows]:
        """The positions in each fold, as scikit-learn's `cv=` takes them. No series is tested twice.

        Args:
            data: labelled series.
            seed: for what is drawn at random.
        """
        if data.labels is None:
            raise InputError("a split needs labelled series")
        if self.kind == "given":
            return [_given(data)]
        if self.kind == "time":
            return _in_time(time_order(data), self.folds)
        if self.kind == "group" and data.groups is None:
            raise InputError("a split by group needs each series' group: name its column with --group-column")
        groups = data.groups if self.kind == "group" else None
        if self.folds:
            return _stratified_folds(data.labels, groups, self.folds, seed)
        train, test = stratified_split(data.labels, SHARES, seed, groups)
        return [(train, test)]

    def parts(self, data: SeriesSet, seed: int = 0) -> Iterator[tuple[SeriesSet, SeriesSet]]:
        """The training and the test series of each fold, as `part` gives them.

        Args:
            data: labelled series.
            seed: for what is drawn at random.
        """
        return (self.part(data, seed, fold) for fold in range(len(self)))

    def part(self, data: SeriesSet, seed: int = 0, fold: int = 0) -> tuple[SeriesSet, SeriesSet]:
        """One fold's training and test series.

        Where time counts and the data has no groups, their `groups` are blocks of time: a fit then leaves whole
        blocks out, and an interval counts each block once.

        Args:
            data: labelled series.
            seed: for what is drawn at random.
            fold: which one, from 0.
        """
        folds = self.rows(data, seed)
        train, test = (data.take(rows) for rows in folds[fold])
        if data.groups is not None or self.kind == "random":
            return train, test
        if self.kind == "given":
            return replace(train, groups=inner_groups(train)), replace(test, groups=inner_groups(test))
        order, tested = time_order(data), np.concatenate([rows for _, rows in folds])
        block_of = np.zeros(len(data), dtype=int)
        block_of[tested] = blocks(order[tested])
        train_rows, test_rows = folds[fold]
        return replace(train, groups=blocks(order[train_rows])), replace(test, groups=block_of[test_rows])

    def doubts(self, data: SeriesSet, seed: int = 0, *, labels: np.ndarray | None = None) -> Iterator[str]:
        """What a reader of the score should know. Raises if there could be no score.

        Args:
            data: labelled series.
            seed: for what is drawn at random.
            labels: those that will be played, if classes were merged: the data's own still show how it is ordered.
        """
        played = data if labels is None else replace(data, labels=labels)
        folds, labels = self.rows(played, seed), np.asarray(played.labels)
        for number, (train, test) in enumerate(folds, 1):
            part = f"the training part of fold {number}" if self.folds else "the training part"
            if len(known := np.unique(labels[train])) < 2:
                raise InputError(f"with a {self.kind} split, {part} holds only the class {listed(known.tolist())}")
            if len(unknown := labels[test][~np.isin(labels[test], known)]):
                yield (
                    f"{part} has no series of class {listed(np.unique(unknown).tolist())}, so nothing is learned "
                    f"about {len(unknown):,} of the {len(test):,} test series. They count in the score"
                )
        tested = labels[np.concatenate([test for _, test in folds])]
        if len(untested := np.setdiff1d(labels, tested)):
            yield f"no series of class {listed(untested.tolist())} is tested, so the score says nothing about that"
        remedy = SPLIT_REMEDY if data.is_test is None else "use --split given"
        if self.kind == "random" and (leak := leak_warning(data, remedy)):
            yield leak
        if self.kind == "given":
            yield from _overlaps(data, *folds[0])


def _given(data: SeriesSet) -> Rows:
    if data.is_test is None or data.is_test.all() or not data.is_test.any():
        raise InputError("a given split needs a TRAIN and a TEST part: give their folder, or add --test DATA")
    return np.flatnonzero(~data.is_test), np.flatnonzero(data.is_test)


def _in_time(order: np.ndarray, folds: int | None) -> list[Rows]:
    """Each fold trains on all that came before its test series. Series that start together stay together."""
    from sklearn.model_selection import TimeSeriesSplit

    rows, needed = np.argsort(order, kind="stable"), (folds or 1) + 1
    moments = np.unique(order, return_counts=True)[1].cumsum()  # where each moment's series end
    if len(moments) < needed:
        raise InputError(f"this split in time needs {needed} different start times, and the data has {len(moments)}")
    if folds is None:
        cut = moments[np.abs(moments[:-1] - len(rows) * SHARES[0] / sum(SHARES)).argmin()]
        return [(rows[:cut], rows[cut:])]
    spans = [(moments[past[-1]], moments[later[-1]]) for past, later in TimeSeriesSplit(folds).split(moments)]
    return [(rows[:cut], rows[cut:end]) for cut, end in spans]


def _stratified_folds(labels: np.ndarray, groups: np.ndarray | None, folds: int, seed: int) -> list[Rows]:
    from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold

    if groups is not None and (n_groups := len(np.unique(groups))) < folds:
        raise InputError(f"too few groups: {n_groups} cannot make {folds} folds")
    if (largest := np.unique(labels, return_counts=True)[1].max()) < folds:
        raise InputError(f"too few series: the largest class has {largest}, which cannot make {folds} folds")
    splitter = StratifiedKFold if groups is None else StratifiedGroupKFold
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")  # `doubts` says so, where it matters
        found = list(splitter(folds, shuffle=True, random_state=seed).split(labels, labels, groups))
    if all(len(test) for _, test in found):
        return found
    return list(GroupKFold(folds).split(labels, labels, groups))  # balancing the classes left a fold empty


def _overlaps(data: SeriesSet, train: np.ndarray, test: np.ndarray) -> Iterator[str]:
    if data.groups is not None and (met := np.isin(data.groups[test], data.groups[train]).sum()):
        yield f"{met:,} of the {len(test):,} test series are of groups that the training part has too"
    known = {hash(data.values[row].tobytes()) for row in train}
    copies = sum(hash(data.values[row].tobytes()) in known for row in test)
    if copies > len(test) / 10:
        yield f"{copies:,} of the {len(test):,} test series are copies of training series, which flatters the score"

"""What a classifier learns from: labelled series, their groups and their weights, each checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecorev_env.classifiers.splits import stratified_split
from ecorev_env.data.messages import listed
from ecorev_env.errors import InputError, warn

MAX_CLASSES = 1000
FEW_UNSCORABLE = 0.05
MAX_FRACTIONAL_CLASSES = 20  # a few labels such as 0.5 and 1.5 are settings; more are measurements


@dataclass(frozen=True)
class Labels:
    """What is known of each training series besides its values. Every array is (series,)."""

    truth: np.ndarray  # class indices
    n_classes: int
    groups: np.ndarray | None = None  # series with the same code are left out together
    weights: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.truth)

    def __getitem__(self, rows: np.ndarray) -> Self:
        groups, weights = (None if column is None else column[rows] for column in (self.groups, self.weights))
        return replace(self, truth=self.truth[rows], groups=groups, weights=weights)

    @property
    def counts(self) -> np.ndarray:
        """(classes,) the number of series."""
        return np.bincount(self.truth, minlength=self.n_classes)

    @property
    def shares(self) -> np.ndarray:
        """(classes,) each one's share of the weight."""
        return np.bincount(self.truth, self.relative_weights, self.n_classes) / len(self)

    @property
    def units(self) -> np.ndarray:
        """Codes from 0 for what is left out together: a group, or where there are not two of those, a series."""
        if self.groups is None or len(np.unique(self.groups)) < 2:
            return np.arange(len(self))
        return np.unique(self.groups, return_inverse=True)[1]

    @property
    def n_units(self) -> int:
        return len(np.unique(self.units))

    @property
    def relative_weights(self) -> np.ndarray:
        """The weights with a mean of 1: their unit must not pass for more data or less."""
        return np.ones(len(self)) if self.weights is None or not len(self) else self.weights / self.weights.mean()

    @property
    def row_weights(self) -> np.ndarray | None:
        return None if self.weights is None else self.relative_weights

    @property
    def indicators(self) -> np.ndarray:
        """(series, classes) 1 for the true class."""
        return np.eye(self.n_classes)[self.truth]

    @property
    def unscorable(self) -> np.ndarray:
        """The mask of the series that take their whole class with them when they are left out, if they are many.

        Their scores always miss. A few such rightly say that rare classes are missed; many would teach that nothing
        can be known.
        """
        confined = _confined(self.truth, self.units)
        return confined & (confined.mean() > FEW_UNSCORABLE)

    def counted(self, lengths: np.ndarray) -> np.ndarray:
        """The mask of the series to learn from: those with a value and a weight."""
        return (lengths > 0) & (self.relative_weights > 0)

    def split(self, shares: Sequence[float], seed: int) -> list[np.ndarray]:
        """The positions, dealt into stratified parts of these relative sizes. Groups stay whole."""
        return stratified_split(self.truth, shares, seed, None if self.n_units == len(self) else self.groups)


def checked_labels(labels: Any, count: int) -> np.ndarray:
    """`labels` as a 1-D array with a label for each of `count` series."""
    if labels is None:
        raise InputError("the series have no labels")
    return _one_each(labels, count, "label")


def checked_classes(labels: np.ndarray) -> np.ndarray:
    """The distinct labels of some series, sorted, if they make a classification problem."""
    classes = distinct_classes(labels)
    if are_fractional(classes) and len(classes) > min(MAX_FRACTIONAL_CLASSES, len(labels) / 2):
        raise InputError(
            f"Unknown label type: continuous. The labels are {len(classes):,} different fractional numbers "
            f"({listed(classes.tolist(), 3)}), which look like measurements. Sort them into classes, or give them as "
            "text if they are classes"
        )
    if len(classes) > MAX_CLASSES:
        raise InputError(f"there are {len(classes):,} classes; the limit is {MAX_CLASSES:,}. Are these really labels?")
    return classes


def distinct_classes(labels: np.ndarray) -> np.ndarray:
    """The distinct labels, sorted. There must be two or more."""
    try:
        classes = np.array(np.unique(labels).tolist())
    except TypeError as error:
        raise InputError("the labels mix text and numbers; make them all one or the other") from error
    if len(classes) < 2:
        raise InputError(f"the labels hold a single class, {classes.tolist()}; more than one class is needed")
    return classes


def are_fractional(classes: np.ndarray) -> bool:
    """Whether scikit-learn would take these labels for a continuous target."""
    return classes.dtype.kind == "f" and bool((classes != np.round(classes)).any())


def checked_groups(groups: Any, count: int) -> np.ndarray | None:
    """`groups` as a 1-D array with a group for each of `count` series."""
    return None if groups is None else _one_each(groups, count, "group")


def group_codes(groups: Any, count: int) -> np.ndarray | None:
    """(count,) a number for each series' group, or None if there are not two groups to tell apart."""
    if groups is None:
        return None
    codes = pd.factorize(_one_each(groups, count, "group"))[0]
    return codes if codes.any() else None


def left_out_together(labels: np.ndarray, groups: Any) -> np.ndarray | None:
    """`group_codes`, but the series of a class that lies in one group stand alone, or it could never be learned.

    That takes two other classes, on which the scores stay honest.
    """
    codes = group_codes(groups, len(labels))
    if codes is None:
        return None
    confined = _confined(labels, codes)
    if len(np.unique(labels[~confined])) < 2:
        return codes
    return np.where(confined, codes.max() + 1 + np.arange(len(codes)), codes)


def warn_of_groups(labels: np.ndarray, groups: np.ndarray | None) -> None:
    """Warn where the groups are too few to show how a class fares in a new one."""
    if groups is None:
        return
    if (codes := group_codes(groups, len(groups))) is None:
        warn(
            "all the training series are of one group, so none can be left out. Series are left out one by one, and "
            "the scores say nothing about a new group"
        )
    elif (confined := _confined(labels, codes)).any():
        warn(
            f"only one group has series of the class {listed(np.unique(labels[confined]).tolist())}, so nothing shows "
            "whether the model knows such a class or only that group. Add groups that have it"
        )


def checked_weights(sample_weight: Any, count: int) -> np.ndarray | None:
    """`sample_weight` as (count,) numbers, none of them negative."""
    if sample_weight is None:
        return None
    try:
        weights = _one_each(np.asarray(sample_weight, dtype=float), count, "sample_weight", plural="")
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must be a number for each series: {error}") from error
    bad = (weights < 0) | np.isinf(weights)
    if bad.any():
        raise InputError(f"series {bad.argmax()} has the sample_weight {weights[bad][0]}; it must be finite, 0 or more")
    if not weights.any():
        raise InputError("every sample_weight is zero, so there is nothing to learn from")
    return weights


def rows_with_values(lengths: np.ndarray, ids: np.ndarray | None = None) -> np.ndarray:
    """The positions of the series that have a value. A warning names the others, by their `ids` or positions."""
    if not lengths.any():
        raise InputError("the series have no values, only gaps")
    if not lengths.all():
        empty = np.flatnonzero(lengths == 0)
        names = f"{listed(empty.tolist())} (counting from 0)" if ids is None else listed(ids[empty].tolist())
        warn(f"left out of training, for having no values at all: series {names}")
    return np.flatnonzero(lengths)


def _confined(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The mask of the series whose class lies in a single group."""
    return pd.Series(codes).groupby(labels).transform("nunique").to_numpy() == 1


def _one_each(column: Any, count: int, name: str, plural: str = "s") -> np.ndarray:
    array = np.asarray(column)
    if array.shape not in ((count,), (count, 1)):
        raise InputError(f"{name}{plural} must have the shape ({count},), one per series; got {array.shape}")
    missing = pd.isna(array.ravel())
    if missing.any():
        raise InputError(f"series {missing.argmax()} has no {name}")
    return array.ravel()

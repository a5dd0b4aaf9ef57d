"""Which windows of the training recordings are learned from, and which are left out together."""

import warnings
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings
from ecorev_env.errors import InputError, warn

FOLDS, MOST_BLOCKS = 3, 16
MOST_ROWS = 6000  # neighbouring windows are near copies, so more would add little
ROWS_PER_TICK = 2  # windows between the ticks are learned from too, which helps a class with few ticks
YOUNG_SHARE = 0.15  # of each class's rows have a window that is not yet full
LEAST_FULL = 0.25  # a class with a smaller share of full windows lies at the recordings' starts
MOST_DEAD = 0.4  # the highest chance with which a training copy loses each further channel


class Places(NamedTuple):
    """Where some windows end, in order of recording and then of time. Each array is (windows,)."""

    recording: np.ndarray
    end: np.ndarray  # how many points there are
    age: np.ndarray  # how many of them the window may see
    truth: np.ndarray

    @classmethod
    def every(cls, stride: int, data: Recordings) -> Self:
        """A window after every `stride` points, which sees back to the start or to the last break."""
        ends = [tick_ends(len(labels), stride) for labels in data.labels]
        starts = [np.r_[0, breaks][breaks.searchsorted(at)] for breaks, at in zip(data.breaks, ends, strict=True)]
        truth = [labels[at - 1] for labels, at in zip(data.labels, ends, strict=True)]
        recording, end = np.repeat(np.arange(len(data)), list(map(len, ends))), np.concatenate(ends)
        return cls(recording, end, end - np.concatenate(starts), np.concatenate(truth).astype(np.intp))

    def at(self, rows: np.ndarray) -> "Places":
        return Places(*(column[rows] for column in self))


def training_places(data: Recordings, stride: int, longest: int, rng: np.random.Generator) -> Places:
    """An even sample of each class.

    A window that is not full shows that the stream is young, which must be no evidence. So every class gets the same
    share of such windows: real ones as far as it has them, and then full ones that are cut short.
    """
    places = Places.every(-(-stride // ROWS_PER_TICK), data)
    classes, is_full = np.unique(places.truth[places.truth >= 0]), places.age >= longest
    quota, chosen, cut = MOST_ROWS // len(classes) + 1, [], []
    if any(is_full[places.truth == label].mean() <= LEAST_FULL for label in classes):
        is_full[:] = True
    for label in classes:
        full = _thinned(np.flatnonzero((places.truth == label) & is_full), quota)
        n_young = int(YOUNG_SHARE * len(full))
        young = _thinned(np.flatnonzero((places.truth == label) & ~is_full), n_young)
        cut.append(_thinned(full, int((1 - YOUNG_SHARE) * (n_young - len(young)))))
        chosen += [full, young]
    shortened = np.concatenate(cut)
    places.age[shortened] = np.minimum(places.age[shortened], rng.integers(1, longest, len(shortened)))
    return places.at(np.sort(np.concatenate(chosen)))


def dead_channels(n_rows: int, n_channels: int, rng: np.random.Generator) -> np.ndarray:
    """(rows, channels) which to take from copies of some rows: always one, and often a few."""
    dead = rng.random((n_rows, n_channels)) < MOST_DEAD * rng.random((n_rows, 1)) ** 2
    dead[np.arange(n_rows), rng.integers(n_channels, size=n_rows)] = True
    return dead


def units(data: Recordings, stride: int, longest: int) -> tuple[list[tuple[int, slice]], np.ndarray]:
    """The stretches that are left out whole, and each one's unit: its group, or else a block of time.

    A group is cut into blocks if it alone has some class, which could otherwise never be both learned and checked.
    A block is treated as a recording, so no window reaches from one into another.
    """
    group = np.unique(data.units, return_inverse=True)[1]
    holds = np.zeros((group.max() + 1, len(data.classes)), dtype=bool)
    for each, labels in zip(group, data.labels, strict=True):
        holds[each, labels[labels >= 0]] = True
    lone = holds.sum(axis=0) == 1
    if lone.any() and data.groups is not None and len(holds) > 1:
        warn(f"only one group has the class {listed(data.classes[lone])}: it may be recognised less well in others")
    spans: list[tuple[int, slice]] = []
    unit = []
    for row, labels in enumerate(data.labels):
        if holds[group[row], lone].any():
            blocks = data.blocks(row, int(np.clip(len(labels) // (8 * longest), FOLDS, MOST_BLOCKS)), stride)
            unit += [len(holds) + len(spans) + block for block in range(len(blocks))]
            spans += blocks
        else:
            unit.append(group[row])
            spans.append((row, slice(None)))
    return spans, np.array(unit)


def folds(truth: np.ndarray, unit: np.ndarray, n_units: int) -> np.ndarray:
    """(units,) the fold of each, with every class spread over the folds as evenly as whole units allow."""
    from sklearn.model_selection import StratifiedGroupKFold

    count, fold = min(FOLDS, len(np.unique(unit)), np.bincount(truth).max()), np.zeros(n_units, dtype=int)
    if count > 1:
        with warnings.catch_warnings(action="ignore"):  # of a class with fewer ticks than folds
            for number, (_, rows) in enumerate(StratifiedGroupKFold(count).split(truth, truth, unit)):
                fold[unit[rows]] = number
    if len(np.unique(fold[unit])) < 2:
        raise InputError("too few labelled ticks to leave some out: give more recordings, or a shorter stride")
    return fold


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of `rows`, evenly spaced."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // max(most, 1)]

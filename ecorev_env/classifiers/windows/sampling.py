"""Which windows of the training recordings are learned from, and which are left out together."""

import warnings
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings
from ecorev_env.errors import InputError, warn

FOLDS, MOST_BLOCKS = 3, 16
MOST_ROWS = 8000  # with full windows: neighbouring windows are near copies, so more would add little
YOUNG_SHARE = 0.3  # for each row with a full window, so many have one that is not yet full
LEAST_FULL = 0.25  # a class with a smaller share of full windows lies at the recordings' starts
SHIFT = 6  # the usual size of a level's move, in `level_spread`s: a few machines say little about the next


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

    def thinned(self, most: int) -> "Places":
        return self.at(thinned(np.arange(len(self.end)), most))


def training_places(data: Recordings, stride: int, longest: int, rng: np.random.Generator) -> Places:
    """An even sample of each class.

    A window that is not full shows that the stream is young, which must be no evidence. So every class gets the same
    share of such windows: real ones as far as it has them, and then copies of full ones that are cut short.
    """
    places = Places.every(stride if stride % 2 else stride // 2, data)  # windows between ticks help a class with few
    classes, is_full = np.unique(places.truth[places.truth >= 0]), places.age >= longest
    if any(is_full[places.truth == label].mean() <= LEAST_FULL for label in classes):
        is_full[:] = True
    whole, cut = [], []
    for label in classes:
        full = thinned(np.flatnonzero((places.truth == label) & is_full), MOST_ROWS // len(classes) + 1)
        n_young = int(YOUNG_SHARE * len(full))
        young = thinned(np.flatnonzero((places.truth == label) & ~is_full), n_young)
        whole += [full, young]
        cut.append(thinned(full, n_young - len(young)))
    sample = places.at(np.concatenate(whole + cut))
    ages = sample.age[sum(map(len, whole)) :]
    np.minimum(ages, rng.integers(1, longest, len(ages)), out=ages)
    return sample.at(np.lexsort([sample.end, sample.recording]))


def level_spread(levels: np.ndarray, places: Places) -> np.ndarray:
    """How much each column of `levels` differs between the recordings, in the class where it differs least."""
    by_recording = pd.DataFrame(levels).groupby([places.truth, places.recording]).mean()
    return by_recording.groupby(level=0).std().min().fillna(0).to_numpy()


def shifts(n_rows: int, chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(rows, channels) by how many `level_spread`s to move the levels. A row's one drawn channel moves by chance."""
    is_drawn = rng.integers(len(chances), size=(n_rows, 1)) == np.arange(len(chances))
    return is_drawn * (rng.random((n_rows, 1)) < chances) * rng.normal(0, SHIFT, (n_rows, 1))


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
    used = np.unique(fold[unit])
    if len(used) < 2:
        raise InputError("too few labelled ticks to leave some out: give more recordings, or a shorter stride")
    return used.searchsorted(fold)


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of `rows`, evenly spaced."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // max(most, 1)]

"""The classifier stage of a stream: from the trailing windows at a tick to class probabilities."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ecorev_env.classifiers.calibration import believe, fit_belief
from ecorev_env.classifiers.windows import trailing as windows
from ecorev_env.classifiers.windows.trees import Trees
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings, as_recordings
from ecorev_env.errors import InputError, check_count, warn
from ecorev_env.problem.ticks import Ticks
from ecorev_env.stored import stored

FOLDS, MOST_BLOCKS = 4, 16
MOST_ROWS = 12_000  # neighbouring ticks are near copies, so more would add little
BLEND_PENALTY = 0.1  # per tick, because many ticks are not many events
BATCH_VALUES = 2**19  # the most values in the windows that are summarised together
LONGEST_WINDOW = 2**17
MOST_UNSEEN = 0.05  # of the events may fall between ticks without a warning


@stored("window-classifier", version=2)
class WindowClassifier(BaseEstimator):
    """Gives class probabilities after every `stride` points, from the last few windows of points.

    Args:
        stride: the points from one tick to the next. By default about a 32nd of a typical training event.
        windows: their lengths in points. By default up to four, from about a typical event down to the stride.
        seed: for the trees.
        n_jobs: threads for training. The result does not depend on it.

    Attributes:
        classes_, stride_, windows_: as they were found or given.
    """

    classes_: np.ndarray
    stride_: int
    windows_: tuple[int, ...]
    centre_: np.ndarray  # (channels,)
    spread_: np.ndarray
    trees_: Trees
    blend_: np.ndarray

    def __init__(
        self, stride: int | None = None, windows: Sequence[int] | None = None, *, seed: int = 0, n_jobs: int | None = 1
    ) -> None:
        self.stride, self.windows, self.seed, self.n_jobs = stride, windows, seed, n_jobs

    def fit_ticks(
        self,
        recordings: Any,
        labels: Any = None,
        groups: Any = None,
        *,
        progress: Callable[[int, int], None] | None = None,
    ) -> Ticks:
        """Train, and return the training recordings' ticks, each as trees saw it that did not know its group."""
        data = as_recordings(recordings, labels, groups)
        self._settle(data)
        spans, unit = self._units(data)
        pieces, n_classes = data.stretches(spans), len(self.classes_)
        ends = [windows.tick_ends(len(each), self.stride_) for each in pieces.labels]
        piece = np.repeat(np.arange(len(pieces)), list(map(len, ends)))
        truth = np.concatenate([each[at - 1] for each, at in zip(pieces.labels, ends, strict=True)]).astype(np.intp)
        end = np.concatenate(ends)
        rows = _training_rows(truth, end >= self.windows_[-1])

        def tables(chosen: np.ndarray) -> Iterator[np.ndarray]:
            for part in np.split(chosen, np.flatnonzero(np.diff(piece[chosen])) + 1):
                yield from map(self._table, self.batches(pieces.values[piece[part[0]]], end[part]))

        table, fold = np.vstack(list(tables(rows))), _folds(truth[rows], unit[piece[rows]], unit.max() + 1)[unit[piece]]
        evidence, folds = np.empty((len(truth), n_classes, 2)), np.unique(fold)
        for done, left_out in enumerate([*folds, None], 1):
            kept = fold[rows] != left_out
            trees = Trees.fit(table[kept], truth[rows[kept]], n_classes, self.seed, self.n_jobs)
            if left_out is not None:
                evidence[fold == left_out] = np.concatenate(list(map(trees, tables(np.flatnonzero(fold == left_out)))))
            if progress:
                progress(done, len(folds) + 1)
        self.trees_, self.blend_ = trees, _blend(evidence, truth, rows)
        cuts = np.flatnonzero(np.diff(np.array([row for row, _ in spans])[piece])) + 1
        return self._ticks(data, np.split(believe(evidence, self.blend_), cuts), np.split(truth, cuts))

    def ticks(self, recordings: Any, labels: Any = None, groups: Any = None) -> Ticks:
        """New recordings as a policy sees them, for `rollout` or an environment."""
        data, probas, truths = as_recordings(recordings, labels, groups), [], []
        if len(data.values[0]) != len(self.centre_):
            raise InputError(
                f"the model needs recordings of shape ({len(self.centre_)}, length); got {data.values[0].shape}"
            )
        index = self.index_of(data)
        for values, codes in zip(data.values, data.labels, strict=True):
            ends = windows.tick_ends(len(codes), self.stride_)
            probas.append(np.concatenate(list(map(self.probas, self.batches(values, ends)))))
            truths.append(index[codes[ends - 1]])
        return self._ticks(data, probas, truths)

    def batches(self, values: np.ndarray, ends: np.ndarray) -> Iterator[np.ndarray]:
        """The raw windows of a recording at `ends`, a few at a time."""
        for start in range(0, len(ends), self.batch_size):
            yield windows.trailing(values, ends[start : start + self.batch_size], self.windows_[-1])

    @property
    def batch_size(self) -> int:
        return max(1, min(2048, BATCH_VALUES // (len(self.centre_) * self.windows_[-1])))

    def probas(self, raw: np.ndarray) -> np.ndarray:
        """Raw windows (ticks, channels, longest window) → float32 (ticks, classes)."""
        return believe(self.trees_(self._table(raw)), self.blend_).astype(np.float32)

    def verify(self) -> None:
        """Raise unless what was read from a file is safe to use."""
        for count in (self.stride_, *self.windows_):
            check_count("a stride or a window", count)
        if sorted(self.windows_) != list(self.windows_) or self.windows_[-1] > LONGEST_WINDOW:
            raise ValueError("its windows are not those of a model")
        self.trees_.forest.verify()

    def _table(self, raw: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            standard = ((raw - self.centre_[:, None]) / self.spread_[:, None]).clip(-1e6, 1e6).astype(np.float32)
        return windows.summaries(windows.filled(standard), self.windows_)

    def _ticks(self, data: Recordings, probas: list[np.ndarray], truths: list[np.ndarray]) -> Ticks:
        if (unseen := windows.share_between_ticks(data.labels, self.stride_)) > MOST_UNSEEN:
            warn(f"{unseen:.0%} of the events fall between two ticks, and are not counted. A shorter stride sees them")
        return Ticks(
            probas, truths, classes=self.classes_, groups=data.units, stride=self.stride_, interval=data.interval
        )

    def index_of(self, data: Recordings) -> np.ndarray:
        """Our index of each of the data's classes, and last that of no label."""
        index = {str(name): position for position, name in enumerate(self.classes_.tolist())}
        names = [str(name) for name in data.classes.tolist()]
        if unknown := [name for name in names if name not in index]:
            raise InputError(f"the model does not know the labels {listed(unknown)}, only {listed(self.classes_)}")
        return np.array([*(index[name] for name in names), -1])

    def _settle(self, data: Recordings) -> None:
        """Check the settings and the data, and learn what needs no trees."""
        check_count("seed", self.seed, least=0)
        if len(data.classes) < 2 or all((each < 0).all() for each in data.labels):
            raise InputError(f"training needs points of two classes or more; got {listed(data.classes) or 'no labels'}")
        stride = windows.default_stride(data.labels) if self.stride is None else self.stride
        check_count("stride", stride)
        sizes = (
            windows.default_windows(data.labels, stride) if self.windows is None else np.ravel(self.windows).tolist()
        )
        check_count("the number of windows", len(sizes))
        for size in sizes:
            check_count("a window's length", size, least=2)
        if max(sizes) > (room := min(LONGEST_WINDOW, max(map(len, data.labels)))):
            raise InputError(f"a window of {max(sizes):,} points is too long: these recordings allow {room:,}")
        self.classes_, self.stride_, self.windows_ = data.classes, int(stride), tuple(sorted(set(sizes)))
        self.centre_, self.spread_ = _scales(data.values)

    def _units(self, data: Recordings) -> tuple[list[tuple[int, slice]], np.ndarray]:
        """The stretches that are left out whole, and each one's unit: its group, or else a block of time.

        A group is cut into blocks if it alone has some class, which could otherwise never be both learned and checked.
        A block is treated as a recording, so no window reaches from one into another.
        """
        group = np.unique(data.units, return_inverse=True)[1]
        holds = np.zeros((group.max() + 1, len(self.classes_)), dtype=bool)
        for each, labels in zip(group, data.labels, strict=True):
            holds[each, labels[labels >= 0]] = True
        lone = holds.sum(axis=0) == 1
        if lone.any() and data.groups is not None and len(holds) > 1:
            warn(
                f"only one group has the class {listed(self.classes_[lone])}: it may be recognised less well in others"
            )
        spans: list[tuple[int, slice]] = []
        units = []
        for row, labels in enumerate(data.labels):
            if holds[group[row], lone].any():
                count = int(np.clip(len(labels) // (8 * self.windows_[-1]), FOLDS, MOST_BLOCKS))
                blocks = data.blocks(row, count, self.stride_)
                units += [len(holds) + len(spans) + block for block in range(len(blocks))]
                spans += blocks
            else:
                units.append(group[row])
                spans.append((row, slice(None)))
        return spans, np.array(units)


def _scales(recordings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and standard deviation, leaving out its wildest values."""
    step = 1 + sum(each.size for each in recordings) // 2**21
    sample = np.hstack([each[:, ::step] for each in recordings]).clip(-1e150, 1e150)
    if np.isnan(sample).all():
        raise InputError("the recordings have no values, only gaps")
    sample[np.isnan(sample).all(axis=1)] = 0
    sample = sample.clip(*np.nanquantile(sample, [0.001, 0.999], axis=1, method="nearest", keepdims=True))
    spread = np.nanstd(sample, axis=1)
    return np.nanmean(sample, axis=1), np.where(spread > 1e-12 * np.nanmax(np.abs(sample), axis=1), spread, 1.0)


def _training_rows(truth: np.ndarray, full: np.ndarray) -> np.ndarray:
    """The ticks to train on: an even sample of each class, of those with full windows unless a class has too few.

    A window that is not full shows that the recording is young, which the trees must not learn to use.
    """
    classes = np.unique(truth[truth >= 0])
    if not len(classes):
        raise InputError("no tick falls on a labelled point: give a shorter stride")
    usable = full if all(full[truth == label].mean() > 0.25 for label in classes) else True
    members = [np.flatnonzero((truth == label) & usable) for label in classes]
    return np.sort(np.concatenate([each[:: 1 + len(each) * len(classes) // MOST_ROWS] for each in members]))


def _folds(truth: np.ndarray, unit: np.ndarray, n_units: int) -> np.ndarray:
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


def _blend(evidence: np.ndarray, truth: np.ndarray, trained_on: np.ndarray) -> np.ndarray:
    """The two kinds' weights and the classes' biases. They start from equal weights, with the sampling undone."""
    n_classes, labelled = evidence.shape[1], np.flatnonzero(truth >= 0)
    real, sampled = (np.bincount(truth[rows], minlength=n_classes) + 1 for rows in (labelled, trained_on))
    rows, centre = labelled[:: 1 + len(labelled) // MOST_ROWS], np.r_[0.5, 0.5, np.log(real / sampled)]
    floors = np.r_[0, 0, np.full(n_classes, -np.inf)]
    return fit_belief(evidence[rows], truth[rows], centre, np.full(len(centre), BLEND_PENALTY * len(rows)), floors)

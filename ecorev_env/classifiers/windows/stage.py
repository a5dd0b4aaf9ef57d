"""What every classifier stage of a stream does: find the trailing windows at the ticks, and check their sensors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ecorev_env.classifiers.sensors import Checked, Sensors
from ecorev_env.classifiers.windows import trailing
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings, as_recordings
from ecorev_env.errors import InputError, check_count, warn
from ecorev_env.problem.hold import ALIVE, DOUBTED, LEFT_OUT, Hold
from ecorev_env.problem.ticks import Ticks

BATCH_VALUES = 2**19  # the most values in the windows that are summarised together
LONGEST_WINDOW = 2**17
MOST_UNSEEN = 0.05  # of the events may fall between ticks without a warning

Progress = Callable[[int, int], None]


class WindowStage(BaseEstimator, ABC):
    """Gives class probabilities after every `stride` points. A subclass writes `_train` and `answer`."""

    stride: int | None
    windows: Sequence[int] | None

    classes_: np.ndarray
    stride_: int
    windows_: tuple[int, ...]
    warm_up_: int  # a tick that rests on fewer points is flagged as `short`
    sensors_: Sensors
    skips_dead_: bool
    hold_: Hold | None  # only where dead channels are skipped

    def fit_ticks(
        self, recordings: Any, labels: Any = None, groups: Any = None, *, progress: Progress | None = None
    ) -> Ticks:
        """Train, and return the training recordings' ticks, each as it is seen by a model that did not know its group.

        Args:
            recordings: `Recordings`, or a (channels, length) array or a DataFrame for each.
            labels: the class at each point of each recording, if they do not bring it.
            groups: the machine or subject of each recording, if some share one.
            progress: called with (done, total).
        """
        data = as_recordings(recordings, labels, groups)
        self._settle(data)
        return self._train(data, progress)

    def ticks(self, recordings: Any, labels: Any = None, groups: Any = None) -> Ticks:
        """New recordings as a policy sees them, for `rollout` or an environment.

        Args:
            recordings: what to classify.
            labels: the class at each point of each recording, if they do not bring it.
            groups: the machine or subject of each recording.
        """
        data = as_recordings(recordings, labels, groups)
        if len(data.values[0]) != self.n_channels:
            raise InputError(
                f"the model needs recordings of shape ({self.n_channels}, length); got {data.values[0].shape}"
            )
        probas, dead = zip(*map(self._scored, data.values, data.breaks), strict=True)
        return self._ticks(data, probas, dead)

    def windows_at(
        self, values: np.ndarray, ends: np.ndarray, breaks: Sequence[int] | np.ndarray = ()
    ) -> Iterator[Checked]:
        """The longest windows of one recording, a few at a time. None reaches across a break.

        Args:
            values: (channels, length), with NaN for gaps.
            ends: how many points there are at each window's end, in rising order.
            breaks: the points that come first after a break in the logging.
        """
        starts = np.r_[0, breaks].astype(int)
        firsts = np.r_[ends.searchsorted(starts, side="right"), len(ends)]
        for start, (first, last) in zip(starts, pairwise(firsts), strict=True):
            for batch in range(first, last, self.batch_size):
                since_break = ends[batch : min(batch + self.batch_size, last)] - start
                yield self.sensors_.windows(values[:, start:], since_break, self.windows_[-1])

    def batches(self, values: np.ndarray, ends: np.ndarray) -> Iterator[np.ndarray]:
        """As `windows_at`, but only the raw values (ticks, channels, longest window).

        Args:
            values: (channels, length).
            ends: how many points there are at each window's end.
        """
        return (checked.raw for checked in self.windows_at(values, ends))

    @property
    def n_channels(self) -> int:
        """How many channels a recording must have."""
        return len(self.sensors_.low)

    @property
    def batch_size(self) -> int:
        """How many ticks are worked on at once."""
        return max(1, min(2048, BATCH_VALUES // (self.n_channels * self.windows_[-1])))

    def probas(self, raw: np.ndarray) -> np.ndarray:
        """The float32 probabilities (ticks, classes) of windows that are each a stream's whole past.

        Args:
            raw: (ticks, channels, longest window), with NaN for gaps and before the first point.
        """
        points = raw.shape[-1] - np.isnan(raw).all(axis=1).argmin(axis=-1)
        return self.answer(self.sensors_.check(raw, points))

    @abstractmethod
    def answer(self, checked: Checked) -> np.ndarray:
        """The float32 probabilities (ticks, classes). A tick's must not depend on the others in its batch.

        Args:
            checked: the longest windows, as `windows_at` gives them.
        """

    def left_out(self, checked: Checked) -> np.ndarray:
        """(ticks, channels) those that `answer` does without: dead, only just back, or with no reading in the window.

        Args:
            checked: the longest windows, as `windows_at` gives them.
        """
        if not self.skips_dead_ or not (checked.state.any() or np.isnan(checked.values[..., -1]).any()):
            return np.zeros(checked.values.shape[:2], dtype=bool)
        needed = np.where(checked.state.any(axis=-1), self.windows_[0], 1)
        dead = checked.dead | (np.count_nonzero(~np.isnan(checked.values), axis=-1) < needed)
        return dead | self.sensors_.all_dead(dead)[:, None]

    def health(self, checked: Checked) -> np.ndarray:
        """(ticks, channels) for the stage's `Hold`, and no columns without one.

        Args:
            checked: the longest windows, as `windows_at` gives them.
        """
        if not self.hold_:
            return np.empty((len(checked.values), 0), dtype=np.int8)
        is_same = checked.values[..., ::-1] == checked.values[..., -1:]
        standing = np.where(is_same.all(axis=-1), self.windows_[-1], is_same.argmin(axis=-1))  # points
        never_moved = (standing == checked.lengths[:, None]) & (standing < self.windows_[-1])
        is_doubted = never_moved | (standing > self.hold_.doubt_after)
        return np.select([self.left_out(checked), is_doubted], [LEFT_OUT, DOUBTED], ALIVE).astype(np.int8)

    def index_of(self, data: Recordings) -> np.ndarray:
        """Our index of each of the data's classes, and last that of no label.

        Args:
            data: recordings whose classes the stage must all know.
        """
        index = {str(name): position for position, name in enumerate(self.classes_.tolist())}
        names = [str(name) for name in data.classes.tolist()]
        if unknown := [name for name in names if name not in index]:
            raise InputError(f"the model does not know the labels {listed(unknown)}, only {listed(self.classes_)}")
        return np.array([*(index[name] for name in names), -1])

    def verify(self) -> None:
        """Raise unless what was read from a file is safe to use."""
        for count in (self.stride_, *self.windows_):
            check_count("a stride or a window", count)
        if sorted(self.windows_) != list(self.windows_) or self.windows_[-1] > LONGEST_WINDOW:
            raise ValueError("its windows are not those of a model")

    @abstractmethod
    def _train(self, data: Recordings, progress: Progress | None) -> Ticks:
        """Learn what `_settle` has not, and return what `fit_ticks` does."""

    def _scored(self, values: np.ndarray, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities at a recording's ticks, and the channels' `health` there."""
        batches = self.windows_at(values, trailing.tick_ends(values.shape[1], self.stride_), breaks)
        probas, health = zip(*((self.answer(each), self.health(each)) for each in batches), strict=True)
        return np.vstack(probas), np.vstack(health)

    def _ticks(self, data: Recordings, probas: Sequence[np.ndarray], health: Sequence[np.ndarray]) -> Ticks:
        if (unseen := trailing.share_between_ticks(data.labels, self.stride_)) > MOST_UNSEEN:
            warn(f"{unseen:.0%} of the events fall between two ticks, and are not counted. A shorter stride sees them")
        index = self.index_of(data)
        truths = [index[codes[trailing.tick_ends(len(codes), self.stride_) - 1]] for codes in data.labels]
        return Ticks(
            probas,
            truths,
            classes=self.classes_,
            groups=data.units,
            stride=self.stride_,
            interval=data.interval,
            health=health,
            hold=self.hold_,
        )

    def _settle(self, data: Recordings) -> None:
        """Check the settings and the data, and learn what needs no classifier."""
        if all((each < 0).all() for each in data.labels):
            raise InputError("training needs points of two classes or more; got no labels")
        if all(np.isnan(each).all() for each in data.values):
            raise InputError("the recordings have no values, only gaps")
        stride = trailing.default_stride(data.labels) if self.stride is None else self.stride
        check_count("stride", stride)
        given = trailing.default_windows(data.labels, stride) if self.windows is None else self.windows
        sizes = np.ravel(given).tolist()
        check_count("the number of windows", len(sizes))
        for size in sizes:
            check_count("a window's length", size, least=2)
        if max(sizes) > (room := min(LONGEST_WINDOW, max(map(len, data.labels)))):
            raise InputError(f"a window of {max(sizes):,} points is too long: these recordings allow {room:,}")
        self.classes_ = data.classes
        self.stride_ = int(stride)
        self.windows_ = tuple(sorted(set(sizes)))
        self.warm_up_ = self.windows_[-1]
        self.sensors_ = Sensors.fit(data.values, data.labels, window=self.windows_[-1])
        self.skips_dead_ = False
        self.hold_ = None

"""Deciding on points as they come, by the same classifier, observations and rules as the harness."""

import math
import warnings
from array import array
from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agents.deploy.fitted import Fitted
from ecorev_env import InputError
from ecorev_env.data.messages import listed, shown
from ecorev_env.errors import check_count
from ecorev_env.harness import take_turn
from ecorev_env.observation import LABEL, PROBAS, describe, nothing_held
from ecorev_env.prefixes import hold_last

MAX_OPEN = 1_000_000
MAX_OPEN_BYTES = 4 * 2**30
REMEMBERED = 100_000  # ids of series that reached the horizon and were never ended
BATCH_VALUES = 2**20  # the most values, or probabilities, of the series that are decided together


class Event(NamedTuple):
    """A decision on a live series."""

    id: Hashable
    kind: str  # "predict" or "revoke"
    label: Any
    points: int  # the length of the prefix
    time: float  # the same as t/L
    step: int  # the checkpoint's index
    confidence: float  # the label's probability
    previous: Any = None  # the label that is revoked
    timestamp: Any = None  # as pushed with the latest point


class PastHorizonWarning(UserWarning):
    """Points were pushed to a series that has had its last checkpoint."""


class _Series:
    """All that is kept of an open series, in flat arrays: they grow with it, and cost little per point."""

    __slots__ = ("held", "id", "outputs", "points", "probas", "step", "timestamp", "values")

    def __init__(self, id: Hashable, held: bytes) -> None:
        self.id, self.held, self.timestamp = id, held, None
        self.points = self.step = 0  # `step` is the next checkpoint that is not yet due
        self.values = array("d")  # (points, channels), with the gaps still NaN
        self.outputs, self.probas = bytearray(), bytearray()  # float32, (steps decided, outputs or classes)


class _Turn(NamedTuple):
    """A checkpoint that a series has reached."""

    order: int
    series: _Series
    timestamp: Any


class LiveSession:
    """Takes the points of one series, or of many interleaved by id, and returns decisions as they are made.

    A series starts with its first point. Its memory is freed at the horizon, or by `end`. Points past the horizon
    are ignored, with a warning, until `end` lets the id start a new series. Use a session from one thread at a time.

    Args:
        model: a fitted `EarlyClassifier`.
        max_open: how many series may be open at once. By default a million, or as many as fit in 4 GB.
    """

    def __init__(self, model: Fitted, *, max_open: int | None = None) -> None:
        self._labels, self._names = model.classifier_.classes_.tolist(), model.channels_
        self._classifier, self._agent = model.classifier_, model.agent_
        self._errors = model.costs_.table(self._classifier.times_, model.classifier_.classes_).misclassification
        self._checkpoints, self._n_channels = self._classifier.checkpoints_.tolist(), len(self._classifier.start_)
        self._nothing = nothing_held(len(self._labels), 1).tobytes()
        self._open: dict[Hashable, _Series] = {}
        self._finished: OrderedDict[Hashable, int] = OrderedDict()  # id → points pushed, the longest silent first
        self._due: defaultdict[int, list[_Turn]] = defaultdict(list)
        self._n_due = 0
        fitting = MAX_OPEN_BYTES // self._rehearse()
        self.max_open = max(1, min(MAX_OPEN, fitting)) if max_open is None else max_open
        check_count("max_open", self.max_open)

    @property
    def open_series(self) -> int:
        """How many series have started, and have neither ended nor reached the horizon."""
        return len(self._open)

    def points(self, id: Hashable = None) -> int:
        """How many points the series has been given; 0 if it has not started, or has been ended."""
        return self._open[id].points if id in self._open else self._finished.get(id, 0)

    def push(self, point: Any, id: Hashable = None, *, timestamp: Any = None, defer: bool = False) -> list[Event]:
        """Add the next point of a series, and return the decisions that it brings.

        Args:
            point: a number, one per channel, or a mapping by channel name. None or NaN is a gap.
            id: which series.
            timestamp: anything; the events carry it.
            defer: leave the deciding to a later call, which does it for all waiting series together.

        A point that is refused leaves the session as it was.
        """
        self._add(self.checked(point), _checked_id(id), timestamp)
        return [] if defer else self.flush()

    def push_many(self, points: Iterable[Any], ids: Iterable[Hashable] | None = None) -> list[Event]:
        """`push` each point to the series of its id, but far faster. If any point is refused, none is added."""
        if isinstance(points, pd.DataFrame):
            points = points.to_dict("records")
        rows = [self.checked(point) for point in (points.tolist() if isinstance(points, np.ndarray) else points)]
        names = [None] * len(rows) if ids is None else [_checked_id(id) for id in ids]
        if len(names) != len(rows):
            raise InputError(f"{len(rows):,} points need as many ids; got {len(names):,}")
        self._check_room(len({id for id in names if not self.points(id)}))
        for row, id in zip(rows, names, strict=True):
            self._add(row, id, None)
        return self.flush()

    def end(self, id: Hashable = None, *, defer: bool = False) -> list[Event]:
        """End a series and forget its id. Its last value is held to the horizon, so it always gets a label."""
        self._finished.pop(_checked_id(id), None)
        if series := self._open.pop(id, None):
            while series.step < len(self._checkpoints):
                self._schedule(series)
        return [] if defer else self.flush()

    def end_all(self) -> list[Event]:
        """End every series."""
        for id in list(self._open):
            self.end(id, defer=True)
        self._finished.clear()
        return self.flush()

    def flush(self) -> list[Event]:
        """Make the decisions that were deferred. They come in the order that they would have had one by one."""
        if not self._due:
            return []
        due, self._due, self._n_due = self._due, defaultdict(list), 0
        events: dict[int, Event] = {}
        for step, turns in sorted(due.items()):
            size = max(self._checkpoints[step] * self._n_channels, 3 * (step + 1) * len(self._labels))
            rows = max(1, BATCH_VALUES // size)
            for start in range(0, len(turns), rows):
                events.update(self._decide(turns[start : start + rows], step))
        return [events[order] for order in sorted(events)]

    def checked(self, point: Any) -> list[float]:
        """A point as one finite number or NaN per channel. Raises what `push` would raise for it."""
        if type(point) is float and self._n_channels == 1 and not math.isinf(point):
            return [point]
        if point is None:
            return [math.nan] * self._n_channels
        cells = self._by_name(point) if hasattr(point, "keys") else point
        try:
            if not isinstance(cells, list | tuple):
                cells = np.ravel(cells).tolist()
            numbers = [math.nan if cell is None else float(cell) for cell in cells]
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a point holds numbers, or None for a gap; got {shown(point)}") from None
        if len(numbers) != self._n_channels:
            raise InputError(f"a point has one value per channel, {self._n_channels} in all; got {len(numbers)}")
        if math.inf in numbers or -math.inf in numbers:
            raise InputError("a value is infinite. Leave it out for a gap")
        return numbers

    def _by_name(self, point: Any) -> list[Any]:
        keys = list(point.keys())
        if self._names is None or not all(isinstance(key, str) for key in keys):
            return [point[key] for key in keys]
        if not set(self._names) <= set(keys) and not set(keys) <= set(self._names):
            raise InputError(f"the point has {listed(keys)}, but the channels are {listed(self._names)}")
        return [point.get(name) for name in self._names]

    def _add(self, numbers: list[float], id: Hashable, timestamp: Any) -> None:
        series = self._open.get(id)
        if series is None:
            if id in self._finished:
                return self._ignore(id)
            self._check_room(1)
            series = self._open[id] = _Series(id, self._nothing)
        series.values.fromlist(numbers)
        series.points += 1
        series.timestamp = timestamp
        if series.points == self._checkpoints[series.step]:
            self._schedule(series)
            if series.step == len(self._checkpoints):
                self._finished[id] = self._open.pop(id).points
                if len(self._finished) > REMEMBERED:
                    self._finished.popitem(last=False)

    def _ignore(self, id: Hashable) -> None:
        self._finished[id] += 1
        self._finished.move_to_end(id)
        if self._finished[id] == self._checkpoints[-1] + 1:
            message = f"points past the horizon of {self._checkpoints[-1]} are ignored; end a series to reuse its id"
            warnings.warn(message, PastHorizonWarning, stacklevel=4)

    def _check_room(self, newcomers: int) -> None:
        if len(self._open) + newcomers > self.max_open:
            raise InputError(f"too many open series: the limit is {self.max_open:,}. End some, or raise max_open")

    def _schedule(self, series: _Series) -> None:
        self._due[series.step].append(_Turn(self._n_due, series, series.timestamp))
        self._n_due += 1
        series.step += 1

    def _decide(self, turns: list[_Turn], step: int) -> Iterator[tuple[int, Event]]:
        """Play one checkpoint for a batch of series."""
        batch, classifier = [turn.series for turn in turns], self._classifier
        outputs = classifier.outputs(self._prefixes(batch, self._checkpoints[step]), step)
        history = _extended([series.outputs for series in batch], outputs)
        probas = _extended([series.probas for series in batch], np.minimum(classifier.combine(history), 1))
        now = describe(probas, classifier.times_, self._errors)[step]
        held = np.frombuffer(b"".join(series.held for series in batch), np.float32).reshape(len(batch), -1).T.copy()
        before = held[LABEL].astype(int)
        announces, _ = take_turn(self._agent, now, held, last=step == len(self._checkpoints) - 1)
        when = self._checkpoints[step], float(classifier.times_[step]), step
        for row in announces.nonzero()[0].tolist():
            (order, series, timestamp), label = turns[row], int(now[LABEL, row])
            series.held = held[:, row].tobytes()
            kind, previous = ("predict", None) if before[row] < 0 else ("revoke", self._labels[before[row]])
            confidence = float(now[PROBAS + label, row])
            yield order, Event(series.id, kind, self._labels[label], *when, confidence, previous, timestamp)

    def _prefixes(self, batch: list[_Series], length: int) -> np.ndarray:
        """Gapless (series, channels, length)."""
        values = np.full((len(batch), length * self._n_channels), np.nan)
        for row, series in zip(values, batch, strict=True):
            seen = series.values[: len(row)]
            row[: len(seen)] = seen
        values = np.ascontiguousarray(values.reshape(len(batch), length, -1).transpose(0, 2, 1))
        return hold_last(values, length, self._classifier.start_)

    def _rehearse(self) -> int:
        """Play a made-up series, so that no real one waits for an import. Returns the bytes that it took."""
        series = _Series(None, self._nothing)
        series.values.frombytes(
            np.random.default_rng(0).normal(size=self._checkpoints[-1] * self._n_channels).tobytes()
        )
        for step in range(len(self._checkpoints)):
            list(self._decide([_Turn(step, series, None)], step))
        return 8 * len(series.values) + len(series.outputs) + len(series.probas)


def _extended(histories: list[bytearray], rows: np.ndarray) -> np.ndarray:
    """Append a row to each history, and return them all: (series, steps so far, width) float32."""
    for history, row in zip(histories, rows.astype(np.float32, copy=False), strict=True):
        history += row.tobytes()
    return np.frombuffer(bytearray().join(histories), np.float32).reshape(len(rows), -1, rows.shape[1])


def _checked_id(id: Any) -> Hashable:
    try:
        hash(id)
    except TypeError:
        raise InputError(f"an id must be hashable, such as text or a number; got {shown(id)}") from None
    if isinstance(id, float) and math.isnan(id):
        raise InputError("an id cannot be NaN")
    return id

"""A monitor's live session: the classifier, the observations and the rules are those of the harness."""

from array import array
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from agents.live.event import Event
from agents.live.session import Extent, Series, Session
from agents.model.fitted import StreamFitted
from ecorev_env.classifiers.windows.trailing import trailing
from ecorev_env.flags import SHORT, findings
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.scoring.stream_harness import Player, PlayState


class _Stream(Series):
    """All that is kept of a stream: its latest points, its observation, and the agent's memory."""

    __slots__ = ("last_break", "state", "values")

    def __init__(self, id: Hashable, state: PlayState) -> None:
        super().__init__(id)
        self.values = array("d")  # (points, channels), with the gaps still NaN
        self.last_break = 0  # the points before it
        self.state = state


class _Tick(NamedTuple):
    """A tick that a stream has reached."""

    order: int
    stream: _Stream
    points: int
    timestamp: Any


class MonitorSession(Session[_Stream]):
    """Takes the points of one stream, or of many interleaved by id, and returns decisions as they are made.

    It is used as `LiveSession` is. A stream has no horizon, and takes no more memory as it goes on. An event's `step`
    counts the ticks, and its `time` is None. Ending a stream decides nothing, unless it has had no tick yet.

    Args:
        model: a fitted `Monitor`.
        max_open: how many streams may be open at once. By default a million, or as many as fit in 4 GB.
        resume: a file that `save` wrote with the same model, to go on from.
        idle_timeout: the seconds without a point after which a stream is ended.
        events: more kinds of event. "final" gives the label that a stream held when it ended, and "flag" says that a
            fault has begun or that a sensor has recovered.
    """

    def _prepare(self, model: StreamFitted) -> Extent:
        self._model, self._classifier = model, model.classifier_
        stage, n_channels = self._classifier, self._classifier.n_channels
        self._stride, self._labels = stage.stride_, stage.classes_.tolist()
        self._size = stage.windows_[-1] + stage.sensors_.reach  # the points that a stream keeps
        self._player = Player(model.agent_, table_for(model.costs_, stage.classes_), hold=stage.hold_)
        self._new = self._player.start(1, n_channels)
        self._due: dict[_Stream, list[_Tick]] = {}
        self._ended: list[tuple[int, _Stream]] = []  # each with its place among the ticks
        self._n_due = 0
        stream_bytes = 8 * n_channels * (self._size + self._stride) + sum(part.nbytes for part in self._new)
        return Extent(n_channels, None, stream_bytes)

    def _start(self, id: Hashable) -> _Stream:
        return _Stream(id, self._new)

    def _add(self, series: _Stream, numbers: list[float]) -> None:
        series.values.fromlist(numbers)
        if not series.points % self._stride:
            self._schedule(series)

    def _break(self, series: _Stream) -> None:
        if series in self._due:  # its ticks still need the points from before
            self._events += self._decide()
        del series.values[:]
        series.last_break = series.points

    def _close(self, series: _Stream, ends: str | None) -> None:
        if series.points < self._stride:
            self._schedule(series)
        if "final" in self._kinds:
            self._ended.append((self._n_due, series))
            self._n_due += 1

    def _schedule(self, stream: _Stream) -> None:
        self._due.setdefault(stream, []).append(_Tick(self._n_due, stream, stream.points, stream.timestamp))
        self._n_due += 1

    def _decide(self) -> list[Event]:
        if not self._n_due:
            return []
        due, self._due, self._n_due = self._due, {}, 0
        ticks = (tick for each in due.values() for tick in each)
        events: list[tuple[int, Event]] = []
        while batch := list(islice(ticks, self._classifier.batch_size)):
            events += self._play(batch)
        for stream in due:
            del stream.values[: -self._size * self.channels.count]
        events += [(order, self._final(stream)) for order, stream in self._ended]
        self._ended = []
        return [event for _, event in sorted(events, key=lambda pair: pair[0])]

    def _final(self, stream: _Stream) -> Event:
        (held,) = self._player.held_labels(stream.state)
        step = max(0, stream.points // self._stride - 1)
        facts = self._labels[held], stream.points, None, step, None, None, stream.timestamp
        return Event(stream.id, "final", *facts, flags=stream.flagged)

    def _play(self, batch: list[_Tick]) -> Iterator[tuple[int, Event]]:
        """Play ticks that are in order of stream, and then of time."""
        stage = self._classifier
        ends = np.array([tick.points - tick.stream.last_break for tick in batch])
        starts: dict[_Stream, int] = {}
        for row, tick in enumerate(batch):
            starts.setdefault(tick.stream, row)
        parts = np.split(ends, list(starts.values())[1:])
        raw = np.concatenate(list(map(self._windows, starts, parts)))
        checked = stage.sensors_.check(raw, ends, stage.windows_[-1])
        probas = stage.answer(checked)
        found = findings(stage, checked, self._stride, self._model.channels_, short=ends < stage.warm_up_)
        state = PlayState(*map(np.concatenate, zip(*(stream.state for stream in starts), strict=True)))
        held = dict(zip(starts, self._player.held_labels(state).tolist(), strict=True))
        labels, _ = self._player.play(probas, stage.health(checked), np.array(list(map(len, parts))), state)
        for row, stream in enumerate(starts):
            stream.state = state.at([row])
        for row, ((order, stream, points, timestamp), label) in enumerate(zip(batch, labels.tolist(), strict=True)):
            before, held[stream] = held[stream], label
            changes = self._report(stream, tuple(flag for flag in found[row].ongoing if flag != SHORT), points)
            if label == before and not changes:
                continue
            step, confidence = (points - 1) // self._stride, float(probas[row, label])
            facts = self._labels[label], points, None, step, confidence
            if label != before:
                kind, previous = ("predict", None) if before < 0 else ("revoke", self._labels[before])
                yield order, Event(stream.id, kind, *facts, previous, timestamp, flags=found[row].flags)
            if changes and "flag" in self._kinds:
                yield order, Event(stream.id, "flag", *facts, None, timestamp, flags=changes)

    def _windows(self, stream: _Stream, ends: np.ndarray) -> np.ndarray:
        """The kept points before each of `ends`, which count from the last break."""
        values = np.frombuffer(stream.values).reshape(-1, self.channels.count).T
        forgotten = stream.points - stream.last_break - values.shape[1]
        return trailing(values, ends - forgotten, self._size)

    def _dump(self, series: _Stream) -> Any:
        return [np.array(series.values), series.last_break, *series.state]

    def _restore(self, series: _Stream, dumped: Any) -> None:
        values, series.last_break, *state = dumped
        points, unbroken = len(values) / self.channels.count, series.points - series.last_break
        if points % 1 or not min(unbroken, self._classifier.windows_[-1]) <= points <= unbroken <= series.points:
            raise ValueError("a stream's points do not add up")
        if [part.shape for part in state] != [part.shape for part in self._new]:
            raise ValueError("a stream's state is not that of this model")
        series.values.frombytes(values.astype(np.float64).tobytes())
        series.state = PlayState(*state)

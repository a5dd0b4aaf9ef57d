"""From lines to events: each line is read, checked and pushed, and a bad one is reported and left out."""

import json
import re
import warnings
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

from agents import Event
from agents.live.points import series_name
from agents.live.session import PastHorizonWarning, Session
from ecorev_env.data import Point, PointReader
from ecorev_env.errors import InputError
from experiments.live.clock import Clock, Reading, time_of
from experiments.live.history import History

LONGEST_GAP = 10_000  # points that an outage may fill, where no horizon limits it

_UNSAFE = re.compile("[\x7f-\x9f\u2028\u2029\ud800-\udfff]")  # what JSON lets through, but a terminal or UTF-8 may not

Batch = list[tuple[int, str]]  # numbered lines
Emit = Callable[[list[Event]], None]


class Stream:
    """Feeds a live session.

    Args:
        session: what takes the points. If it was resumed from a stream's state, the stream goes on from there too.
        reader: makes a `PointReader`, given its `note`, `skip` and `header`.
        note: takes each remark for the user.
        interval: the time between points, if skipped times are to become gaps.
        ends: what a plain end means; the model's setting if None.
        keeps_state: whether it will be saved, and so must remember its lines.
    """

    def __init__(
        self,
        session: Session[Any],
        reader: Callable[..., PointReader],
        note: Callable[[str], None],
        *,
        interval: float | None = None,
        ends: str | None = None,
        keeps_state: bool = False,
    ) -> None:
        self.session, self.note, self.ends = session, note, ends
        self.reader = reader(note, self._skip, header=session.attached.get("header"))
        self.clock = Clock(interval, session.horizon or LONGEST_GAP, note, self._skip)
        self.history = History(session.attached.get("history")) if keeps_state else None
        if "clock" in session.attached:
            self.clock.restore(session.attached["clock"])
        self.points = self.bad_lines = self.repeats = self.past_horizon = 0
        self.series = session.open_series
        self.unsaved = False

    def take(self, batch: Batch, emit: Emit) -> None:
        """Emit the events of these lines, and of the series that have gone idle, even if a line stops the stream."""
        try:
            for number, line in batch:
                self._take(number, line)
            for id in (idle := self.session.idle()):
                self.note(f"{series_name(id)} has had no point for {self.session.idle_timeout:g} s, and is ended")
                self._end(id, "cut")
            self.unsaved |= bool(batch or idle)
        finally:
            emit(self._flush())

    def finish(self, *, end_series: bool) -> list[Event]:
        """The input is over. Returns the events of ending the open series, if that is asked for."""
        self.reader.finish()
        if not end_series:
            return self._flush()
        for id in self.clock.holding():
            self._push_all(id, self.clock.release(id))
        return self._flush() + self.session.end_all(ends=self.ends)

    def save(self, path: Path) -> None:
        history = self.history and self.history.dump()
        self.session.attached = {"header": self.reader.header, "clock": self.clock.dump(), "history": history}
        self.session.save(path)
        self.unsaved = False

    def summary(self) -> str:
        counts = {
            "lines skipped": self.bad_lines,
            "points past the horizon": self.past_horizon,
            "points that the saved state had already": self.repeats,
        }
        others = "".join(f"; {what}: {count:,}" for what, count in counts.items() if count)
        return f"read {self.points:,} points of {self.series:,} series{others}"

    def _take(self, number: int, line: str) -> None:
        for place, point in self.reader.read(number, line):
            try:
                self._apply(place, point)
            except InputError as error:
                self._skip(place, str(error))

    def _apply(self, number: int, point: Point) -> None:
        id = point.id
        if point.values is not None:
            reading = Reading(number, self.session.checked(point.values), point.timestamp, time_of(point.timestamp))
            if self.history and self.history.has_point(id, reading.timestamp, reading.time, reading.values):
                if not self.repeats:
                    self.note(f"line {number}: the saved state has this point already. Such lines are left out")
                self.repeats += 1
                return
            if not self.session.points(id):
                self.clock.forget(id)  # a resumed clock may know a series that was ended from Python
            self._push_all(id, self.clock.admit(id, reading) if self._has_room(id) else [(0, reading)])
        elif self.history and self.history.has_end(id):
            return
        elif not self.session.points(id):
            raise InputError(f"{series_name(id)} cannot end: it has not started")
        if point.ends:
            self._end(id, self.ends if point.ends is True else point.ends)

    def _push_all(self, id: Hashable, readings: Iterable[tuple[int, Reading]]) -> None:
        try:
            for gaps, reading in readings:
                self._push(id, gaps, reading)
        finally:
            if not (self.session.points(id) and self._has_room(id)):
                self.clock.forget(id)

    def _push(self, id: Hashable, gaps: int, reading: Reading) -> None:
        session, horizon, before = self.session, self.session.horizon, self.session.points(id)
        for _ in range(min(gaps, horizon - before) if horizon else gaps):
            session.push(None, id, timestamp=reading.timestamp, defer=True)
        session.push(reading.values, id, timestamp=reading.timestamp, defer=True)
        self.points, self.series = self.points + 1, self.series + (not before)
        if horizon and session.points(id) > horizon:
            self.past_horizon += 1
            if before <= horizon:
                self.note(
                    f"line {reading.line}: {series_name(id)} is past the horizon of {horizon} points. "
                    "Its points are ignored until a line ends it"
                )

    def _has_room(self, id: Hashable) -> bool:
        return self.session.horizon is None or self.session.points(id) < self.session.horizon

    def _end(self, id: Hashable, how: str | None) -> None:
        if how == "abandon":
            self.session.abandon(id)
        else:
            self._push_all(id, self.clock.release(id))
            self.session.end(id, ends=how, defer=True)
        self.clock.forget(id)

    def _flush(self) -> list[Event]:
        with warnings.catch_warnings(action="ignore", category=PastHorizonWarning):  # it was noted, with its line
            return self.session.flush()

    def _skip(self, number: int, cause: str) -> None:
        self.bad_lines += 1
        self.note(f"line {number} skipped: {cause}")


def as_json(event: Event) -> str:
    """One line. A field other than the id is left out where it is None."""
    fields = {"event" if name == "kind" else name: value for name, value in event._asdict().items()}
    fields |= {name: round(fields[name], 6) for name in ("time", "confidence") if fields[name] is not None}
    given = {name: value for name, value in fields.items() if value is not None or name == "id"}
    line = json.dumps({**given, "flags": event.flags}, ensure_ascii=False, default=str)
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", line) + "\n"

"""From lines to events: each line is read, checked and pushed, and a bad one is reported and left out."""

import json
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents import Event
from agents.live.points import series_name
from agents.live.session import PastHorizonWarning, Session
from agents.live.timeline import LEAP, Readout
from ecorev_env.data import Point
from ecorev_env.data.gather import Repeat
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError, warn
from experiments.live.history import History
from experiments.live.sparse import SparseRows
from experiments.live.topics import LineReader

BLIND_LINES = 100  # skipped in a row: the stream is no longer watching anything
LONE_POINTS = 20  # series of one point each that show the id to be a message's, over as many usual waits
NAMED_SENSORS = 100  # of those that the model does not use

_UNSAFE = re.compile("[\x7f-\x9f\u2028\u2029\ud800-\udfff]")  # what JSON lets through, but a terminal or UTF-8 may not

Batch = list[tuple[int, str]]  # numbered lines
Emit = Callable[[list[Event]], None]


class Stream:
    """Feeds a live session.

    Args:
        session: what takes the points. If it was resumed from a stream's state, the stream goes on from there too.
        note: takes each remark for the user.
        interval: the time between points, if skipped times are to become gaps.
        ends: what a plain end means; the model's setting if None.
        keeps_state: whether it will be saved, and so must remember its lines.
        **reading: the options of `LineReader`.

    Attributes:
        blindness: why nothing was decided for a while, if that has happened.
    """

    def __init__(
        self,
        session: Session[Any],
        note: Callable[[str], None],
        *,
        interval: float | None = None,
        ends: str | None = None,
        keeps_state: bool = False,
        **reading: Any,
    ) -> None:
        self.session, self.note, self.ends, self.interval = session, note, ends, interval
        headers = session.attached.get("headers", {})
        self.reader = LineReader(session.roles, note, self._skip, self._other, headers=headers, **reading)
        latest = {id: timeline.latest for id, timeline in session.timelines().items()}
        self.history = History(session.attached.get("history"), latest) if keeps_state else None
        self._sparse = SparseRows(session.attached.get("is_sparse", False))
        session.timing.leave_out = lambda reading, cause: self._skip(reading.line, cause)
        if interval is not None:
            self._set_interval(interval)
        self.points = self.bad_lines = self.repeats = self.resent = self.past_horizon = self.other_lines = 0
        self.series = session.open_series
        self.unsaved = False
        self.blindness: str | None = None
        self._is_used: dict[int, bool] = {}  # for the lines of this batch
        self._bad_in_a_row = 0
        self._latest_resent: Point | None = None
        self._other_sensors: set[str] = set()
        self._first_time: float | None = None
        self._checks_ids = not session.roles.at("id") and not reading.get("id_column")

    def take(self, batch: Batch, emit: Emit) -> None:
        """Emit the events of these lines, and of the series that have gone idle, even if a line stops the stream."""
        found: list[tuple[int, Point]] = []
        try:
            for number, line in batch:
                found += self.reader.read(number, line)
        finally:
            self._take(found)
            self._check_sight()
            for id in (idle := self.session.idle()):
                self.note(f"{series_name(id)} has had no point for {self.session.idle_timeout:g} s, and is ended")
            self.unsaved |= bool(batch or idle)
            emit(self._quietly(self.session.expire))

    def finish(self, *, end_series: bool) -> list[Event]:
        """The input is over. Returns the events of ending the open series, if that is asked for."""
        self.reader.finish()
        for id, timeline in self.session.timelines().items():
            if timeline.stands_still:
                self.blindness = f"the clock of {series_name(id)} stands still"
        if self.series == self.points >= LONE_POINTS:
            self._warn_of_ids()
        return self._quietly(lambda: self.session.end_all(ends=self.ends) if end_series else self.session.flush())

    def save(self, path: Path) -> None:
        self.session.attached = {
            "headers": self.reader.headers,
            "history": self.history and self.history.dump(),
            "is_sparse": self._sparse.is_known,
        }
        self.session.save(path)
        self.unsaved = False

    def summary(self) -> str:
        counts = {
            "lines skipped": self.bad_lines,
            "lines that were sent again": self.resent,
            "lines of other sensors": self.other_lines,
            "points past the horizon": self.past_horizon,
            "points that the saved state had already": self.repeats,
        }
        others = "".join(f"; {what}: {count:,}" for what, count in counts.items() if count)
        unit = "readings" if self.session.roles.every or self.session.roles.at("channel") else "points"
        return f"read {self.points:,} {unit} of {self.series:,} series{others}"

    def _set_interval(self, interval: float) -> None:
        timing = self.session.timing
        if not 0 < interval < math.inf:
            raise InputError(f"--interval must be a number above 0; got {interval}")
        if timing.clock.every:
            raise InputError("--interval does not apply: the model was trained with --every, and keeps that clock")
        longest_wait = timing.clock.longest_wait and max(timing.clock.longest_wait, LEAP * interval)
        timing.clock = replace(timing.clock, pace=interval, spacing="regular", longest_wait=longest_wait)
        timing.is_paced = True
        for timeline in self.session.timelines().values():
            timeline.gatherer.clock = timing.clock

    def _take(self, found: list[tuple[int, Point]]) -> None:
        """Lines are checked first, since the history judges those that arrive together."""
        clock, numbers, points = self.session.timing.clock, [], []
        for number, point in found:
            try:
                if point.values is not None:
                    point.values[:] = self.session.checked(point.values)
            except InputError as error:
                self._skip(number, str(error))
                continue
            numbers.append(number)
            points.append(point)
        if clock.spacing != "coarse":  # there, rows of one stamp are points of their own
            points = self._sparse.marked(points)
        timed = [(point, clock.time_of(point.timestamp)) for point in points]
        had = self.history.sift(timed) if self.history else [False] * len(timed)
        for number, (point, time), is_old in zip(numbers, timed, had, strict=True):
            self._is_used[number] = True
            try:
                if not is_old:
                    self._apply(number, point, time)
                elif point.values is not None:
                    if not self.repeats:
                        self.note(f"line {number}: the saved state has this point already. Such lines are left out")
                    self.repeats += 1
            except Repeat:
                if not self.resent:
                    self.note(f"line {number} repeats an earlier one. Such lines are left out")
                self.resent += 1
                self._is_used[number], self._latest_resent = point != self._latest_resent, point
            except InputError as error:
                self._skip(number, str(error))

    def _apply(self, number: int, point: Point, time: float | None) -> None:
        if point.values is not None:
            self._feed(point.id, Readout(point.values, point.timestamp, time, point.sensors, number))
        elif point.id not in self.session:
            raise InputError(f"{series_name(point.id)} cannot end: it has not started")
        if point.ends == "abandon":
            self.session.abandon(point.id)
        elif point.ends:
            self.session.end(point.id, ends=self.ends if point.ends is True else point.ends, defer=True)

    def _feed(self, id: Any, reading: Readout) -> None:
        session, horizon = self.session, self.session.horizon
        if self.interval and reading.time is None:
            raise InputError("--interval needs a time that is a number or a date")
        is_new, before = id not in session, session.points(id)
        session.feed(reading, id)
        self.points += 1
        self.series += is_new
        if self._checks_ids:
            self._check_ids(is_new, reading.time)
        if horizon and session.points(id) > horizon:
            self.past_horizon += 1
            if before <= horizon:
                self.note(
                    f"line {reading.line}: {series_name(id)} is past the horizon of {horizon} points. "
                    "Its points are ignored until a line ends it"
                )

    def _check_sight(self) -> None:
        for number, is_used in sorted(self._is_used.items()):
            self._bad_in_a_row = 0 if is_used else self._bad_in_a_row + 1
            if self._bad_in_a_row == BLIND_LINES:
                self.blindness = f"{BLIND_LINES} lines in a row could not be used, up to line {number}"
                warn(f"{self.blindness}. Nothing is decided until one can")
        self._is_used.clear()

    def _check_ids(self, is_new: bool, time: float | None) -> None:
        """In a fleet, some machine is heard again within a few of its usual waits."""
        self._checks_ids = is_new
        if is_new and time is not None and (pace := self.session.timing.clock.pace):
            self._first_time = self._first_time or time
            if self.points >= LONE_POINTS and time - self._first_time > LONE_POINTS * pace:
                self._warn_of_ids()

    def _warn_of_ids(self) -> None:
        if self._checks_ids:
            self._checks_ids = False
            warn(
                f"each of the first {self.points:,} lines has an id of its own, so each is a series of one point. If "
                "the id is the message's, give --id-column none, or the column that names the series"
            )

    def _quietly(self, decide: Callable[[], list[Event]]) -> list[Event]:
        with warnings.catch_warnings(action="ignore", category=PastHorizonWarning):  # it was noted, with its line
            return decide()

    def _other(self, sensor: str) -> None:
        self.other_lines += 1
        if sensor not in self._other_sensors and len(self._other_sensors) < NAMED_SENSORS:
            self._other_sensors.add(sensor)
            self.note(f"{shown(sensor)} is none of the model's channels. Its lines are left out")

    def _skip(self, number: int, cause: str) -> None:
        self.bad_lines += 1
        self._is_used[number] = False
        self.note(f"line {number} skipped: {cause}")


def as_json(event: Event) -> str:
    """One line. A field other than the id is left out where it is None."""
    fields = {"event" if name == "kind" else name: value for name, value in event._asdict().items()}
    fields |= {name: round(fields[name], 6) for name in ("time", "confidence") if fields[name] is not None}
    given = {name: value for name, value in fields.items() if value is not None or name == "id"}
    line = json.dumps({**given, "flags": event.flags}, ensure_ascii=False, default=str)
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", line) + "\n"

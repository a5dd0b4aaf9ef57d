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
from experiments.live.tally import PAST_HORIZON, Tally
from experiments.live.topics import LineReader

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
        time_format: the pattern of the time stamps; the model's if None.
        **reading: the options of `LineReader`.
    """

    def __init__(
        self,
        session: Session[Any],
        note: Callable[[str], None],
        *,
        interval: float | None = None,
        ends: str | None = None,
        keeps_state: bool = False,
        time_format: str | None = None,
        **reading: Any,
    ) -> None:
        self.session, self.note, self.ends, self.interval = session, note, ends, interval
        roles, saved = session.roles, session.attached
        self.tally = tally = Tally(note, session.open_series, not roles.at("id") and not reading.get("id_column"))
        self.reader = LineReader(roles, note, tally.skip, tally.other, headers=saved.get("headers", {}), **reading)
        latest = {id: timeline.latest for id, timeline in session.timelines().items()}
        self.history = History(saved.get("history"), latest) if keeps_state else None
        self.unsaved = False
        self._sparse = SparseRows(saved.get("is_sparse", False))
        self._expects_times = bool(roles.pace)
        session.timing.leave_out = lambda reading, cause: tally.skip(reading.line, cause)
        self._set_clock(interval, time_format or roles.time_format)

    def take(self, batch: Batch, emit: Emit) -> None:
        """Emit the events of these lines, and of the series that have gone idle, even if a line stops the stream."""
        found: list[tuple[int, Point]] = []
        try:
            for number, line in batch:
                found += self.reader.read(number, line)
        finally:
            self._take(found)
            self.tally.check_sight()
            for id in (idle := self.session.idle()):
                self.note(f"{series_name(id)} has had no point for {self.session.idle_timeout:g} s, and is ended")
            self.unsaved |= bool(batch or idle)
            emit(self._quietly(self.session.expire))

    def finish(self, *, end_series: bool) -> list[Event]:
        """The input is over. Returns the events of ending the open series, if that is asked for."""
        self.reader.finish()
        for id, timeline in self.session.timelines().items():
            if timeline.stands_still:
                self.tally.blindness = f"the clock of {series_name(id)} stands still"
        self.tally.check_ids()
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
        roles = self.session.roles
        return self.tally.summary("readings" if roles.every or roles.at("channel") else "points")

    def _set_clock(self, interval: float | None, time_format: str | None) -> None:
        timing = self.session.timing
        clock = replace(timing.clock, time_format=time_format)
        if interval is not None:
            if not 0 < interval < math.inf:
                raise InputError(f"--interval must be a number above 0; got {interval}")
            if clock.every:
                raise InputError("--interval does not apply: the model was trained with --every, and keeps that clock")
            longest_wait = clock.longest_wait and max(clock.longest_wait, LEAP * interval)
            clock = replace(clock, pace=interval, spacing="regular", longest_wait=longest_wait)
            timing.is_paced = True
        timing.clock = clock
        for timeline in self.session.timelines().values():
            timeline.gatherer.clock = clock

    def _take(self, found: list[tuple[int, Point]]) -> None:
        """Lines are checked first, since the history judges those that arrive together."""
        clock, numbers, points = self.session.timing.clock, [], []
        for number, point in found:
            try:
                if point.values is not None:
                    point.values[:] = self.session.checked(point.values)
            except InputError as error:
                self.tally.skip(number, str(error))
                continue
            numbers.append(number)
            points.append(point)
        if clock.spacing != "coarse":  # there, rows of one stamp are points of their own
            points = self._sparse.marked(points)
        timed = [(point, clock.time_of(point.timestamp)) for point in points]
        had = self.history.sift(timed) if self.history else [False] * len(timed)
        for number, (point, time), is_old in zip(numbers, timed, had, strict=True):
            self.tally.is_of_use[number] = True
            try:
                if not is_old:
                    self._apply(number, point, time)
                elif point.values is not None:
                    self.tally.saved(number)
            except Repeat:
                self.tally.resent(number, (point.id, time))
            except InputError as error:
                self.tally.skip(number, str(error))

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
        if reading.time is None:
            self._lacks_time(reading)
        is_new, before = id not in session, session.points(id)
        session.feed(reading, id)
        self.tally.used(is_new, reading.time, session.timing.clock.pace)
        if horizon and session.points(id) > horizon:
            self.tally.left_out[PAST_HORIZON] += 1
            if before <= horizon:
                self.note(
                    f"line {reading.line}: {series_name(id)} is past the horizon of {horizon} points. "
                    "Its points are ignored until a line ends it"
                )

    def _lacks_time(self, reading: Readout) -> None:
        if self.interval:
            raise InputError("--interval needs a time that is a number or a date")
        if self._expects_times and reading.timestamp is not None:
            self._expects_times = False
            warn(
                f"line {reading.line}: {shown(reading.timestamp)} cannot be read as a time, so breaks, repeats and "
                "another pace go unseen. Give its pattern with --time-format, such as '%d/%m/%Y %H:%M'"
            )

    def _quietly(self, decide: Callable[[], list[Event]]) -> list[Event]:
        with warnings.catch_warnings(action="ignore", category=PastHorizonWarning):  # it was noted, with its line
            return decide()


def as_json(event: Event) -> str:
    """One line. A field other than the id is left out where it is None."""
    fields = {"event" if name == "kind" else name: value for name, value in event._asdict().items()}
    fields |= {name: round(fields[name], 6) for name in ("time", "confidence") if fields[name] is not None}
    given = {name: value for name, value in fields.items() if value is not None or name == "id"}
    line = json.dumps({**given, "flags": event.flags}, ensure_ascii=False, default=str)
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", line) + "\n"

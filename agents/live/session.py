"""What every live session shares: series by id, their ends, warnings, the idle timeout, and saving."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import takewhile
from numbers import Real
from typing import Any, Generic, TypeVar

from agents.live.event import OPTIONAL_KINDS, Event
from agents.live.points import Channels, checked_id, series_name
from agents.store import session_file
from agents.store.codec import fingerprint
from ecorev_env.errors import InputError, InputWarning, check_choice, check_count, printable
from ecorev_env.flags import FORCED, Flags, explain

MAX_OPEN = 1_000_000
MAX_OPEN_BYTES = 4 * 2**30
REMEMBERED = 100_000  # ids of series that reached the horizon and were never ended


class PastHorizonWarning(InputWarning):
    """Points were pushed to a series that has had its last checkpoint."""


class Series:
    """What any session keeps of an open series."""

    __slots__ = ("flagged", "id", "points", "timestamp")

    def __init__(self, id: Hashable) -> None:
        self.id, self.points = id, 0
        self.timestamp: Any = None  # of the latest point
        self.flagged: Flags = ()  # all that it has had


Kept = TypeVar("Kept", bound=Series)


class Session(ABC, Generic[Kept]):
    """Takes the points of one series, or of many interleaved by id. A subclass decides on them.

    Args:
        learned: the parts of the model. A saved session is resumed only with the same.
        channels: what a point holds.
        horizon: the points after which a series takes no more, if there is such a limit.
        series_bytes: the most that an open series takes, for the default of `max_open`.
        max_open, resume, idle_timeout, events: as `LiveSession` describes them.

    Attributes:
        attached: a feeder's own state, such as a stream's clock, which is saved and resumed with the session's.
    """

    def __init__(
        self,
        learned: Any,
        channels: Channels,
        horizon: int | None,
        series_bytes: int,
        *,
        max_open: int | None = None,
        resume: session_file.FilePath | None = None,
        idle_timeout: float | None = None,
        events: Iterable[str] = (),
    ) -> None:
        self.max_open = max(1, min(MAX_OPEN, MAX_OPEN_BYTES // series_bytes)) if max_open is None else max_open
        check_count("max_open", self.max_open)
        if idle_timeout is not None and not (isinstance(idle_timeout, Real) and 0 < idle_timeout < math.inf):
            raise InputError(f"the idle timeout must be a number of seconds above 0; got {idle_timeout!r}")
        self._kinds = (events,) if isinstance(events, str) else tuple(events)
        for kind in self._kinds:
            check_choice("each of events", kind, OPTIONAL_KINDS)
        self.horizon, self.idle_timeout = horizon, idle_timeout
        self.attached: dict[str, Any] = {}
        self._learned, self.channels = learned, channels
        self._open: dict[Hashable, Kept] = {}
        self._finished: OrderedDict[Hashable, int] = OrderedDict()  # id → points pushed, the longest silent first
        self._heard: OrderedDict[Hashable, float] = OrderedDict()  # id → when, likewise; only with an idle timeout
        self._events: list[Event] = []  # made, and not yet returned
        self._warnings: list[InputWarning] = []
        if resume is not None:
            self._resume(resume)

    @property
    def open_series(self) -> int:
        """How many series have started, and have neither ended nor reached the horizon."""
        return len(self._open)

    def points(self, id: Hashable = None) -> int:
        """How many points the series has been given; 0 if it has not started, or has been ended."""
        return self._open[id].points if id in self._open else self._finished.get(id, 0)

    def checked(self, point: Any) -> list[float]:
        """A point as one finite number or NaN per channel. Raises what `push` would raise for it."""
        return self.channels.checked(point)

    def push(self, point: Any, id: Hashable = None, *, timestamp: Any = None, defer: bool = False) -> list[Event]:
        """Add the next point of a series, and return the decisions that it brings.

        Args:
            point: a number, one per channel, or a mapping by channel name. None or NaN is a gap.
            id: which series.
            timestamp: anything; the events carry it.
            defer: leave the deciding to a later call, which does it for all waiting series together.

        A point that is refused leaves the session as it was.
        """
        numbers, id = self.channels.checked(point), checked_id(id)
        if self._heard and not defer:
            self._end_idle()
        self._take(numbers, id, timestamp)
        return [] if defer else self.flush()

    def push_many(self, points: Iterable[Any], ids: Iterable[Hashable] | None = None) -> list[Event]:
        """`push` each point to the series of its id, but far faster. If any point is refused, none is added."""
        rows = self.channels.checked_many(points)
        names = [None] * len(rows) if ids is None else [checked_id(id) for id in ids]
        if len(names) != len(rows):
            raise InputError(f"{len(rows):,} points need as many ids; got {len(names):,}")
        self._end_idle()
        self._check_room(len({id for id in names if id not in self._open and id not in self._finished}))
        for row, id in zip(rows, names, strict=True):
            self._take(row, id, None)
        return self.flush()

    def end(self, id: Hashable = None, *, ends: str | None = None, defer: bool = False) -> list[Event]:
        """End a series and forget its id. `ends` is "cut" or "complete", and the model's own setting if None."""
        if ends is not None:
            check_choice("ends", ends, ("cut", "complete"))
        if series := self._forget(checked_id(id)):
            self._close(series, ends)
        return [] if defer else self.flush()

    def end_all(self, *, ends: str | None = None) -> list[Event]:
        """End every series."""
        for id in [*self._open, *self._finished]:
            self.end(id, ends=ends, defer=True)
        return self.flush()

    def abandon(self, id: Hashable = None) -> None:
        """Forget a series, with no further decision."""
        self._forget(checked_id(id))

    def idle(self) -> list[Hashable]:
        """The ids that have had no point for the idle timeout, the longest silent first."""
        since = time.monotonic() - (self.idle_timeout or 0)
        return [id for id, _ in takewhile(lambda heard: heard[1] <= since, self._heard.items())]

    def expire(self) -> list[Event]:
        """Cut the idle series. A push that is not deferred does so too: call this while no points come."""
        self._end_idle()
        return self.flush()

    def flush(self) -> list[Event]:
        """Make the decisions that were deferred. They come in the order that they would have had one by one."""
        self._events += self._decide()
        if self._warnings:
            due, self._warnings = self._warnings, []
            for warning in due:  # `warnings.warn` would keep each text, and so each id, for ever
                warnings.warn_explicit(warning, type(warning), "ecorev", 0, module=__name__)
        events, self._events = self._events, []
        return events

    def save(self, path: session_file.FilePath) -> None:
        """Write all that `live(resume=path)` needs to go on. Deferred decisions are kept for the next `flush`."""
        self._events += self._decide()
        state = {
            "open": [[one.id, one.points, one.timestamp, one.flagged, self._dump(one)] for one in self._open.values()],
            "finished": dict(self._finished),
            "events": [[*event, event.flags] for event in self._events],
            "attached": self.attached,
        }
        session_file.write(path, self._fingerprint, state)

    @abstractmethod
    def _start(self, id: Hashable) -> Kept:
        """A series with no points yet."""

    @abstractmethod
    def _add(self, series: Kept, numbers: list[float]) -> None:
        """Keep a point, which `series.points` counts already, and note any decision that is due."""

    @abstractmethod
    def _close(self, series: Kept, ends: str | None) -> None:
        """Note what is due now that the series has ended before the horizon."""

    @abstractmethod
    def _decide(self) -> list[Event]:
        """Do all that is due. It is called at every push, so it must be quick when nothing is."""

    @abstractmethod
    def _dump(self, series: Kept) -> Any:
        """What the subclass keeps of a series, as arrays, numbers, text, lists and dicts. Nothing is due."""

    @abstractmethod
    def _restore(self, series: Kept, dumped: Any) -> None:
        """The inverse of `_dump`, on a series from `_start` that has its `points`. It may raise if they disagree."""

    def _report(self, series: Series, flags: Flags, points: int) -> Flags:
        """Warn of the faults among `flags` that the series has not had before, and return them."""
        unseen = tuple(flag for flag in flags if flag not in series.flagged)
        series.flagged += unseen
        new = tuple(flag for flag in unseen if flag != FORCED)
        for flag in new:
            self._warnings.append(InputWarning(printable(f"{series_name(series.id)}, point {points}: {explain(flag)}")))
        return new

    def _take(self, numbers: list[float], id: Hashable, timestamp: Any) -> None:
        series = self._open.get(id)
        if series is None and id not in self._finished:
            self._check_room(1)
            series = self._open[id] = self._start(id)
        if self.idle_timeout:
            self._heard[id] = time.monotonic()
            self._heard.move_to_end(id)
        if series is None:
            return self._ignore(id)
        series.points += 1
        series.timestamp = timestamp
        self._add(series, numbers)
        if series.points == self.horizon:
            self._finished[id] = self._open.pop(id).points
            if len(self._finished) > REMEMBERED:
                self._forget(next(iter(self._finished)))

    def _ignore(self, id: Hashable) -> None:
        if self._finished[id] == self.horizon:
            text = f"{series_name(id)} is past the horizon of {self.horizon} points: more are ignored until it is ended"
            self._warnings.append(PastHorizonWarning(printable(text)))
        self._finished[id] += 1
        self._finished.move_to_end(id)

    def _forget(self, id: Hashable) -> Kept | None:
        self._finished.pop(id, None)
        self._heard.pop(id, None)
        return self._open.pop(id, None)

    def _end_idle(self) -> None:
        for id in self.idle():
            self.end(id, ends="cut", defer=True)

    def _check_room(self, newcomers: int) -> None:
        if newcomers and len(self._open) + newcomers > self.max_open:
            raise InputError(f"too many open series: the limit is {self.max_open:,}. End some, or raise max_open")

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._learned)

    def _resume(self, path: session_file.FilePath) -> None:
        with session_file.reading(path, self._fingerprint) as state:
            for id, points, timestamp, flagged, dumped in state["open"]:
                series = self._open[id] = self._start(id)
                series.points, series.timestamp, series.flagged = points, timestamp, flagged
                self._restore(series, dumped)
            self._finished.update(state["finished"])
            self._events = [Event(*fields, flags=flags) for *fields, flags in state["events"]]
            self.attached = state["attached"]
        if self.idle_timeout:  # the time that the process was down is no silence of the series
            self._heard.update(dict.fromkeys([*self._open, *self._finished], time.monotonic()))

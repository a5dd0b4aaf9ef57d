"""What every live session shares: series by id, their ends, warnings, the idle timeout, and saving."""

import math
import time
import warnings
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from numbers import Real
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from agents.live.event import OPTIONAL_KINDS, Event
from agents.live.points import Channels, checked_id, series_name
from agents.live.timeline import LEAP, Readout, Timeline, Timing
from agents.store import session_file
from agents.store.identity import fingerprints
from ecorev_env.data.gather import Gathered, Late, Repeat, written
from ecorev_env.data.memory.foreign import as_pandas
from ecorev_env.data.messages import shown
from ecorev_env.data.times import looks_like_date
from ecorev_env.errors import InputError, InputWarning, check_choice, check_count, printable
from ecorev_env.flags import FORCED, explain

MAX_OPEN = 1_000_000
MAX_OPEN_BYTES = 4 * 2**30
REMEMBERED = 100_000  # ids of series that reached the horizon and were never ended
MOST_DEFERRED_GAPS = 100  # more are decided at once, or a fleet that returns from an outage would fill the memory
RECOVERED = "recovered"  # with a channel's name, in a "flag" event
SILENT = "silent"  # in the "final" event of a series that the idle timeout ended


class PastHorizonWarning(InputWarning):
    """Points were pushed to a series that has had its last checkpoint."""


class Series:
    """What any session keeps of an open series."""

    __slots__ = ("faults", "flagged", "id", "points", "timeline", "timestamp")

    def __init__(self, id: Hashable) -> None:
        self.id, self.points = id, 0
        self.timestamp: Any = None  # of the latest point
        self.flagged: tuple[str, ...] = ()  # all that it has had
        self.faults: tuple[str, ...] = ()  # those that its sensors have now
        self.timeline: Timeline | None = None  # from its first reading with a time


class Extent(NamedTuple):
    """How large a model's series are."""

    n_channels: int
    horizon: int | None  # the points after which one takes no more, if there is such a limit
    series_bytes: int  # the most that an open one takes


Kept = TypeVar("Kept", bound=Series)


class Session(ABC, Generic[Kept]):
    """Takes the readings of one series, or of many interleaved by id. A subclass decides on their points.

    The arguments are described by `LiveSession`.

    Attributes:
        attached: a feeder's own state, such as a stream's header, which is saved and resumed with the session's.
    """

    def __init__(
        self,
        model: Any,
        *,
        max_open: int | None = None,
        resume: session_file.FilePath | None = None,
        idle_timeout: float | None = None,
        events: Iterable[str] = (),
    ) -> None:
        n_channels, self.horizon, series_bytes = self._prepare(model)
        self.max_open = max(1, min(MAX_OPEN, MAX_OPEN_BYTES // series_bytes)) if max_open is None else max_open
        check_count("max_open", self.max_open)
        if idle_timeout is not None and not (isinstance(idle_timeout, Real) and 0 < idle_timeout < math.inf):
            raise InputError(f"the idle timeout must be a number of seconds above 0; got {idle_timeout!r}")
        self._kinds = (events,) if isinstance(events, str) else tuple(events)
        for kind in self._kinds:
            check_choice("each of events", kind, OPTIONAL_KINDS)
        self.idle_timeout = idle_timeout
        self.attached: dict[str, Any] = {}
        self._fitted = copy(model)  # as it is now, even if it is fitted again
        self._skips_dead = model.classifier_.skips_dead_
        self.roles = replace(model.roles, channels=model.channels_, n_channels=n_channels)
        self.channels = Channels(n_channels, model.channels_, (*model.gap_values_, *self.roles.gap_words))
        clock = self.roles.clock
        if self.horizon and not clock.every:  # a series loses its late readings, so few may count as merely late
            clock = replace(clock, longest_wait=LEAP * (clock.pace or math.ulp(0)))
        self.timing = Timing(clock, n_channels, self.horizon, self._leave_out)
        self._open: dict[Hashable, Kept] = {}
        self._finished: OrderedDict[Hashable, int] = OrderedDict()  # id → points pushed, the longest silent first
        self._heard: OrderedDict[Hashable, float] = OrderedDict()  # id → when, likewise; only with an idle timeout
        self._events: list[Event] = []  # made, and not yet returned
        self._warnings: list[InputWarning] = []
        if resume is not None:
            self._resume(resume)

    def __contains__(self, id: Hashable) -> bool:
        """Whether the series has started, and has not been ended."""
        return id in self._open or id in self._finished

    @property
    def open_series(self) -> int:
        """How many series have started, and have neither ended nor reached the horizon."""
        return len(self._open)

    def points(self, id: Hashable = None) -> int:
        """How many points the series has had; 0 if it has not started, or has been ended. An open cell is none yet.

        Args:
            id: which series.
        """
        return self._open[id].points if id in self._open else self._finished.get(id, 0)

    def checked(self, point: Any) -> list[float]:
        """A point as one finite number or NaN per channel. Raises what `push` would raise for it.

        Args:
            point: as for `push`.
        """
        return self.channels.checked(point)

    def push(self, point: Any, id: Hashable = None, *, timestamp: Any = None, defer: bool = False) -> list[Event]:
        """Add the next point of a series, and return the decisions that it brings.

        A model that was trained with `every` takes raw readings instead, such as `{"flow": 3.2}`, and needs their time
        stamps. A cell is decided when a later reading or the series' end closes it. What is refused leaves the session
        as it was.

        Args:
            point: a number, one per channel, or a mapping by channel name. None, NaN or `pd.NA` is a gap.
            id: which series.
            timestamp: the events carry it. If it is a date or a number, it also shows another pace, and a break.
            defer: leave the deciding to a later call, which does it for all waiting series together.
        """
        reading, id = self._reading(self.channels.checked(point), timestamp), checked_id(id)
        if self._heard and not defer:
            self._end_idle()
        self._push(reading, id)
        return [] if defer else self.flush()

    def push_many(
        self, points: Iterable[Any], ids: Iterable[Hashable] | None = None, *, timestamps: Iterable[Any] | None = None
    ) -> list[Event]:
        """`push` each point to the series of its id, but far faster. If any point is refused, none is added.

        Args:
            points: a list or an array of points, or a DataFrame of any library with a row for each.
            ids: each point's series. Without them all belong to one.
            timestamps: each point's time stamp.
        """
        rows = self.channels.checked_many(points)
        names = [None] * len(rows) if ids is None else [checked_id(id) for id in as_pandas(ids)]
        stamps = [None] * len(rows) if timestamps is None else list(as_pandas(timestamps))
        for what, given in (("ids", names), ("timestamps", stamps)):
            if len(given) != len(rows):
                raise InputError(f"{len(rows):,} points need as many {what}; got {len(given):,}")
        is_timed = timestamps is not None or self.timing.clock.every
        readings = list(map(self._reading, rows, stamps)) if is_timed else []
        self._end_idle()
        self._check_room(sum(id not in self for id in set(names)))
        if is_timed:
            for reading, id in zip(readings, names, strict=True):
                self._push(reading, id)
        else:
            for row, id in zip(rows, names, strict=True):
                if series := self._series(id):
                    self._take(series, row, None)
        return self.flush()

    def feed(self, reading: Readout, id: Hashable) -> None:
        """Take a line of a log as a file's reader would, and defer the deciding. `ecorev stream` is built on this.

        Unlike `push`, it raises `InputError` for a line that is sent again or comes late, joins the sensors of one time
        stamp, and makes gaps of the ticks that a regular clock skipped.

        Args:
            reading: the line, with values that are `checked`.
            id: which series.
        """
        self._check_time(reading.time, reading.timestamp)
        if series := self._series(id):
            if reading.time is None and reading.sensors is None:
                self._take(series, reading.values, reading.timestamp)
            else:
                self._place(series, self._timeline(series).add(reading))

    def timelines(self) -> dict[Hashable, Timeline]:
        """What is known of the time of each open series that has had one."""
        return {id: series.timeline for id, series in self._open.items() if series.timeline}

    def end(self, id: Hashable = None, *, ends: str | None = None, defer: bool = False) -> list[Event]:
        """End a series and forget its id.

        Args:
            id: which series.
            ends: "cut" or "complete". By default the model's own setting.
            defer: as for `push`.
        """
        if ends is not None:
            check_choice("ends", ends, ("cut", "complete"))
        if (series := self._open.get(checked_id(id))) and series.timeline:
            self._place(series, series.timeline.close())
        if series := self._forget(id):
            self._close(series, ends)
        return [] if defer else self.flush()

    def end_all(self, *, ends: str | None = None) -> list[Event]:
        """End every series.

        Args:
            ends: as for `end`.
        """
        for id in [*self._open, *self._finished]:
            self.end(id, ends=ends, defer=True)
        return self.flush()

    def abandon(self, id: Hashable = None) -> None:
        """Forget a series, with no further decision.

        Args:
            id: which series.
        """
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
        self._settle()
        if self._warnings:
            due, self._warnings = self._warnings, []
            for warning in due:  # `warnings.warn` would keep each text, and so each id, for ever
                warnings.warn_explicit(warning, type(warning), "ecorev", 0, module=__name__)
        events, self._events = self._events, []
        return events

    def save(self, path: session_file.FilePath) -> None:
        """Write all that `live(resume=path)` needs to go on. Deferred decisions are kept for the next `flush`.

        Args:
            path: a new file, or a saved session that no `ecorev stream` is using.
        """
        self._settle()
        clock = self.timing.clock
        state = {
            "open": [
                [one.id, one.points, written(clock, one.timestamp), one.flagged, one.faults, self._dump(one)]
                for one in self._open.values()
            ],
            "timelines": {id: timeline.dump() for id, timeline in self.timelines().items()},
            "is_paced": self.timing.is_paced,
            "finished": dict(self._finished),
            "events": [[*event, event.flags] for event in self._events],
            "attached": self.attached,
        }
        session_file.write(path, self._fingerprints[0], state)

    @abstractmethod
    def _prepare(self, model: Any) -> Extent:
        """Get ready to decide with this model."""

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

    def _break(self, series: Kept) -> None:
        """Note that the logging broke off before the next point. Only endless streams have breaks."""

    def _report(self, series: Series, flags: Sequence[str], points: int) -> tuple[str, ...]:
        """Warn of what has changed since the series' previous flags, and return it: new faults, and recoveries."""
        if not flags and not series.faults:
            return ()
        faults = tuple(flag for flag in flags if ":" in flag)
        begun = [flag for flag in flags if flag not in (series.faults if ":" in flag else (*series.flagged, FORCED))]
        recovered = [name for name in _channels_in(series.faults) if name not in _channels_in(faults)]
        series.faults = faults
        series.flagged += tuple(flag for flag in flags if flag not in series.flagged)
        for flag in begun:
            self._warn(series, points, explain(flag, self._skips_dead))
        for name in recovered:
            self._warn(series, points, f"channel {name} has recovered")
        return (*begun, *(f"{RECOVERED}:{name}" for name in recovered))

    def _settle(self) -> None:
        """Make the decisions that are due, and keep their events for `flush`."""
        self._events += self._decide()
        if (clock := self.timing.clock).every:
            self._events = [event._replace(timestamp=written(clock, event.timestamp)) for event in self._events]

    def _warn(self, series: Series, points: int, text: str) -> None:
        self._warnings.append(InputWarning(printable(f"{series_name(series.id)}, point {points}: {text}")))

    def _leave_out(self, reading: Readout, cause: str) -> None:
        self._warnings.append(InputWarning(f"the reading at {shown(reading.timestamp)} is left out: {cause}"))

    def _reading(self, numbers: list[float], timestamp: Any) -> Readout:
        """What is pushed. Its time counts only if the model has a clock."""
        clock = self.timing.clock
        time = clock.time_of(timestamp) if timestamp is not None and (clock.pace or clock.every) else None
        self._check_time(time, timestamp)
        measured = [channel for channel, number in enumerate(numbers) if not math.isnan(number)] if clock.every else []
        return Readout(numbers, timestamp, time, measured if len(measured) == 1 else None)

    def _check_time(self, time: float | None, timestamp: Any) -> None:
        clock = self.timing.clock
        if time is None and clock.every:
            got = "it has none" if timestamp is None else f"got {shown(timestamp)}"
            raise InputError(f"a reading needs a time stamp, a date or a number, to find its cell; {got}")
        if clock.every and not clock.dated and _is_date(timestamp):
            raise InputError(f"the model's cells are in a clock of plain numbers, but {shown(timestamp)} is a date")

    def _push(self, reading: Readout, id: Hashable) -> None:
        """Without `every`, each push is one point, whatever its time."""
        if self.timing.clock.every:
            try:
                self.feed(reading, id)
            except (Late, Repeat) as error:
                self._leave_out(reading, str(error))
        elif series := self._series(id):
            if reading.time is None:
                self._take(series, reading.values, reading.timestamp)
            else:
                self._place(series, [self._timeline(series).as_point(reading)])

    def _timeline(self, series: Kept) -> Timeline:
        series.timeline = series.timeline or Timeline(self.timing)
        return series.timeline

    def _series(self, id: Hashable) -> Kept | None:
        """The series that a reading has come for. None if it is past the horizon, and the reading is ignored."""
        series = self._open.get(id)
        if series is None and id not in self._finished:
            self._check_room(1)
            series = self._open[id] = self._start(id)
        if self.idle_timeout:
            self._heard[id] = time.monotonic()
            self._heard.move_to_end(id)
        if series is None:
            self._ignore(id)
        return series

    def _place(self, series: Kept, points: Iterable[Gathered]) -> None:
        """Take points, each after its gaps, as far as the horizon."""
        timeline = self._timeline(series)
        for point in points:
            for stamp in timeline.gap_stamps(point) if point.gaps else ():
                if series.points == self.horizon:
                    break
                self._take(series, [math.nan] * self.channels.count, stamp)
            if point.gaps > MOST_DEFERRED_GAPS:
                self._events += self._decide()
            if point.after_break:
                self._break(series)
            if series.points == self.horizon:
                self._ignore(series.id)
            else:
                self._take(series, point.values, point.stamp)
        if series.points == self.horizon:
            timeline.check_last_pace()
        if timeline.remarks:
            for text in timeline.remarks:
                self._warn(series, series.points, text)
            timeline.remarks = ()

    def _take(self, series: Kept, numbers: list[float], timestamp: Any) -> None:
        series.points += 1
        series.timestamp = timestamp
        self._add(series, numbers)
        if series.points == self.horizon:
            self._finished[series.id] = self._open.pop(series.id).points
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
            if id in self._open:
                self._open[id].flagged += (SILENT,)
            self.end(id, ends="cut", defer=True)

    def _check_room(self, newcomers: int) -> None:
        if newcomers and len(self._open) + newcomers > self.max_open:
            raise InputError(f"too many open series: the limit is {self.max_open:,}. End some, or raise max_open")

    @cached_property
    def _fingerprints(self) -> tuple[str, ...]:
        return fingerprints(self._fitted)

    def _resume(self, path: session_file.FilePath) -> None:
        with session_file.reading(path, self._fingerprints) as state:
            for id, points, timestamp, flagged, faults, dumped in state["open"]:
                series = self._open[id] = self._start(id)
                series.points, series.timestamp = points, timestamp
                series.flagged, series.faults = flagged, faults
                self._restore(series, dumped)
            for id, dumped in state["timelines"].items():
                self._timeline(self._open[id]).restore(dumped)
            self.timing.is_paced = state["is_paced"]
            self._finished.update(state["finished"])
            self._events = [Event(*fields, flags=flags) for *fields, flags in state["events"]]
            self.attached = state["attached"]
        if self.idle_timeout:  # the time that the process was down is no silence of the series
            self._heard.update(dict.fromkeys([*self._open, *self._finished], time.monotonic()))


def _is_date(stamp: Any) -> bool:
    return looks_like_date(stamp) if isinstance(stamp, str) else isinstance(stamp, date | np.datetime64)


def _channels_in(faults: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(flag.partition(":")[2] for flag in faults))

"""From one series' readings to its points, a reading at a time.

A reading's fate depends only on those before it and on the model's clock. `assembly.timeline` does the same to a whole
table, so a live stream decides as a file does.
"""

import math
import zlib
from array import array
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from ecorev_env.data.clock import LONGEST_GAP, SLOWER, Clock
from ecorev_env.errors import InputError

REMEMBERED = 256  # readings of a series, among which one that is sent again is known
MOST_AT_ONE_STAMP = 1_000  # points that wait for a silent sensor while the clock stands still
ALL = -1  # stands for the sensor of a reading that gives every channel


class Repeat(InputError):
    """The reading was sent before."""


class Late(InputError):
    """The reading belongs to a point that is decided already."""


class SetBack(Late):
    """The reading is too far behind its sensor's latest to be merely late: its stamp is wild, or the clock was set."""


class CellStart(NamedTuple):
    """A cell's stamp before it is `written`, which is slow, and needed only for the few that are printed."""

    time: float
    like: Any  # the stamp of a reading near it

    def __float__(self) -> float:
        return self.time


def written(clock: Clock, stamp: Any) -> Any:
    """A point's stamp in the type, style and zone of the readings' own."""
    if not isinstance(stamp, CellStart):
        return stamp
    try:
        return clock.stamp_at(*stamp)
    except OverflowError:  # a wild stamp at the calendar's edge
        return stamp.like


class Gathered(NamedTuple):
    """A point. `gaps` empty ones come before it, and with `after_break` no window may reach back beyond it."""

    values: list[float]
    stamp: Any
    gaps: int = 0
    after_break: bool = False


@dataclass(slots=True)
class Arrivals:
    """The order in which one series' readings come: which are sent again, and where the clock is set back."""

    latest: dict[int, float] = field(default_factory=dict)  # each sensor's latest time
    digests: array = field(default_factory=lambda: array("I"))  # of the latest readings
    repeating: bool = False  # whether the last reading was a repeat

    def admit(self, clock: Clock, time: float, sensor: int, values: Sequence[float]) -> bool:
        """Whether this reading sets the clock back. Raises `Repeat` if it has been here before."""
        digest = zlib.crc32(array("d", [time, sensor, *values]))
        wait = time - self.latest.get(sensor, -math.inf)
        may_be_alike = not wait and (clock.every or clock.spacing == "coarse") and not self.repeating
        self.repeating = wait <= 0 and not may_be_alike and digest in self.digests[-REMEMBERED:]
        if self.repeating:
            raise Repeat("it repeats an earlier line")
        if set_back := wait < 0 and clock.is_set_back(wait):
            self.latest.clear()
            del self.digests[:]
        if set_back or wait > 0:
            self.latest[sensor] = time
        self.digests.append(digest)
        if len(self.digests) > REMEMBERED + REMEMBERED // 4:
            del self.digests[:-REMEMBERED]
        return set_back


@dataclass(slots=True)
class _Open:
    """The cell, or without `every` the stamp, whose readings are being gathered."""

    at: float  # the cell's number, or the time
    stamp: Any  # of the latest reading
    gaps: int
    after_break: bool
    sums: list[float]  # for a cell: of each channel's readings
    counts: list[int]
    queues: list[list[float]]  # for a stamp: each channel's readings that are in no point yet
    points: int = 0  # made at this stamp so far
    long_waits: int = 0  # in a row, up to this stamp


class Gatherer:
    """Makes the points of one series or stream.

    Args:
        clock: the model's.
        n_channels: how many values a point has.
        endless: whether it is a stream. A series has no breaks, and a step back raises `Late`.
    """

    __slots__ = ("_arrivals", "_open", "_start", "clock", "endless", "n_channels")

    def __init__(self, clock: Clock, n_channels: int, endless: bool = True) -> None:
        self.clock, self.n_channels, self.endless = clock, n_channels, endless
        self._arrivals = Arrivals()
        self._start = 0.0
        self._open: _Open | None = None

    def add(
        self, time: float, values: Sequence[float], stamp: Any, channels: Sequence[int] | None = None
    ) -> list[Gathered]:
        """The points that a reading completes. Raises `Repeat` or `Late` if it is left out.

        Args:
            time: as `Clock.time_of` gives it.
            values: with NaN for gaps.
            stamp: as it was given.
            channels: those that the values belong to, if the reading is of one sensor.
        """
        clock, last = self.clock, self._open
        if last is None:
            self._start = time
        at = clock.cell(time, self._start) if clock.every else time
        keeps_its_place = self.endless and not clock.every  # such a reading is a point wherever it comes
        try:
            set_back = self._arrivals.admit(clock, time, channels[0] if channels else ALL, values)
        except Repeat:
            if self.endless or not (clock.every and last and at == last.at):
                raise
            set_back = False  # a series' cell holds the mean of all its readings, as it does in a file
        if last and at < last.at and not (keeps_its_place or (set_back and self.endless)):
            raise (SetBack if set_back else Late)("its time is before that of the series' latest point")
        set_back &= self.endless
        done = []
        if last is None or at != last.at or (set_back and not clock.every):
            done = self.close()
            last = self._open = self._opened(at, last, set_back)
        last.stamp = stamp
        if clock.every:
            for channel, value in zip(channels or range(self.n_channels), values, strict=True):
                if value == value:
                    last.sums[channel] += value
                    last.counts[channel] += 1
        elif channels is None:
            done.append(self._point(last, list(values), stamp))
        else:
            last.queues = last.queues or [[] for _ in range(self.n_channels)]
            for channel, value in zip(channels, values, strict=True):
                last.queues[channel].append(value)
            if all(last.queues) or len(last.queues[channels[0]]) > MOST_AT_ONE_STAMP:
                done.append(self._next_in_queues(last))
        return done

    def close(self) -> list[Gathered]:
        """The points that still wait for a later reading, at the series' end."""
        last, done = self._open, []
        if last and self.clock.every and not last.points:
            means = [total / count if count else math.nan for total, count in zip(last.sums, last.counts, strict=True)]
            done.append(self._point(last, means, CellStart(self._start + last.at * self.clock.every, last.stamp)))
        while last and any(last.queues):
            done.append(self._next_in_queues(last))
        return done

    def gap_stamp(self, point: Gathered, gap: int) -> Any:
        """The stamp of one of the empty points before `point`, counted from 0."""
        if not self.clock.every:
            return point.stamp
        return CellStart(point.stamp.time - (point.gaps - gap) * self.clock.every, point.stamp.like)

    def dump(self) -> list[Any]:
        """Plain lists, numbers and the latest stamp, for `restore`."""
        arrivals = self._arrivals
        latest = [list(each) for each in arrivals.latest.items()]
        digests = arrivals.digests[-REMEMBERED:].tolist()
        return [self._start, self._open and list(asdict(self._open).values()), latest, digests, arrivals.repeating]

    def restore(self, dumped: Sequence[Any]) -> None:
        self._start, last, latest, digests, repeating = dumped
        self._open = last and _Open(*last)
        self._arrivals = Arrivals(dict(latest), array("I", digests), repeating)

    def _opened(self, at: float, last: _Open | None, set_back: bool) -> _Open:
        clock, gaps, long_waits = self.clock, 0, 0
        if last and at > last.at:
            wait = (at - last.at) * (clock.every or 1)
            gaps = int(min(at - last.at - 1, 1e15)) if clock.every else clock.skipped(wait)
            long_waits = last.long_waits + 1 if clock.is_break(wait, last.points) else 0
        is_break = self.endless and (set_back or gaps > LONGEST_GAP or 0 < long_waits <= SLOWER)
        gaps = 0 if self.endless and gaps > LONGEST_GAP else gaps
        size = self.n_channels if clock.every else 0
        return _Open(at, None, gaps, is_break, [0.0] * size, [0] * size, [], long_waits=long_waits)

    def _next_in_queues(self, last: _Open) -> Gathered:
        return self._point(last, [queue.pop(0) if queue else math.nan for queue in last.queues], last.stamp)

    def _point(self, last: _Open, values: list[float], stamp: Any) -> Gathered:
        last.points += 1
        return Gathered(values, stamp, last.gaps, last.after_break) if last.points == 1 else Gathered(values, stamp)

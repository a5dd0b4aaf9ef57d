"""The starts and ends of intervals. They meet a recording's times only in an agreed kind, unit and zone."""

import numpy as np
import pandas as pd

from ecorev_env.data import cells, clock, names, times
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.interval_table import IntervalColumns, role_of
from ecorev_env.data.recordings.points import Points
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

ROWS = "rows"
_ROW_WORDS = {"row", "rows", "index", "idx", "sample", "samples", "frame", "point", "line"}
_STILL_OPEN = {"open", "ongoing", "active", "now", "present", "inf"}
_SLIVER = 0.02  # intervals that all lie within this first share of a recording are likely in another unit
_ONE_SECOND = (0.99, 1.01)  # at such a pace, rows and seconds are the same


class Spans:
    """The times of the intervals in a table.

    Args:
        table: the intervals.
        at: their columns.
        recordings: those that they are for.
        pattern: the `time_format` that was given.
        unit: what plain numbers count, if that was given: rows, or so many seconds each.
        notes: those of the reading.

    Attributes:
        times: all the starts, and then the ends that are given as times.
        bounds: (2, intervals) the starts and the ends. One that is still open ends at infinity.
    """

    def __init__(
        self,
        table: Table,
        at: IntervalColumns,
        recordings: list[Points],
        pattern: str | None,
        unit: str | float | None,
        notes: list[str],
    ) -> None:
        self.notes = notes
        self.heads = [table.heads[index] for index in (at.start[0], at.end[0])]
        starts, ends = (table.joined(columns, " ").text() for columns in (at.start, at.end))
        is_open = np.array([cells.is_gap(end.strip()) or end.lower() in _STILL_OPEN for end in ends])
        lasts = role_of(self.heads[1]) == "duration"
        self.written = np.r_[starts, np.where(is_open | lasts, starts, ends)]

        def place(index: int) -> str:
            side, row = divmod(index, len(table))
            return table.place((at.end if side else at.start)[:1])(row)

        self.times = self._read(recordings, pattern, place)
        self.bounds = self.times.values.reshape(2, -1).copy()
        if lasts:
            self.bounds[1] += self._durations(ends, unit)
        elif unit and self.times.dated:
            raise InputError("--interval-unit is for plain numbers, but they are dates or times")
        self._latest = np.fmax(*self.bounds)  # where each is known to reach
        self.bounds[1, is_open] = np.inf
        if (unread := np.isnan(self.bounds[1])).any():
            raise InputError(f"{place(len(table) + int(unread.argmax()))}: it is not a duration")
        if (backwards := self.bounds[1] < self.bounds[0]).any():
            raise InputError(f"{table.row(backwards.argmax())}: the interval ends before it starts")

    def _read(self, recordings: list[Points], given: str | None, place: cells.Place) -> times.Times:
        """A few dates may lack the run of days that tells a day from a month. The recordings' own dates then tell."""
        column = Column(self.written.tolist(), np.arange(len(self.written)))
        dated = [one.latest for one in recordings if one.times and one.times.has_dates]
        usual = given or (recordings[0].times.pattern if recordings[0].times else None)
        readings, scores = [], []
        for pattern in [given] if given else [usual, "excel", *times.patterns(self.written[0])]:
            read = times.of(column, column.codes, Options(roles=Roles(time_format=pattern)), place, self.heads[:1])
            starts, ends = read.values.reshape(2, -1)
            readings.append(read)
            scores.append(sum(((starts <= own.max()) & (ends >= own.min())).sum() for own in dated))
        best = [read for read, score in zip(readings, scores, strict=True) if score == max(scores)]
        if not usual and any(read.kind == best[0].kind and (read.values != best[0].values).any() for read in best):
            raise InputError(
                f"dates like {shown(self.written[0])} may have the day or the month first. Write them year first, or "
                "give their pattern with --time-format"
            )
        return best[0]

    def _durations(self, texts: np.ndarray, unit: str | float | None) -> np.ndarray:
        """In the units of the starts, with NaN where there is none."""
        durations = np.array(list(map(clock.Clock().time_of, texts)), dtype=float)
        if self.times.dated and np.isnan(durations).all():  # such as 29 min or 1h 5m
            return np.asarray(pd.to_timedelta(texts, errors="coerce").total_seconds())
        if not self.times.dated or ":" in "".join(texts):
            return durations
        seconds = unit if isinstance(unit, float) else names.seconds_in(self.heads[1])
        if not seconds:
            self.notes.append(Doubt("the durations are taken as seconds. If they are not, give --interval-unit"))
        return durations * (seconds or 1)

    def unit(self, used: list[tuple[Points, list[int]]], pace: float | None) -> str | float | None:
        """What plain numbers count: rows, so many seconds each, or None for the recordings' own units.

        `used` has each recording with its intervals, and `pace` is the seconds between points, if they are known.
        """
        own, words = used[0][0].times, set(names.words(" ".join(self.heads)))
        if words & _ROW_WORDS or self.times.unit:
            return ROWS if words & _ROW_WORDS else self.times.unit
        reaches = [(one, self._latest[rows].max()) for one, rows in used]
        if own and not own.dated:
            if all(reach < one.latest[0] + _SLIVER * np.ptp(one.latest) for one, reach in reaches):
                text = "all intervals lie at the very start. If in another unit, give --interval-unit"
                self.notes.append(Doubt(text))
            return None
        if (self.times.values % 1).any():
            return 1.0
        if not own or not pace or _ONE_SECOND[0] < pace < _ONE_SECOND[1]:
            return 1.0 if used[0][0].has_cells else ROWS
        fit_rows = all(reach <= len(one.latest) for one, reach in reaches)
        fit_seconds = all(reach <= np.ptp(one.latest) + pace for one, reach in reaches)
        ask = "Say which with --interval-unit: rows, or s for the seconds from the start"
        if fit_seconds and (not fit_rows or words & {"time", "onset"}):
            return 1.0
        if fit_seconds and pace < 1:  # rows would all lie early in the recording, so either is likely
            raise InputError(f"its numbers may be rows or seconds. {ask}")
        self.notes.append(Doubt(f"the intervals' numbers are taken as rows, but may be times. {ask}"))
        return ROWS

    def against(self, points: Points, unit: str | float | None, pace: float | None) -> tuple[np.ndarray, np.ndarray]:
        """(length,) where a recording's points lie, and the `bounds`, in the same terms."""
        own = points.times
        if self.times.has_dates:
            if not (self.times.values % clock.DAY).any() and ":" not in self.written[0] and (pace or 0) < clock.DAY:
                self.notes.append(Doubt("the intervals' days count as 00:00. For a last day to count, end it at 23:59"))
            return self._in_one_zone(points)
        if isinstance(unit, str):
            if points.has_cells:
                raise InputError("its numbers are rows, which --every does not keep. Give times, and --interval-unit")
            return np.arange(len(points.latest)), self.bounds
        if unit is None:
            return points.latest, self.bounds
        if own and own.has_dates:
            seconds = points.latest - points.latest[0]
            if self.times.kind == "elapsed" and self.bounds[0].min() > seconds.max():  # so they are times of day
                seconds += (points.latest[0] + np.nan_to_num(_offsets(points.written[:1], own))) % clock.DAY
            else:
                self.notes.append("the intervals count from each recording's start")
        elif own and (own.unit or not pace):
            seconds = points.latest * (own.unit or 1)
            if not own.dated and self._latest.max() * unit < seconds[0]:
                self.notes.append(Doubt("the intervals lie before the clock's first time, and are counted from that"))
                seconds -= seconds[0]
        elif pace:
            seconds = np.arange(len(points.latest)) * pace
        else:
            raise InputError(f"its times are seconds, but {shown(points.id)} has no clock. Give --interval")
        return seconds.round(6), (self.bounds * unit).round(6)

    def _in_one_zone(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Where only one side gives a zone, both are taken to show the same wall clock."""
        if not (points.times and points.times.has_dates):
            raise InputError(
                f"it has dates, but recording {shown(points.id)} has none. Name them with --time-column, or give the "
                "intervals in the recording's own times"
            )
        ours, theirs = _offsets(points.written[:1], points.times)[0], _offsets(self.written[:1], self.times)[0]
        if np.isnan(ours) == np.isnan(theirs):
            return points.latest, self.bounds
        zoned, bare = ("intervals", "recordings") if np.isnan(ours) else ("recordings", "intervals")
        text = f"the {zoned} have a time zone (UTC{np.fmax(ours, theirs) / 3600:+g}) and the {bare} have none, so it is"
        self.notes.append(Doubt(f"{text} taken as theirs too. If it is not, write theirs, as in 07:00+01:00"))
        if np.isnan(ours):
            return points.latest, self.bounds + np.nan_to_num(_offsets(self.written, self.times)).reshape(2, -1)
        return points.latest + np.nan_to_num(_offsets(points.written, points.times)), self.bounds


def _offsets(written: np.ndarray, read: times.Times) -> np.ndarray:
    """The seconds by which each stamp's zone is ahead of UTC, or NaN if it gives none."""
    if read.kind == "unix":
        return np.zeros(len(written))
    codes, distinct = pd.factorize(written)
    zones = np.array([clock.zone_of(stamp) or "nan" for stamp in distinct], dtype=float)
    minutes = np.fmod(zones, 100)
    return (3600 * (zones - minutes) / 100 + 60 * minutes)[codes]

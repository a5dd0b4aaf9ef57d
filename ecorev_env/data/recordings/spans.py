"""The starts and ends of intervals. They meet a recording's times only in an agreed kind, unit and zone."""

import re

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
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
_ROW_WORDS = {"row", "rows", "index", "idx", "sample", "samples", "frame", "point", "line"}
_STILL_OPEN = {"open", "ongoing", "active", "now", "present", "inf"}
_SLIVER = 0.02  # intervals that all lie within this first share of a recording are likely in another unit
_ONE_SECOND = (0.99, 1.01)  # at such a pace, rows and seconds are the same
_SAME_YEARS = 365 * 86400  # a number that, as a spreadsheet's date, lies this near a recording's start is one
_CALENDAR = ("date", "unix")


class Spans:
    """The times of the intervals in a table.

    Attributes:
        times: all the starts, and then the ends that are given as times.
        bounds: (2, intervals) the starts and the ends. One that is still open ends at infinity.
        offsets: (2, intervals) the seconds by which the zone of each is ahead of UTC, or NaN if it gives none.
    """

    def __init__(self, table: Table, at: IntervalColumns, pattern: str | None, own: times.Times | None) -> None:
        """`own` are a recording's times. Unless a `pattern` is given, they settle how dates are written."""
        self.heads = [table.names[index] if table.names else "" for index in (at.start[0], at.end[0])]
        written = np.array([table.joined(columns, " ").text() for columns in (at.start, at.end)])
        is_open = np.array([cells.is_gap(end.strip()) or end.lower() in _STILL_OPEN for end in written[1]])
        lasts = role_of(self.heads[1]) == "duration"
        written[1] = np.where(is_open | lasts, written[0], written[1])
        stamps = written.ravel().tolist()
        if own and own.kind in _CALENDAR and not pattern:
            as_days = clock.from_excel(cells.number(stamps[0]) or 0, "excel")
            is_serial = abs(as_days - own.values[0]) < _SAME_YEARS
            pattern = "excel" if is_serial else None if own.pattern in clock.EXCEL else own.pattern
        if not pattern and _either_way_round(stamps):
            raise InputError(
                f"dates like {shown(stamps[0])} may have the day or the month first. Write them year first, or give "
                "their pattern with --time-format"
            )

        def place(index: int) -> str:
            side, row = divmod(index, len(table))
            return table.place([at[side][0]])(row)  # type: ignore[index]

        column = Column(stamps, np.arange(len(stamps)))
        self.times = times.of(column, column.codes, Options(roles=Roles(time_format=pattern)), place, self.heads[:1])
        self.bounds = self.times.values.reshape(2, -1).copy()
        self.offsets = _offsets(written.ravel(), self.times).reshape(2, -1)
        if lasts:
            seconds = (names.seconds_in(self.heads[1]) or 1) if self.times.dated else 1
            self.bounds[1] += seconds * table.floats(at.end, None)[:, 0]
        self._latest = np.fmax(*self.bounds)  # where each is known to reach
        self.bounds[1, is_open] = np.inf
        if (backwards := self.bounds[1] < self.bounds[0]).any():
            raise InputError(f"{table.row(backwards.argmax())}: the interval ends before it starts")

    def unit(self, used: list[tuple[Points, list[int]]], pace: float | None, notes: list[str]) -> str | float | None:
        """What plain numbers count: rows, so many seconds each, or None for the recordings' own units.

        `used` has each recording with its intervals, and `pace` is the seconds between points, if they are known.
        """
        own, words = used[0][0].times, {word for head in self.heads for word in names.words(head)}
        if self.times.dated:
            return 1.0
        if words & _ROW_WORDS or self.times.unit:
            return ROWS if words & _ROW_WORDS else self.times.unit
        reaches = [(one, self._latest[rows].max()) for one, rows in used]
        if own and not own.dated:
            if all(reach < one.latest[0] + _SLIVER * np.ptp(one.latest) for one, reach in reaches):
                notes.append(Doubt("all intervals lie at the very start. If in another unit, give --interval-unit"))
            return None
        if (self.times.values % 1).any():
            return 1.0
        if not own or not pace or _ONE_SECOND[0] < pace < _ONE_SECOND[1]:
            return 1.0 if used[0][0].has_cells else ROWS
        fit_rows = all(reach <= one.length for one, reach in reaches)
        fit_seconds = all(reach <= np.ptp(one.latest) + pace for one, reach in reaches)
        ask = "Say which with --interval-unit: rows, or s for the seconds from the start"
        if fit_seconds and (not fit_rows or words & {"time", "onset"}):
            return 1.0
        if fit_seconds and pace < 1:  # rows would all lie early in the recording, so either is likely
            raise InputError(f"its numbers may be rows or seconds. {ask}")
        notes.append(Doubt(f"the intervals' numbers are taken as rows, but may be times. {ask}"))
        return ROWS

    def against(
        self, points: Points, unit: str | float | None, pace: float | None, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """(length,) where a recording's points lie, and the `bounds`, in the same terms."""
        own = points.times
        if self.times.kind in _CALENDAR:
            return self._in_one_zone(points, notes)
        if isinstance(unit, str):
            if points.has_cells:
                raise InputError("its numbers are rows, which --every does not keep. Give times, and --interval-unit")
            return np.arange(points.length), self.bounds
        if unit is None:
            return points.latest, self.bounds
        if own and own.kind in _CALENDAR:
            seconds = points.latest - points.latest[0]
            if self.times.kind == "elapsed" and self.bounds[0].min() > seconds.max():  # so they are times of day
                seconds += (points.latest[0] + np.nan_to_num(_offsets(points.written[:1], own))) % 86400
            else:
                notes.append("the intervals count from each recording's start")
        elif own and (own.unit or not pace):
            seconds = points.latest * (own.unit or 1)
        elif pace:
            seconds = np.arange(points.length) * pace
        else:
            raise InputError(f"its times are seconds, but {shown(points.id)} has no clock. Give --interval")
        return seconds.round(6), (self.bounds * unit).round(6)

    def _in_one_zone(self, points: Points, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Where only one side gives a zone, both are taken to show the same wall clock."""
        if points.times is None or points.times.kind not in _CALENDAR:
            raise InputError(
                f"it has dates, but recording {shown(points.id)} has none. Name them with --time-column, or give the "
                "intervals in the recording's own times"
            )
        ours, theirs = _offsets(points.written[:1], points.times)[0], self.offsets[0, 0]
        if np.isnan(ours) == np.isnan(theirs):
            return points.latest, self.bounds
        zoned, bare = ("intervals", "recordings") if np.isnan(ours) else ("recordings", "intervals")
        text = f"the {zoned} have a time zone (UTC{np.fmax(ours, theirs) / 3600:+g}) and the {bare} have none"
        notes.append(Doubt(f"{text}, so it is taken as theirs too. If it is not, write theirs, as in 07:00+01:00"))
        shifts = np.nan_to_num(_offsets(points.written, points.times))
        return points.latest + shifts, self.bounds + np.nan_to_num(self.offsets)


def _offsets(written: np.ndarray, read: times.Times) -> np.ndarray:
    """The seconds by which each stamp's zone is ahead of UTC, or NaN if it gives none."""
    if read.kind == "unix":
        return np.zeros(len(written))
    codes, distinct = pd.factorize(written)
    seconds = np.full(len(distinct), np.nan)
    for index, stamp in enumerate(distinct):
        if zone := _ZONE.search(stamp):
            size = clock.SECONDS["h"] * int(zone[2] or 0) + clock.SECONDS["min"] * int(zone[3] or 0)
            seconds[index] = -size if zone[1] == "-" else size
    return seconds[codes]


def _either_way_round(stamps: list[str]) -> bool:
    """A few intervals may lack the run of days that tells a recording's day from its month."""
    found = [_DAY_AND_MONTH.match(stamp) for stamp in stamps]
    pairs = [(int(each[1]), int(each[2])) for each in found if each]
    return any(one != other for one, other in pairs) and all(max(pair) <= 12 for pair in pairs)

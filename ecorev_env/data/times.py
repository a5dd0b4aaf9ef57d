"""A column of time stamps, read as numbers or dates. The pattern of its dates is guessed once."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import clock, names
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError, printable

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(  # not a tag like 10-FT-101, nor an address like 10.0.0.1 or 00:11:2A:01
    rf"(?:\d{{4}}|\d\d?(?=\W\w+\W\d\d))([-/.])(?:\d\d?|{_MONTH})\1(?:\d{{4}}|\d\d?)(?!\d|\.\d+$)"
    rf"|(\d+ days?,? )?\d+:\d\d(?!(:\w\w){{3}}|:\d?[A-Fa-f])|(\d\d? {_MONTH}|{_MONTH} \d\d?),? \d{{4}}"
)
_DAY_FIRST = re.compile(r"%d(\W%m\W)%y")
_YEAR_FIRST = re.compile(r"\d{4}")
_PACKED = {  # numbers that may be dates, such as 20240302, and their patterns at full length
    r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d([0-5]\d){0,2})?": "%Y%m%d%H%M%S",
    r"2\d[01]\d[0-3]\d[0-2]\d([0-5]\d){1,2}": "%y%m%d%H%M%S",
}
_DATE_AND_NUMBER = re.compile(r"\d{6,8} .*|\S+ \d+(\.0)?")  # two columns, of which one or both are packed
_ISO = "ISO8601"
_TRIED = 200  # stamps on which a pattern is tried before it is given all of them
_FAR_CLOSER = 10  # how much closer together dates must lie with the year first, for that to be beyond doubt
_EARLIEST_YEAR = 2013  # 04/03/25 is hardly a log of 2004
_SERIAL_DAYS = (30_000, 60_000)  # a spreadsheet's dates from 1982 to 2064
_LOGGERS_WAITS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200)  # seconds


def looks_like_date(text: str) -> bool:
    return bool(_DATE.match(text))


class Stamps(Protocol):
    """A column of times: its distinct cells, typed and as text, and each row's index among them."""

    values: list[str] | np.ndarray
    codes: np.ndarray

    @property
    def unit(self) -> str: ...

    @property
    def distinct(self) -> list[str]: ...


@dataclass(frozen=True)
class Times:
    """The times of a table's rows.

    Attributes:
        stamps: (rows,) numbers, or datetime64, which is in UTC where the file gives a zone.
        kind: "date", "unix", "elapsed" or "number".
        unit: the seconds in one of the clock's own units, where that is known.
        pattern: how to read a single stamp, unless it is a number or an ISO 8601 date.
        daily: whether they were written as times of day may be.
    """

    stamps: np.ndarray
    kind: str
    unit: float | None = 1.0
    pattern: str | None = None
    daily: bool = False

    @property
    def dated(self) -> bool:
        return self.kind != "number"

    @property
    def has_dates(self) -> bool:
        return self.kind in ("date", "unix")

    @cached_property
    def values(self) -> np.ndarray:
        """(rows,) the times, as `clock` defines them."""
        return clock.times_of(self.stamps, self.dated)

    def take(self, rows: np.ndarray) -> "Times":
        return replace(self, stamps=self.stamps[rows])

    def at(self, values: np.ndarray) -> "Times":
        """Other times on the same clock."""
        if self.kind == "date":
            return replace(self, stamps=(values * 1e6).round().astype("M8[us]"))
        return replace(self, stamps=values / (self.unit or 1) if self.kind == "unix" else values)


class _Reading(NamedTuple):
    """The distinct stamps under one pattern, and which of them do not fit it."""

    times: np.ndarray
    bad: np.ndarray
    pattern: str | None = None


def of(
    column: Stamps, series: np.ndarray | None, options: Options, place: cell.Place, heads: Sequence[str] = ("",)
) -> Times:
    """A column's times, whose order must be certain within each of `series`, or throughout.

    `heads` are the names of the columns that were joined into it.
    """
    values = column.values
    for digits, packed in _PACKED.items():
        if not options.time_format and re.fullmatch(digits, first := str(values[0])):
            with suppress(InputError):
                packed = packed[: len(first) - 2 * ("%Y" in packed)]
                return of(column, series, replace(options, time_format=packed), place, heads)
    patterned = options.time_format not in (None, *clock.EXCEL)
    is_typed = isinstance(values, np.ndarray) and values.dtype.kind in ("M" if patterned else "iufM")
    if is_typed and np.isfinite(values).all():
        found = _Reading(np.asarray(values), np.zeros(0))
    else:
        found = _read(column.distinct, column.codes, series, options, place, heads)
    stamps = found.times[column.codes]
    if stamps.dtype.kind == "M":
        return Times(stamps, "date", pattern=found.pattern)
    first = "" if is_typed else column.distinct[0]
    if ":" in first:
        return Times(stamps, "elapsed", pattern=found.pattern, daily=bool(found.times.max() < clock.DAY))
    if pattern := _serial_pattern(found.times, heads[0], options):
        return Times((clock.from_excel(stamps, pattern) * 1e3).round().astype("M8[ms]"), "date", 86400.0, pattern)
    counts_otherwise = options.known.pace and not options.known.dated
    if (unit := clock.unix_unit(stamps[len(stamps) // 2])) and not counts_otherwise:
        return Times(stamps, "unix", 1 / unit)
    return Times(stamps, "number", clock.SECONDS.get(column.unit) or names.seconds_in(heads[0]))


def parse(distinct: list[str], codes: np.ndarray, options: Options, place: cell.Place) -> np.ndarray:
    """(rows,) numbers or datetime64, from the distinct stamps and each row's code. Durations are seconds."""
    return _read(distinct, codes, None, options, place, ("",)).times[codes]


def _serial_pattern(days: np.ndarray, head: str, options: Options) -> str | None:
    """The pattern of a spreadsheet's dates, if these distinct numbers are such: by their name, or by their steps."""
    given = options.time_format or options.known.time_format
    if not _SERIAL_DAYS[0] < days[0] < _SERIAL_DAYS[1] and options.time_format not in clock.EXCEL:
        return None
    wait = 86400 * float(np.median(np.diff(np.sort(days[:_TRIED])))) if len(days) > 1 else 1.0
    as_loggers_wait = any(abs(wait - usual) < min(0.5, usual / 5) for usual in _LOGGERS_WAITS)
    if given in clock.EXCEL or names.names_a_date(head) or (as_loggers_wait and not names.seconds_in(head)):
        return "excel-ms" if 0 < wait < 0.8 or given == "excel-ms" else "excel"
    return None


def _read(
    distinct: list[str],
    codes: np.ndarray,
    series: np.ndarray | None,
    options: Options,
    place: cell.Place,
    heads: Sequence[str],
) -> _Reading:
    def first_place(index: int) -> str:
        return place(int(np.argmax(codes == index)))

    given, trained = (None if one in clock.EXCEL else one for one in (options.time_format, options.known.time_format))
    if unit := "" if given else cell.common_unit(distinct[:20]):
        distinct = [cell.without_unit(stamp, unit) for stamp in distinct]
    readings = _dates(distinct, given or trained, heads) if given or trained else []
    if not given and (not readings or readings[0].bad.any()):
        is_number = len(heads) == 1 and cell.number(distinct[0]) is not None
        readings = [_numbers(distinct, options, first_place)] if is_number else _dates(distinct, None, heads)
    elif not given and _DAY_FIRST.match(trained or ""):  # one day's training data cannot show that it is the year
        readings.append(_under(_DAY_FIRST.sub(r"%y\1%d", trained or ""), distinct))
    elif given and options.endless and readings[0].bad.all():  # the pattern may be for the intervals
        readings.append(_under(_ISO, distinct))
    valid = _year_settled([reading for reading in readings if not reading.bad.any()])
    if not valid:
        index = max(int(reading.bad.argmax()) for reading in readings)
        cause = (
            "the time is missing" if not distinct[index] else f"{shown(distinct[index])} is not a time like the others"
        )
        remedy = "If the times have an unusual pattern, give it with --time-format, such as '%d/%m/%Y %H:%M'."
        raise InputError(
            f"{first_place(index)}: {cause}. Correct it, or remove the row. {remedy * (not index)}".strip()
        )
    orders = [
        np.lexsort((one.times[codes], 0 * codes if series is None else series)) for one in valid * (len(valid) > 1)
    ]
    if any((order != orders[0]).any() for order in orders):
        raise InputError(
            f"{first_place(0)}: dates like {shown(distinct[0])} can be read in several ways, such as with the day or "
            "the month first, and the order of the points depends on it. Give the pattern with --time-format, such "
            f"as {' or '.join(dict.fromkeys(shown(one.pattern) for one in valid[:3]))}."
        )
    return min(valid, key=_span)  # read the wrong way round, days become months


def other_patterns(times: Times) -> list[str]:
    """Those that would make other dates of these, if they are all of one day, such as 03/04/2025 or 25/07/26."""
    if times.kind != "date" or np.ptp(times.values // clock.DAY):
        return []
    moment = times.stamps[0].astype("M8[s]").item()
    written = moment.strftime(times.pattern or "")
    others = {one: clock.date_of(written, one) or moment for one in patterns(written) if not one.startswith("%m.")}
    return [one for one, date in others.items() if date != moment and date.year >= min(moment.year, _EARLIEST_YEAR)]


def _span(reading: _Reading) -> float:
    return float(np.ptp(reading.times).astype(float))


def _year_settled(readings: list[_Reading]) -> list[_Reading]:
    """25/07/26 has the year first only if the dates then lie closer together: otherwise, days would be years."""
    first = [reading for reading in readings if (reading.pattern or "").startswith("%y")]
    last = [reading for reading in readings if not (reading.pattern or "").startswith("%y")]
    if not first or not last or _span(first[0]) >= min(map(_span, last)):
        return last or first
    return first if _FAR_CLOSER * _span(first[0]) < min(map(_span, last)) else readings


def _numbers(stamps: list[str], options: Options, place: cell.Place) -> _Reading:
    if all(stamp.isdecimal() and len(stamp) < 20 and int(stamp) < 2**63 for stamp in stamps):
        times = np.array([int(stamp) for stamp in stamps])  # nanoseconds would not fit a float
    else:
        mark = options.decimal or (cell.decimal_mark(stamps, place) if any("," in stamp for stamp in stamps) else ".")
        times = cell.floats(stamps, mark, place)
    return _Reading(times, np.isnan(times))


def _dates(stamps: list[str], pattern: str | None, heads: Sequence[str]) -> list[_Reading]:
    """Each way to read the stamps as dates or as elapsed times."""
    if clock.elapsed(stamps[0]) is not None and not set(re.findall("%(.)", pattern or "")) - set("HMSfIp"):
        seconds = np.array([clock.elapsed(stamp, pattern) for stamp in stamps], dtype=float)
        return [_Reading(seconds, np.isnan(seconds), pattern)]
    if pattern:
        return [_under(pattern, stamps)]
    fullest = max(stamps[:2], key=lambda stamp: len(re.findall(r"\d+", stamp)))  # midnight may be a bare day
    first, tried = " ".join(fullest[:100].split()), stamps[:: len(stamps) // _TRIED + 1]
    is_split = any(map(names.date_part, heads)) or (len(heads) > 1 and _DATE_AND_NUMBER.fullmatch(first))
    iso = [] if is_split else [_under(_ISO, stamps)]
    if iso and _YEAR_FIRST.match(first) and not iso[0].bad.any():
        return iso
    possible = _patterns_of_parts(stamps, heads) if is_split else patterns(first) or patterns(clock.plain(first))
    fitting = [one for one in possible if not _under(one, tried).bad.any()]
    return [_under(one, stamps) for one in fitting or possible] + iso * (not fitting) or [_under(_ISO, stamps)]


def _under(pattern: str, stamps: list[str]) -> _Reading:
    """pandas is quick, and what it cannot read is read as in a stream."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        try:
            times = pd.to_datetime(stamps, format=pattern, errors="coerce", utc=True, cache=False).tz_localize(None)
        except (ValueError, OverflowError, re.error) as error:
            raise InputError(f"cannot read the times: {printable(str(error)[:200])}. Check --time-format.") from None
    found, own = times.to_numpy(), None if pattern == _ISO else pattern
    if len(left := np.flatnonzero(np.isnat(found) | (" %H%M" in pattern))):  # pandas takes 130 for 13:00
        found = found.astype("M8[us]")
        found[left] = np.datetime64("NaT")
    time_of = clock.Clock().time_of
    for index in left:
        if (time := time_of(clock.date_of(stamps[index], own))) is None:
            break
        found[index] = round(time * 1e6)
    return _Reading(found, np.isnat(found), own)


def _patterns_of_parts(stamps: list[str], heads: Sequence[str]) -> list[str]:
    """The patterns of a date that is split over columns. A number's name tells its part, or else its digits do."""
    choices: list[list[str]] = []
    for head, text in zip(heads, stamps[0].split(" ", len(heads) - 1), strict=False):
        if cell.number(text) is None:
            choices.append(patterns(text))
        elif part := names.date_part(head):
            choices.append(["%y" if part == "%Y" and len(text) < 4 else part])
        elif choices:  # a time of day, as 7, 730 or 73000
            digits = max(len(stamp.split()[-1].partition(".")[0]) for stamp in stamps if stamp.strip())
            choices.append(["%H%M%S"[: digits + digits % 2]])
        else:
            choices.append(["%Y%m%d"] if len(text) == len("20240302") else ["%y%m%d", "%d%m%y"])
    return [" ".join(parts) for parts in product(*choices)]


def patterns(stamp: str) -> list[str]:
    """Those that a date may have."""
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings(action="ignore"):
        orders = [False] if _YEAR_FIRST.match(stamp) else [True, False] if "." in stamp[:3] else [False, True]
        guessed = [guess_datetime_format(stamp, dayfirst=order) for order in orders]
    return list(dict.fromkeys([*filter(None, guessed), *_unusual_patterns(re.sub(r"\d", "1", stamp))]))


@lru_cache(maxsize=64)
def _unusual_patterns(shape: str) -> list[str]:
    """Those that pandas does not guess: two-digit years, 12-hour clocks and times of day."""
    orders = ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d/%m/%Y", "%m/%d/%Y"]
    days = [order.replace("/", mark) for mark in "/-." for order in orders if mark != "." or order[1] != "m"]
    days += ["%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%b-%Y", "%b %Y", ""]
    between, hour = re.split(r"([ T,]*)(\d+:.*|$)", shape, maxsplit=1)[1:3]
    hour = re.sub(r"[+-][1:]+$", "%z", re.sub("(?i)[AP]M", "%p", hour))
    for directive in ("%I" if "%p" in hour else "%H", "%M", "%S", "%f"):
        hour = re.sub("1+", directive, hour, count=1)
    possible = [] if re.search("[A-Z]{2}", hour) else [one + between + hour for one in days]  # a zone's name
    return [one for one in possible if one and clock.date_of(shape, one)]

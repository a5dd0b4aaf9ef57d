"""What time means: the cells of `every`, the usual pace, breaks, and clocks that are set back.

These are the only definitions. Files, frames and live streams all use them, so they agree.

A *time* is a float. For dates and Unix times it is the seconds since 1970 in UTC, to the microsecond; for elapsed
times such as 24:37 it is seconds too; and for any other number it is that number.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import product
from numbers import Real
from typing import Any, Self

import numpy as np

from ecorev_env.data import cells
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

LONG_WAIT = 10  # a wait of more than this many usual ones is a break: the logger was off
UNEVEN_WAIT = 3  # on an uneven clock, a break is also this many times the longest wait of a usual block
BLOCK = 16  # steps of the clock, over which coarse stamps and bursts of readings even out
SLOWER = 2  # after so many long waits in a row, the next is no break: the data just come at a slower pace
LATEST = 600  # seconds: no reading is later than this, so the end of daylight saving sets the clock back
OTHER_PACE = 1.5  # the ratio from which two paces differ
LONGEST_GAP = 10_000  # empty cells in a row. More would let one wild stamp fill the memory
DAY = 86400  # seconds
UNIX = (0.9e9, 2.6e9)  # the seconds from 1998 to 2052
EXCEL = {"excel": 0, "excel-ms": 3}  # patterns for a spreadsheet's days, with the decimals of a second that they keep

SECONDS = {
    word: seconds
    for seconds, words in {
        1e-9: "ns nanos nanosecond nanoseconds",
        1e-6: "us µs μs micros microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
        604800.0: "w week weeks",
    }.items()
    for word in words.split()
}
ELAPSED = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,9})?(?i: ?([AP])M)?")
_AMOUNT = re.compile(r"\s*(\d*\.?\d+(?:e-?\d+)?)?\s*([^\W\d]*)\s*")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:(?P<between>[T ])\d\d:\d\d(?P<seconds>:\d\d(?:\.\d+)?)?)?(?P<zone> ?[Z+-].*)?")
_YEAR_FIRST = re.compile(  # with any marks between its parts, such as 2025/3/4 8:00 or 20250304_080000
    r"(?:(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?|(\d{4})(\d\d)(\d\d)(?=[T_ -]))"
    r"(?:[T_ ,-]{1,2}([01]?\d|2[0-4])\D?([0-5]\d)(?:\D?([0-5]\d)(?:(?:[.,]|:(?=\d{3}))(\d+))?)?)? ?(Z|\+\d{4}|-\d{4})?"
)
_ZONES = {  # by their hours ahead of UTC. CST is North America's, as in the dates of e-mail
    name: hours
    for hours, names in {
        -8: "PST",
        -7: "PDT MST",
        -6: "MDT CST",
        -5: "CDT EST",
        -4: "EDT",
        0: "Z UTC GMT WET",
        1: "CET MEZ BST WEST",
        2: "CEST MESZ EET",
        3: "EEST",
        9: "JST KST",
        10: "AEST",
        11: "AEDT",
    }.items()
    for name in names.split()
}
_ZONE = re.compile(  # after a time: a name, or an offset that a name may follow
    r"(?P<time>:\d\d(?:[.,]\d+)?(?: [AP]M)? ?)(?:(?:UTC|GMT)?(?P<hours>[+-](?:[01]?\d|2[0-3])):?(?P<minutes>[0-5]\d)?"
    rf"(?: [A-Z]{{3,5}}| ?[\[(].*)?|(?P<name>{'|'.join(_ZONES)}))(?= \d{{4}}$|$)"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNIX_UNITS = (1, 10**3, 10**6, 10**9)  # in a second
_PARTS = {"H": 3600, "M": 60, "S": 1}
_MICROSECOND = timedelta(microseconds=1)
_STAMPS: tuple[Any, ...] = (datetime, int, float, date, timedelta, np.datetime64, np.timedelta64, Real)
_EXCEL_EPOCH = 25569  # 1 January 1970, in its days
_ROUNDING = 1.2e-16  # the most by which a float is off, as a share of itself

Every = str | float | timedelta | np.timedelta64
"""A cell's width as a user gives it: such as "1h" or "100ms", or a number in the clock's own units."""


def parse_every(given: Every) -> tuple[float, bool]:
    """A cell's width, and whether it is in seconds rather than in the clock's own units."""
    width, timed = math.nan, True
    if isinstance(given, timedelta | np.timedelta64):
        width = float(np.timedelta64(given) / np.timedelta64(1, "s"))
    elif (match := _AMOUNT.fullmatch(str(given))) and match[2] != "M":  # a month has no fixed width
        timed = bool(match[2])
        width = float(match[1] or timed) * (SECONDS.get(match[2].lower(), math.nan) if timed else 1)
    if not 0 < width < math.inf:
        raise InputError(
            f"--every takes a time above 0, such as 1h, 5min or 100ms, or a number for a numeric clock; got "
            f"{shown(given)}."
        )
    return rounded(width), timed


def rounded(width: float) -> float:
    """Without the noise of floating point."""
    return float(f"{width:.12g}")


def unix_unit(number: float) -> int | None:
    """How many of its units make a second, if this number can be a Unix time."""
    return next((unit for unit in _UNIX_UNITS if UNIX[0] < number / unit < UNIX[1]), None)


def from_unix(numbers: Any, unit: int) -> Any:
    """Unix times, one or an array, as times."""
    return numbers // 1000 / 1e6 if unit == 10**9 else numbers / unit


def from_excel(days: Any, pattern: str) -> Any:
    """A spreadsheet's serial dates, one or an array, as times."""
    return np.round((days - _EXCEL_EPOCH) * float(DAY), EXCEL[pattern])


def from_dates(dates: Any) -> Any:
    """datetime64, one or an array, as times."""
    return dates.astype("M8[us]", copy=False).view(np.int64) / 1e6


def zone_of(stamp: str) -> str:
    """A stamp's offset from UTC, such as +0200 for CEST or GMT+2, or "" if it gives none."""
    if not (zone := _ZONE.search(stamp)):
        return ""
    return f"{int(zone['hours'] or _ZONES[zone['name']]):+03}{zone['minutes'] or '00'}"


def plain(stamp: str) -> str:
    """As `strptime` takes it: with its zone as an offset, and at most six decimals."""
    return re.sub(r"(\.\d{6})\d+", r"\1", _ZONE.sub(rf"\g<time>{zone_of(stamp)}", stamp))


def date_of(stamp: str, pattern: str | None) -> datetime | None:
    """A date under a pattern, or else with the year first. It may leave off its decimals, or the time at midnight."""
    if not pattern:
        return _year_first(plain(stamp))
    spellings: list[Callable[[str], str]] = [str, plain]
    for form, spell in product(_forms(pattern), spellings):
        with suppress(ValueError, OverflowError, re.error):
            return _from_parts(stamp, form) or datetime.strptime(spell(stamp), form)
    return None


@cache
def _forms(pattern: str) -> tuple[str, ...]:
    """The pattern itself, then without its decimals, and without its time of day."""
    shorter = [re.sub(part, "", pattern) for part in ("[.,]%f", ",? %[HI]:.*")]
    return tuple(dict.fromkeys([pattern, *shorter]))


def _year_first(stamp: str) -> datetime | None:
    if match := _YEAR_FIRST.fullmatch(stamp):
        year, month, day = filter(None, match.groups()[:6])
        hour, minute, second, decimals = match.groups("0")[6:10]
        with suppress(ValueError, OverflowError):
            midnight = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2} 00:00{match[11] or ''}")
            return midnight + timedelta(hours=int(hour), minutes=int(minute), seconds=float(f"{second}.{decimals}"))
    return None


def _from_parts(text: str, pattern: str) -> datetime | None:
    """A date that is followed by numbers such as its hour and its minute, where `strptime` would misread or refuse it.

    The hour may be 24, the seconds may have decimals, and 0030 or 003000 may have lost its zeros.
    """
    day, *units = re.split(r" ((?:%[HMS])+)(?= |$)", pattern)
    units = units[::2]
    if not units or len(parts := text.rsplit(" ", len(units))) <= len(units):
        return None
    seconds = 0.0
    for unit, number in zip(units, map(float, parts[1:]), strict=True):
        for letter in unit[::-2]:
            number, part = divmod(number, 100)
            seconds += part * _PARTS[letter] if part < 60 else math.nan
    return datetime.strptime(parts[0], day) + timedelta(seconds=math.nan if number else seconds)


def times_of(stamps: np.ndarray, dated: bool) -> np.ndarray:
    """An array of numbers or dates as times. Numbers are taken for Unix times only if the clock is `dated`."""
    if stamps.dtype.kind == "M":
        return np.asarray(from_dates(stamps))
    times = stamps.astype(float)
    for unit in _UNIX_UNITS[1:] if dated else ():
        inside = (stamps > UNIX[0] * unit) & (stamps < UNIX[1] * unit)
        times[inside] = from_unix(stamps[inside], unit)
    return times


def elapsed(text: str, pattern: str | None = None) -> float | None:
    """The seconds of a time such as 24:37 (hours and minutes), 1:02:03.5, 02:03.5 or 1:02 PM, if it is one."""
    if not (match := ELAPSED.fullmatch(text)):
        return None
    days, first, second, third = (int(part or 0) for part in match.groups()[:4])
    if match[6]:
        first = first % 12 + 12 * (match[6] in "pP")
    starts_with_minutes = match[4] is None and (match[5] or (pattern or "").startswith("%M"))
    whole = 60 * first + second if starts_with_minutes else 3600 * first + 60 * second + third
    return DAY * days + whole + float((match[5] or "0").replace(",", "."))


@dataclass(frozen=True)
class Clock:
    """What a model knows of time. The fields are those of `Roles`, which describes them."""

    every: float | None = None
    pace: float | None = None
    longest_wait: float | None = None
    dated: bool = False
    spacing: str | None = None
    time_format: str | None = None
    daily: bool = False

    def time_of(self, stamp: Any) -> float | None:
        """One stamp as a time, or None if it is none. It may be text, a number, a date or a duration."""
        if isinstance(stamp, str) or (self.time_format and isinstance(stamp, int)):  # 2024030208 may be a date
            stamp = self._parsed(str(stamp).strip())
        if not isinstance(stamp, _STAMPS) or stamp != stamp:  # NaN and NaT
            return None
        if isinstance(stamp, datetime):
            return (stamp.replace(tzinfo=stamp.tzinfo or UTC) - _EPOCH) // _MICROSECOND / 1e6
        if isinstance(stamp, date | np.datetime64):
            return float(from_dates(np.datetime64(stamp)))
        if isinstance(stamp, timedelta | np.timedelta64):
            return float(stamp / np.timedelta64(1, "s"))
        if not abs(stamp) < 1e300:
            return None
        if self.time_format in EXCEL:
            return float(from_excel(stamp, self.time_format))
        unit = unix_unit(stamp) if self.dated else None
        return float(from_unix(stamp, unit) if unit else stamp)

    def _parsed(self, text: str) -> datetime | float | None:
        has_pattern = self.time_format and self.time_format not in EXCEL and not ELAPSED.fullmatch(text)
        if has_pattern and (moment := date_of(text, self.time_format)):
            return moment
        if text[4:5] == "-":
            try:  # this is on the path of every line, where `suppress` would be slow
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        if len(text) < 20 and text.isdecimal():
            return int(text)  # nanoseconds would not fit a float
        number = elapsed(text, self.time_format) if ":" in text else cells.number(text, "," if "," in text else ".")
        return date_of(text, None) if number is None else number

    def after(self, time: float, latest: float | None) -> float:
        """A reading's time, given that of the one before. Times of day go on counting past midnight."""
        if not self.daily or latest is None:
            return time
        return time + DAY * max(0, math.ceil((latest - time) / DAY - 0.5))

    def cell(self, time: Any, start: Any) -> Any:
        """The k for which start + k·every ≤ time < start + (k + 1)·every, as a float. It takes arrays too."""
        slack = _ROUNDING * (abs(time) + abs(start)) + 4 * _ROUNDING * abs(time - start)
        cells = (time - start + slack) / self.every
        return np.floor(cells) if isinstance(cells, np.ndarray) else cells // 1

    def is_break(self, wait: Any, repeats: Any = 1) -> Any:
        """Whether the logger was off during a wait, or each of an array of them.

        `repeats` points had the stamp before it. Where stamps are coarse, they account for a part of the wait.
        """
        if self.every:
            return wait > max(self.longest_wait or 0, LONG_WAIT * self.every)
        return wait > (self.longest_wait or math.inf) + (repeats - 1) * (self.pace or 0)

    def is_set_back(self, wait: Any) -> Any:
        """Whether a step back is too long for a reading that is merely late."""
        return -wait > (min(self.longest_wait, LATEST if self.dated else math.inf) if self.longest_wait else math.inf)

    def skipped(self, wait: float) -> int:
        """How many ticks of a regular clock had no reading during a wait."""
        if self.spacing != "regular" or not self.pace:
            return 0
        return round(min(max(wait / self.pace - 1, 0), 1e15))

    def measured(self, waits: np.ndarray) -> Self:
        """With the pace and the longest wait of readings that came at these waits, in their order."""
        waits = waits[waits >= 0]
        moves = np.flatnonzero(waits)
        if not len(moves):
            return self
        size = min(BLOCK, len(moves) // 8 + 1)
        ends = moves[size - 1 :: size] + 1
        starts = np.r_[0, ends[:-1]]
        usual = np.median(np.add.reduceat(waits[: ends[-1]], starts) / (ends - starts))
        longest = np.median(np.maximum.reduceat(waits[: ends[-1]], starts))
        limit = max(LONG_WAIT * usual, UNEVEN_WAIT * longest) * 1.001  # a wait of just ten is no break, however rounded
        return replace(self, pace=float(f"{waits[waits <= limit].mean():.6g}"), longest_wait=float(limit))

    def other_pace(self, times: Sequence[float] | np.ndarray) -> str | None:
        """A warning, if the readings of one series with these times come at another pace than the model's."""
        times = np.asarray(times, dtype=float)
        if self.every and len(times):
            times = np.unique(self.cell(times, times[0])) * self.every
        return self.differs_from(Clock().measured(np.diff(times)).pace)

    def differs_from(self, pace: float | None) -> str | None:
        """A warning, if this is another pace than the model's."""
        if not pace or not self.pace or 1 / OTHER_PACE < pace / self.pace < OTHER_PACE:
            return None
        remedy = "Most cells are gaps" if self.every else "Train at this pace, or with --every"
        return (
            f"the data have a point every {self.spelled(pace)}, but the model was trained at a pace of one every "
            f"{self.spelled(self.pace)}: the wait is {pace / self.pace:.3g} times that of training, so its decisions "
            f"may be poor. {remedy}."
        )

    def spelled(self, wait: float) -> str:
        return f"{wait:.4g}{' s' * self.dated}"

    def stamp_at(self, time: float, like: Any) -> Any:
        """A time as a stamp of the same type, style and zone as `like`, which is the stamp of a reading near it."""
        parsed: Any = self._parsed(like.strip()) if isinstance(like, str) else like
        if isinstance(parsed, datetime):
            moment = _EPOCH + timedelta(microseconds=round(time * 1e6))
            moment = moment.astimezone(parsed.tzinfo) if parsed.tzinfo else moment.replace(tzinfo=None)
            return self._written(moment, like) if isinstance(like, str) else moment
        if isinstance(like, np.datetime64):
            return np.datetime64(round(time * 1e6), "us")
        if isinstance(like, timedelta | np.timedelta64):
            return timedelta(seconds=time)
        if isinstance(like, str) and ":" in like:
            minutes, seconds = divmod(round(time % DAY if self.daily else time, 6), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        if self.time_format in EXCEL:
            time = time / DAY + _EXCEL_EPOCH
        unit = unix_unit(parsed) if self.dated else None
        number = round(time * 1e6) * unit // 10**6 if unit and unit > 10**3 else float(f"{time * (unit or 1):.15g}")
        number = int(number) if number == int(number) else number
        return str(number) if isinstance(like, str) else number

    def _written(self, moment: datetime, like: str) -> str:
        if not (style := _ISO.fullmatch(like)):
            with suppress(ValueError, re.error):
                datetime.strptime(like, self.time_format or "")
                return moment.strftime(self.time_format or "")
            return str(moment)
        full = f"{moment:%Y-%m-%d}{style['between'] or ' '}{moment:%H:%M:%S.%f}000"
        needed = len(full.rstrip("0").rstrip(".")) if moment.microsecond else 19 if moment.second else 0
        needed = max(needed, 16 if moment.hour or moment.minute else 10)
        return full[: max(needed, len(like) - len(style["zone"] or ""))] + (style["zone"] or "")

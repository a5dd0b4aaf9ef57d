"""Time stamps: their order, and the points that a regular clock skipped."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from typing import Protocol

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError, printable

_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|(\d+ days?,? )?\d\d?:\d\d")
_YEAR_FIRST = re.compile(r"\d{4}")


def looks_like_date(text: str) -> bool:
    return bool(_DATE.match(text))


class Stamps(Protocol):
    """A column of times: its distinct cells, typed and as text, and each row's index among them."""

    values: list[str] | np.ndarray
    codes: np.ndarray

    @property
    def distinct(self) -> list[str]: ...


def of(column: Stamps, series: np.ndarray | None, options: Options, place: cell.Place) -> np.ndarray:
    """(rows,) a column's times, whose order must be certain within each of `series`, or throughout."""
    values = column.values
    is_typed = isinstance(values, np.ndarray) and values.dtype.kind in ("M" if options.time_format else "iufM")
    if is_typed and np.isfinite(values).all():
        return np.asarray(values)[column.codes]
    return parse(
        column.distinct, column.codes, np.zeros(len(column.codes)) if series is None else series, options, place
    )


def parse(
    distinct: list[str], codes: np.ndarray, series: np.ndarray, options: Options, place: cell.Place
) -> np.ndarray:
    """(rows,) numbers or datetime64, from the distinct stamps and each row's code. Durations are seconds."""

    def first_place(index: int) -> str:
        return place(int(np.argmax(codes == index)))

    if unit := "" if options.time_format else cell.common_unit(distinct[:20]):
        distinct = [cell.without_unit(stamp, unit) for stamp in distinct]
    trained = _dates(distinct, options.known.time_format) if options.known.time_format else []
    if trained and not options.time_format and not trained[0][1].any():
        readings = trained
    elif not options.time_format and cell.number(distinct[0]) is not None:
        if all(re.fullmatch(r"\d{1,19}", stamp) and int(stamp) < 2**63 for stamp in distinct):
            return np.array([int(stamp) for stamp in distinct])[codes]  # nanoseconds would not fit a float
        times = cell.floats(distinct, options.decimal or _decimal_mark(distinct, first_place), first_place)
        readings = [(times, np.isnan(times))]
    else:
        readings = _dates(distinct, options.time_format)
    valid = [times[codes] for times, bad in readings if not bad.any()]
    if not valid:
        index = max(int(bad.argmax()) for _, bad in readings)
        raise InputError(
            f"{first_place(index)}: {shown(distinct[index])} is not a time like the others. Correct it, give its "
            "pattern with --time-format (such as '%d/%m/%Y %H:%M'), or keep the rows' order with --time-column none."
        )
    if any((np.lexsort((times, series)) != np.lexsort((valid[0], series))).any() for times in valid[1:]):
        raise InputError(
            f"{first_place(0)}: dates like {shown(distinct[0])} may have the day or the month first, and the order of "
            "the points depends on it. Give the pattern with --time-format, such as '%d/%m/%Y' or '%m/%d/%Y'."
        )
    return min(valid, key=np.ptp)  # read the wrong way round, days become months


def _decimal_mark(stamps: list[str], place: cell.Place) -> str:
    return cell.decimal_mark(stamps, place) if any("," in stamp for stamp in stamps) else "."


def _dates(stamps: list[str], pattern: str | None) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each way to read the stamps: the times, and which stamps do not fit."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    stamps = [" ".join(stamp[:100].split()) for stamp in stamps]
    with warnings.catch_warnings(action="ignore"):
        try:
            if not pattern and _DURATION.fullmatch(stamps[0]):
                found = [pd.to_timedelta(stamps, errors="coerce")]
            else:
                orders = [False] if _YEAR_FIRST.match(stamps[0]) else [False, True]
                guesses = [guess_datetime_format(stamps[0], dayfirst=order) for order in orders]
                patterns = [pattern] if pattern else ["ISO8601", *filter(None, guesses), *_patterns(stamps[0])]
                found = [
                    pd.to_datetime(stamps, format=one, errors="coerce", utc=True) for one in dict.fromkeys(patterns)
                ]
        except (ValueError, OverflowError, re.error) as error:
            raise InputError(f"cannot read the times: {printable(str(error)[:200])}. Check --time-format.") from None
    plain = [one.total_seconds() if isinstance(one, pd.TimedeltaIndex) else one.tz_localize(None) for one in found]
    return [(times.to_numpy(), np.asarray(times.isna())) for times in plain]


def _patterns(stamp: str) -> list[str]:
    """Patterns that pandas does not guess: two-digit years, 12-hour clocks and times of day."""
    days = ["%d/%m/%y", "%m/%d/%y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%y"]
    days += ["%d-%b-%Y", "%d %b %Y", "%b-%Y", "%b %Y", ""]
    clocks = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S,%f", "%I:%M %p", "%I:%M:%S %p", "%M:%S.%f", ""]
    fitting = []
    for pattern in (f"{day} {clock}".strip() for day in days for clock in clocks if day or clock):
        with suppress(ValueError):
            datetime.strptime(stamp, pattern)
            fitting.append(pattern)
    return fitting


def _order(series: np.ndarray, times: np.ndarray) -> np.ndarray | slice:
    """The rows by series and then by time. Most tables have each series' rows together and in order already."""
    same = series[1:] == series[:-1]
    together = len(series) - np.count_nonzero(same) == np.count_nonzero(np.bincount(series))
    return slice(None) if together and not (same & (times[1:] < times[:-1])).any() else np.lexsort((times, series))


def points(series: np.ndarray, times: np.ndarray, notes: list[str]) -> np.ndarray:
    """(rows,) each row's point in its series, counted from the series' own first time.

    Where the clock is regular, a tick without a row is a gap. Otherwise each distinct time is one point. No value is
    moved earlier, merged or interpolated.
    """
    times = times.view(np.int64) if times.dtype.kind == "M" else times
    order = _order(series, times)
    starts = np.r_[True, np.diff(series[order]) != 0]
    steps = _steps(np.diff(times[order], prepend=times[:1]).astype(float) * ~starts, notes)
    total = steps.cumsum(dtype=np.int32)
    result = np.empty(len(series), dtype=np.int32)
    result[order] = total - np.maximum.accumulate(total * starts)
    return result


def _steps(waits: np.ndarray, notes: list[str]) -> np.ndarray:
    """How many points each wait spans."""
    moves = waits != 0
    if moves.any() and waits.max() > 1.5 * (tick := waits.min(where=moves, initial=np.inf)):
        if _is_regular(waits[moves] / tick):
            return (waits / tick).round().astype(np.int32)
        notes.append("times are unevenly spaced, and each is taken as one point")
    return moves


def _is_regular(ticks: np.ndarray) -> bool:
    """Whether waits, in units of the shortest, are whole, mostly single, and leave no more gaps than points."""
    return bool(np.abs(ticks - ticks.round()).max() < 0.01 and np.median(ticks) < 1.6 and ticks.mean() <= 2)

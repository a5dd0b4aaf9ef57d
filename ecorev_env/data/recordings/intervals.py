"""Labels as intervals, placed on the recordings' points. The two must agree in kind, unit and zone, or it is said."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecorev_env.data import cells, clock, names, times
from ecorev_env.data.formats.column import Column
from ecorev_env.data.messages import Doubt, listed, naming, shown
from ecorev_env.data.options import Options
from ecorev_env.data.recordings import interval_table
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.times import Times
from ecorev_env.errors import InputError

UNNAMED = "anomaly"  # the label of intervals that have none
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)?(?: ?[AP]M)? ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
_ROWS = {"row", "rows", "index", "idx", "sample", "samples", "frame", "point", "line"}
_STILL_OPEN = {"open", "ongoing", "active", "now", "present", "inf"}
_SLIVER = 0.02  # intervals that all lie within this first share of a recording are likely in another unit
_DAY = 86400


class Target(NamedTuple):
    """A recording as intervals see it."""

    aliases: list[str]  # its id, and whatever else may name it
    length: int
    times: Times | None
    latest: np.ndarray  # (length,) the time of each point's last reading
    written: np.ndarray  # (length,) its stamp as text
    has_cells: bool


class Intervals:
    """A table of intervals.

    Args:
        source: the `labels` of `load_recordings`.
        options: those of the recordings.
        columns: its `interval_columns`.
        unit: its `interval_unit`.
    """

    def __init__(self, source: Any, options: Options, columns: str | list[Any] | None, unit: str | None) -> None:
        if unit not in (None, "rows", *clock.SECONDS):
            raise InputError(f"--interval-unit must be rows, ms, s, min, h or the like; got {shown(unit)}")
        self.name = source if isinstance(source, str | os.PathLike) else "labels"
        self.options, self.given, self.unit = options, columns, unit
        with naming(self.name):
            self.table = interval_table.table_of(source, options)

    def labels(self, targets: list[Target], background: str, pace: float | None, notes: list[str]) -> list[np.ndarray]:
        """(length,) text for each recording. `pace` is the seconds between points, if they are known."""
        with naming(self.name):
            table, index = self.table, _Index(targets)
            at = interval_table.columns_of(table, self.given, lambda name: bool(index.named(name)), notes)
            owners = self._owners(at.recording, targets, index)
            spans = _Spans(table, at, self.options, targets[0].times)
            found = np.full(len(table), UNNAMED, dtype=object) if at.label is None else table[at.label].text()
            rows_of: list[list[int]] = [[] for _ in targets]
            for row, numbers in enumerate(owners):
                for number in numbers:
                    rows_of[number].append(row)
            used = [(target, rows) for target, rows in zip(targets, rows_of, strict=True) if rows]
            unit = self.unit or spans.unit(used, pace, notes)
            placed, labels = np.zeros(len(table), dtype=bool), []
            for target, rows in zip(targets, rows_of, strict=True):
                labels.append(np.full(target.length, background, dtype=object))
                keys = spans.keys(target, unit, pace, notes) if rows else np.arange(0)
                for row in spans.in_order(rows, found):
                    inside = (keys >= spans.starts[row]) & (keys <= spans.ends[row])
                    labels[-1][inside] = found[row]
                    placed[row] |= inside.any()
        notes += self._account(placed, np.array(list(map(bool, owners))), at.recording, np.isinf(spans.ends))
        return labels

    def _owners(self, column: int | None, targets: list[Target], index: "_Index") -> list[list[int]]:
        """The recordings that each interval belongs to. Without a column, their dates must tell them apart."""
        ids = [target.aliases[0] for target in targets]
        if column is None:
            dated = [one.latest for one in targets if one.times and one.times.kind in ("date", "unix")]
            spans = sorted((each.min(), each.max()) for each in dated)
            if len(targets) > 1 and (len(spans) < len(targets) or any(b[0] <= a[1] for a, b in pairwise(spans))):
                raise InputError(
                    f"it needs a column called recording, to tell {listed(ids)} apart. If it has one under another "
                    "name, give that last in --interval-columns start,end,label,recording"
                )
            return [list(range(len(targets)))] * len(self.table)
        cells = self.table[column]
        owners = list(map(index.named, cells.distinct))
        if not any(owners):
            remedy = "Name the files after them"
            if len(ids) == 1:
                remedy += ", or if all are of this one, give --interval-columns start,end,label,none"
            raise InputError(
                f"{self.table.place([column])(0)}: no recording is called {shown(cells.distinct[0])}; they are "
                f"{listed(ids)}. {remedy}"
            )
        return [owners[code] for code in cells.codes]

    def _account(self, placed: np.ndarray, owned: np.ndarray, column: int | None, is_open: np.ndarray) -> list[str]:
        """How many intervals were placed, and why any was not."""
        table, notes = self.table, [f"{placed.sum():,} of {len(placed):,} intervals placed"]
        causes = {"the recording has no point in this interval": owned & ~placed}
        if column is not None and not owned.all():
            others = listed(dict.fromkeys(table[column].text(~owned)))
            causes[f"column {table.spell(column)} names a recording that was not read ({others})"] = ~owned
        for cause, lost in causes.items():
            if lost.any():
                rows = listed(map(table.row, np.flatnonzero(lost)))
                notes += [f"{lost.sum():,} not, as {cause}", Doubt(f"{self.name}, {rows}: {cause}")]
        return notes + [f"{table.row(row)} has no end, so it lasts" for row in np.flatnonzero(is_open & placed)[:3]]


class _Index:
    """Which recordings a cell names: by an id, by a file with its endings or folders, or by a part of the names."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.exact: dict[str, list[int]] = {}
        self.parts: dict[tuple[str, ...], set[int]] = {}
        for number, target in enumerate(targets):
            for alias in dict.fromkeys(target.aliases):
                self.exact.setdefault(cells.spelled(alias), []).append(number)
                words = self._words(alias)
                for start in range(len(words)):
                    for stop in range(start, len(words)):
                        self.parts.setdefault(words[start : stop + 1], set()).add(number)

    def named(self, name: str) -> list[int]:
        path = name.replace("\\", "/").split("/")
        for start in range(len(path)):
            tail = "/".join(path[start:])
            for spelling in (tail, re.sub(r"\.[A-Za-z]\w*$", "", tail), _without_endings(tail)):
                if found := self.exact.get(cells.spelled(spelling)):
                    return found
        words = self._words(_without_endings(name))
        found = sorted(self.parts.get(words, ()))
        return found if len(found) == 1 or not "".join(words).isdigit() else []  # a bare number may be in any name

    @staticmethod
    def _words(name: str) -> tuple[str, ...]:
        return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name[:200].casefold()))


def _without_endings(name: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w*){1,2}$", "", name)


class _Spans:
    """The starts and ends of the intervals, as times of their own kind. One that is still open ends at infinity."""

    def __init__(self, table: Any, at: interval_table.IntervalColumns, options: Options, own: Times | None) -> None:
        self.table = table
        self.heads = [table.names[index] if table.names else "" for index in (at.start[0], at.end[0])]
        starts, ends = (table.joined(columns, " ").text() for columns in (at.start, at.end))
        is_open = np.array([cells.is_gap(one.strip()) or one.lower() in _STILL_OPEN for one in ends])
        rows = np.arange(len(table))
        closed = rows[:0] if at.is_duration else rows[~is_open]
        self.written = np.r_[starts, ends[closed]]

        def place(index: int) -> str:
            return str(
                table.place(at.start[:1])(index)
                if index < len(rows)
                else table.place(at.end[:1])(closed[index - len(rows)])
            )

        pattern = options.time_format or (own and own.pattern)
        if not pattern and _either_way_round(self.written):
            raise InputError(
                f"dates like {shown(starts[0])} may have the day or the month first. Write them year first"
            )
        column = Column(self.written.tolist(), np.arange(len(self.written)))
        known = Roles(time_format=pattern or None)
        self.times = times.of(column, column.codes, Options(roles=known), place, self.heads[:1])
        self.starts, self.ends = self.times.values[: len(rows)].copy(), np.full(len(rows), np.inf)
        self.ends[closed] = self.times.values[len(rows) :]
        if at.is_duration:
            lasting = cells.floats(ends.tolist(), ".", table.place(at.end))
            scale = (names.seconds_in(self.heads[1]) or self.times.unit or 1) / (
                1 if self.times.dated else self.times.unit or 1
            )
            self.ends = np.where(is_open, np.inf, self.starts + lasting * scale)
        if (self.ends < self.starts).any():
            raise InputError(f"{table.row((self.ends < self.starts).argmax())}: the interval ends before it starts")
        self.offsets = _offsets(self.written)
        self.closed = closed

    def unit(self, used: list[tuple[Target, list[int]]], pace: float | None, notes: list[str]) -> str | None:
        """What plain numbers count: "rows", a unit of time, or None for that of the recording's own clock."""
        own = used[0][0].times
        if self.times.dated:
            return None
        words = {word for head in self.heads for word in names.words(head)}
        if words & _ROWS:
            return "rows"
        if self.times.unit:
            return next(word for word, seconds in clock.SECONDS.items() if seconds == self.times.unit)
        finite = np.where(np.isinf(self.ends), self.starts, self.ends)
        if own and not own.dated:
            if all(finite[rows].max() < one.latest[0] + _SLIVER * np.ptp(one.latest) for one, rows in used):
                notes.append(
                    Doubt("all intervals lie at the very start. If their unit is not the clock's, give --interval-unit")
                )
            return None
        if any(mark in one for one in self.written for mark in ".,") and (self.starts % 1).any() | (finite % 1).any():
            return "s"
        if own is None:
            return "rows"
        fit_rows = all(finite[rows].max() <= one.length for one, rows in used)
        fit_seconds = all(finite[rows].max() <= np.ptp(one.latest) + (pace or 0) for one, rows in used)
        if "time" in words or "onset" in words or (fit_seconds and not fit_rows):
            return "s"
        ask = "Say which with --interval-unit: rows, or s for the seconds from the start"
        if fit_seconds and (pace or 1) < 1 / clock.OTHER_PACE**0.1:
            raise InputError(f"its numbers may be rows or seconds. {ask}")
        if abs((pace or 1) - 1) > 0.01:
            notes.append(Doubt(f"the intervals' numbers are taken as rows, but may be seconds. {ask}"))
        return "rows"

    def keys(self, target: Target, unit: str | None, pace: float | None, notes: list[str]) -> np.ndarray:
        """(length,) where each point lies, in the intervals' own terms."""
        own, kind, id = target.times, self.times.kind, shown(target.aliases[0])
        if unit == "rows":
            if target.has_cells:
                raise InputError("its numbers are rows, which --every does not keep. Give times, or --interval-unit s")
            return np.arange(target.length)
        if kind in ("date", "unix"):
            if own is None or own.kind not in ("date", "unix"):
                raise InputError(
                    f"it has dates, but recording {id} has none. Name them with --time-column, or give the intervals "
                    "in the recording's own times"
                )
            return self._in_one_zone(target, own, notes)
        if not unit and kind == "number":
            return target.latest
        if own is None and not pace:
            raise InputError(
                f"its times are seconds, but recording {id} has no clock. Give --interval or --time-column"
            )
        seconds = np.arange(target.length) * (pace or 0) if own is None else target.latest
        if own and not own.dated:
            seconds = seconds * (own.unit or (pace or 0) / np.median(np.diff(seconds)) or 1)
        elif own and kind == "elapsed" and own.kind != "elapsed" and self.starts.min() > np.ptp(seconds):
            seconds = seconds + np.nan_to_num(_offsets(target.written))  # these are times of day
            seconds = seconds - seconds[0] // _DAY * _DAY
        elif own and (kind, own.kind) != ("elapsed", "elapsed"):
            seconds = seconds - seconds[0]
        notes += ["the intervals count from each recording's start"] * bool(own and own.dated and not seconds[0])
        return np.round(seconds / clock.SECONDS[unit or "s"], 6)

    def _in_one_zone(self, target: Target, own: Times, notes: list[str]) -> np.ndarray:
        """Where only one side gives a zone, the other is taken to be on the same wall clock."""
        ours = np.zeros(1) if own.kind == "unix" else _offsets(target.written[:1])
        theirs = np.zeros(1) if self.times.kind == "unix" else self.offsets
        if np.isnan(ours[0]) == np.isnan(theirs[0]):
            return target.latest
        zoned, bare = ("intervals", "recordings") if np.isnan(ours[0]) else ("recordings", "intervals")
        hours = np.nansum([ours[0], theirs[0]]) / 3600
        text = f"the {zoned} have a time zone (UTC{hours:+g}) and the {bare} have none, so that is taken to be theirs."
        notes.append(Doubt(f"{text} If it is not, write their zone, as in 2025-01-20T07:00:00+01:00"))
        if not np.isnan(ours[0]):
            return target.latest + (0 if own.kind == "unix" else np.nan_to_num(_offsets(target.written)))
        order = np.argsort(self.times.values)
        shifts = np.nan_to_num(np.broadcast_to(theirs, order.shape))[order]
        walls = self.times.values[order] + shifts
        nearest = np.searchsorted((walls[1:] + walls[:-1]) / 2, target.latest)
        return np.asarray(target.latest - shifts[nearest])

    def in_order(self, rows: list[int], labels: np.ndarray) -> list[int]:
        """By their starts. Where one ends just as the next starts, the point is then the later one's."""
        rows, reach = sorted(rows, key=lambda row: self.starts[row]), None
        for row in rows:
            if reach is not None and np.isinf(self.ends[reach]):
                raise InputError(
                    f"{self.table.row(reach)} has no end, though {self.table.row(row)} follows it. Fill it in"
                )
            if reach is not None and self.starts[row] < self.ends[reach] and labels[row] != labels[reach]:
                raise InputError(f"{self.table.row(row)} overlaps {self.table.row(reach)}, with another label")
            reach = row if reach is None or self.ends[row] > self.ends[reach] else reach
        return rows


def _offsets(written: np.ndarray) -> np.ndarray:
    """The seconds by which each stamp's zone is ahead of UTC, or NaN if it gives none."""
    codes, distinct = pd.factorize(written)
    zones = [_ZONE.search(stamp) for stamp in distinct]
    seconds = [int(f"{z[1] or '+'}1") * (3600 * int(z[2] or 0) + 60 * int(z[3] or 0)) if z else np.nan for z in zones]
    return np.array(seconds)[codes]


def _either_way_round(stamps: np.ndarray) -> bool:
    """A few intervals may lack the run of days that tells a recording's day from its month."""
    found = [_DAY_AND_MONTH.match(stamp) for stamp in stamps]
    pairs = [(int(each[1]), int(each[2])) for each in found if each]
    return any(one != other for one, other in pairs) and all(max(pair) <= 12 for pair in pairs)

"""Labels as intervals, placed on the points of the recordings that they name. Each one is accounted for."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ecorev_env.data import cells, clock
from ecorev_env.data.formats.column import Column
from ecorev_env.data.messages import Doubt, listed, naming, shown
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.recordings import interval_table
from ecorev_env.data.recordings.points import Points
from ecorev_env.data.recordings.spans import ROWS, Spans
from ecorev_env.errors import InputError

UNNAMED = "anomaly"  # the label of intervals that have none
_ENDINGS = re.compile(r"(\.[A-Za-z]\w*){1,2}$")


class IntervalLabels:
    """A table of intervals.

    Args:
        source: the `labels` of `load_recordings`.
        options: those of the recordings.
        columns: its `interval_columns`.
        unit: its `interval_unit`.
        needed: whether it is an error if none can be placed.
    """

    def __init__(
        self,
        source: Any,
        options: Options,
        columns: str | Sequence[Spec] | None = None,
        unit: str | None = None,
        needed: bool | None = False,
    ) -> None:
        if unit not in (None, ROWS, *clock.SECONDS):
            raise InputError(f"--interval-unit must be rows, ms, s, min, h or the like; got {shown(unit)}")
        self.name = source if isinstance(source, str | os.PathLike) else "labels"
        self.options = options
        self.columns = columns
        self.needed = needed
        self.unit = clock.SECONDS.get(unit or "", unit)
        with naming(self.name):
            self.table = interval_table.table_of(source, options)

    def labels(
        self, recordings: list[Points], background: str, pace: float | None, notes: list[str]
    ) -> list[np.ndarray]:
        """(length,) text for each recording. `pace` is the seconds between points, if they are known."""
        table, index = self.table, _Names(recordings)
        labels = [np.full_like(one.labels, background) for one in recordings]
        placed = np.zeros(len(table), dtype=bool)
        with naming(self.name):
            at = interval_table.columns_of(table, self.columns, index.are_in, notes)
            rows_of = self._rows_of(recordings, at.recording, index)
            spans = Spans(table, at, recordings, self.options.time_format, self.unit, notes)
            used = [(recordings[number], rows) for number, rows in rows_of.items()]
            unit = 1.0 if spans.times.dated else self.unit or spans.unit(used, pace)
            given = np.full(len(table), UNNAMED, dtype=object) if at.label is None else table[at.label].text()
            for number, rows in rows_of.items():
                keys, (starts, ends) = spans.against(recordings[number], unit, pace)
                for row in self._in_order(rows, starts, ends, given):
                    inside = (keys >= starts[row]) & (keys <= ends[row])
                    labels[number][inside] = given[row]
                    placed[row] |= inside.any()
            if self.needed and not placed.any():
                written, row = used[0][0].written, used[0][1][0]
                raise InputError(
                    f"0 of {len(table):,} intervals placed: {table.row(row)} starts at {spans.written[row]}, and "
                    f"{shown(used[0][0].id)} at {written[0] or 'row 0'}. Write both in one zone, or say how the "
                    "intervals are written with --interval-unit or --time-format"
                )
        is_owned = np.isin(np.arange(len(table)), np.concatenate(list(rows_of.values())))
        notes += self._account(placed, is_owned, at.recording)
        notes += [f"{table.row(row)} has no end, and lasts to the last point" for row in np.flatnonzero(np.isinf(ends))]
        return labels

    def _rows_of(self, recordings: list[Points], column: int | None, index: "_Names") -> dict[int, list[int]]:
        """The intervals of each recording that has any. Without a column for that, their dates must tell them apart."""
        ids = listed(one.id for one in recordings)
        if column is None:
            dated = [one.latest for one in recordings if one.times and one.times.has_dates]
            spans = sorted((each.min(), each.max()) for each in dated)
            overlap = any(later[0] <= earlier[1] for earlier, later in pairwise(spans))
            if len(recordings) > 1 and (overlap or len(dated) < len(recordings)):
                raise InputError(
                    f"it needs a column called recording, to tell {ids} apart. If it has one under another name, give "
                    "that last in --interval-columns start,end,label,recording. If those are sensors, name their "
                    "column with --channel-column, or join their files with --file-per sensor"
                )
            return {number: list(range(len(self.table))) for number in range(len(recordings))}
        named, rows_of = self.table[column], defaultdict(list)
        owners = list(map(index.of, named.distinct))
        for row, code in enumerate(named.codes):
            for number in owners[code]:
                rows_of[number].append(row)
        if not rows_of:
            remedy = ", or if all are of this one, give --interval-columns start,end,label,none" * (
                len(recordings) == 1
            )
            raise InputError(
                f"{self.table.place([column])(0)}: no recording is called {shown(named.distinct[0])}; they are {ids}. "
                f"Name the files after this column{remedy}"
            )
        return rows_of

    def _in_order(self, rows: list[int], starts: np.ndarray, ends: np.ndarray, labels: np.ndarray) -> list[int]:
        """By their starts. Where one ends just as the next starts, the point is then the later one's."""
        rows = sorted(rows, key=lambda row: starts[row])
        reach, place = rows[0], self.table.row  # the interval that has reached furthest
        for row in rows[1:]:
            if np.isinf(ends[reach]):
                raise InputError(f"{place(reach)} has no end, though {place(row)} follows it. Fill it in")
            if starts[row] < ends[reach] and labels[row] != labels[reach]:
                raise InputError(f"{place(row)} overlaps {place(reach)}, with another label")
            reach = row if ends[row] > ends[reach] else reach
        return rows

    def _account(self, placed: np.ndarray, is_owned: np.ndarray, column: int | None) -> list[str]:
        """How many intervals were placed, and why any was not."""
        table = self.table
        notes = [f"{placed.sum():,} of {len(placed):,} intervals placed"]
        causes = {"the recording has no point in this interval": is_owned & ~placed}
        if column is not None:
            others = listed(dict.fromkeys(table[column].text(~is_owned)))
            causes[f"column {table.spell(column)} names a recording that was not read ({others})"] = ~is_owned
        for cause, lost in causes.items():
            if lost.any():
                rows = listed(map(table.row, np.flatnonzero(lost)))
                notes += [f"{lost.sum():,} not, as {cause}", Doubt(f"{self.name}, {rows}: {cause}")]
        return notes


class _Names:
    """Which recordings a cell names: by an id, by a file with its endings or folders, or by some words of a name."""

    def __init__(self, recordings: list[Points]) -> None:
        self.exact: dict[str, set[int]] = defaultdict(set)
        self.by_words: dict[tuple[str, ...], set[int]] = defaultdict(set)
        for number, recording in enumerate(recordings):
            for name in (recording.id, *recording.aliases):
                self.exact[cells.spelled(name)].add(number)
                words = _words(name)
                for start, stop in combinations(range(len(words) + 1), 2):
                    self.by_words[words[start:stop]].add(number)

    def are_in(self, column: Column) -> bool:
        """Whether a column names any. Numbers that never repeat may count the intervals, and must be whole names."""
        if column.numeric and column.unique and column.count > 1:
            return not self.exact.keys().isdisjoint(map(cells.spelled, column.distinct))
        return any(map(self.of, column.distinct))

    def of(self, name: str) -> set[int]:
        path = name.replace("\\", "/").split("/")
        for tail in ("/".join(path[start:]) for start in range(len(path))):
            if found := self.exact.get(cells.spelled(tail)) or self.exact.get(_ENDINGS.sub("", tail)):
                return found
        found = self.by_words.get(_words(_ENDINGS.sub("", name)), set())
        return set() if name.isdigit() and len(found) > 1 else found  # a bare number may stand in any name


def _words(name: str) -> tuple[str, ...]:
    """WT07 and wt_7 have the same."""
    return tuple(word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", name[:200].casefold()))

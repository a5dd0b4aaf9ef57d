"""Labels as a table of intervals: start, end, label, and the recording if there are several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecorev_env.data import names, times
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError, printable, warn

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d")
_WORDS = {
    "start": {"start", "begin", "from", "onset", "first"},
    "end": {"end", "stop", "to", "until", "offset", "last"},
    "label": {"label", "class", "state", "event", "activity", "fault", "type"},
    "recording": {"recording", "file", "filename", "id", "series", "run", "machine", "subject"},
}


@dataclass(frozen=True)
class Intervals:
    """Each of the arrays has an entry for every interval."""

    path: Path
    recordings: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    labels: np.ndarray
    places: list[str]

    @classmethod
    def read(cls, path: Path, options: Options, ids: Sequence[str]) -> Self:
        """`ids` are the recordings that the intervals may name."""
        try:
            table = open_file(path, Options(encoding=options.encoding))
            if not isinstance(table, Table):
                raise InputError("intervals must be a table")
            at, places = _columns(table), list(map(table.row, range(len(table))))
            stamps, place = list(table.cells([at["start"], at["end"]])), table.place([at["start"], at["end"]])
            pattern = options.time_format or options.known.time_format
            if not pattern and _either_way_round(stamps):
                raise InputError(
                    f"dates like {shown(stamps[0])} may have the day or the month first. Write them year first, or "
                    "give their pattern with --time-format"
                )
            rows = np.arange(len(stamps))
            spans = times.parse(stamps, rows, rows // 2, Options(roles=Roles(time_format=pattern)), place)
            starts, ends = spans[::2], spans[1::2]
            if (ends < starts).any():
                raise InputError(f"{places[(ends < starts).argmax()]}: the interval ends before it starts")
            if "recording" not in at and len(ids) > 1:
                raise InputError(f"it needs a column called recording, to tell {listed(ids)} apart")
            named = table[at["recording"]].text() if "recording" in at else [ids[0]] * len(table)
            recordings = np.array([_recording(*each, ids) for each in zip(named, places, strict=True)])
            return cls(path, recordings, starts, ends, table[at["label"]].text(), places)
        except InputError as error:
            raise InputError(printable(f"{path}: {error}")) from None

    def labels_of(self, id: str, stamps: np.ndarray | None, length: int, background: Any) -> np.ndarray:
        """(length,) text. Where one interval ends just as the next starts, the point is the later one's."""
        own, dated = np.flatnonzero(self.recordings == id), self.starts.dtype.kind == "M"
        if stamps is None or (stamps.dtype.kind == "M") != dated:
            if dated:
                raise InputError(f"{self.path} has dates, but recording {shown(id)} has none. Give --time-column")
            stamps = np.arange(length)
        labels, reach = np.full(length, "" if background is None else str(background), dtype=object), None
        for row in own[np.argsort(self.starts[own], kind="stable")]:
            if reach is not None and self.starts[row] < self.ends[reach] and self.labels[row] != self.labels[reach]:
                raise InputError(f"{self.path}: {self.places[row]} overlaps {self.places[reach]}, with another label")
            inside = (stamps >= self.starts[row]) & (stamps <= self.ends[row])
            if not inside.any():
                warn(f"{self.path}, {self.places[row]}: recording {shown(id)} has no point in this interval")
            labels[inside] = self.labels[row]
            reach = row if reach is None or self.ends[row] > self.ends[reach] else reach
        return labels


def _either_way_round(stamps: list[str]) -> bool:
    """A few intervals may lack the run of days that tells a recording's day from its month."""
    found = [_DAY_AND_MONTH.match(stamp) for stamp in stamps]
    pairs = [(int(each[1]), int(each[2])) for each in found if each]
    return any(one != other for one, other in pairs) and all(max(pair) <= 12 for pair in pairs)


def _columns(table: Table) -> dict[str, int]:
    """Where each role stands: by its name, or without a header as [recording,] start, end, label."""
    if table.names is None and table.width in (3, 4):
        return dict(zip(["recording", "start", "end", "label"][-table.width :], range(table.width), strict=True))
    at: dict[str, int] = {}
    for index, name in enumerate(table.names or ()):
        roles = [role for role, words in _WORDS.items() if words.intersection(names.words(name))]
        if roles and (roles[0] not in at or names.key(name) == roles[0]):
            at[roles[0]] = index
    if missing := [role for role in ("start", "end", "label") if role not in at]:
        raise InputError(f"intervals need columns called start, end and label; it lacks {listed(missing)}")
    return at


def _recording(name: str, place: str, ids: Sequence[str]) -> str:
    """The recording that a cell names, with or without its file's endings."""
    name = name.replace("\\", "/")
    if not (fitting := [id for id in ids if name == id or name.startswith(f"{id}.")]):
        raise InputError(f"{place}: no recording is called {shown(name)}; they are {listed(ids)}")
    return max(fitting, key=len)

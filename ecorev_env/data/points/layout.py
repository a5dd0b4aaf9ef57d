"""Which column of a stream, or which key of its JSON objects, is the id, the time and each channel."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecorev_env.data import cells, names
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.times import looks_like_date
from ecorev_env.errors import InputError

MAX_ID = 500  # characters
MAX_COLUMNS = 20_000


class Point(NamedTuple):
    """What one line says."""

    id: Any
    values: list[float] | None  # None if the line only ends the series
    timestamp: Any = None
    ends: bool = False


class Unclear(InputError):
    """The columns of a CSV stream cannot be told apart, so no later line could be read either."""


@dataclass(frozen=True)
class Expected:
    """What the model takes, and what the user said about the columns."""

    n_channels: int
    channels: tuple[str, ...] | None = None
    id_column: str | None = None
    time_column: str | None = None
    ignore_columns: Sequence[str] = ()


class Layout(NamedTuple):
    """Positions in a row. A channel's is None where a JSON object leaves it out."""

    header: Sequence[str]  # "" for a column without a name
    channels: list[int | None]
    id: int | None
    time: int | None
    end: int | None

    def describe(self) -> str:
        roles = {"id": [self.id], "time": [self.time], "values": self.channels, "end": [self.end]}
        used = {index for indices in roles.values() for index in indices}
        roles["left out"] = [index for index in range(len(self.header)) if index not in used]
        spelled = {
            role: listed(shown(self.header[i]) if self.header[i] else f"column {i + 1}" for i in found if i is not None)
            for role, found in roles.items()
        }
        return "; ".join(f"{role}: {text}" for role, text in spelled.items() if text)


def lay_out(header: Sequence[str], row: Sequence[str], expected: Expected, *, needed: int | None = None) -> Layout:
    """The layout of a stream with this header and first row. `needed` channels must be there: all, by default."""
    if len(header) > MAX_COLUMNS:
        raise Unclear(f"there are {len(header):,} columns, and the limit is {MAX_COLUMNS:,}")
    columns = _Columns(header, row, expected)
    needed = expected.n_channels if needed is None else needed
    channels = columns.named_channels()
    columns.take_named_roles()
    if any(index is not None for index in channels) or not needed:
        columns.take_unnamed_keys(0)
        missing = [name for name, index in zip(expected.channels or (), channels, strict=False) if index is None]
        if missing and needed and (columns.free or len(channels) - len(missing) < needed):
            raise Unclear(f"the model needs {listed(missing)} too, but the line has {listed(header, 12)}")
    else:
        columns.take_unnamed_keys(expected.n_channels)
        channels = [*columns.free_channels()]
    return Layout(header, channels, columns.roles.get("id"), columns.roles.get("time"), columns.roles.get("end"))


class _Columns:
    """Columns start out free, and are handed a role each."""

    def __init__(self, header: Sequence[str], row: Sequence[str], expected: Expected) -> None:
        self.header, self.row, self.expected = header, row, expected
        self.free = dict.fromkeys(range(len(header)))  # an ordered set
        self._by_key = defaultdict(list)
        for index, name in enumerate(header):
            self._by_key[names.key(name)].append(index)
        self.roles: dict[str, int | None] = {}  # None where the user said that there is none
        for role, column in (("id", expected.id_column), ("time", expected.time_column)):
            if column is not None:
                self.roles[role] = None if column.lower() == "none" else self._take(column, f"--{role}-column")
        for column in expected.ignore_columns:
            if not any(header) or self._matches(column):
                self._take(column, "--ignore-columns")

    def named_channels(self) -> list[int | None]:
        found: list[int | None] = []
        for name in self.expected.channels or ():
            matches = self._called(name)
            if len(matches) > 1:
                raise Unclear(f"{len(matches)} columns are called {shown(name)}")
            found.append(self._give(matches[0]) if matches else None)
        return found

    def take_named_roles(self) -> None:
        named = {index: self._role(index) for index in self.free}
        for role in ("id", "time", "end"):
            found = [index for index in named if named[index] == role]
            if role == "id" and len(found) > 1 and role not in self.roles:
                raise Unclear(f"{self._spell(found)} could each name the series. Choose with --id-column")
            if found:
                self.roles.setdefault(role, found[0])
        self.free = dict.fromkeys(index for index in self.free if named[index] in (None, "channel"))

    def take_unnamed_keys(self, n_values: int) -> None:
        """Beyond `n_values` columns of values, the first is the id, and the time if it is a date or follows the id."""
        for index in list(self.free)[: max(0, len(self.free) - n_values)]:
            cell, unnamed = self.row[index], not self.header[index]
            if looks_like_date(cell) or (unnamed and self.roles.get("id") is not None and not cells.is_word(cell)):
                role = "time"
            elif cells.number(cell) is not None and not cell.isdigit():
                continue  # a measurement that the model does not use
            elif (unnamed or cells.is_word(cell)) and all(map(self._counts_points, range(index))):
                role = "id"
            elif "id" in self.roles:
                continue
            else:
                raise self._doubt(index)
            if role not in self.roles:
                self.roles[role] = self._give(index)

    def free_channels(self) -> list[int]:
        """The columns that are left, where no name says which channel is which."""
        count, wanted = self.expected.n_channels, self.expected.channels
        if wanted and count > 1 and any(self.header):
            raise Unclear(f"the model needs {listed(wanted)}, but the line has {listed(self.header, 12)}")
        if len(self.free) > count:
            words = [index for index in self.free if cells.is_word(self.row[index])]
            if words and "id" not in self.roles:
                raise self._doubt(words[0])
            for index in words:
                self._give(index)
        if len(self.free) != count:
            raise Unclear(
                f"a line holds one point, with one value per channel ({count} in all), but this one has "
                f"{len(self.free)}. Name the other columns with --id-column, --time-column and --ignore-columns, or "
                "give a file with a series in each row to ecorev predict"
            )
        return list(self.free)

    def _counts_points(self, index: int) -> bool:
        return index == self.roles.get("time") or self._role(index) in ("time", "index")

    def _doubt(self, index: int) -> Unclear:
        return Unclear(f"{self._spell([index])} may name the series. Give it, or none, as --id-column")

    def _role(self, index: int) -> str | None:
        name = self.header[index]
        if names.key(name) == "end":
            return "end"
        fraction = cells.number(self.row[index]) is not None and not self.row[index].isdigit()
        return None if not any(self.header) or (fraction and names.may_be_measured(name)) else names.role(name)

    def _called(self, name: str) -> list[int]:
        free = [index for index in self._by_key.get(names.key(name), ()) if index in self.free]
        return [index for index in free if self.header[index] == name] or (free if names.key(name) else [])

    def _matches(self, column: str) -> list[int]:
        position = {"first": "1", "last": str(len(self.header))}.get(column.lower(), column)
        return self._called(column) or [index for index in self.free if str(index + 1) == position]

    def _take(self, column: str, flag: str) -> int:
        matches = self._matches(column)
        if len(matches) != 1:
            raise Unclear(f"{flag} {shown(column)} matches {len(matches) or 'none'} of {self._spell(self.free)}")
        return self._give(matches[0])

    def _give(self, index: int) -> int:
        del self.free[index]
        return index

    def _spell(self, indices: Iterable[int]) -> str:
        return listed((shown(self.header[i]) if self.header[i] else f"column {i + 1}" for i in indices), 12)


def checked_id(id: Any) -> Any:
    if type(id) not in (str, int, float) or id == "" or id != id or id in (float("inf"), float("-inf")):
        raise InputError("the id is missing" if id in (None, "") else f"the id {shown(id)} is not text or a number")
    if len(str(id)) > MAX_ID:
        raise InputError(f"the id is longer than {MAX_ID} characters, the limit")
    return id

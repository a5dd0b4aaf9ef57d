"""What a line of a stream says, and where in the line it says it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ecorev_env.data import cells, names
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.numbers import Numbers
from ecorev_env.data.roles.stream import stream_roles
from ecorev_env.errors import InputError

MAX_ID = 500  # characters
MAX_COLUMNS = 20_000
ENDINGS: dict[str, bool | str] = {"end": True, "cut": "cut", "complete": "complete", "abandon": "abandon"}
_GOES_ON = ("", "0", "false", "no", "none")


class Point(NamedTuple):
    """What one line says. `ends` is True, or how the series ends: "cut", "complete" or "abandon"."""

    id: Any
    values: list[float] | None  # None if the line only ends the series
    timestamp: Any = None
    ends: bool | str = False
    sensors: Sequence[int] | None = None  # the channels that it speaks of, if other lines bring the others


class Unclear(InputError):
    """The columns of a CSV stream cannot be told apart, so no later line could be read either."""


class OtherSensor(InputError):
    """A line is sound, but from a sensor that the model does not use. The message is the sensor's name."""


class Layout:
    """A stream's roles, as positions in a row. A channel's is None where a JSON object leaves it out.

    Args:
        header: the columns' names, with "" for one that has none.
        row: the first row of data.
        options: what the user and the model say of the columns.
        needed: how many channels must be there; all by default.
        tags: the columns that name the series if no other does.
    """

    def __init__(
        self,
        header: Sequence[str],
        row: Sequence[str],
        options: Options,
        needed: int | None = None,
        tags: Sequence[int] = (),
    ) -> None:
        if len(header) > MAX_COLUMNS:
            raise Unclear(f"there are {len(header):,} columns, and the limit is {MAX_COLUMNS:,}")
        needed = (options.known.n_channels or 1) if needed is None else needed
        try:
            self.roles, self.channels = stream_roles(header, row[: len(header)], options, needed, tags)
        except InputError as error:
            raise Unclear(str(error).removesuffix(".")) from None
        self.header, self.id, self.time = header, self.roles.at("id"), self.roles.at("time")
        self.end = next(iter(self.roles.at("end")), None)
        self.sensor = next(iter(self.roles.at("channel")), None)
        self._known = options.known

    def point(self, row: Sequence[Any], numbers: Numbers, ends: bool | str) -> Point:
        """What a row says. Where it ends a series, it needs no values."""
        places = None
        if self.sensor is not None:  # first, since another sensor's value need not be a number
            parts = self._known.measured if len(self.channels) > 1 else ()
            places = _places(str(row[self.sensor]), parts, self._known.channels or ())
        values = [math.nan if column is None else numbers.read(row[column], column) for column in self.channels]
        if ends and all(map(math.isnan, values)):
            return Point(self.id_of(row), None, self._time_of(row), ends)
        if places:
            values = spread(values, places, self._known.n_channels or 1)
        return Point(self.id_of(row), values, self._time_of(row), ends, places)

    def pinned(self, options: Options) -> Options:
        """A model without names for its channels takes them by position. Later names must keep this first order."""
        found = tuple(self.header[index or 0] for index in self.channels)
        if options.known.channels or len(set(found) - {""}) < max(2, len(found)):
            return options
        return replace(options, roles=replace(options.known, channels=found))

    def id_of(self, row: Sequence[Any]) -> Any:
        parts = [checked_id(row[index]) for index in self.id]
        return "/".join(map(str, parts)) if len(parts) > 1 else parts[0] if parts else None

    def _time_of(self, row: Sequence[Any]) -> Any:
        parts = [row[index] for index in self.time]
        return " ".join(map(str, parts)).strip() if len(parts) > 1 else parts[0] if parts else None

    def describe(self) -> str:
        roles: dict[str, Sequence[int | None]] = {"id": self.id, "time": self.time}
        roles |= {"sensor": [self.sensor], "values": self.channels, "end": [self.end]}
        used = {index for indices in roles.values() for index in indices}
        roles["left out"] = [index for index in range(len(self.header)) if index not in used]
        spelled = {
            role: listed(shown(self.header[i]) if self.header[i] else f"column {i + 1}" for i in found if i is not None)
            for role, found in roles.items()
        }
        return "; ".join(f"{role}: {text}" for role, text in spelled.items() if text)


def ending(cell: object) -> bool | str:
    """What a cell under `end` says, as `Point.ends` has it."""
    word = str(cell).lower()
    if word not in (*_GOES_ON, *ENDINGS, "1", "true", "yes"):
        raise InputError(f"end is 1, 0, true, false, cut, complete, abandon or nothing; got {shown(cell)}")
    return ENDINGS.get(word, word not in _GOES_ON)


def spread(values: Sequence[float], places: Sequence[int], n_channels: int) -> list[float]:
    """A point with these values at these places, and gaps elsewhere."""
    point = [math.nan] * n_channels
    for place, value in zip(places, values, strict=True):
        point[place] = value
    return point


@lru_cache(maxsize=4096)
def _places(sensor: str, parts: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    sensor = cells.spelled(sensor)
    places = names.positions([f"{sensor} {part}" for part in parts] or [sensor], channels)
    if None in places:
        raise OtherSensor(sensor) if sensor not in ("", "None") else InputError("the sensor's name is missing")
    return [place or 0 for place in places]


def checked_id(id: Any) -> Any:
    if type(id) not in (str, int, float) or id != id or id in ("", math.inf, -math.inf):
        raise InputError("the id is missing" if id in (None, "") else f"the id {shown(id)} is not text or a number")
    if len(str(id)) > MAX_ID:
        raise InputError(f"the id is longer than {MAX_ID} characters, the limit")
    return id

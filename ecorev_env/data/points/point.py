"""What a line of a stream says, and where in the line it says it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.stream import stream_roles
from ecorev_env.errors import InputError

MAX_ID = 500  # characters
MAX_COLUMNS = 20_000
ENDINGS: dict[str, bool | str] = {"end": True, "cut": "cut", "complete": "complete", "abandon": "abandon"}


class Point(NamedTuple):
    """What one line says. `ends` is True, or how the series ends: "cut", "complete" or "abandon"."""

    id: Any
    values: list[float] | None  # None if the line only ends the series
    timestamp: Any = None
    ends: bool | str = False


class Unclear(InputError):
    """The columns of a CSV stream cannot be told apart, so no later line could be read either."""


class Layout:
    """A stream's roles, as positions in a row. A channel's is None where a JSON object leaves it out."""

    def __init__(self, header: Sequence[str], row: Sequence[str], options: Options, needed: int | None = None) -> None:
        """`header` has "" for a column without a name. `needed` channels must be there: all, by default."""
        if len(header) > MAX_COLUMNS:
            raise Unclear(f"there are {len(header):,} columns, and the limit is {MAX_COLUMNS:,}")
        needed = (options.known.n_channels or 1) if needed is None else needed
        try:
            self.roles, self.channels = stream_roles(header, row[: len(header)], options, needed)
        except InputError as error:
            raise Unclear(str(error).removesuffix(".")) from None
        self.header, self.id, self.time = header, self.roles.at("id"), self.roles.at("time")
        self.end = next(iter(self.roles.at("end")), None)

    def id_of(self, row: Sequence[Any]) -> Any:
        parts = [checked_id(row[index]) for index in self.id]
        return "/".join(map(str, parts)) if len(parts) > 1 else parts[0] if parts else None

    def time_of(self, row: Sequence[Any]) -> Any:
        parts = [row[index] for index in self.time]
        return " ".join(map(str, parts)).strip() if len(parts) > 1 else parts[0] if parts else None

    def describe(self) -> str:
        roles: dict[str, Sequence[int | None]] = {"id": self.id, "time": self.time}
        roles |= {"values": self.channels, "end": [self.end]}
        used = {index for indices in roles.values() for index in indices}
        roles["left out"] = [index for index in range(len(self.header)) if index not in used]
        spelled = {
            role: listed(shown(self.header[i]) if self.header[i] else f"column {i + 1}" for i in found if i is not None)
            for role, found in roles.items()
        }
        return "; ".join(f"{role}: {text}" for role, text in spelled.items() if text)


def checked_id(id: Any) -> Any:
    if type(id) not in (str, int, float) or id == "" or id != id or id in (float("inf"), float("-inf")):
        raise InputError("the id is missing" if id in (None, "") else f"the id {shown(id)} is not text or a number")
    if len(str(id)) > MAX_ID:
        raise InputError(f"the id is longer than {MAX_ID} characters, the limit")
    return id

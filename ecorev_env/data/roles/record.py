"""The record of a reading: what each column is, and what the series are like."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from ecorev_env.data.clock import Clock
from ecorev_env.data.messages import listed, shown
from ecorev_env.errors import InputError

ROLES = ("label", "id", "time", "channel", "group", "start", "end", "left out")


class Use(NamedTuple):
    """One column's role, and the name of the rule that gave it. The label and the group may be part of the id too."""

    role: str
    position: int  # from 0
    name: str  # "" without a header
    rule: str

    def spelled(self) -> str:
        return shown(self.name) if self.name else str(self.position + 1)


@dataclass(frozen=True)
class Roles:
    """How data were read. A model keeps this, so that new data are read in the same way.

    Attributes:
        channels: the channels' names, where the data have them.
        n_channels: how many channels there are.
        length: the points of the longest series.
        classes: the labels that occur, as text.
        layout: "wide" (a row is a series), "long" (a row is a point), or None for arrays.
        width: the table's number of columns.
        header: whether it names them.
        delimiter: what parts its cells.
        uses: the columns that are not measurements.
        measured: the other columns' names, unless they are numbered points.
        file_per: what each of several files holds: "series", "class", "channel", "sensor" or "part".
        label_from: "file" or "folder", if their names are the labels.
        axes: the order of an array's axes, if it is not series, channels, time.
        time_format: the pattern of the times, unless they are numbers or ISO 8601 dates.
        last_label: whether a label may change within a series, whose last one then counts.
        gap_values: numbers that stand for gaps.
        gap_words: words that do, such as "Bad Input".
        label_pattern: the regular expression that finds the label in a file's name.
        group_pattern: the one that finds the group.
        every: the width of a cell, if the readings are put on a regular clock. Like the next two, it is in seconds
            for dates, Unix times and elapsed times, and otherwise in the clock's own units.
        pace: the usual wait from one point to the next.
        longest_wait: the longest wait between readings that is no break in the logging.
        dated: whether the clock is known to be in seconds.
        spacing: "regular" if a tick without a row is a gap, "coarse" if rows share their stamps, or "uneven".
        daily: whether the times may be times of day, which start again at midnight.
        background: for recordings, the label of the points that are given none.
        unlabelled: for recordings, the labels that stand for no label.
        interval: for recordings, the seconds between points, if they were given.
    """

    channels: tuple[str, ...] | None = None
    n_channels: int | None = None
    length: int | None = None
    classes: tuple[str, ...] = ()
    layout: str | None = None
    width: int = 0
    header: bool = False
    delimiter: str = ""
    uses: tuple[Use, ...] = ()
    measured: tuple[str, ...] = ()
    file_per: str | None = None
    label_from: str | None = None
    axes: str | None = None
    time_format: str | None = None
    last_label: bool = False
    gap_values: tuple[float, ...] = ()
    gap_words: tuple[str, ...] = ()
    label_pattern: str | None = None
    group_pattern: str | None = None
    every: float | None = None
    pace: float | None = None
    longest_wait: float | None = None
    dated: bool = False
    spacing: str | None = None
    daily: bool = False
    background: str | int | None = None
    unlabelled: str | int | Sequence[str | int] | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        if self.channels is not None:
            object.__setattr__(self, "channels", tuple(map(str, self.channels)))
            object.__setattr__(self, "n_channels", len(self.channels))
        object.__setattr__(self, "uses", tuple(Use(str(r), int(at), str(n), str(why)) for r, at, n, why in self.uses))
        for field, kind in (("classes", str), ("measured", str), ("gap_values", float), ("gap_words", str)):
            object.__setattr__(self, field, tuple(map(kind, getattr(self, field))))

    @property
    def cells(self) -> int | None:
        """How many columns a series fills in a wide table."""
        return self.length and self.length * (self.n_channels or 1)

    @property
    def clock(self) -> Clock:
        """What is known of time."""
        return Clock(self.every, self.pace, self.longest_wait, self.dated, self.spacing, self.time_format, self.daily)

    def at(self, role: str) -> list[int]:
        """The positions of the columns with this role. "values" are the measurements.

        Args:
            role: such as "label", "id", "time", "channel" or "group".
        """
        if role == "values":
            return sorted(set(range(self.width)) - {use.position for use in self.uses})
        return [use.position for use in self.uses if use.role == role]

    def describe(self) -> list[str]:
        """A phrase for each role that a column has."""
        found = {
            role: [use.spelled() for use in self.uses if use.role == role and use.rule != "empty"] for role in ROLES
        }
        return [f"{role}: column{'s' * (len(names) > 1)} {listed(names)}" for role, names in found.items() if names]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON."""
        fields = {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}
        return fields | {"uses": [list(use) for use in self.uses]}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Roles":
        """The record again.

        Args:
            fields: as `to_dict` gave them.
        """
        try:
            return cls(**fields)
        except (TypeError, ValueError) as error:
            raise InputError(f"the stored roles of the columns cannot be read: {shown(error)}.") from None

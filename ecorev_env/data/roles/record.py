"""The record of a reading: what each column is, and what the series are like."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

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
        channels, n_channels, length, classes: what the series are like. Names and classes are text.
        layout: "wide" (a row is a series), "long" (a row is a point), or None for arrays.
        width, header, delimiter: the table's number of columns, whether it names them, and what parts its cells.
        uses: the columns that are not measurements.
        measured: the other columns' names, unless they are numbered points.
        file_per: what each of several files holds: "series", "class", "channel" or "part".
        label_from: "file" or "folder", if their names are the labels.
        axes: the order of an array's axes, if it is not series, channels, time.
        time_format: the pattern of the times, if one was given.
        last_label: whether a label may change within a series, whose last one then counts.
        gap_values: numbers that stand for gaps.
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

    def __post_init__(self) -> None:
        if self.channels is not None:
            object.__setattr__(self, "channels", tuple(map(str, self.channels)))
            object.__setattr__(self, "n_channels", len(self.channels))
        object.__setattr__(self, "uses", tuple(Use(str(r), int(at), str(n), str(why)) for r, at, n, why in self.uses))
        for field, kind in (("classes", str), ("measured", str), ("gap_values", float)):
            object.__setattr__(self, field, tuple(map(kind, getattr(self, field))))

    @property
    def cells(self) -> int | None:
        """How many columns a series fills in a wide table."""
        return self.length and self.length * (self.n_channels or 1)

    def at(self, role: str) -> list[int]:
        """The positions of the columns with this role. "values" are the measurements."""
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
        try:
            return cls(**fields)
        except (TypeError, ValueError) as error:
            raise InputError(f"the stored roles of the columns cannot be read: {shown(error)}.") from None

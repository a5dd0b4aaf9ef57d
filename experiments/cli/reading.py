"""The options that say how to read DATA."""

import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from experiments.cli.options import in_panel

if TYPE_CHECKING:
    from ecorev_env import SeriesSet

_reading = functools.partial(in_panel, "Reading DATA (worked out from the file unless given)")


@dataclasses.dataclass(frozen=True)
class Reading:
    """How to find and read a data set."""

    data_dir: Annotated[Path | None, _reading("Where to look for archive names.", show_default="$ECOREV_DATA")] = None
    label_column: Annotated[str | None, _reading("A name, first, last, a position from 1, or none.")] = None
    id_column: Annotated[str | None, _reading("The column that names each series, given likewise.")] = None
    time_column: Annotated[str | None, _reading("The column that orders the points of a long table.")] = None
    channel_column: Annotated[str | None, _reading("The column that names the sensor of each row, or none.")] = None
    every: Annotated[
        str | None, _reading("Put the readings on a regular clock: such as 1h, 100ms, or a number.", metavar="TIME")
    ] = None
    ignore_columns: Annotated[str | None, _reading("Columns to leave out, comma-separated.")] = None
    layout: Annotated[str | None, _reading("wide (a row is a series) or long (a row is a point).")] = None
    header: Annotated[bool | None, _reading("Whether there is a row of names.", show_default=False)] = None
    delimiter: Annotated[str | None, _reading("One character, tab or space.")] = None
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading("Such as utf-8 or cp1250.")] = None
    time_format: Annotated[str | None, _reading("A strptime pattern, such as %d/%m/%Y.")] = None
    sheet: Annotated[str | None, _reading("A workbook's sheet, by name or position from 1.")] = None
    group_column: Annotated[str | None, _reading("The column with each series' machine, subject or place.")] = None
    group_pattern: Annotated[str | None, _reading(r"Or the part of a file's name that tells it, such as S\d+.")] = None
    label_pattern: Annotated[str | None, _reading("The part of a file's name that is its label, likewise.")] = None
    gap_values: Annotated[str | None, _reading("Numbers or words for no reading, such as -9999,Bad Input.")] = None
    labels: Annotated[Path | None, _reading("A file with the labels, joined by id or else by row.")] = None
    file_per: Annotated[str | None, _reading("What each file holds: a series, class, channel, sensor or part.")] = None
    axes: Annotated[str | None, _reading("An array's order: channels-first, channels-last, or the axes' names.")] = None
    last_label: Annotated[
        bool | None, _reading("Take the last label of a series whose label changes.", show_default=False)
    ] = None

    def given(self) -> dict[str, Any]:
        """The options that were set, as arguments of `load_series`."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def load(self, source: str | None, **hints: Any) -> "SeriesSet":
        """Read `source`, and say on standard error what was read."""
        from ecorev_env import load_series
        from experiments.cli.terminal import note

        data = load_series(source, **self.given(), **hints)
        note(data.describe())
        return data

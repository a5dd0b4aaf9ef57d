"""A table's columns, as arrays with an entry for each row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecorev_env.data import times
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError


@dataclass(frozen=True)
class Rows:
    """A long table in the file's order, before its rows are gathered into series.

    Attributes:
        values: float64 (rows, channels), with NaN for gaps.
        labels, ids, groups: (rows,) text, or None. A missing label is "".
        times: (rows,) numbers or datetime64, or None.
        place: names a row's place in the file.
    """

    values: np.ndarray
    channels: tuple[str, ...] | None
    labels: np.ndarray | None
    times: np.ndarray | None
    ids: np.ndarray | None
    groups: np.ndarray | None
    roles: Roles
    notes: tuple[str, ...]
    place: Callable[[int], str]


def text_of(table: Table, columns: list[int]) -> np.ndarray | None:
    return table.joined(columns).text() if columns else None


def times_of(table: Table, columns: list[int], series: np.ndarray | None, options: Options) -> np.ndarray | None:
    return times.of(table.joined(columns, " "), series, options, table.place(columns[:1])) if columns else None


def start_times(table: Table, roles: Roles, options: Options) -> np.ndarray | None:
    """The dates beside the series or their clock. They are not needed, so ones that cannot be read are only noted."""
    try:
        return times_of(table, roles.at("start"), None, options)
    except InputError:
        table.notes.append(f"column {table.spell(*roles.at('start'))} is not read as start times (see --time-format)")
        return None

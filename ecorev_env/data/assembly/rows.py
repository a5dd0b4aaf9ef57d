"""A long table taken apart: whose each row is, of which sensor, and of when. Series and recordings both start here."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names, times
from ecorev_env.data.assembly.timeline import past_midnight
from ecorev_env.data.formats.column import Column, combined, first_rows
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.times import Times
from ecorev_env.errors import InputError

_TIMES: WeakKeyDictionary[Table, dict[tuple[int, ...], Times]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Rows:
    """The rows of a long table that count.

    Attributes:
        series: (rows,) each one's series or recording.
        tags: (rows,) its sensor, among `n_tags`. Without a column that names them there is one.
        times: theirs, if the table has any.
        channels: a name for each sensor's each column of values. The names are empty without a header.
        kept: `at`, or None for the whole table, which spares its memory.
    """

    series: np.ndarray
    tags: np.ndarray
    n_tags: int
    times: Times | None
    channels: tuple[str, ...]
    kept: np.ndarray | None = None

    @cached_property
    def at(self) -> np.ndarray:
        """(rows,) their positions in the table."""
        return np.arange(len(self.series)) if self.kept is None else self.kept

    @cached_property
    def tracks(self) -> np.ndarray:
        """(rows,) a number for each sensor of each series."""
        return self.series if self.n_tags == 1 else self.series * self.n_tags + self.tags

    def values(self, table: Table, columns: list[int], options: Options) -> np.ndarray:
        """(rows, columns) of all the rows that count, with NaN for gaps."""
        values = blank(table.floats(columns, options.decimal), options.gaps)
        return values if self.kept is None else values[self.kept]

    def take(self, rows: np.ndarray) -> "Rows":
        times = self.times and self.times.take(rows)
        return replace(self, kept=self.at[rows], series=self.series[rows], tags=self.tags[rows], times=times)


def rows_of(table: Table, roles: Roles, options: Options, series: np.ndarray) -> Rows:
    """`series` has that of each of the table's rows."""
    heads = roles.measured or ("",) * len(roles.at("values"))
    times = read_times(table, roles.at("time"), series, options) if roles.at("time") else None
    rows = Rows(series, np.zeros(len(table), dtype=np.int32), 1, times, heads)
    if roles.at("channel"):
        sensors, tags = _sensors(table, roles, options, heads)
        channels = tuple(f"{sensor} {head}" if len(heads) > 1 else sensor for sensor in sensors for head in heads)
        limits.check("channels", len(channels))
        rows = replace(rows, tags=tags, n_tags=len(sensors), channels=channels).take(tags >= 0)
    return replace(rows, times=rows.times and past_midnight(rows.times, rows.series, rows.tracks, table.notes))


def _sensors(table: Table, roles: Roles, options: Options, heads: tuple[str, ...]) -> tuple[list[str], np.ndarray]:
    """Their names, and (rows,) each row's, or −1 if it is left out.

    With a model, the sensors are its own: a short log may well lack one. A tag that is an id names no sensor.
    """
    column = table.joined(roles.at("channel"))
    spelled = [str(tag) for tag in cell.typed([text or "?" for text in column.distinct])]
    kept = [tag for tag in spelled if tag != "?" and not (names.role(tag) == "id" and names.key(tag).endswith("id"))]
    if not kept:
        raise InputError(f"column {table.spell(*roles.at('channel'))} names no sensor. Check --channel-column.")
    tags = [str(tag) for tag in np.unique(cell.typed(kept))]
    wanted = [name.removesuffix(f" {heads[0]}") for name in (options.known.channels or ())[:: len(heads)]]
    found = names.positions(wanted, tags)
    absent = [tag for tag, at in zip(wanted, found, strict=True) if at is None]
    if len(absent) < len(wanted):
        tags = [tag if at is None else tags[at] for tag, at in zip(wanted, found, strict=True)]
        table.notes += [Doubt(f"no row has a reading of {listed(absent)}, so those are all gaps.")] * bool(absent)
    if unused := [tag for tag in spelled if tag not in tags]:
        table.notes.append(f"rows left out: those of {listed(unused)}")
    index = {tag: at for at, tag in enumerate(tags)}
    return tags, np.array([index.get(tag, -1) for tag in spelled], dtype=np.int32)[column.codes]


def series_of(table: Table, keys: list[int]) -> tuple[np.ndarray | None, np.ndarray]:
    """The ids in the columns `keys`, and (rows,) each row's series. No series reaches from one file into the next.

    Series are in the order of their files and then of their ids, s2 before s10, so the rows' order does not matter.
    """
    ids, series = None, np.zeros(len(table), dtype=np.int32)
    for index in keys:
        if "" in (column := table[index]).distinct:
            where = table.place([index])(int(np.argmax(column.codes == column.distinct.index(""))))
            raise InputError(f"{where}: the id is missing. Every row needs one.")
    if keys:
        column = table.joined(keys)
        ids, ranks = np.unique(cell.typed(column.distinct), return_inverse=True)
        if ids.dtype.kind == "U":
            order = np.argsort(list(map(names.natural, ids)), kind="stable")
            ids, ranks = ids[order], np.argsort(order)[ranks]
        series = ranks.astype(np.int32)[column.codes]
    if table.parts is None:
        return ids, series
    within = combined([table.parts, Column(np.zeros(1) if ids is None else ids, series)])
    rows = first_rows(within)
    order = np.lexsort((series[rows], table.parts.codes[rows]))
    return None if ids is None else ids[series[rows[order]]], np.argsort(order).astype(np.int32)[within]


def text_of(table: Table, columns: list[int]) -> np.ndarray | None:
    return table.joined(columns).text() if columns else None


def read_times(table: Table, columns: list[int], series: np.ndarray | None, options: Options) -> Times:
    """The times in some columns together. They are read once for each table, since dates take long."""
    read = _TIMES.setdefault(table, {})
    if tuple(columns) not in read:
        heads = [table.heads[index] for index in columns]
        read[tuple(columns)] = times.of(table.joined(columns, " "), series, options, table.place(columns[:1]), heads)
    return read[tuple(columns)]


def start_times(table: Table, roles: Roles, options: Options) -> np.ndarray | None:
    """The dates beside the series or their clock. They are not needed, so ones that cannot be read are only noted."""
    try:
        return read_times(table, roles.at("start"), None, options).stamps if roles.at("start") else None
    except InputError:
        table.notes.append(f"column {table.spell(*roles.at('start'))} is not read as start times (see --time-format)")
        return None

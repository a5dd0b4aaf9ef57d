"""Series from a table with a row for each point."""

import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names, times
from ecorev_env.data.assembly.rows import start_times, times_of
from ecorev_env.data.formats.column import Column, combined, first_rows
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_BLOCK = 100_000  # rows placed at a time, since NumPy copies the indices
_REMEDIES = {
    "label": "Give --last-label to take each series' last one, or --endless to treat the data as a stream with a "
    "label for each point. If a new label starts a new series, add its column to --id-column (a,b for two together). "
    "If each row is a series, give --layout wide.",
    "group": "Check --group-column, or add its column to --id-column (a,b for two together).",
}


def assemble(table: Table, roles: Roles, options: Options) -> Found:
    ids, series = _series(table, roles.at("id"), by_blank_lines=options.file_per == "class")
    columns = roles.at("values")
    channels = list(roles.measured) or [""] * len(columns)
    kinds, track = np.arange(1), series
    if roles.at("channel"):
        stacked = table.joined(roles.at("channel"))
        kinds, ranks = np.unique(cell.typed(stacked.distinct), return_inverse=True)
        limits.check("channels", len(kinds) * len(channels))
        channels = [f"{one} {name}" if len(channels) > 1 else str(one) for one in kinds for name in channels]
        track = series * len(kinds) + ranks[stacked.codes]
    point, starts = _points(table, roles, options, series, track)
    length = int(point.max()) + 1
    limits.check_shape(len(ids), len(channels), length)
    places = _Places(ids, series, point)
    labels, groups = (_fact(role, table, roles, options, places) for role in ("label", "group"))
    if np.bincount(track * length + point).max() > 1:
        _refuse_clashes(table, track * length + point, table.floats(columns, options.decimal))
    values = np.full((len(ids), len(channels), length), np.nan)
    tracks = values.reshape(len(ids) * len(kinds), len(columns), length)
    for batch in table.batches(len(columns)):
        _place(table.floats(columns[batch], options.decimal), tracks[:, batch], track, point)
    found = Found(
        values, labels, ids if roles.at("id") else None, tuple(channels) if table.names else None, groups, starts
    )
    return replace(found, rows=first_rows(series), roles=roles, notes=table.notes)


def _place(measured: np.ndarray, tracks: np.ndarray, track: np.ndarray, point: np.ndarray) -> None:
    """Put (rows, columns) into (tracks, columns, length). A track is a series, or one of its stacked channels."""
    for start in range(0, len(measured), _BLOCK):
        rows = slice(start, start + _BLOCK)
        tracks[track[rows], :, point[rows]] = measured[rows]


def _points(
    table: Table, roles: Roles, options: Options, series: np.ndarray, track: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """(rows,) each row's point, and (series,) the start times."""
    stamps = times_of(table, roles.at("time"), series, options)
    if stamps is None and options.time_column is None:
        table.notes.append("no time column, so points are in the rows' order")
    point = _ranks(track) if stamps is None else times.points(series, stamps, table.notes)
    dates = start_times(table, roles, options)
    clock, opening = stamps if dates is None else dates, np.flatnonzero(point == 0)
    return point, None if clock is None else clock[opening[first_rows(series[opening])]]


class _Places(NamedTuple):
    """The series' ids, and each row's series and point."""

    ids: np.ndarray
    series: np.ndarray
    point: np.ndarray


def _series(table: Table, keys: list[int], by_blank_lines: bool) -> tuple[np.ndarray, np.ndarray]:
    """The ids, and each row's index among them. They are sorted, s2 before s10, so the rows' order does not matter."""
    if not keys:
        parted = np.diff(table.lines) > 1 if by_blank_lines else np.zeros(len(table) - 1, dtype=bool)
        series = np.r_[0, np.cumsum(parted & ~parted.all())]  # a blank line after every row parts nothing
        if (sizes := np.bincount(series)).min() < np.median(sizes) / 4:
            where = table.row(np.argmax(series == sizes.argmin()))
            table.notes.append(Doubt(f"blank lines part the series, and that at {where} is far shorter than most."))
        return np.arange(len(sizes)), series
    for index in keys:
        if "" in (column := table[index]).distinct:
            where = table.place([index])(int(np.argmax(column.codes == column.distinct.index(""))))
            raise InputError(f"{where}: the id is missing. Every row needs one.")
    column = table.joined(keys)
    ids, ranks = np.unique(cell.typed(column.distinct), return_inverse=True)
    if ids.dtype.kind != "U":
        return ids, ranks.astype(np.int32)[column.codes]
    order = np.array(sorted(range(len(ids)), key=lambda index: names.natural(ids[index])))
    return ids[order], np.argsort(order)[ranks].astype(np.int32)[column.codes]


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Each row's position among its group's rows."""
    order = np.argsort(groups, kind="stable")
    return np.argsort(order) - np.searchsorted(groups[order], groups)


def _refuse_clashes(table: Table, slots: np.ndarray, measured: np.ndarray) -> None:
    """Two rows for one point must agree."""
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    differ = ~np.isclose(measured[earlier], measured[later], rtol=0, atol=0, equal_nan=True).all(axis=1)
    if differ.any():
        row = table.row
        raise InputError(
            f"{row(earlier[differ][0])} and {row(later[differ][0])} give different values for one series at one time. "
            "Remove one, or name the right --id-column (a,b for two together) and --time-column (none keeps the rows' "
            "order)."
        )
    table.notes.append(f"repeated rows read once: {len(repeats)}")


def _fact(role: str, table: Table, roles: Roles, options: Options, places: _Places) -> np.ndarray | None:
    """(series,) the label or the group, as text. One row of a series is enough to give it."""
    if not roles.at(role):
        return None
    column, (ids, series, point) = table.joined(roles.at(role)), places
    if takes_last := role == "label" and (options.last_label or options.known.last_label):
        rows = np.argsort(-point, kind="stable")
    else:  # the first row with each of a series' values
        rows = np.sort(first_rows(combined([Column(ids, series), column])))
    rows = rows[~cell.unlabelled(column.distinct)[column.codes[rows]]]
    source = np.full(len(ids), -1)
    source[series[rows[::-1]]] = rows[::-1]
    if (options.labelled or role == "group") and (source < 0).any():
        raise InputError(f"series {shown(ids[source.argmin()])} has no {role}. Fill it in or remove the series.")
    if not len(rows):
        return None
    facts = np.where(source < 0, "", column.text(source))
    meaning = cell.factorize(unicodedata.normalize("NFC", cell.spelled(text)) for text in column.distinct)[1]
    differs = meaning[column.codes[rows]] != meaning[column.codes[source]][series[rows]]
    if not takes_last and differs.any():
        row = rows[differs.argmax()]
        raise InputError(
            f"{table.row(row)}: series {shown(ids[series[row]])} has the {role}s {shown(facts[series[row]])} and "
            f"{shown(column.distinct[column.codes[row]])} in column {table.spell(*roles.at(role))}, but can have only "
            f"one. {_REMEDIES[role]}"
        )
    return facts

"""Series from a table with a row for each point."""

import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.assembly import timeline
from ecorev_env.data.assembly.rows import Unstacked, read_times, series_of, start_times, unstack
from ecorev_env.data.clock import Clock
from ecorev_env.data.formats.column import Column, combined, first_rows
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_BLOCK = 100_000  # rows placed at a time, since NumPy copies the indices
_COARSE = 0.4  # the share of rows with the stamp of the row before, from which stamps are coarser than the rate
_REMEDIES = {
    "label": "Give --last-label to take each series' last one, or --endless to treat the data as a stream with a "
    "label for each point. If a new label starts a new series, add its column to --id-column (a,b for two together). "
    "If each row is a series, give --layout wide.",
    "group": "Check --group-column, or add its column to --id-column (a,b for two together).",
}


def assemble(table: Table, roles: Roles, options: Options) -> Found:
    ids, series = series_of(table, roles.at("id"))
    if ids is None and options.file_per == "class":
        series = _parted_by_blank_lines(table)
    count, columns = int(series.max()) + 1, roles.at("values")
    unstacked = unstack(table, roles, options)
    sensors, n_tags = unstacked.of_rows, len(unstacked.tags) or 1
    track = series if sensors is None else np.where(sensors < 0, count * n_tags, series * n_tags + sensors)
    point, clock, starts = _points(table, roles, options, series, track, n_tags)
    shared = bool(clock.every) or np.bincount(_slots(track, point, count, unstacked)).max() > 1
    if shared and not clock.every:
        point, clock = _on_one_stamp(table, roles, options, (track, series, point), sensors, clock)
    length = int(point.max()) + 1
    limits.check_shape(count, len(unstacked.channels), length)
    places = _Places(np.arange(count) if ids is None else ids, series, point)
    labels, groups = (_fact(role, table, roles, options, places) for role in ("label", "group"))
    tracks = np.full((count * n_tags + (sensors is not None), len(columns), length), np.nan)  # the last takes strays
    for batch in table.batches(len(columns)):
        measured = table.floats(columns[batch], options.decimal)
        if shared:
            timeline.place(tracks[:, batch], blank(measured, options.gaps), track, point, mean=bool(clock.every))
        else:
            _place(measured, tracks[:, batch], track, point)
    values = tracks[: count * n_tags].reshape(count, -1, length)
    channels = unstacked.channels if any(unstacked.channels) else None
    found = Found(values, labels, ids, channels, groups, starts)
    return replace(found, rows=first_rows(series), roles=replace(roles, **vars(clock)), notes=table.notes)


def _slots(track: np.ndarray, point: np.ndarray, count: int, unstacked: Unstacked) -> np.ndarray:
    """(rows,) a number for each pair of a track and a point. Their array must be one that can be made."""
    limits.check_shape(count, len(unstacked.channels), int(point.max()) + 1)
    return np.asarray(track * (point.max() + 1) + point)


def _place(measured: np.ndarray, tracks: np.ndarray, track: np.ndarray, point: np.ndarray) -> None:
    """Put (rows, columns) into (tracks, columns, length). A track is a series, or one of its stacked channels."""
    for start in range(0, len(measured), _BLOCK):
        rows = slice(start, start + _BLOCK)
        tracks[track[rows], :, point[rows]] = measured[rows]


def _points(
    table: Table, roles: Roles, options: Options, series: np.ndarray, track: np.ndarray, n_tags: int
) -> tuple[np.ndarray, Clock, np.ndarray | None]:
    """(rows,) each row's point, the clock, and (series,) the start times."""
    stamps = start_times(table, roles, options)
    if roles.at("time"):
        times = read_times(table, roles.at("time"), series, options)
        if (strays := track == (series.max() + 1) * n_tags).any():  # they take the time of a row that counts
            counted = np.arange(series.max() + 1)
            counted[series] = np.arange(len(series))
            counted[series[~strays]] = np.flatnonzero(~strays)
            times = replace(times, stamps=np.where(strays, times.stamps[counted][series], times.stamps))
        point, clock = timeline.of_series(series, track, times, options, table.notes, table.row)
        stamps = times.stamps if stamps is None else stamps
    else:
        point, clock = timeline.ranks(track), timeline.clock_for(None, options, table.notes)
        table.notes += ["no time column, so points are in the rows' order"] * (options.time_column is None)
    if stamps is None:
        return point, clock, None
    opening = np.flatnonzero(point == 0)
    opening = opening[np.argsort(stamps[opening], kind="stable")] if clock.every else opening
    return point, clock, stamps[opening[first_rows(series[opening])]]


class _Places(NamedTuple):
    """The series' ids, and each row's series and point."""

    ids: np.ndarray
    series: np.ndarray
    point: np.ndarray


def _parted_by_blank_lines(table: Table) -> np.ndarray:
    """(rows,) each row's series, in a file that has no ids."""
    parted = np.diff(table.lines) > 1
    series = np.r_[0, np.cumsum(parted & ~parted.all())]  # a blank line after every row parts nothing
    if (sizes := np.bincount(series)).min() < np.median(sizes) / 4:
        where = table.row(np.argmax(series == sizes.argmin()))
        table.notes.append(Doubt(f"blank lines part the series, and that at {where} is far shorter than most."))
    return series


def _on_one_stamp(
    table: Table,
    roles: Roles,
    options: Options,
    places: tuple[np.ndarray, np.ndarray, np.ndarray],
    sensors: np.ndarray | None,
    clock: Clock,
) -> tuple[np.ndarray, Clock]:
    """The points and the clock, where rows share a stamp. They must agree, unless stamps are coarser than the rate."""
    track, series, point = places
    slots, length = track.astype(np.int64) * (point.max() + 1) + point, point.max() + 1
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero((np.diff(slots[order]) == 0) & (True if sensors is None else sensors[order][1:] >= 0))
    earlier, later = order[repeats], order[repeats + 1]
    measured = blank(table.floats(roles.at("values"), options.decimal), options.gaps)
    differ = (np.abs(measured[earlier] - measured[later]) > 0).any(axis=1)
    waits = timeline.waits_within(track, point)
    is_coarse = differ.any() and len(repeats) > _COARSE * len(table) and (waits >= 0).all() and waits.any()
    if is_coarse or clock.spacing == "coarse":
        if clock.spacing != "coarse":
            remedy = "If they are of several machines or sensors, name those with --id-column or --channel-column."
            table.notes.append(Doubt(f"rows share their stamps, and each is taken as a point. {remedy}"))
            clock = replace(clock, pace=clock.pace and clock.pace * (1 - len(repeats) / len(table)))
        rank, sizes = timeline.spread(series.astype(np.int64) * length + point, sensors)
        sizes = np.pad(sizes, (0, -len(sizes) % length)).reshape(-1, length)
        return (sizes.cumsum(axis=1) - sizes)[series, point] + rank, replace(clock, spacing="coarse")
    if differ.any():
        times = read_times(table, roles.at("time"), series, options)
        proposal = timeline.proposal(timeline.waits_within(track, times.values), times.dated)
        remedies = [f"If a series is read more than once at a time, --every {proposal} takes the means"]
        remedies += ["--time-column none keeps each row as a point"] * (sensors is None)
        raise InputError(
            f"{table.row(earlier[differ][0])} and {table.row(later[differ][0])} give different values for one series "
            f"at one time. {', and '.join(remedies)}. If they are of different series, name the right --id-column (a,b "
            "for two together)."
        )
    if twice := np.count_nonzero((measured[earlier] == measured[later]).any(axis=1)):
        table.notes.append(f"repeated rows read once: {twice}")
    return point, clock


def _fact(role: str, table: Table, roles: Roles, options: Options, places: _Places) -> np.ndarray | None:
    """(series,) the label or the group, as text. One row of a series is enough to give it."""
    if not roles.at(role):
        return None
    column, (ids, series, point) = table.joined(roles.at(role)), places
    if takes_last := role == "label" and (options.last_label or options.known.last_label):
        within = read_times(table, roles.at("time"), series, options).stamps if roles.at("time") else point
        rows = np.lexsort((within, point))[::-1]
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

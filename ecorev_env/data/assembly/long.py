"""Series from a table with a row for each point."""

import unicodedata
from dataclasses import replace

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.assembly import timeline
from ecorev_env.data.assembly.rows import Rows, rows_of, series_of, start_times
from ecorev_env.data.clock import Clock
from ecorev_env.data.formats.column import first_rows
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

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
    rows, columns = rows_of(table, roles, options, series), roles.at("values")
    point, clock = _points(table, roles, options, rows)
    count, length = int(series.max()) + 1, int(point.max()) + 1
    limits.check_shape(count, len(rows.channels), length)
    tracks = np.full((count * rows.n_tags, len(columns), length), np.nan)
    for batch in table.batches(len(columns)):
        timeline.place(tracks[:, batch], rows.values(table, columns[batch], options), rows.tracks, point, clock)
    known_as = np.arange(count) if ids is None else ids
    labels, groups = (_fact(role, table, roles, options, rows, known_as, series) for role in ("label", "group"))
    channels = rows.channels if any(rows.channels) else None
    found = Found(tracks.reshape(count, -1, length), labels, ids, channels, groups, rows=first_rows(series))
    stamps = rows.times.stamps if rows.times else None
    if (dates := start_times(table, roles, options)) is not None:
        stamps = dates[rows.at]
    if stamps is not None:
        opening = np.flatnonzero(point == 0)
        earliest_last = opening[np.argsort(stamps[opening])[::-1]]
        found.starts = np.zeros(count, dtype=stamps.dtype)
        found.starts[rows.series[earliest_last]] = stamps[earliest_last]
    return replace(found, roles=replace(roles, **vars(clock)), notes=table.notes)


def _parted_by_blank_lines(table: Table) -> np.ndarray:
    """(rows,) each row's series, in a file that has no ids."""
    parted = np.diff(table.lines) > 1
    series = np.r_[0, np.cumsum(parted & ~parted.all())]  # a blank line after every row parts nothing
    if (sizes := np.bincount(series)).min() < np.median(sizes) / 4:
        where = table.row(np.argmax(series == sizes.argmin()))
        table.doubt(f"blank lines part the series, and that at {where} is far shorter than most.")
    return series


def _points(table: Table, roles: Roles, options: Options, rows: Rows) -> tuple[np.ndarray, Clock]:
    """(rows,) each row's point, and the clock. Rows on one stamp must agree, unless stamps are coarse throughout."""
    notes, tracks = table.notes, rows.tracks
    if not rows.times:
        notes += ["no time column, so points are in the rows' order"] * (options.time_column is None)
        return timeline.ranks(tracks), timeline.clock_for(None, options, notes)

    def row(index: int) -> str:
        return table.row(rows.at[index])

    point, clock = timeline.of_series(rows.series, tracks, rows.times, options, notes, row)
    if clock.every:
        return point, clock
    slots = tracks.astype(np.int64) * (point.max() + 1) + point
    if (slots[1:] > slots[:-1]).all():
        return point, clock
    order = np.argsort(slots, kind="stable")
    if not len(repeats := np.flatnonzero(np.diff(slots[order]) == 0)):
        return point, clock
    measured = rows.values(table, roles.at("values"), options)
    earlier, later = order[repeats], order[repeats + 1]
    differ = (np.abs(measured[earlier] - measured[later]) > 0).any(axis=1)
    waits, share = timeline.waits_within(tracks, rows.times.values), len(repeats) / len(point)
    if clock.spacing != "coarse" and differ.any() and share > _COARSE and waits.min() >= 0 < waits.max():
        remedy = "If they are of several machines or sensors, name those with --id-column or --channel-column."
        notes.append(Doubt(f"rows share their stamps, and each is taken as a point. {remedy}"))
        clock = replace(clock, pace=clock.pace and clock.pace * (1 - share), spacing="coarse")
    if clock.spacing == "coarse":
        return _spread(rows, point), clock
    if differ.any():
        every = timeline.proposal(waits, rows.times.dated)
        in_order = ", and --time-column none keeps each row as a point" * (not roles.at("channel"))
        raise InputError(
            f"{row(earlier[differ][0])} and {row(later[differ][0])} give different values for one series at one time. "
            f"If a series is read more than once at a time, --every {every} takes the means{in_order}. If they are of "
            "different series, name the right --id-column (a,b for two together)."
        )
    if twice := np.count_nonzero((measured[earlier] == measured[later]).any(axis=1)):
        notes.append(f"repeated rows read once: {twice}")
    return point, clock


def _spread(rows: Rows, point: np.ndarray) -> np.ndarray:
    """The points, where each of a sensor's rows on one stamp is a point of its own."""
    length = point.max() + 1
    rank, sizes = timeline.spread(rows.series.astype(np.int64) * length + point, rows.tags)
    sizes = np.pad(sizes, (0, -len(sizes) % length)).reshape(-1, length)
    return np.asarray((sizes.cumsum(axis=1) - sizes)[rows.series, point] + rank)


def _fact(
    role: str, table: Table, roles: Roles, options: Options, rows: Rows, ids: np.ndarray, series: np.ndarray
) -> np.ndarray | None:
    """(series,) the label or the group, as text. One row is enough to give it, even one whose reading is left out."""
    if not roles.at(role):
        return None
    column = table.joined(roles.at(role))
    is_new = np.r_[True, (np.diff(series) != 0) | (np.diff(column.codes) != 0)]
    given = np.flatnonzero(is_new)  # of several rows, the last one counts
    if not (takes_last := role == "label" and (options.last_label or options.known.last_label)):
        given = given[::-1]
    elif rows.times:
        given = np.r_[given, rows.at[np.argsort(rows.times.stamps, kind="stable")]]
    given = given[~cell.unlabelled(column.distinct)[column.codes[given]]]
    source = np.full(len(ids), -1)
    source[series[given]] = given
    if (options.labelled or role == "group") and (source < 0).any():
        raise InputError(f"series {shown(ids[source.argmin()])} has no {role}. Fill it in or remove the series.")
    facts = np.where(source < 0, "", column.text(source))
    meaning = cell.factorize(unicodedata.normalize("NFC", cell.spelled(text)) for text in column.distinct)[1]
    others = given[meaning[column.codes[given]] != meaning[column.codes[source]][series[given]]]
    if len(others) and not takes_last:
        row = others[-1]
        raise InputError(
            f"{table.row(row)}: series {shown(ids[series[row]])} has the {role}s {shown(facts[series[row]])} and "
            f"{shown(column.distinct[column.codes[row]])} in column {table.spell(*roles.at(role))}, but can have only "
            f"one. {_REMEDIES[role]}"
        )
    return facts if len(given) else None

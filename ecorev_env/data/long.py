"""A table with a row for each point."""

import re

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names, times
from ecorev_env.data.columns import Columns
from ecorev_env.data.series import SeriesSet, shown
from ecorev_env.errors import InputError

_POINT_STEMS = {"", "t", "time", "step", "point", "h", "hour", "day", "ms", "att"}


def is_long(columns: Columns) -> bool:
    """Whether rows are points rather than series. Names decide first, and then the pattern of ids and times."""
    if columns.options.layout or columns.roles["time"]:
        return columns.options.layout != "wide"
    rows = len(columns.table.cells)
    labels = columns.named("label")
    numbered = [found[0] for name in columns.names if (found := names.numbered(name))]
    if len(numbered) > 2 and all(names.key(stem) in _POINT_STEMS for stem in numbered[1:]):
        return _unnamed_keys(columns) is not None
    ids = columns.roles["id"] or [index for index in columns.named("id") if not columns[index].unique]
    timed = "time" not in columns.settled and columns.named("time")
    if ids and 2 * columns.count(ids) <= rows + bool(timed) * (rows // 2):
        if timed or len(numbered) < 3 or _unnamed_keys(columns):
            return True
        if all(columns.count([*ids, label]) == columns.count(ids) for label in labels + columns.roles["label"]):
            raise InputError(
                f"the ids in column {columns.spell(ids)} repeat, but no column gives times. Say whether a row is a "
                "series (--layout wide) or a point (--layout long)."
            )
        return False
    if _unnamed_keys(columns) or len(columns.free) + len(columns.roles["label"]) + len(ids) == 1:
        return True
    return bool(timed) and len(numbered) < 3 and rows > 1 and not columns.roles["id"]


def _unnamed_keys(columns: Columns) -> tuple[int, int] | None:
    """An id and a time column among the first few: together they name each row once, and series share their times."""
    rows = len(columns.table.cells)
    others = columns.named("label", "index")
    edge = [index for index in columns.free[:4] if index not in others]
    named_times = columns.roles["time"] or columns.named("time")
    for series in columns.roles["id"] or [index for index in edge if index not in named_times]:
        if columns[series].kind == "real" or not 1 < columns[series].count <= rows / 3:
            continue
        longest = np.bincount(columns[series].codes).max()
        for time in [index for index in named_times or edge if index != series]:
            shared = columns[time].count <= longest * 1.2 and columns[time].count <= rows / 1.5
            dated = columns[time].kind == "text" and all(map(times.looks_like_date, columns[time].distinct[:20]))
            if named_times:
                fits = len(columns.free) < 40
            else:
                fits = (shared and columns[time].kind != "text") or (dated and (shared or len(columns.free) < 8))
            if fits and columns.count([series, time]) >= rows * 0.98:
                return series, time
    return None


def read(columns: Columns) -> SeriesSet:
    table, roles = columns.table, columns.roles
    columns.take_named_label()
    _take_keys(columns)
    ids, series = np.arange(1), np.zeros(len(table.cells), dtype=np.intp)
    if roles["id"]:
        written = columns.text(roles["id"], "/")
        if (written == "").any():
            raise InputError(f"{table.place(roles['id'])(int((written == '').argmax()), 0)}: the id is missing.")
        distinct, codes = cell.factorize(written)
        ids, ranks = np.unique(cell.typed(np.array(distinct, dtype=cell.TEXT)), return_inverse=True)
        ids, series = _in_natural_order(ids, ranks[codes])
    _take_label(columns, series)
    columns.give("left out", *[index for index in columns.free if columns[index].kind == "text"])
    measured = columns.measurements()  # (rows, columns)
    channels = [columns.names[index] for index in columns.free]
    group, groups = np.zeros_like(series), 1
    if roles["channel"]:
        kinds, group = np.unique(cell.typed(columns.text(roles["channel"])), return_inverse=True)
        groups = len(kinds)
        limits.check("channels", groups * len(channels))
        channels = [f"{kind} {name}" if len(channels) > 1 else str(kind) for kind in kinds for name in channels]
    if roles["time"]:
        stamps = times.parse(columns.text(roles["time"]), series, columns.options, table.place(roles["time"]))
        point = times.points(series, stamps, table.notes)
    else:
        point = times.points(series * groups + group, _ranks(series * groups + group), table.notes)
    length = int(point.max()) + 1
    limits.check_shape(len(ids), len(channels), length)
    _refuse_clashes(columns, (series * groups + group) * length + point, measured)
    values = np.full((len(ids), len(channels), length), np.nan)
    values.reshape(len(ids), groups, -1, length)[series, group, :, point] = measured
    if (empty := np.isnan(values).all(axis=(1, 2))).any():
        raise InputError(f"series {shown(ids[empty.argmax()])} has no values. Fill it in or remove it.")
    return SeriesSet(values, _labels(columns, series, ids), ids, tuple(channels) if table.names else None)


def _in_natural_order(ids: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Series in the order of their ids, s2 before s10, so that the order of the rows makes no difference."""
    if ids.dtype.kind != "U":
        return ids, series
    order = np.argsort([re.sub(r"\d+", lambda digits: digits[0].zfill(20), one) for one in ids.tolist()], kind="stable")
    return ids[order], np.argsort(order)[series]


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Each row's position among its group's rows."""
    order = np.argsort(groups, kind="stable")
    return np.argsort(order) - np.searchsorted(groups[order], groups)


def _take_keys(columns: Columns) -> None:
    """Find the columns that say which series, time and channel a row belongs to."""
    roles, rows = columns.roles, len(columns.table.cells)
    if columns.open("id") and (ids := [index for index in columns.named("id") if not columns[index].unique]):
        finest = max(ids, key=lambda index: columns[index].count)
        columns.give("id", *([finest] if columns.count(ids) == columns[finest].count else ids))
    if (columns.open("id") or (columns.open("time") and not columns.named("time"))) and (
        keys := _unnamed_keys(columns)
    ):
        for role, index in zip(("id", "time"), keys, strict=True):
            if columns.open(role) and (role == "id" or not columns.named("time")):
                columns.give(role, index)
    elif not columns.table.names and columns.open("id") and len(columns.free) > 1:
        first = columns[columns.free[0]]
        columns.give("id", *columns.free[: first.kind != "real" and not first.unique])
    stacked = [index for index in columns.named("channel") if 1 < columns[index].count <= rows / 2][:1]
    if columns.open("time") and (found := columns.named("time")):
        choices = [[index] for index in found] + [found[:2]] * all(columns[i].kind == "text" for i in found[:2])
        columns.give("time", *max(choices, key=lambda choice: columns.count(roles["id"] + stacked + choice)))
    keys_so_far = roles["id"] + roles["time"]
    splits = stacked and columns.count(keys_so_far + stacked) > columns.count(keys_so_far)
    if splits and (columns[stacked[0]].kind == "text" or (roles["time"] and 2 * columns.count(keys_so_far) <= rows)):
        columns.give("channel", *stacked)
    others = [index for index in columns.named("time") if names.key(columns.names[index]) != "t"]
    columns.give("left out", *columns.named("id", "index"), *others)
    if len(columns.free) > 1 and columns.free[0] == 0 and columns[0].counts_rows:
        columns.give("time" if columns.open("time") else "left out", 0)


def _take_label(columns: Columns, series: np.ndarray) -> None:
    """An unnamed label is a column of text or whole numbers that stays the same within each series."""
    options = columns.options
    if not columns.open("label") or len(columns.free) < 2:
        return
    count = int(series.max()) + 1
    steady = [
        index
        for index in columns.free
        if columns[index].kind in ("text", "whole") and columns.count([*columns.roles["id"], index]) <= count
    ]
    if options.labelled:
        return columns.take_label([index for index in steady if columns[index].count > 1] or steady)
    numeric = [index for index in columns.free if columns[index].kind != "text"]
    if options.n_channels == len(numeric):
        steady = [index for index in steady if index not in numeric]
    if options.expected_classes is not None:
        steady = [index for index in steady if columns.holds_expected_classes(index)]
    elif not options.n_channels and (coded := [i for i in steady if i in numeric and columns[i].count > 1]):
        raise columns.doubt_label(coded[0])
    columns.take_label([i for i in steady if options.n_channels or columns[i].count > 1 or i not in numeric][:1])


def _refuse_clashes(columns: Columns, slots: np.ndarray, measured: np.ndarray) -> None:
    """Two rows for one point must agree."""
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    differ = ~np.isclose(measured[earlier], measured[later], rtol=0, atol=0, equal_nan=True).all(axis=1)
    if differ.any():
        row = columns.table.row
        raise InputError(
            f"{row(earlier[differ][0])} and {row(later[differ][0])} give different values for one series at one time. "
            "Remove one, or name the right --id-column and --time-column (none keeps the rows' order)."
        )
    if len(repeats):
        columns.table.notes.append(f"repeated rows read once: {len(repeats)}")


def _labels(columns: Columns, series: np.ndarray, ids: np.ndarray) -> np.ndarray | None:
    """(series,) text. One row of a series is enough to give its label."""
    if not columns.roles["label"]:
        return None
    written = columns.text(columns.roles["label"])
    rows = np.flatnonzero(written != "")
    labels = np.zeros(len(ids), dtype=cell.TEXT)
    if len(rows):
        values = cell.typed(written[rows])
        labelled, first, inverse = np.unique(series[rows], return_index=True, return_inverse=True)
        labels[labelled] = written[rows[first]]
        if (differ := values != values[first][inverse]).any():
            row = rows[differ.argmax()]
            raise InputError(
                f"{columns.table.row(row)}: series {shown(ids[series[row]])} has the labels "
                f"{shown(labels[series[row]])} and {shown(written[row])}, but can have only one. Check --id-column and "
                "--label-column. If each row is a series, pass --layout wide."
            )
    if columns.options.labelled and (labels == "").any():
        raise InputError(f"series {shown(ids[(labels == '').argmax()])} has no label. Fill it in or remove the series.")
    return labels

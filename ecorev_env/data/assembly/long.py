"""A table with a row for each point."""

import re

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, times
from ecorev_env.data.messages import shown
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.layout import Keys
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError


def read(columns: Columns, keys: Keys) -> SeriesSet:
    table = columns.table
    limits.check("channels", len(columns.free))
    _assign_roles(columns, keys)
    ids, series = _series(columns, keys.id or columns.roles["id"])
    if not keys.time and columns.open("time"):
        table.notes.append("no time column, so points are in the rows' order")
    measured = columns.measurements()  # (rows, columns)
    channels = [columns.names[index] for index in columns.free]
    kinds, kind = np.arange(1), np.zeros_like(series)
    if keys.channel:
        kinds, kind = np.unique(cell.typed(columns.text(keys.channel)), return_inverse=True)
        limits.check("channels", len(kinds) * len(channels))
        channels = [f"{one} {name}" if len(channels) > 1 else str(one) for one in kinds for name in channels]
    track = series * len(kinds) + kind
    if keys.time:
        stamps = times.parse(columns.text(keys.time), series, columns.options, table.place(keys.time[:1]))
        point = times.points(series, stamps, table.notes)
    else:
        point = _ranks(track)
    length = int(point.max()) + 1
    limits.check_shape(len(ids), len(channels), length)
    _refuse_clashes(columns, track * length + point, measured)
    values = np.full((len(ids), len(channels), length), np.nan)
    values.reshape(len(ids), len(kinds), -1, length)[series, kind, :, point] = measured
    if (empty := np.isnan(values).all(axis=(1, 2))).any():
        raise InputError(f"series {shown(ids[empty.argmax()])} has no values. Fill it in or remove it.")
    first = np.unique(series, return_index=True)[1]
    groups = cell.typed(columns.text(columns.roles["group"]))[first] if columns.roles["group"] else None
    return SeriesSet(
        values, _labels(columns, series, ids), ids, tuple(channels) if table.names else None, groups=groups
    )


def _assign_roles(columns: Columns, keys: Keys) -> None:
    for role, indices in keys._asdict().items():
        columns.give(role, *[index for index in indices if index in columns.free])
    columns.give("left out", *columns.named("id", "index", "time"))
    if columns.open("label") and len(columns.free) > 1:
        _take_label(columns)
    wanted = columns.options.channel_names
    for index in list(columns.free):
        if columns.names[index] not in wanted and len(columns.free) > 1 and _is_bookkeeping(columns, index):
            names_the_series = index == columns.free[0] and columns[index].count == 1 and columns.open("id")
            columns.give("id" if names_the_series else "left out", index)


def _is_bookkeeping(columns: Columns, index: int) -> bool:
    """Whether a column holds text, time stamps, a count of the rows or points, or a code that the model lacks."""
    if columns.plainly_measured(index):
        return False
    profile, ids, expected = columns[index], columns.roles["id"], columns.options.n_channels
    if not profile.numeric or profile.epochs:
        return True
    if profile.kind != "whole" or len(columns.free) == expected or columns.options.id_column == "none":
        return False
    if columns.count([*ids, index]) == columns.count(ids):
        if not expected and profile.count > 1:
            name = columns.table.column(index)
            columns.table.notes.append(f"column {name} is read as a channel, though it is constant in each series")
        return bool(expected)
    counts_points = profile.numbers.min() in (0, 1) and np.ptp(profile.numbers) == profile.count - 1
    counts_points = counts_points and columns.count([*ids, index]) == len(columns.table)
    return profile.count > 9 and (profile.counts_rows or (counts_points and bool(columns.roles["time"])))


def _take_label(columns: Columns) -> None:
    """A label without a telling name is text or whole numbers that stay the same within each series."""
    options = columns.options
    coded = [index for index in columns.free if not columns.plainly_measured(index) and columns[index].coded]
    steady = [index for index in coded if columns.steady(index, columns.roles["id"])]
    steady = [index for index in steady if columns.names[index] not in options.channel_names]
    if options.labelled:
        return columns.take_label(steady)
    # Labels are optional, so numbers are taken only if they vary and the model has channels enough without them.
    words = [index for index in coded if columns[index].kind == "text"]
    numbers = [index for index in steady if index not in words and columns[index].count > 1]
    if numbers and not options.n_channels:
        raise columns.doubt_label(numbers[0])
    spare = options.n_channels != len(columns.free) - len(words)
    found = [index for index in steady if index in words or (spare and index in numbers)]
    columns.take_label([index for index in found if not options.expected_classes or columns.holds_classes(index)])


def _series(columns: Columns, keys: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The ids, and each row's index among them. They are sorted, s2 before s10, so the rows' order does not matter."""
    if not keys:
        return np.arange(1), np.zeros(len(columns.table), dtype=np.intp)
    for index in keys:
        if "" in (profile := columns[index]).distinct:
            where = columns.table.place([index])(int(np.argmax(profile.codes == profile.distinct.index(""))))
            raise InputError(f"{where}: the id is missing. Every row needs one.")
    distinct, codes = cell.factorize(columns.text(keys, "/"))
    ids, ranks = np.unique(cell.typed(distinct), return_inverse=True)
    if ids.dtype.kind != "U":
        return ids, ranks[codes]
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), one) for one in ids.tolist()]
    order = np.array(sorted(range(len(ids)), key=padded.__getitem__))
    return ids[order], np.argsort(order)[ranks[codes]]


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Each row's position among its group's rows."""
    order = np.argsort(groups, kind="stable")
    return np.argsort(order) - np.searchsorted(groups[order], groups)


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
            "Remove one, or name the right --id-column (a,b for two together) and --time-column (none keeps the rows' "
            "order)."
        )
    if len(repeats):
        columns.table.notes.append(f"repeated rows read once: {len(repeats)}")


def _labels(columns: Columns, series: np.ndarray, ids: np.ndarray) -> np.ndarray | None:
    """(series,) text. One row of a series is enough to give its label."""
    if not columns.roles["label"]:
        return None
    texts = columns.text(columns.roles["label"])
    written, rows = np.array(texts, dtype=object), np.flatnonzero(~cell.unlabelled(texts))
    labels = np.full(len(ids), "", dtype=object)
    labels[series[rows[::-1]]] = written[rows[::-1]]
    if columns.options.labelled and (labels == "").any():
        raise InputError(f"series {shown(ids[(labels == '').argmax()])} has no label. Fill it in or remove the series.")
    if not len(rows):
        return None
    given, taken = cell.typed([*written[rows], *labels[series[rows]]]).reshape(2, -1)
    if (given != taken).any():
        row = rows[(given != taken).argmax()]
        raise InputError(
            f"{columns.table.row(row)}: series {shown(ids[series[row]])} has the labels {shown(labels[series[row]])} "
            f"and {shown(written[row])}, but can have only one. Check --id-column and --label-column. If each row is "
            "a series, pass --layout wide."
        )
    return labels

"""A table with a row for each series."""

import re
from collections.abc import Container

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names
from ecorev_env.data.columns import Columns, Profile
from ecorev_env.data.options import Options
from ecorev_env.data.series import SeriesSet, listed
from ecorev_env.data.table import Table
from ecorev_env.errors import InputError

_EDGE = 4  # how far from either end an unnamed label or id may stand


def read(columns: Columns, archive_style: bool) -> SeriesSet:
    """`archive_style` says that the label comes first unless the cells show otherwise."""
    columns.take_named_label()
    if (ids := columns.named("id") + columns.named("index")) and columns.open("id"):
        columns.give("id", max(ids, key=lambda index: columns[index].count))
    columns.give("left out", *columns.named("id", "index", "time"))
    _take_outsiders(columns)
    fractional = _is_fractional(columns)
    counters = _take_counters(columns, fractional)
    if columns.open("label") and len(columns.free) > 1:
        if columns.options.labelled:
            _find_label(columns, fractional, archive_style, counters)
        else:
            _consider_label(columns, fractional, archive_style)
        _take_counters(columns, fractional)
    if fractional and not archive_style:
        _refuse_stray_codes(columns)
    table = columns.table
    values, channels = _arrange(columns.measurements(), [columns.names[index] for index in columns.free], table.notes)
    if (empty := np.isnan(values).all(axis=(1, 2))).any():
        raise InputError(f"{table.row(int(empty.argmax()))} has no values. Fill it in or remove it.")
    labels = columns.text(columns.roles["label"]) if columns.roles["label"] else None
    if labels is not None and columns.options.labelled and (labels == "").any():
        where = table.place(columns.roles["label"])(int((labels == "").argmax()), 0)
        raise InputError(f"{where}: the label is missing. Fill it in or remove the row.")
    ids_found = cell.typed(columns.text(columns.roles["id"])) if columns.roles["id"] else np.arange(len(values))
    return SeriesSet(values, labels, ids_found, channels)


def align_last_labels(table: Table, options: Options) -> None:
    """Where rows of unequal lengths each end with their label, move the labels into one column."""
    cells = table.cells
    if (cells[:, -1] != "").all() or cells.shape[1] < 3:
        return
    rows, ends = np.arange(len(cells)), cells.shape[1] - 1 - (cells != "")[:, ::-1].argmax(axis=1)
    last, first = (Profile(*cell.factorize(column)) for column in (cells[rows, ends], cells[:, 0]))
    words = last.kind == "text" and all(cell.number(text) is None for text in last.distinct)
    if table.names:
        move = words and names.role(table.names[-1]) == "label"
    elif options.label_column is None:
        move = words or (last.kind == "whole" and first.kind == "real")
    else:
        move = str(options.label_column).lower() in ("last", "-1")
    if move:
        labels = cells[rows, ends]
        cells[rows, ends] = ""
        cells[:, -1] = labels


def _take_outsiders(columns: Columns) -> None:
    """Give a role to the columns that cannot be points: text, or a plain name among numbered ones."""
    free = columns.free
    plain = [index for index in free if not re.search(r"\d", columns.names[index])]
    outsiders = set(plain) if len(free) - len(plain) >= max(2, min(len(plain), 4)) else set()
    for edge in (free[: min(_EDGE, len(free) // 2 + 1)], free[: -min(_EDGE, (len(free) + 1) // 2) - 1 : -1]):
        depth = max((depth for depth, index in enumerate(edge, 1) if columns[index].kind == "text"), default=0)
        outsiders |= {index for index in edge[:depth] if columns[index].kind != "real"}
    coded = [index for index in sorted(outsiders) if columns[index].kind in ("text", "whole")]
    if columns.open("label"):
        if columns.options.labelled or columns.options.expected_classes is None:
            repeating = [index for index in coded if not columns[index].unique]
            candidates = [index for index in repeating if columns[index].count > 1] or repeating
            if not candidates and len(columns.table.cells) <= 20 and not _whole_ends(columns, outsiders):
                candidates = [index for index in coded if columns[index].kind == "text"] or coded
                candidates = candidates if columns.options.labelled else []
        else:
            candidates = [index for index in coded if columns.holds_expected_classes(index)]
        if columns.options.labelled or len(candidates) == 1:
            columns.take_label(candidates)
    rest = [index for index in columns.free if index in outsiders]
    if columns.open("id"):
        columns.give("id", *[index for index in rest if index in coded and columns[index].unique][:1])
    columns.give("left out", *[index for index in columns.free if index in outsiders])


def _whole_ends(columns: Columns, outsiders: Container[int] = ()) -> list[int]:
    """The first and last of the free columns, where they hold nothing but whole numbers."""
    free = [index for index in columns.free if index not in outsiders]
    ends = dict.fromkeys(free[:1] + free[-1:]) if len(free) > 1 else {}
    return [i for i in ends if columns[i].kind == "whole" and not any(map(cell.is_gap, columns[i].distinct))]


def _is_fractional(columns: Columns) -> bool:
    """Whether whole numbers are rare enough among the points to stand out."""
    inner = columns.free[1:-1] or columns.free
    sample = columns.table.cells[:: len(columns.table.cells) // 40 + 1][:, inner[:: len(inner) // 40 + 1]]
    numbers = [value for value in map(cell.number, sample.ravel().tolist()) if value is not None]
    return 2 * sum(value.is_integer() for value in numbers) <= len(numbers)


def _take_counters(columns: Columns, fractional: bool) -> list[int]:
    """Take row numbers and numeric ids from the ends."""
    found = []
    for index in _whole_ends(columns):
        profile, beside = columns[index], columns.free[1 if index == columns.free[0] else -2]
        if fractional:
            is_id = profile.unique and profile.count > 2
        else:
            is_id = profile.count > 4 and profile.counts_rows and not columns[beside].counts_rows
        if (
            is_id
            and columns.options.id_column != "none"
            and not (columns.open("label") and columns.holds_expected_classes(index))
        ):
            found.append(index)
    for index in found:
        columns.give("id" if columns.open("id") else "left out", index)
    return found


def _find_label(columns: Columns, fractional: bool, archive_style: bool, counters: list[int]) -> None:
    """Labels are needed, so they are at one end or the other."""
    ends, rows = _whole_ends(columns), len(columns.table.cells)
    one_of_each = counters and columns.roles["id"] == counters[:1] and rows <= (60 if archive_style else 4)
    if one_of_each and not any(columns[index].count > 1 for index in ends):  # what looked like ids are the classes
        columns.roles["label"], columns.roles["id"] = columns.roles["id"], []
        return
    if (
        archive_style
        and columns.free[0] in ends
        and not (fractional and columns[columns.free[0]].count == 1 and len(ends) > 1)
    ):
        ends = ends[:1]
    elif not fractional:
        fewest = min((columns[index].count for index in ends if columns[index].count > 1), default=1)
        ends = [
            index for index in ends if columns[index].count < 2 * fewest and columns[index].count <= max(2, rows / 2)
        ]
    columns.take_label([index for index in ends if columns[index].count > 1] or ends)


def _consider_label(columns: Columns, fractional: bool, archive_style: bool) -> None:
    """Labels may or may not be there. The model's length and classes tell, or else the user must."""
    options, ends = columns.options, _whole_ends(columns)
    spare = (
        None if not options.expected_length else len(columns.free) - options.expected_length * (options.n_channels or 1)
    )
    known = [index for index in ends if columns.holds_expected_classes(index)]
    if not ends or (spare == 0 and not (fractional and any(columns[index].count > 1 for index in known))):
        return
    if spare == 1 or (fractional and known and spare != 0):
        if known or options.expected_classes is None:
            ends = known or ends
            varied = [index for index in ends if columns[index].count > 1] or ends
            return columns.take_label(varied[:1] if archive_style else varied)
    elif columns.table.names or (options.expected_classes is not None and not known and not fractional):
        return
    if archive_style and fractional and ends[0] == columns.free[0] and columns[ends[0]].count > 1 and spare != 0:
        return columns.take_label(ends[:1])
    raise columns.doubt_label((known or ends)[0])


def _refuse_stray_codes(columns: Columns) -> None:
    """An unnamed end column of whole numbers beside fractions may be a subject's or machine's number."""
    if columns.table.names or "id" in columns.settled or columns.options.label_column == "none":
        return
    for index in _whole_ends(columns):
        if columns[index].count > 1 and len(columns.table.cells) > 7:
            raise InputError(
                f"column {index + 1} holds whole numbers ({listed(columns[index].distinct, 4)}), unlike the rest. If it "
                f"is not a measurement, pass --id-column {index + 1} or --ignore-columns {index + 1}. "
                "If it is, pass --id-column none."
            )


def _arrange(values: np.ndarray, heads: list[str], notes: list[str]) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """(series, channels, length), where names like x_0, x_1, y_0, y_1 give channels, and t1, t10, t2 an order."""
    stems: dict[str, dict[float, int]] = {}
    for position, head in enumerate(heads):
        if found := names.numbered(head):
            stems.setdefault(found[0], {})[found[1]] = position
    points = list(next(iter(stems.values()), {}))
    lettered = len(stems) == 1 or (len(points) > 1 and all(stem[:1].isalpha() for stem in stems))
    if len(stems) * len(points) != len(heads) or not lettered or any(set(s) != set(points) for s in stems.values()):
        return values[:, None, :], None
    if sorted(points) not in (points, points[::-1]) and not (len(stems) == 1 and _wraps(points)):
        points.sort()
        notes.append("columns put in the order of their numbers")
    limits.check("channels", len(stems))
    channels = tuple(stem.strip(" _-.:[]()") for stem in stems) if len(stems) > 1 else None
    return values[:, [[stem[point] for point in points] for stem in stems.values()]], channels


def _wraps(points: list[float]) -> bool:
    """Whether the numbers go round once, like the hours 22, 23, 0, 1."""
    return int((np.diff(points) < 0).sum()) == 1 and points[-1] < points[0]

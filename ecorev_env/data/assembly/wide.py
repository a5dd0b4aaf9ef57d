"""A table with a row for each series."""

import re

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names
from ecorev_env.data.formats.delimited import SEP
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.columns import Columns, Profile
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError

_EDGE = 4  # how far from either end a label or id without a telling name may stand


def read(columns: Columns, archive_style: bool) -> SeriesSet:
    """`archive_style` says that the label comes first unless the cells show otherwise."""
    _assign_roles(columns, archive_style)
    table = columns.table
    values, channels = _arrange(columns.measurements(), [columns.names[index] for index in columns.free], table.notes)
    if (empty := np.isnan(values).all(axis=(1, 2))).any():
        raise InputError(f"{table.row(empty.argmax())} has no values. Fill it in or remove it.")
    labels = columns.text(columns.roles["label"]) if columns.roles["label"] else None
    if labels and columns.options.labelled and (missing := cell.unlabelled(labels)).any():
        where = table.place(columns.roles["label"])(int(missing.argmax()))
        raise InputError(f"{where}: the label is missing. Fill it in or remove the row.")
    ids = cell.typed(columns.text(columns.roles["id"])) if columns.roles["id"] else np.arange(len(values))
    groups = cell.typed(columns.text(columns.roles["group"])) if columns.roles["group"] else None
    return SeriesSet(values, None if labels is None else np.array(labels, dtype=object), ids, channels, groups=groups)


def align_last_labels(table: Table, options: Options) -> None:
    """Where rows of unequal lengths each end with their label, move the labels into the last column."""
    if table.width < 3 or not any(row.endswith(SEP) for row in table.rows):
        return
    parts = [row.rstrip(SEP).rpartition(SEP) for row in table.rows]
    last = Profile([label.strip() for _, _, label in parts])
    before = Profile([values.rpartition(SEP)[2].strip() for values, _, _ in parts])
    words = last.kind == "text" and bool(np.isnan(last.numbers).all())
    if table.names:
        move = words and names.role(table.names[-1]) == "label"
    elif options.label_column is None:
        stand_out = (before.numbers % 1 > 0)[before.codes].mean() > 0.5 or 3 * last.count <= before.count
        ragged = len({values.count(SEP) for values, _, _ in parts}) > 2  # rather than a long table with some gaps
        move = words or (last.complete and stand_out and ragged and table.width > 2 * _EDGE)
    else:
        move = str(options.label_column).lower() in ("last", "-1")
    if move:
        table.rows = [values + SEP * (table.width - 1 - values.count(SEP)) + label for values, _, label in parts]


def _assign_roles(columns: Columns, archive_style: bool) -> None:
    indices = columns.named("index")
    named_ids = columns.named("id") + indices
    columns.give("left out", *named_ids, *columns.named("time"))
    outsiders = _outsiders(columns)
    points = [index for index in columns.free if index not in outsiders]
    odd = _odd_ends(columns, points)
    if columns.open("label"):
        _take_label(columns, sorted(outsiders), odd, [index for index in points if index not in odd], archive_style)
    archive_style &= columns.roles["label"] == [0]
    spare = [index for index in columns.free if index in outsiders]
    columns.give("left out", *spare)
    for index in odd:
        if index in columns.free and len(columns.free) > 1 and _is_bookkeeping(columns, index, archive_style):
            columns.give("left out", index)
            spare.append(index)
    _refuse_possible_ids(columns)
    ids = [*named_ids, *(index for index in sorted(spare) if columns[index].coded and columns[index].unique)]
    if ids and columns.open("id"):
        best = max(ids, key=lambda index: (columns[index].count, index not in indices))
        columns.roles["left out"].remove(best)
        columns.give("id", best)


def _refuse_possible_ids(columns: Columns) -> None:
    """Whole-number rows that are one cell too long for the model may start with an id."""
    if columns.table.names or not columns.open("id") or _spare(columns) != 1:
        return
    if (first := columns[columns.free[0]]).complete and first.unique:
        raise InputError(
            f"the rows are one cell longer than the model's series, so column {columns.free[0] + 1} "
            f"({listed(first.distinct, 4)}) may hold ids. Say which: --id-column first or --id-column none."
        )


def _outsiders(columns: Columns) -> set[int]:
    """The columns that cannot be points: text near either end, and plain names among numbered ones."""
    free = columns.free
    plain = [index for index in free if not re.search(r"\d", columns.names[index])]
    found = set(plain) if len(free) - len(plain) >= max(2, min(len(plain), 4)) else set()
    for edge in (free[: min(_EDGE, len(free) // 2 + 1)], free[::-1][: min(_EDGE, (len(free) + 1) // 2)]):
        found |= {index for index in edge if not columns[index].numeric}
        # Whole numbers beyond a column of text are cut off from the series.
        depth = max((depth for depth, index in enumerate(edge) if not columns[index].numeric), default=0)
        found |= {index for index in edge[:depth] if columns[index].kind == "whole"}
    return found


def _odd_ends(columns: Columns, points: list[int]) -> list[int]:
    """The columns at either end of `points` whose cells are unlike those further in."""
    if len(points) < 2:
        return []
    table, inner = columns.table, points[len(points) // 3 : len(points) - len(points) // 3]
    sample = table.cells(inner[:: len(inner) // 20 + 1], slice(None, None, len(table) // 20 + 1))
    typical = np.array([value for value in map(cell.number, sample) if value is not None] or [0.0])
    found: list[int] = []
    for side in (points, points[::-1]):
        usual = columns[side[min(len(side) // 2, _EDGE)]]
        for index in side[:_EDGE]:
            if index in found or not _is_odd(columns[index], usual, typical):
                break
            found.append(index)
    return found if len(found) < len(points) else [points[0], points[-1]]


def _is_odd(column: Profile, usual: Profile, typical: np.ndarray) -> bool:
    """Whether a column holds time stamps, whole numbers beside fractions, or ids beside whole numbers."""
    if column.epochs and np.abs(typical).max() < 1e8:
        return True
    if not column.complete:
        return False
    if (typical != typical.round()).mean() > 0.3:
        return True
    if not column.unique or column.count < 5:
        return False
    far = np.median(column.numbers) > 10 * np.nanmax(np.abs([*typical, *usual.numbers]))
    return bool(far) or column.count - usual.count >= 8 or (column.counts_rows and not usual.counts_rows)


def _take_label(columns: Columns, outsiders: list[int], odd: list[int], points: list[int], archive: bool) -> None:
    """Find labels that no name gives away: among the columns set apart, or else at an end of the whole numbers."""
    options, rows = columns.options, len(columns.table)
    ends = dict(zip(points[:1] + points[-1:], points[1:2] + points[-2:-1], strict=False))  # each with its neighbour
    ends = {index: beside for index, beside in ends.items() if columns[index].complete}
    distinctive = [index for index, beside in ends.items() if 1 < columns[index].count <= columns[beside].count / 2]
    if named := [index for index in outsiders if columns.names[index].lower() == "y"]:
        return columns.take_label(named)
    outsiders = [index for index in outsiders if columns[index].coded]
    odd = [index for index in odd if columns[index].coded]
    if options.expected_classes and not options.labelled:
        return _take_expected_label(columns, outsiders, odd, list(ends), distinctive)

    def repeating(indices: list[int]) -> list[int]:
        return [index for index in indices if 1 < columns[index].count < rows]

    # A name among the points' names, like t0, is evidence too: such a column is the labels only as a last resort.
    found = (repeating(outsiders) if columns.table.names else []) or repeating(sorted(outsiders + odd))
    if not options.labelled:
        if not found and distinctive and not columns.table.names:
            raise columns.doubt_label(distinctive[0])
        return columns.take_label(found[:1] if archive and found[:1] == [0] else found)
    few = [index for index in ends if columns[index].count <= max(2, rows / 2)]
    fewest = min((columns[index].count for index in repeating(few)), default=0)
    plausible = [index for index in repeating(few) if columns[index].count <= 2 * fewest]
    one_of_each = [index for index in outsiders + odd if rows <= 4 or columns[index].count == 1]
    if archive and 0 in [*found, *distinctive]:
        found = [0]
    elif archive and not found and not distinctive:
        found = [0] if 0 in [*ends, *outsiders, *odd] else []
    columns.take_label(found or distinctive or plausible or one_of_each or few)


def _take_expected_label(
    columns: Columns, outsiders: list[int], odd: list[int], ends: list[int], distinctive: list[int]
) -> None:
    """Labels may or may not be there. The model's classes and length tell, or else the user must."""
    if found := [index for index in outsiders if columns.holds_classes(index)]:
        return columns.take_label(found)
    found = [index for index in odd + ends if columns.holds_classes(index)]
    found = [index for index in found if columns[index].count > 1] or found
    spare = _spare(columns)
    if spare is not None and spare > 0:  # ids account for some of the spare columns
        spare = max(0, spare - sum(columns[i].unique and columns[i].count > 2 for i in odd if i not in found))
    clear = [index for index in found if index in distinctive or (index in odd and columns[index].count > 1)]
    if len(clear) == 1 and (spare != 0 or len(columns.table) > 9):
        columns.take_label(clear)
    elif len(found) == 1 and spare is not None and 0 < spare <= len(odd) + 1:
        columns.take_label(found)
    elif found and spare != 0 and not columns.table.names:
        raise columns.doubt_label(found[0])


def _spare(columns: Columns) -> int | None:
    """How many more numeric columns are free than the model's series would fill."""
    width, free = columns.options.expected_width, columns.free
    return None if not width else len(free) - len(_outsiders(columns)) - width


def _is_bookkeeping(columns: Columns, index: int, archive: bool) -> bool:
    """Whether an odd column that is not the labels holds ids or times. Asks where it could as well be measured."""
    profile, rows, spare = columns[index], len(columns.table), _spare(columns)
    if columns.options.id_column == "none" or names.is_point(columns.names[index]):
        return False
    if profile.epochs or (profile.counts_rows and (rows > 4 or spare != 0)):
        return True
    if spare == 0 or archive:
        return False
    if (spare is not None and 0 < spare <= _EDGE) or (profile.unique and rows > 2):
        return True
    if profile.count == 1:
        return False
    if columns.table.names or rows < 4 or columns.options.label_column == "none":
        columns.table.notes.append(
            f"column {columns.table.column(index)} is read as a point, though its numbers are whole"
        )
        return False
    raise InputError(
        f"column {index + 1} holds whole numbers ({listed(profile.distinct, 4)}), unlike the rest. If it is not a "
        f"measurement, pass --ignore-columns {index + 1}. If it is, pass --id-column none."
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
    # Lags (t-2, t-1) and wavenumbers count down, but t2, t1, t0 are points in the wrong order.
    counts_down = points == sorted(points, reverse=True) and ("-" in heads[0] or not names.is_point(heads[0]))
    if points != sorted(points) and not counts_down and not (len(stems) == 1 and _wraps(points)):
        points.sort()
        notes.append("columns put in the order of their numbers")
    limits.check("channels", len(stems))
    channels = tuple(stem.strip(" _-.:[]()") for stem in stems) if len(stems) > 1 else None
    return values[:, [[stem[point] for point in points] for stem in stems.values()]], channels


def _wraps(points: list[float]) -> bool:
    """Whether the numbers go round once, like the hours 22, 23, 0, 1."""
    return int((np.diff(points) < 0).sum()) == 1 and points[-1] < points[0]

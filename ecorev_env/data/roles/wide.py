"""The roles in a table with a row for each series."""

import re
from collections import Counter

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats.column import Column
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.columns import Columns
from ecorev_env.errors import InputError

_EDGE = 4  # how far from either end a label or id without a telling name may stand
_FEW_ROWS = 4  # so few rows show no pattern: each may have its own class, and a count may be chance
_FRACTIONS = 0.3  # with this share of fractions among the points, a column of whole numbers stands out
_MORE_VALUES = 8  # ids among whole points have at least this many more distinct values than a point has


def assign(columns: Columns) -> None:
    named = columns.named("id") + (indices := columns.named("index"))
    dates = [index for index in columns.named("time") if not columns[index].numeric or columns[index].epochs]
    columns.give("start", dates[:1] if columns.open("start") and columns.open("time") else [], "name")
    columns.give("left out", named + columns.named("time"), "second")
    lists = holding_lists(columns)
    apart = sorted(set(columns.free) - set(lists) if lists else _set_apart(columns))
    points = [] if lists else sorted(set(columns.free) - set(apart))
    odd = _odd_ends(columns, points)
    if columns.may_guess("label"):
        _take_label(columns, apart, odd, [index for index in points if index not in odd])
    spare = [index for index in apart if index in columns.free]
    columns.give("left out", spare, "beside lists" if lists else "set apart")
    for index in odd:
        if index in columns.free and len(columns.free) > 1 and _is_id_or_time(columns, index):
            columns.give("left out", [index], "odd end")
            spare.append(index)
    _refuse_possible_ids(columns)
    ids = [*named, *(index for index in sorted(spare) if columns[index].coded and columns[index].unique)]
    if ids and columns.open("id"):
        best = max(ids, key=lambda index: (columns[index].count, index not in indices))
        use = columns.uses.pop([use.position for use in columns.uses].index(best))
        columns.give("id", [best], "name" if best in named else use.rule)
        if columns[best].count <= len(columns.table) / 2 and columns.open("group") and not columns.known.n_channels:
            text = f"column {columns.table.spell(best)} has each id in several rows."
            columns.table.doubt(f"{text} If it names machines or subjects, give it as --group-column.")


def holding_lists(columns: Columns) -> list[int]:
    """The columns with a series in each cell, unless numbered points beside them are the series."""
    lists = [index for index in columns.free if not columns.plainly_measured(index) and columns[index].kind == "list"]
    has_points = sum(names.is_point(columns.names[index]) for index in columns.free if index not in lists) > _EDGE
    return [] if has_points else lists


def _set_apart(columns: Columns) -> set[int]:
    """The columns that cannot be points: text near either end, and plain or stray names among numbered ones."""
    free = columns.free
    plain = [index for index in free if not re.search(r"\d", columns.names[index])]
    found = set(plain) if len(free) - len(plain) >= max(2, min(len(plain), _EDGE)) else set()
    stems = {index: parts[0] for index in free if (parts := names.numbered(columns.names[index]))}
    sizes = Counter(stems.values())
    strays = {index for index, stem in stems.items() if sizes[stem] == 1 and stem[:1].isalpha()}
    found |= strays if len(strays) <= _EDGE < max(sizes.values(), default=0) else set()
    for edge in (free[: min(_EDGE, len(free) // 2 + 1)], free[::-1][: min(_EDGE, (len(free) + 1) // 2)]):
        found |= {index for index in edge if not columns[index].numeric}
        # Whole numbers beyond a column of text are cut off from the series.
        depth = max((depth for depth, index in enumerate(edge) if not columns[index].numeric), default=0)
        found |= {index for index in edge[:depth] if columns[index].kind == "whole"}
    return found


def _odd_ends(columns: Columns, points: list[int]) -> list[int]:
    """The columns at either end of `points` whose cells are unlike a sample of those further in."""
    if len(points) < 2:
        return []
    table, inner = columns.table, points[len(points) // 3 : len(points) - len(points) // 3]
    sample = table.cells(inner[:: len(inner) // 20 + 1], slice(None, None, len(table) // 20 + 1))
    numbers = [cell.number(cell.quantity(text)[0]) for text in sample]
    typical = np.array([value for value in numbers if value is not None] or [0.0])
    found: list[int] = []
    for side in (points, points[::-1]):
        usual = columns[side[min(len(side) // 2, _EDGE)]]
        for index in side[:_EDGE]:
            if index in found or not _is_odd(columns[index], usual, typical):
                break
            found.append(index)
    return found if len(found) < len(points) else [points[0], points[-1]]


def _is_odd(column: Column, usual: Column, typical: np.ndarray) -> bool:
    """Whether a column holds time stamps, whole numbers beside fractions, or ids beside whole numbers."""
    if column.epochs and np.abs(typical).max() < 1e8:
        return True
    if column.complete and (typical != typical.round()).mean() > _FRACTIONS:
        return True
    if not column.complete or not column.unique or column.count <= _FEW_ROWS:
        return False
    far_larger = np.median(column.numbers) > 10 * np.nanmax(np.abs([*typical, *usual.numbers]))
    only_counter = column.counts_rows and not usual.counts_rows
    return bool(far_larger) or only_counter or column.count - usual.count >= _MORE_VALUES


def _take_label(columns: Columns, apart: list[int], odd: list[int], points: list[int]) -> None:
    """Find labels that no name gives away. The first rule with a candidate decides."""
    rows, convention = len(columns.table), columns.table.label_at
    ends = dict(zip(points[:1] + points[-1:], points[1:2] + points[-2:-1], strict=False))  # each with its neighbour
    ends = {index: beside for index, beside in ends.items() if columns[index].complete}
    few_values = [index for index, beside in ends.items() if 1 < columns[index].count <= columns[beside].count / 2]
    apart, odd = ([index for index in found if columns[index].coded] for found in (apart, odd))
    if named := [i for i in apart if columns.names[i].lower() == "y" or names.names_a_condition(columns.names[i])]:
        return columns.take_label(named, "name and cells")
    if columns.known.classes and not columns.options.labelled:
        return _take_known_classes(columns, apart, odd, list(ends), few_values)

    def repeating(indices: list[int]) -> list[int]:
        return [index for index in indices if 1 < columns[index].count < rows]

    # A name among the points' names, like t0, is evidence too: such a column is the labels only as a last resort.
    distinct = (repeating(apart) if columns.table.names else []) or repeating(sorted(apart + odd))
    rule = "set apart" if set(distinct) <= set(apart) else "odd end"
    if not columns.options.labelled and not distinct and few_values and not columns.table.names:
        raise columns.unclear_label(few_values[0])
    alike = [index for index in ends if columns[index].count <= max(2, rows / 2)]
    fewest = min((columns[index].count for index in repeating(alike)), default=0)
    at_home = distinct + few_values or [*apart, *odd] * bool(columns.options.labelled)
    candidates = [("convention", [index for index in at_home if index == convention]), (rule, distinct)]
    if columns.options.labelled:
        candidates += [
            ("few values", few_values),
            ("end column", [index for index in ends if index == convention]),
            ("end column", [index for index in repeating(alike) if columns[index].count <= 2 * fewest]),
            ("odd end", [index for index in apart + odd if rows <= _FEW_ROWS or columns[index].count == 1]),
            ("end column", alike),
        ]
    rule, found = next((pair for pair in candidates if pair[1]), candidates[0])
    columns.take_label(found, rule)


def _take_known_classes(columns: Columns, apart: list[int], odd: list[int], ends: list[int], few: list[int]) -> None:
    """Labels may or may not be there. The model's classes and length tell, or else the user must."""
    if found := [index for index in apart if columns.holds_classes(index)]:
        return columns.take_label(found, "classes")
    found = [index for index in odd + ends if columns.holds_classes(index)]
    found = [index for index in found if columns[index].count > 1] or found
    spare = _spare(columns)
    if spare is not None and spare > 0:  # ids account for some of the spare columns
        spare = max(0, spare - sum(columns[i].unique and columns[i].count > 2 for i in odd if i not in found))
    clear = [index for index in found if index in few or (index in odd and columns[index].count > 1)]
    if len(clear) == 1 and (spare != 0 or len(columns.table) > 2 * _FEW_ROWS + 1):
        columns.take_label(clear, "classes")
    elif len(found) == 1 and spare is not None and 0 < spare <= len(odd) + 1:
        columns.take_label(found, "classes")
    elif found and spare != 0 and not columns.table.names:
        raise columns.unclear_label(found[0])


def _spare(columns: Columns) -> int | None:
    """How many more numeric columns are free than the model's series would fill."""
    return len(columns.free) - len(_set_apart(columns)) - columns.known.cells if columns.known.cells else None


def _is_id_or_time(columns: Columns, index: int) -> bool:
    """Whether an odd column that is not the labels is no point either. Asks where it could as well be one."""
    column, table, spare = columns[index], columns.table, _spare(columns)
    if columns.options.id_column == "none" or names.is_point(columns.names[index]):
        return False
    if column.epochs or (column.counts_rows and (len(table) > _FEW_ROWS or spare != 0)):
        return True
    if spare == 0 or columns.of("label") == [table.label_at] or (column.count == 1 and not spare):
        return False
    if (spare is not None and 0 < spare <= _EDGE) or (column.unique and len(table) > 2 and not columns.options.ignored):
        return True
    remedy = f"If it is not a measurement, pass --ignore-columns {table.spell(index)}. If it is, pass --id-column none."
    text = f"column {table.spell(index)} holds whole numbers ({listed(column.distinct, 4)}), unlike the rest"
    # A user who has named columns to leave out has been asked once already.
    if table.names or len(table) < _FEW_ROWS or columns.options.label_column == "none" or columns.options.ignored:
        table.doubt(f"{text}, but is read as a point. {remedy}")
    elif column.count > 1:
        raise InputError(f"{text}. {remedy}")
    return False


def _refuse_possible_ids(columns: Columns) -> None:
    """Whole-number rows that are one cell too long for the model may start with an id."""
    if columns.table.names or not columns.open("id") or _spare(columns) != 1:
        return
    if (first := columns[columns.free[0]]).complete and first.unique:
        raise InputError(
            f"the rows are one cell longer than the model's series, so column {columns.free[0] + 1} "
            f"({listed(first.distinct, 4)}) may hold ids. Say which: --id-column first or --id-column none."
        )

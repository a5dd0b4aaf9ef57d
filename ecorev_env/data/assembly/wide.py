"""Series from a table with a row for each."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.assembly import grid
from ecorev_env.data.assembly.rows import start_times, text_of
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_INNER_LIST = re.compile(r"\[[^\[\]]*\]")


def assemble(table: Table, roles: Roles, options: Options) -> Found:
    measured = roles.at("values")
    if table[measured[0]].kind == "list":
        values, channels = _from_lists(table, measured, options)
        roles = replace(roles, measured=())
    else:
        values, channels, roles = _from_points(table, roles, options)
    labels, ids = text_of(table, roles.at("label")), text_of(table, roles.at("id"))
    if labels is not None and options.labelled and (missing := cell.unlabelled(labels.tolist())).any():
        where = table.place(roles.at("label"))(int(missing.argmax()))
        raise InputError(f"{where}: the label is missing. Fill it in or remove the row.")
    found = Found(values, labels, None if ids is None else cell.typed(ids), channels, roles=roles, notes=table.notes)
    found.groups, found.starts = text_of(table, roles.at("group")), start_times(table, roles, options)
    return found


def _from_points(table: Table, roles: Roles, options: Options) -> tuple[np.ndarray, tuple[str, ...] | None, Roles]:
    flat, heads = table.floats(roles.at("values"), options.decimal), list(roles.measured)
    if heads and (arranged := grid.arrange(heads, options, table.notes)):
        columns, channels = arranged
        values = flat[:, columns]
        values[:, columns < 0] = np.nan
        return values, channels, replace(roles, measured=())
    trained = options.known.measured if options.known.layout == "wide" else ()
    if heads and trained and None not in (order := names.positions(trained, heads)) and len(set(order)) == len(heads):
        return flat[:, None, np.array(order)], None, replace(roles, measured=trained)
    if len(heads) > 1 and not options.layout and not options.known.n_channels and not all(map(_is_number, heads)):
        text = f"each row is read as one series, with the points {listed(heads, 4)}. Confirm that with --layout wide."
        table.doubt(f"{text} If those are channels, give --layout long and the --id-column.")
    return flat[:, None, :], None, roles


def _is_number(name: str) -> bool:
    return cell.number(name) is not None or bool(re.fullmatch(r"[\d:]+", name))


def _from_lists(table: Table, measured: list[int], options: Options) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Each cell has a channel, or several as a list of lists."""
    series = []
    for row in range(len(table)):
        cells = [_listed(table, index, row, options) for index in measured]
        series.append(shapes.pad([channel[None] for block in cells for channel in block])[:, 0])
    values = shapes.pad(series)
    named = table.names and values.shape[1] == len(measured)
    return values, tuple(table.names[index] for index in measured) if table.names and named else None


def _listed(table: Table, index: int, row: int, options: Options) -> np.ndarray:
    """(channels, length) from one cell."""
    column, where = table[index], table.place([index])(row)
    item: Any = column.values[column.codes[row]]
    if isinstance(item, str):
        parts = [cell.items(part) for part in _INNER_LIST.findall(item) or [item]]
        item = [cell.floats(part, ".", lambda point: f"{where}, item {point + 1}") for part in parts]
    elif not hasattr(item, "__len__") or not len(item):
        return np.full((1, 1), np.nan)
    block = shapes.one_series(item, where)
    if np.isinf(block).any():
        raise InputError(f"{where}: a value is infinite. Use NaN for a gap.")
    return block.T if options.axes and len(block) > 1 and shapes.axis_order(options.axes) == "stc" else block

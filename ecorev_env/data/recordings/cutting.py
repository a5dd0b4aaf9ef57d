"""Cutting a long table into the rows of each recording."""

from dataclasses import dataclass, replace

import numpy as np

from ecorev_env.data.assembly import timeline
from ecorev_env.data.assembly.rows import Rows, rows_of, series_of
from ecorev_env.data.formats.column import Column, as_text
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles


@dataclass
class Piece:
    """One recording's rows, in the order in which they were taken."""

    part: str  # its file or run
    keys: list[str]  # its group and id within that
    constants: list[str]  # the text of columns that are left out and never change, which may name its machine
    rows: Rows
    sensors: np.ndarray  # (rows,)
    values: np.ndarray  # (rows, columns)
    written: np.ndarray  # the stamps of the whole table as text, or for typed ones its first
    labels: Column | None  # of the whole table
    roles: Roles
    notes: list[str]


def for_recordings(options: Options) -> Options:
    """The options with which to find the roles. Labels are given or named, never guessed."""
    return replace(options, layout="long", by_name=("label", "id"), endless=True)


def pieces_of(table: Table, roles: Roles, options: Options) -> list[Piece]:
    """One for each file, group and id, in the order in which they appear."""
    words = [table[at] for at in roles.at("left out") if table[at].kind == "text"]
    parts = table.parts
    assert parts is not None
    if parts.count > 1 and any(column.count > 1 for column in words):
        roles = find_roles(table, options)  # the file that gave the roles may have had just one machine or sensor
    _, series = series_of(table, list(dict.fromkeys(roles.at("group") + roles.at("id"))))
    every_row = rows_of(table, roles, options, series)
    measured = every_row.values(table, roles.at("values"), options)
    keys = [table.joined(found) for found in (roles.at("group"), roles.at("id")) if found]
    labels = table.joined(roles.at("label")) if roles.at("label") else None
    written, notes = _written(table, roles.at("time")), table.notes + roles.describe()
    order = np.argsort(every_row.series, kind="stable")
    pieces = []
    for own in sorted(np.split(order, np.flatnonzero(np.diff(every_row.series[order])) + 1), key=np.min):
        rows = every_row.take(own)
        sensors = rows.tags if roles.at("channel") else _sensors(measured[own])
        if rows.times and (arrived := timeline.arrival(rows.times.values, sensors, rows.times.dated)) is not None:
            own, rows, sensors = own[arrived], rows.take(arrived), sensors[arrived]
            notes.append("rows sorted by time")
        part, *names = (column.distinct[column.codes[rows.at[0]]] for column in (parts, *keys))
        constants = [one.distinct[one.codes[rows.at[0]]] for one in words if not np.ptp(one.codes[rows.at])]
        names = list(dict.fromkeys(names))
        pieces.append(Piece(part, names, constants, rows, sensors, measured[own], written, labels, roles, notes))
    return pieces


def _sensors(values: np.ndarray) -> np.ndarray:
    """(rows,) where rows fill separate sets of columns, each set is a sensor. Otherwise there is one."""
    present = ~np.isnan(values)
    first = present.argmax(axis=1)
    are_separate = first.any() and all(len(np.unique(first[column])) <= 1 for column in present.T)
    return first if are_separate else np.zeros_like(first)


def _written(table: Table, columns: list[int]) -> np.ndarray:
    if not columns:
        return np.full(len(table), None)
    column = table.joined(columns, " ")
    if isinstance(column.values, list):
        return column.text()
    plain = "2000-01-01 00:00:00" if column.values.dtype.kind == "M" else as_text(column.values[0])
    return np.full(len(table), column.example or plain, dtype=object)

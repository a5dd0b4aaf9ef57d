"""Cutting a long table into the rows of each recording."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecorev_env.data import cells
from ecorev_env.data.assembly.rows import Unstacked, read_times, series_of, unstack
from ecorev_env.data.formats.column import as_text
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.times import Times


@dataclass
class Piece:
    """One recording's rows, before they are points."""

    part: str  # its file or run
    keys: list[str]  # its group and id within that
    values: np.ndarray  # (rows, columns)
    unstacked: Unstacked
    labels: np.ndarray  # (rows,) text, "" for none
    times: Times | None
    written: np.ndarray  # (rows,) the stamps as text, or for typed ones the file's first
    constants: list[str]  # the text of columns that are left out and never change, which may name its machine
    roles: Roles
    notes: list[str]

    def take(self, rows: np.ndarray) -> "Piece":
        tagged = self.unstacked.of_rows
        return replace(
            self,
            values=self.values[rows],
            unstacked=replace(self.unstacked, of_rows=None if tagged is None else tagged[rows]),
            labels=self.labels[rows],
            times=self.times and replace(self.times, stamps=self.times.stamps[rows]),
            written=self.written[rows],
        )

    @cached_property
    def sensors(self) -> np.ndarray | None:
        """(rows,) each row's sensor: by its tag, or by its first column, where rows fill separate sets of columns."""
        if self.unstacked.tags:
            return self.unstacked.of_rows
        present = ~np.isnan(self.values)
        if present.all(axis=1).any() or not (first := present.argmax(axis=1)).any():
            return None
        return first if all(len(np.unique(first[column])) <= 1 for column in present.T) else None


def for_recordings(options: Options) -> Options:
    """The options with which to find the roles. Labels are given or named, never guessed."""
    return replace(options, layout="long", by_name=("label", "id"), endless=True)


def pieces_of(table: Table, roles: Roles, options: Options) -> list[Piece]:
    """One for each file, group and id, in the order in which they appear."""
    spare = {use.position: table[use.position] for use in roles.uses if use.role == "left out" and use.rule != "empty"}
    words = [column for column in spare.values() if column.kind == "text"]
    if table.parts and table.parts.count > 1 and any(column.count > 1 for column in words):
        roles = find_roles(table, options)  # the file that gave the roles may have had just one machine or sensor
    _, series = series_of(table, list(dict.fromkeys(roles.at("group") + roles.at("id"))))
    whole = Piece(
        part="",
        keys=[],
        values=blank(table.floats(roles.at("values"), options.decimal), options.gaps),
        unstacked=unstack(table, roles, options),
        labels=_labels(table, roles.at("label")),
        times=read_times(table, roles.at("time"), series, options) if roles.at("time") else None,
        written=_written(table, roles.at("time")),
        constants=[],
        roles=roles,
        notes=table.notes + roles.describe(),
    )
    order = np.argsort(series, kind="stable")
    if whole.unstacked.of_rows is not None:
        order = order[whole.unstacked.of_rows[order] >= 0]
    keys = [table.joined(found) for found in (roles.at("group"), roles.at("id")) if found]
    pieces = []
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(series[order])) + 1), key=lambda rows: rows[0]):
        piece = whole.take(rows)
        piece.part = table.parts.distinct[table.parts.codes[rows[0]]] if table.parts else ""
        piece.keys = list(dict.fromkeys(key.distinct[key.codes[rows[0]]] for key in keys))
        piece.constants = [one.distinct[one.codes[rows[0]]] for one in words if not np.ptp(one.codes[rows])]
        pieces.append(piece)
    return pieces


def _labels(table: Table, columns: list[int]) -> np.ndarray:
    if not columns:
        return np.full(len(table), "", dtype=object)
    column = table.joined(columns)
    return np.where(cells.unlabelled(column.distinct), "", np.array(column.distinct, dtype=object))[column.codes]


def _written(table: Table, columns: list[int]) -> np.ndarray:
    if not columns:
        return np.full(len(table), None)
    column = table.joined(columns, " ")
    if isinstance(column.values, list):
        return column.text()
    plain = "2000-01-01 00:00:00" if column.values.dtype.kind == "M" else as_text(column.values[0])
    return np.full(len(table), column.example or plain, dtype=object)

"""Reading one table or file: format, then roles, then assembly."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data.assembly import long, wide
from ecorev_env.data.assembly.rows import Rows, text_of, times_of
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.found import Found, in_order
from ecorev_env.data.formats.shapes import blank
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import naming, shown, told
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.errors import InputError


def read_table(table: Table, options: Options) -> Found:
    roles = find_roles(table, options)
    with np.errstate(all="ignore"):  # times near 1e308 overflow harmlessly
        found = (long if roles.layout == "long" else wide).assemble(table, roles, options)
    found.notes += roles.describe()
    return found


def read_file(path: Path, options: Options, opened: Table | Found | None = None) -> Found:
    """`opened` spares opening the file a second time."""
    with naming(path):
        content = open_file(path, options) if opened is None else opened
        if isinstance(content, Found):
            return content
        found = read_table(content, options)
        if (empty := np.isnan(found.values).all(axis=(1, 2))).any():
            index = int(empty.argmax())
            series = f"series {shown(index if found.ids is None else found.ids[index])}"
            where = content.row(index) if found.roles.layout == "wide" else series
            raise InputError(f"{where} has no values. Fill it in or remove it.")
        return found


def read_rows(path: Path, options: Options) -> Rows:
    """A file with a row for each point, whose label may change. Labels and ids are given or named, never guessed."""
    options = replace(options, by_name=("label", "id"))
    with naming(path):
        table = open_file(path, options)
        if not isinstance(table, Table):
            raise InputError("it holds arrays or separate series, not a table with a row for each point.")
        roles = find_roles(table, replace(options, layout="long"))
        if stacked := roles.at("channel"):
            raise InputError(f"column {table.spell(*stacked)} stacks the channels. Give each channel its own column.")
        values = blank(table.floats(roles.at("values"), options.decimal), options.gaps)
        found = Found(values.T[None], channels=roles.measured or None, notes=table.notes)
        found = in_order(found, options.known.channels)
        labels, ids, groups = (text_of(table, roles.at(role)) for role in ("label", "id", "group"))
        if labels is not None:
            labels[cell.unlabelled(labels.tolist())] = ""
        series = table.joined(roles.at("id")).codes if roles.at("id") else None
        times = times_of(table, roles.at("time"), series, options)
    classes = () if labels is None else sorted({cell.spelled(label) for label in set(labels) if label})
    facts = {"n_channels": found.values.shape[1], "classes": tuple(classes), "gap_values": options.gaps}
    roles = replace(roles, channels=found.channels, **facts)
    notes = told(found.notes + roles.describe())
    return Rows(found.values[0].T, found.channels, labels, times, ids, groups, roles, notes, table.row)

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
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError


def read_table(table: Table, options: Options) -> Found:
    return assembled(table, find_roles(table, options), options)


def assembled(table: Table, roles: Roles, options: Options) -> Found:
    """The series of a table whose roles are known. Those of a file must each have a value."""
    if roles.layout == "long" and table.parts is not None and table.parts.count > 1:
        raise InputError("the files are read one by one.")
    with np.errstate(all="ignore"):  # times near 1e308 overflow harmlessly
        found = (long if roles.layout == "long" else wide).assemble(table, roles, options)
    found.notes = found.notes + roles.describe()
    if table.is_file and (empty := np.isnan(found.values).all(axis=(1, 2))).any():
        index = int(empty.argmax())
        series = f"series {shown(index if found.ids is None else found.ids[index])}"
        raise InputError(
            f"{table.row(index) if roles.layout == 'wide' else series} has no values. Fill it in or remove it."
        )
    return found


def read_file(path: Path, options: Options, opened: Table | Found) -> Found:
    with naming(path):
        return opened if isinstance(opened, Found) else read_table(opened, options)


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

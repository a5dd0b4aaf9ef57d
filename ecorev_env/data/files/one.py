"""Reading one table or file: format, then roles, then assembly."""

from pathlib import Path

import numpy as np

from ecorev_env.data.assembly import long, wide
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.table import Table
from ecorev_env.data.messages import naming, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError


def read_table(table: Table, options: Options) -> Found:
    return assembled(table, find_roles(table, options), options)


def assembled(table: Table, roles: Roles, options: Options) -> Found:
    """The series of a table whose roles are known. Those of a file must each have a value."""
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

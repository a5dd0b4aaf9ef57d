"""Rows of unequal lengths that each end with their label."""

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.delimited import SEP
from ecorev_env.data.formats.table import Table
from ecorev_env.data.formats.text_table import TextTable
from ecorev_env.data.options import Options

_NARROW = 8  # so few columns are more likely a long table with some gaps


def align_last_labels(table: Table, options: Options) -> None:
    """Move such labels into the last column."""
    if not isinstance(table, TextTable) or table.width < 3 or not any(row.endswith(SEP) for row in table.rows):
        return
    parts = [row.rstrip(SEP).rpartition(SEP) for row in table.rows]
    last = Column(*cell.factorize(label.strip() for _, _, label in parts))
    before = Column(*cell.factorize(values.rpartition(SEP)[2].strip() for values, _, _ in parts))
    words = last.kind == "text" and bool(np.isnan(last.numbers).all())
    if table.names:
        move = words and names.role(table.names[-1]) == "label"
    elif options.label_column is None:
        after_fractions = (before.numbers % 1 > 0)[before.codes].mean() > 0.5
        far_fewer_values = last.count <= before.count / 3
        ragged = len({values.count(SEP) for values, _, _ in parts}) > 2 and table.width > _NARROW
        move = words or (last.complete and ragged and (after_fractions or far_fewer_values))
    else:
        move = str(options.label_column).lower() in ("last", "-1")
    if move:
        table.rows = [values + SEP * (table.width - 1 - values.count(SEP)) + label for values, _, label in parts]

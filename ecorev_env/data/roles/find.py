"""`find_roles`: the one place where a table's columns get their roles, and where the guesses are checked."""

import re

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.roles import evidence, long, wide
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.keys import Keys, find_keys
from ecorev_env.data.roles.layout import is_long
from ecorev_env.data.roles.ragged import align_last_labels
from ecorev_env.data.roles.record import Roles, Use
from ecorev_env.data.roles.rules import PATTERNS, REASONS
from ecorev_env.errors import InputError

_NEARLY_A_VALUE = re.compile(r"(?i)true|false|\W*\d+\W*|\W*\d*[.,]\d+\D{0,10}")  # such as <0.1, (7) or 1.5 V
_ENOUGH_SERIES = 10  # with fewer, a class may well have only one or two
_MOST_CLASSES = 0.8  # as a share of the series


@np.errstate(all="ignore")  # telling columns apart takes differences, which 1e308 overflows harmlessly
def find_roles(table: Table, options: Options) -> Roles:
    align_last_labels(table, options)
    columns, layout = evidence.gather(table, options)
    keys = Keys([], [], []) if layout == "wide" else find_keys(columns)
    if not layout:
        lists = wide.holding_lists(columns) and not (keys.id and keys.time)
        layout = "long" if not lists and is_long(columns, keys) else "wide"
    if layout == "long":
        long.assign(columns, keys)
    elif options.every or columns.of("channel"):
        raise InputError(f"--{'every' if options.every else 'channel-column'} is for long tables, not wide ones.")
    elif not (columns.known.layout == "wide" and {"label", "id", "time"} <= columns.settled):
        wide.assign(columns)
    n_series = columns.count(columns.of("id")) if layout == "long" else len(table)
    for use in columns.uses:
        if use.role == "label" and use.rule in PATTERNS and options.labelled:
            _check_label(columns, use, n_series)
        elif use.role == "id" and use.rule == "blocks":
            columns.doubt(use, "Confirm it, or name another, with --id-column.")
        elif use.role == "left out" and use.rule in PATTERNS and _looks_measured(columns, use):
            columns.doubt(use, "To confirm that, name it in --ignore-columns.")
    for index in columns.free if layout == "long" and not columns.known.n_channels else ():
        if names.names_a_condition(columns.names[index]) and columns[index].coded:
            text = (
                f"column {table.spell(index)} is read as a channel, but is named like a label, which it may give away."
            )
            table.doubt(f"{text} If so, name it in --ignore-columns.")
    return columns.record(layout)


def _check_label(columns: Columns, use: Use, n_series: int) -> None:
    """Refuse guessed labels that are absurd, and warn of those that could as well be measurements."""
    column = columns[use.position]
    count = sum(not cell.is_gap(text) or column.kind == "text" for text in column.distinct if text)
    if use.rule == "end column":  # it looks like the points, so little is needed to tell against it
        too_many = count > min(_ENOUGH_SERIES, max(_ENOUGH_SERIES / 2, _MOST_CLASSES * n_series))
    else:
        too_many = count > _MOST_CLASSES * n_series and n_series >= _ENOUGH_SERIES
    as_the_archive_has_it = use.rule == "convention" and (column.consecutive or not column.numeric or not too_many)
    if not as_the_archive_has_it and (too_many or count == 1 < n_series):
        raise InputError(
            f"column {use.spelled()} would be taken as the labels, since {REASONS[use.rule]}. But that gives "
            f"{count:,} class{'es' * (count > 1)} for {n_series:,} series. Name the labels with --label-column (a "
            "name, first, last or a position), or their file with --labels."
        )
    if use.rule == "end column" or (column.numeric and use.name and use.rule in ("steady", "set apart")):
        columns.doubt(use, "Confirm it, or name another, with --label-column.")


def _looks_measured(columns: Columns, use: Use) -> bool:
    """Whether a column has numbers, lists or truth values, and no name that explains them."""
    column = columns[use.position]
    if names.role(use.name) or use.rule in ("dates", "counter", "keeps time") or (column.numeric and column.epochs):
        return False
    if names.names_a_count(use.name) or names.date_part(use.name) or (use.rule == "beside value" and column.count == 1):
        return False
    if column.kind == "text":
        return any(_NEARLY_A_VALUE.fullmatch(text) for text in column.sample)
    return column.kind in ("real", "list") or (column.kind == "whole" and not column.counts_rows)

"""The roles in a table with a row for each point."""

import numpy as np

from ecorev_env.data import limits, names
from ecorev_env.data.assembly.timeline import waits_within
from ecorev_env.data.formats.column import BY_CHANCE
from ecorev_env.data.roles import clocks, interleaved
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.keys import Keys
from ecorev_env.errors import InputError


def assign(columns: Columns, keys: Keys) -> None:
    limits.check("channels", len(columns.free))
    for role in ("id", "time", "channel"):
        if not columns.of(role) or role in keys.rules:
            columns.give(role, getattr(keys, role), keys.rules.get(role, "name"))
    columns.give("start", [index for index in columns.named("time") if columns[index].kind == "date"][:1], "name")
    columns.give("left out", columns.named("id", "index", "time"), "second")
    if columns.open("label") and len(columns.free) > 1:
        _take_label(columns)
    interleaved.take_keys(columns)
    for index in list(columns.free):
        if index not in columns.wanted and len(columns.free) > 1 and (rule := _not_measured(columns, index)):
            names_the_series = index == columns.free[0] and columns[index].count == 1 and columns.may_guess("id")
            columns.give("id" if names_the_series else "left out", [index], rule)
    clocks.leave_out(columns)
    if len(columns.of("time")) == 1 and columns.free and not columns.options.roles:
        clocks.point_out_other_times(columns)


def _take_label(columns: Columns) -> None:
    """A label is named after a condition, or else is text or whole numbers that stay the same within each series."""
    options, known, ids = columns.options, columns.known, columns.of("id")
    coded = [
        i for i in columns.free if not columns.plainly_measured(i) and columns[i].coded and i not in columns.wanted
    ]
    conditions = [index for index in coded + ids if names.names_a_condition(columns.names[index])]
    if conditions and (options.labelled or not known.n_channels):
        return columns.take_label(conditions, "name and cells")
    if not columns.may_guess("label"):
        return None
    steady = [index for index in coded if columns.steady(index, ids)]
    if options.labelled:
        if steady and (onsets := [index for index in coded if index not in steady and _is_onset(columns, index)]):
            raise InputError(
                f"column {columns.table.spell(onsets[0])} turns on in some series and stays on, as a label does. If it "
                "is the label, name it in --label-column, with --last-label or --endless. If not, name the label, "
                f"such as {columns.table.spell(steady[0])}."
            )
        return columns.take_label(steady or [i for i in ids[1:] if columns[i].kind == "text"], "steady")
    # Labels are optional, so numbers are taken only if they vary and the model has channels enough without them.
    words = [index for index in coded if columns[index].kind == "text"]
    numbers = [index for index in steady if index not in words and columns[index].count > 1]
    if numbers and not known.n_channels:
        raise columns.unclear_label(numbers[0])
    spare = known.n_channels != len(columns.free) - len(words)
    found = [index for index in steady if index in words or (spare and index in numbers)]
    columns.take_label([index for index in found if not known.classes or columns.holds_classes(index)], "steady")


def _is_onset(columns: Columns, index: int) -> bool:
    """Whether a column has two values, and goes from the one to the other once in some series and never in the rest."""
    if columns[index].count != 2 or not columns.of("id"):
        return False
    steps = waits_within(columns.table.joined(columns.of("id")).codes, columns[index].codes)
    return bool(steps.min() * steps.max() == 0 < np.count_nonzero(steps) < columns.count(columns.of("id")))


def _not_measured(columns: Columns, index: int) -> str | None:
    """The rule, if any, by which a column is no channel."""
    if columns.plainly_measured(index):
        return None
    column, ids, expected = columns[index], columns.of("id"), columns.known.n_channels
    if not column.numeric or column.epochs:
        return "dates" if column.kind == "date" or column.numeric else "text"
    if column.kind != "whole" or len(columns.free) == expected or columns.options.id_column == "none":
        return None
    if columns.count([*ids, index]) == columns.count(ids):
        return "unused" if expected else None
    from_the_start = column.consecutive and column.numbers.min() in (0, 1)
    counts_points = from_the_start and columns.of("time") and columns.count([*ids, index]) == len(columns.table)
    return "counter" if column.count > BY_CHANCE and (column.counts_rows or counts_points) else None

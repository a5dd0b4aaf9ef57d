"""The check that no channel is a clock or a count of rows. A model would learn from it when things happen."""

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.assembly.timeline import waits_within
from ecorev_env.data.formats.column import BY_CHANCE
from ecorev_env.data.roles.columns import Columns

_MOSTLY = 0.95  # the share of its steps at which a clock rises; at the others it is set back, or starts again
_STEADY = 0.1  # by how much of the usual step a clock's steps may differ, as they do when they are rounded
_GLANCE = 12  # rows that rule out nearly every measurement, so that its column need not be read


def leave_out(columns: Columns) -> None:
    """A rising column is the time if there is none. Otherwise its name must agree, or else there is a warning."""
    spare = len(columns.free) - (columns.known.n_channels or 1)
    if spare < 1 or len(columns.table) <= BY_CHANCE:
        return
    parts = [index for index in columns.free if names.date_part(columns.names[index]) and columns[index].complete]
    if columns.of("time") and len(parts) > 1 and len(parts) <= spare and not columns.wanted:
        columns.give("left out", parts, "second")
    tracks = columns.tracks()
    for index in _rising_at_first(columns, np.flatnonzero(tracks == tracks[0])[:_GLANCE]):
        steps = waits_within(tracks, columns[index].numbers[columns[index].codes])
        name, leads = columns.names[index], index == columns.free[0]
        if len(columns.free) == 1 or len(steps) < BY_CHANCE or (steps >= 0).mean() < _MOSTLY:
            continue
        is_even = np.isclose(steps, np.median(steps), rtol=_STEADY, atol=0).mean() >= _MOSTLY and np.median(steps) > 0
        is_named = names.names_a_count(name) and (steps > 0).mean() > _STEADY
        if columns.open("time") and (names.seconds_in(name) if name else leads and (steps > 0).mean() > 0.5):
            columns.give("time", [index], "keeps time")
        elif is_named:
            columns.give("left out", [index], "keeps time")
        elif not columns.known.n_channels and (is_even or (steps > 0).all()):
            spelled = columns.table.spell(index)
            remedy = f"--{'time-column' if columns.open('time') else 'ignore-columns'} {spelled}"
            text = f"column {spelled} is read as a channel, but only ever rises, as a clock does."
            columns.table.doubt(f"{text} If it is no measurement, give {remedy}.")


def point_out_other_times(columns: Columns) -> None:
    """Some exports give each sensor a column of times. Its readings would be put at those of the first."""
    unused = [use.position for use in columns.uses if use.role in ("start", "left out") and use.rule != "option"]
    for index in (index for index in unused if columns.free[0] < index < columns.free[-1]):
        other, time = columns[index], columns[columns.of("time")[0]]
        if other.kind == "date" and 2 * other.count > time.count and other.sample != time.sample:
            text = f"column {columns.table.spell(index)} has other times, which are not used. If they are those of the"
            remedy = "next channel, give each sensor a file of its own. If not, name it in --ignore-columns."
            columns.table.doubt(f"{text} {remedy}")


def _rising_at_first(columns: Columns, rows: np.ndarray) -> list[int]:
    free = [index for index in columns.free if index not in columns.wanted]
    texts = [columns.table.cells(free, slice(row, row + 1)) for row in rows.tolist()]
    first = np.array([[cell.number(cell.quantity(text)[0]) for text in row] for row in texts], dtype=float)
    falls = np.count_nonzero(~(np.diff(first, axis=0) >= 0), axis=0)
    rising = [free[at] for at in np.flatnonzero(falls <= 1)]  # a count may just have gone round
    return [index for index in rising if columns[index].count > BY_CHANCE]

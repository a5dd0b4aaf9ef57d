"""Whether a table's rows are series (wide) or points (long), where nothing has said so."""

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.roles.columns import Columns
from ecorev_env.data.roles.keys import EDGE, FEW, Keys
from ecorev_env.errors import InputError

_ROWS_PER_ID = 1.5  # with fewer, ids name rows, and a few have been repeated
_FEW_SENSORS = 4  # so few names like T1 and T2 may be sensors rather than points
_BESIDE_CHANNELS = 3  # a label, row numbers, and an id that never changes


def is_long(columns: Columns, keys: Keys) -> bool:
    known, rows = columns.known, len(columns.table)
    if columns.wanted and (keys.time or rows == 1):
        return True
    if rows == 1 or (keys.id and rows < _ROWS_PER_ID * columns.count(keys.id)):
        return False
    others = {*keys.id, *keys.time, *keys.channel, *columns.named("id", "index", "time")}
    rest = [index for index in columns.free if index not in others]
    ends = [index for index in {*rest[:EDGE], *rest[-EDGE:]} if not columns.plainly_measured(index)]
    width = len(rest) - sum(not columns[index].numeric for index in ends)
    numbered = sum(not columns.names[index] or bool(names.numbered(columns.names[index])) for index in rest) > 2
    if numbered and known.cells and width - known.cells in (0, 1):  # a row is as long as the model's series
        return False
    fits_a_point = known.n_channels and 0 <= width - known.n_channels <= _BESIDE_CHANNELS * bool(keys.time)
    if width == 1 or fits_a_point or columns.wanted:
        return bool(keys.id) or not columns.named("id")
    if not all(columns.steady(label, keys.id) for label in columns.of("label")):
        # It may be long all the same. Then the label that changes is refused by name, or its last one is taken.
        if numbered:
            return bool(keys.id and keys.time) and _has_onsets(columns, keys)
        return bool(keys.time) or (bool(keys.id) and width <= FEW)
    if keys.id:
        return not numbered or _numbers_are_channels(columns, keys, width)
    # One series, or a row for each series with the time of its recording.
    tall = width <= min(FEW, rows / 2) and not columns.options.labelled and not known.n_channels
    has_points = any(map(names.is_point, columns.names))
    return bool(keys.time) and (tall or not numbered) and not columns.named("id") and not has_points


def _has_onsets(columns: Columns, keys: Keys) -> bool:
    """Whether the label changes about once in a series, as at the onset of a disease, beside numbered channels."""
    changes = np.count_nonzero(np.diff(columns.table.joined(columns.of("label")).codes))
    rare = changes <= 2 * columns.count(keys.id) and changes < len(columns.table) / 2
    return bool(rare or columns.options.last_label) and not any(map(names.is_point, columns.names))


def _numbers_are_channels(columns: Columns, keys: Keys, width: int) -> bool:
    """With ids that repeat, whether v1, v2, v3 … are a point's channels, or the points of a subject's recordings."""
    tall, narrow = len(columns.table) / columns.count(keys.id) > width, width <= FEW
    points = sum(map(names.is_point, columns.names))
    if not keys.time:
        if keys.id == columns.of("group") or points > FEW or not (narrow or tall):
            return False
        if tall and narrow:
            remedy = "a series (--layout wide), or a point of one (--layout long)"
            kind = "a series" if points > _FEW_SENSORS else "a point"
            columns.table.doubt(f"each row is read as {kind}. Say whether it is {remedy}.")
            return points <= _FEW_SENSORS
    elif (tall and narrow) or (points <= FEW and (tall or narrow or columns.table.names)):
        return True
    raise InputError(
        f"column {columns.table.spell(*keys.id)} has each id in several rows. Say whether a row is a series "
        "(--layout wide) or a point of one (--layout long)."
    )

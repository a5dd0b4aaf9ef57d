"""Whether a table's rows are series (wide) or points (long), and which columns tell a long table's rows apart."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ecorev_env.data import names, times
from ecorev_env.data.roles.columns import Columns
from ecorev_env.errors import InputError

_EDGE = 5  # how far from the left a key without a telling name may stand
_FEW = 12  # more numbered columns than this are more likely points than channels


class Keys(NamedTuple):
    """The columns that say which series, time and channel a row belongs to. Each list may be empty."""

    id: list[int]
    time: list[int]
    channel: list[int]


def long_keys(columns: Columns) -> Keys | None:
    """The keys of a long table, or None for a wide one."""
    layout = columns.options.layout or ("long" if columns.roles["time"] else None)
    if layout == "wide":
        return None
    keys = _keys(columns)
    return keys if layout or _is_long(columns, keys) else None


def _is_long(columns: Columns, keys: Keys) -> bool:
    options, rows = columns.options, len(columns.table)
    if (keys.time or rows == 1) and options.channel_names & set(columns.names):
        return True
    if rows == 1 or (keys.id and 3 * columns.count(keys.id) > 2 * rows):
        return False
    others = {*keys.id, *keys.time, *keys.channel, *columns.named("id", "index", "time")}
    rest = [index for index in columns.free if index not in others]
    ends = [index for index in {*rest[:_EDGE], *rest[-_EDGE:]} if not columns.plainly_measured(index)]
    width = len(rest) - sum(not columns[index].numeric for index in ends)
    numbered = sum(not columns.names[index] or bool(names.numbered(columns.names[index])) for index in rest) > 2
    if options.expected_width and numbered and 0 <= width - options.expected_width <= 1:
        return False
    # Beside the model's channels there may be a label, row numbers and an id that never changes.
    fits_model = options.n_channels and 0 <= width - options.n_channels <= 3 * bool(keys.time)
    if width == 1 or fits_model or options.channel_names & set(columns.names):
        return bool(keys.id) or not columns.named("id")
    if not all(columns.steady(label, keys.id) for label in columns.roles["label"]):
        return bool(keys.id or keys.time) and not numbered and width <= _FEW  # so that the error names the labels
    if keys.id:
        return not numbered or _numbers_are_channels(columns, keys, width)
    # One series, or a row for each series with the time of its recording.
    few = not numbered or (width <= min(_FEW, rows / 2) and not options.labelled and not options.n_channels)
    return bool(keys.time) and few and not columns.named("id") and not any(map(names.is_point, columns.names))


def _numbers_are_channels(columns: Columns, keys: Keys, width: int) -> bool:
    """With ids that repeat, whether v1, v2, v3 … are a point's channels, or the points of a subject's recordings."""
    tall = len(columns.table) / columns.count(keys.id) > width
    points = sum(map(names.is_point, columns.names)) > _FEW
    if not keys.time and (points or (width > _FEW and not tall)):
        return False
    if (tall and width <= _FEW) or (keys.time and not points and (tall or width <= _FEW or columns.table.names)):
        return True
    raise InputError(
        f"column {columns.spell(keys.id)} has each id in several rows. Say whether a row is a series (--layout wide) "
        "or a point of one (--layout long)."
    )


def _keys(columns: Columns) -> Keys:
    """Options decide first, then names, then the pattern of the cells."""
    ids = columns.roles["id"] or (_named_ids(columns) if columns.open("id") else [])
    channel = [index for index in columns.named("channel") if columns[index].coded and not columns[index].unique][:1]
    time = columns.roles["time"] or (_named_time(columns, ids + channel) if columns.open("time") else [])
    ids, time = _unnamed_keys(columns, Keys(ids, time, channel))
    if ids and time and not channel and not _names_rows(columns, ids + time):
        if _names_rows(columns, ids + columns.roles["label"] + time):  # a subject's recording of each class
            return Keys(ids + columns.roles["label"], time, [])
        words = [index for index in columns.free[:_EDGE] if columns[index].kind == "text" and not columns[index].unique]
        channel = [index for index in words if _names_rows(columns, [*ids, *time, index])][:1]
    if not channel or not _stacks(columns, channel[0], ids, time):
        return Keys(ids, time, [])
    # Without ids, each "sensor" is a series if there must be several, or if they are not the model's channels.
    too_many = (columns.options.n_channels or 0) % columns[channel[0]].count
    if not ids and columns.open("id") and (columns.options.labelled or too_many):
        return Keys(channel, time, [])
    return Keys(ids, time, channel)


def _unnamed_keys(columns: Columns, known: Keys) -> tuple[list[int], list[int]]:
    """The id and time columns. Those not yet known are sought among the first few, and the last with plain names."""
    ids, time, channel = known
    taken = {*ids, *time, *channel, *columns.named("id", "time")}
    last = [i for i in columns.free[_EDGE:][-_EDGE:] if columns.names[i] and not names.numbered(columns.names[i])]
    edge = [i for i in columns.free[:_EDGE] + last if i not in taken]
    edge = [index for index in edge if columns.names[index] not in columns.options.channel_names]
    clocks = edge if not time and columns.open("time") else []
    time = time or [index for index in clocks if columns[index].kind == "date" or columns[index].epochs][:1]
    suspects = edge if not ids and columns.open("id") else []
    suspects = [i for i in suspects if i not in time + columns.named("index") and _could_be_id(columns, i)]
    if time:
        found = [index for index in suspects if _parts_series(columns, index, time, channel)]
        return ids or [index for index in found if columns.steady(found[0], [index])][-1:], time
    for series in [ids] if ids else [[index] for index in suspects]:
        for index in clocks:
            if [index] != series and _is_clock(columns, index, series, channel):
                return series, [index]
    if not ids and suspects and len(columns.free) <= _FEW and _comes_in_blocks(columns, suspects[0], slice(None)):
        return suspects[:1], []
    return ids, [index for index in clocks if not ids and _leads_one_series(columns, index)]


def _named_ids(columns: Columns) -> list[int]:
    """The id columns that repeat: the finest if it implies the others, else all, as for a subject's trials."""
    ids = [index for index in columns.named("id") if not columns[index].unique]
    finest = sorted(ids, key=lambda index: columns[index].count)[-1:]
    return finest if columns.count(finest) == columns.count(ids) else ids


def _named_time(columns: Columns, others: list[int]) -> list[int]:
    """The time column that tells the most rows apart, or a date and a time of day together."""
    found = columns.named("time")
    choices = [[index] for index in found]
    if len(found) > 1 and not any(columns[index].numeric for index in found[:2]):
        choices.insert(0, found[:2])
    best = max(choices, key=lambda choice: columns.count(others + choice), default=[])
    return best if columns.count(others + best) > columns.count(others) else []  # not the day of each recording


def _names_rows(columns: Columns, keys: list[int]) -> bool:
    """Whether these columns tell the rows apart, but for a few that were logged twice."""
    return columns.count(keys) >= 0.95 * len(columns.table)


def _could_be_id(columns: Columns, index: int) -> bool:
    if not columns[index].coded or not 1 < columns[index].count <= len(columns.table) / 3:
        return False
    return all(columns.steady(label, [index]) for label in columns.roles["label"])


def _parts_series(columns: Columns, index: int, time: list[int], channel: list[int]) -> bool:
    """Whether a column is the id that goes with a known time. Whole numbers must show that they are not measured."""
    if not _names_rows(columns, [index, *time, *channel]):
        return False
    if columns[index].kind == "text":
        return True
    numeric = sum(columns[other].numeric for other in columns.free[:_FEW] if other not in time)
    if numeric <= (columns.options.n_channels or 1):
        return False
    if not _names_rows(columns, time + channel):  # series share their times, so there are about as many at each
        return columns[index].count <= 2 * np.bincount(columns[time[0]].codes).max()
    stamps = columns.text(time)
    with suppress(InputError):
        when = times.parse(stamps, np.zeros(len(stamps)), columns.options, str)
        return _comes_in_blocks(columns, index, np.argsort(when, kind="stable"))
    return _comes_in_blocks(columns, index, slice(None))


def _comes_in_blocks(columns: Columns, index: int, order: np.ndarray | slice) -> bool:
    """Whether each value has one run of rows, and the column is not needed as the labels."""
    if np.count_nonzero(np.diff(columns[index].codes[order])) >= min(columns[index].count, len(columns.table) / 5):
        return False
    rivals = [other for other in {*columns.free[:_EDGE], *columns.free[-1:]} - {index} if columns[other].coded]
    labels_elsewhere = not columns.open("label") or any(columns.steady(other, [index]) for other in rivals)
    return labels_elsewhere or not columns.options.labelled


def _is_clock(columns: Columns, index: int, ids: list[int], channel: list[int]) -> bool:
    """Whether a column holds evenly spaced times that the series share, or is nameless and rises right after the id."""
    profile, longest = columns[index], np.bincount(columns[ids[0]].codes).max()
    if not profile.numeric or not _names_rows(columns, [*ids, *channel, index]):
        return False
    if 3 <= profile.count <= 1.2 * longest and profile.even:
        return True
    spare = len(columns.free) - len(ids) - bool(columns.options.labelled) > (columns.options.n_channels or 1)
    return spare and not columns.table.names and index == ids[0] + 1 and longest > 9 and profile.rises


def _leads_one_series(columns: Columns, index: int) -> bool:
    """Whether a column of evenly spaced numbers stands before just the channels that the model expects."""
    position = columns.free.index(index)
    if len(columns.free) - position - 1 != (columns.options.n_channels or 1) or len(columns.table) < 3:
        return False
    before = [columns[other] for other in columns.free[:position] + columns.roles["label"]]
    alone = all(profile.count == 1 or profile.counts_rows for profile in before)
    return alone and columns[index].unique and columns[index].even


def _stacks(columns: Columns, index: int, ids: list[int], time: list[int]) -> bool:
    """Whether a column like `sensor` says which channel a row's value belongs to."""
    splits = columns.count([*ids, *time, index]) > columns.count(ids + time)
    return splits and (columns[index].kind == "text" or (bool(time) and not _names_rows(columns, ids + time)))

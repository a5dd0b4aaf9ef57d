"""The columns that would tell a long table's rows apart: its id, its time and, if they are stacked, its channel."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ecorev_env.data import clock, names
from ecorev_env.data.assembly.rows import read_times
from ecorev_env.data.formats.column import BY_CHANCE
from ecorev_env.data.roles.columns import Columns
from ecorev_env.errors import InputError

EDGE = 5  # how far from an end a key without a telling name may stand
FEW = 12  # more numbered columns than this are more likely points than channels
_LOGGED_ONCE = 0.95  # the share of rows that keys must tell apart; a few may have been logged twice
_SHORTEST = 3  # rows of a series, for an id to be guessed
_SHORTEST_BLOCK = 5  # likewise, where there is no time to confirm it
_SKIPPED_TICKS = 1.2  # a shared clock has at most this many times more values than the longest series has rows
_DAY = re.compile("[^:]{6,}")  # a whole date, without its time


@dataclass
class Keys:
    """Each list may be empty. `rules` has the rule that found each, where it is not by name."""

    id: list[int]
    time: list[int]
    channel: list[int]
    rules: dict[str, str] = field(default_factory=dict)

    def found(self, role: str, indices: list[int], rule: str) -> None:
        if indices:
            setattr(self, role, indices)
            self.rules[role] = rule


def find_keys(columns: Columns) -> Keys:
    ids = columns.of("id") or (_named_ids(columns) if columns.open("id") else [])
    stacks = [index for index in columns.named("channel") if columns[index].coded and not columns[index].unique]
    stacks.sort(key=lambda index: columns[index].count == 1)
    channel = columns.of("channel") or stacks[: columns.open("channel")]
    time = columns.of("time") or (_named_time(columns, ids + channel) if columns.open("time") else [])
    keys = Keys(ids, time, channel)
    _guess_id_and_time(columns, keys)
    with_label = keys.id + columns.of("label")
    is_repeated = keys.id and keys.time and not keys.channel and not _tell_rows_apart(columns, keys.id + keys.time)
    if is_repeated and _tell_rows_apart(columns, with_label + keys.time):  # a subject's recording of each class
        keys.found("id", with_label, "restarts")
    if columns.options.endless:  # `interleaved` tells their sensors from their machines
        keys.channel = columns.of("channel")
    if keys.channel and not _stacks(columns, keys):
        keys.channel = []
    elif keys.channel and not keys.id and columns.may_guess("id") and not _are_the_channels(columns, keys.channel[0]):
        keys.found("id", keys.channel, "parts the times")
        keys.channel = []
    return keys


def _named_ids(columns: Columns) -> list[int]:
    """The id columns that repeat: the finest if it implies the others, else all, as for a subject's trials."""
    groups = [index for index in columns.of("group") if names.role(columns.names[index]) == "id"]
    ids = [index for index in sorted(columns.named("id") + groups) if not columns[index].unique]
    finest = sorted(ids, key=lambda index: columns[index].count)[-1:]
    return finest if columns.count(finest) == columns.count(ids) else ids


def _named_time(columns: Columns, others: list[int]) -> list[int]:
    """The time column that tells the most rows apart, or the columns over which a date is split."""
    found = columns.named("time")
    choices = [[index] for index in found]
    if parts := _split_date(columns):
        has_days = columns.count(others + parts[:1]) > columns.count(others)
        comes_first = parts[-1] in found and (has_days or not columns[parts[-1]].numeric)
        choices.insert(0 if comes_first else len(choices), parts)
    best = max(choices, key=lambda choice: columns.count(others + choice), default=[])
    return best if columns.count(others + best) > columns.count(others) else []  # not the day of each recording


def _split_date(columns: Columns) -> list[int]:
    """The columns that make up a date, from the year down, if any do: such as a date and its hour."""
    free, timed = [index for index in columns.free if index not in columns.wanted], columns.named("time")
    named = {names.date_part(columns.names[index]): index for index in free}
    parts = {part: named[part] for part in names.DATE_ORDER if part in named and columns[named[part]].numeric}
    if "%H" not in parts:  # min may be a minimum
        parts = {part: index for part, index in parts.items() if part not in ("%M", "%S")}
    dated = [index for index in free[:FEW] + timed if names.names_a_date(columns.names[index])]
    others = [index for index in free[:FEW] if not columns.plainly_measured(index) and columns[index].kind == "date"]
    first = {index: text for index in dated + others + timed for text in columns[index].sample[:1]}
    days = [index for index, text in first.items() if _DAY.fullmatch(text) and index in dated + others][:1]
    for split in (("%Y", "%m", "%d"), ("%Y", "%j"), ("%Y", "%m"), ("%m", "%d")):
        days = days or [parts[part] for part in split if parts.keys() >= set(split)]
    hours = [index for index, text in first.items() if clock.elapsed(text) is not None][:1]
    hours = hours or [index for part, index in parts.items() if part[1] in "HMS"]
    hours = hours or [index for index in timed if days and index not in days and _may_be_hours(columns, index)][:1]
    found = days + hours if days or "%d" not in parts else []
    try:
        if len(found) > 1 and any(columns[index].numeric for index in found):  # numbers must show that they fit
            read_times(columns.table, found, None, columns.options)
    except InputError:
        return []
    return found if len(found) > 1 else []


def _may_be_hours(columns: Columns, index: int) -> bool:
    """Whether a column named as a time may be that of the day, like 1330 or 13.30.00. A series' 0, 1, 2 are steps."""
    column = columns[index]
    if column.numeric:
        return column.kind == "whole" and (columns.options.endless or np.nanmax(column.numbers) >= 100)
    return column.sample[0].find(":") <= len("13")


def _guess_id_and_time(columns: Columns, keys: Keys) -> None:
    """Those not yet known are sought among the first few columns, and the last few with plain names."""
    taken = {*keys.id, *keys.time, *keys.channel, *columns.named("id", "time"), *columns.wanted}
    last = [i for i in columns.free[EDGE:][-EDGE:] if columns.names[i] and not names.numbered(columns.names[i])]
    edge = [index for index in columns.free[:EDGE] + last if index not in taken]
    clocks = edge if not keys.time and columns.open("time") else []
    keys.found(
        "time", [index for index in clocks if columns[index].kind == "date" or columns[index].epochs][:1], "dates"
    )
    codes = edge + columns.of("group") if not keys.id and columns.may_guess("id") else []
    codes = [i for i in sorted(codes) if i not in keys.time + columns.named("index") and _repeats(columns, i)]
    suspects = [index for index in codes if all(columns.steady(label, [index]) for label in columns.of("label"))]
    if keys.time:
        found = [index for index in suspects if _parts_the_times(columns, index, keys)]
        keys.found("id", [index for index in found if columns.steady(found[0], [index])][-1:], "parts the times")
    for ids in [] if keys.time else [keys.id] if keys.id else [[index] for index in suspects]:
        if ticks := next(([i] for i in clocks if [i] != ids and _is_clock(columns, i, ids, keys.channel)), None):
            if not keys.id and not columns.table.names and not all(columns.steady(i, ids) for i in codes if i < ids[0]):
                break  # it is only a part of the id
            keys.found("id", [] if keys.id else ids, "restarts")
            return keys.found("time", ticks, "clock")
    for ticks in [] if keys.id and keys.time else [keys.time] if keys.time else [[index] for index in clocks]:
        before = [index for index in codes if index < ticks[0]]
        for others in (before, [index for index in codes if index not in ticks]):
            ids = sorted({*keys.id, *columns.of("label"), *others})
            if len(ids) > 1 and _restarts_with(columns, ticks, ids):
                keys.found("id", ids if columns.open("id") else [], "restarts")
                return keys.found("time", [] if keys.time else ticks, "clock")
    if not keys.id and not keys.time:
        suspects = [index for index in suspects if index not in columns.of("group")]
        if suspects and len(columns.free) <= FEW and _comes_in_blocks(columns, suspects[0], slice(None)):
            return keys.found("id", suspects[:1], "blocks")
        keys.found("time", [index for index in clocks if _leads_one_series(columns, index)][:1], "clock")


def _tell_rows_apart(columns: Columns, indices: list[int]) -> bool:
    return columns.count(indices) >= _LOGGED_ONCE * len(columns.table)


def _repeats(columns: Columns, index: int) -> bool:
    """Whether a column holds several codes, each in enough rows to be a series."""
    return columns[index].coded and 1 < columns[index].count <= len(columns.table) / _SHORTEST


def _parts_the_times(columns: Columns, index: int, keys: Keys) -> bool:
    """Whether a column is the id that goes with a known time. Whole numbers must show that they are not measured."""
    if not _tell_rows_apart(columns, [index, *keys.time, *keys.channel]):
        return False
    if columns[index].kind == "text":
        return True
    numeric = sum(columns[other].numeric for other in columns.free[:FEW] if other not in keys.time)
    if numeric <= (columns.known.n_channels or 1):
        return False
    if not _tell_rows_apart(columns, keys.time + keys.channel):  # series share their times: about as many at each
        return columns[index].count <= 2 * np.bincount(columns[keys.time[0]].codes).max()
    order: np.ndarray | slice = slice(None)
    with suppress(InputError):
        order = np.argsort(read_times(columns.table, keys.time, None, columns.options).stamps, kind="stable")
    return _comes_in_blocks(columns, index, order)


def _comes_in_blocks(columns: Columns, index: int, order: np.ndarray | slice) -> bool:
    """Whether each value has one run of rows, and the column is not needed as the labels."""
    changes = np.count_nonzero(np.diff(columns[index].codes[order]))
    if changes >= min(columns[index].count, len(columns.table) / _SHORTEST_BLOCK):
        return False
    rivals = [other for other in {*columns.free[:EDGE], *columns.free[-1:]} - {index} if columns[other].coded]
    labels_elsewhere = not columns.open("label") or any(columns.steady(other, [index]) for other in rivals)
    return labels_elsewhere or not columns.options.labelled


def _is_clock(columns: Columns, index: int, ids: list[int], channel: list[int]) -> bool:
    """Whether a column holds evenly spaced times that the series share, or is nameless and rises right after the id."""
    column, longest = columns[index], np.bincount(columns.table.joined(ids).codes).max()
    if not column.numeric or not _tell_rows_apart(columns, [*ids, *channel, index]):
        return False
    if _SHORTEST <= column.count <= _SKIPPED_TICKS * longest and column.even:
        return True
    spare = len(set(columns.free) - set(ids)) - bool(columns.options.labelled) > (columns.known.n_channels or 1)
    return spare and not columns.table.names and index == max(ids) + 1 and longest > BY_CHANCE and column.rises


def _restarts_with(columns: Columns, ticks: list[int], ids: list[int]) -> bool:
    """Whether several columns together, such as a fault and a run, name blocks of rows that share one clock."""
    if any(map(names.is_point, columns.names)) or not _is_clock(columns, ticks[0], ids, ticks[1:]):
        return False
    return int(np.count_nonzero(np.diff(columns.table.joined(ids).codes))) < columns.count(ids)


def _leads_one_series(columns: Columns, index: int) -> bool:
    """Whether evenly spaced numbers stand before just the model's channels, or lead a table known to be long."""
    position, column = columns.free.index(index), columns[index]
    after = len(columns.free) - position - 1
    leads = after == (columns.known.n_channels or 1) or (columns.options.layout == "long" and after and column.rises)
    before = [columns[other] for other in columns.free[:position] + columns.of("label") if other < index]
    alone = all(other.count == 1 or other.counts_rows for other in before)
    return bool(leads) and len(columns.table) >= _SHORTEST and alone and column.unique and column.even


def _stacks(columns: Columns, keys: Keys) -> bool:
    """Whether a column like `sensor` says which channel a row's value belongs to."""
    others = keys.id + keys.time
    splits = columns.count(others + keys.channel) > columns.count(others)
    needed = bool(keys.time) and not _tell_rows_apart(columns, others)
    return bool(columns.of("channel")) or (splits and (columns[keys.channel[0]].kind == "text" or needed))


def _are_the_channels(columns: Columns, index: int) -> bool:
    """Without ids, each "sensor" is a series if there must be several, or if they are not the model's channels."""
    if columns.of("channel") or not set(columns[index].distinct).isdisjoint(columns.known.channels or ()):
        return True
    return not columns.options.labelled and not (columns.known.n_channels or 0) % columns[index].count

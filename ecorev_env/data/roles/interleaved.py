"""The check that once ids and tags are taken out, the rows are those of one machine, with rising times.

A column that would make them so is an id, if it names machines, or else a tag, which names each row's sensor.
"""

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.assembly.rows import read_times
from ecorev_env.data.assembly.timeline import waits_within
from ecorev_env.data.formats.column import BY_CHANCE
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.columns import Columns
from ecorev_env.errors import InputError

_SHORTEST = 3  # rows that each machine or sensor has, on average
_LEFT_OVER = 0.05  # the share of the rows on one stamp that a key may fail to tell apart
_SPLITS = 1.5  # how many rows of a stamp a tag tells apart at least, where other keys are missing too
_OFTEN, _ALWAYS = 0.3, 0.9  # the shares of rows at which a column changes, if its values take turns
_SMOOTHER = 0.5  # a machine's or a sensor's own readings step at most this much of what the mixed ones do
_NO_KEYS = {"day", "weekday", "dow", "month", "shift", "quality", "status", "flag", "units", "uom"}  # though they vary
_SENSORS = {"sensor", "entity", "point", "item"}  # what historians call them
_REMEDY = (
    "If it names a machine or a series, give --id-column {ids}. If it names a sensor, give --channel-column {tag}."
)


def take_keys(columns: Columns) -> None:
    """Give their roles to the ids and tags that are still missing, or say that some may be."""
    while (index := _key(columns)) is not None:
        role, is_sure = _role(columns, index)
        if getattr(columns.options, f"{role}_column") is not None:
            return _doubt(columns, index, "parts rows that are mixed, as the options stand")
        if columns[index].numeric and not (is_sure or columns.options.endless):
            raise InputError(_message(columns, index, "parts rows that would be mixed otherwise"))
        if not is_sure:
            _doubt(columns, index, f"is taken as the {role}, since each of its values has rows of its own")
        columns.regive(role, index, "interleaved")
    values = _any_values(columns)
    if values and columns.of("channel") and not columns.known.n_channels:
        codes = [index for index in columns.free if index not in values and columns[index].kind == "whole"]
        columns.give("left out", codes, "beside value")
    elif (values or len(columns.free) == 1) and not columns.options.id_column and not columns.known.n_channels:
        ids = columns.of("id") if columns.options.endless or len(columns.of("id")) > 1 else []
        for index in (index for index in ids if _SENSORS & set(names.words(columns.names[index]))):
            _doubt(columns, index, "is taken as the id, so each sensor is read apart")


def _message(columns: Columns, index: int, finding: str) -> str:
    ids = dict.fromkeys(str(columns.names[at] or at + 1) for at in [*columns.of("id"), index])
    spelled, hint = columns.table.spell(index), " (a,b for two together)" * (len(ids) > 1)
    remedy = _REMEDY.format(ids=",".join(ids) + hint, tag=spelled)
    return f"column {spelled} {finding}: {listed(columns[index].distinct, 3)}. {remedy}"


def _doubt(columns: Columns, index: int, finding: str) -> None:
    columns.table.doubt(_message(columns, index, finding))


def _any_values(columns: Columns) -> list[int]:
    return [index for index in columns.free if names.names_any_value(columns.names[index])]


def _named_role(columns: Columns, index: int) -> str | None:
    """Beside a column called value, a unit in words is that of the value."""
    name = columns.names[index]
    if names.role(name) == "channel":
        return "channel"
    may_be_unit = names.key(name) == "unit" and not columns[index].numeric and _any_values(columns)
    return "id" if names.names_a_machine(name) and not may_be_unit else None


def _role(columns: Columns, index: int) -> tuple[str, bool]:
    """Whether a key is an id or a tag, and whether more than a pattern says so."""
    named, known = _named_role(columns, index), columns.known
    if not columns.options.endless:  # the ids of series have been looked for already
        return "channel", named == "channel" or not (named or columns[index].numeric)
    if not set(columns[index].distinct).isdisjoint(known.channels or ()):
        return "channel", True
    if named == "id" or _has_own_labels(columns, index) or known.n_channels:
        return "id", True
    is_tag = not columns.of("channel") and bool(named or _any_values(columns))
    may_be_machine = names.key(columns.names[index]) == "sensor" and not _any_values(columns)
    return "channel" if is_tag else "id", is_tag and not may_be_machine


def _has_own_labels(columns: Columns, index: int) -> bool:
    """Whether the label flickers as time goes on, but not within each value of this column, as machines' would."""
    if not columns.of("time") or not columns.of("label") or "" in (label := columns[columns.of("label")[0]]).distinct:
        return False
    mixed, apart = columns.tracks([]), columns.tracks([index])
    order = np.argsort(read_times(columns.table, columns.of("time"), apart, columns.options).values, kind="stable")
    changes, own = (np.count_nonzero(waits_within(tracks[order], label.codes[order])) for tracks in (mixed, apart))
    return bool(changes > own)


def _suspects(columns: Columns) -> list[int]:
    """The columns of codes that vary within a track, the likeliest first. One that the user left out is none."""
    ignored = {use.name or use.position for use in columns.known.uses if use.rule == "option"}
    guessed = [use for use in columns.uses if use.role == "left out" and use.rule not in ("option", "empty")]
    found = [use.position for use in guessed if (use.name or use.position) not in ignored]
    has_spare = len(columns.free) > (1 if columns.known.at("channel") else columns.known.n_channels or 1)
    free = [index for index in columns.free if index not in columns.wanted and not columns.plainly_measured(index)]
    found += [index for index in free if has_spare or not columns[index].numeric]
    found = [index for index in found if columns[index].coded and not names.names_a_count(columns.names[index])]
    found = [
        index for index in found if _NO_KEYS.isdisjoint(names.words(columns.names[index])) and columns[index].count > 1
    ]
    return sorted(found, key=lambda at: (not _named_role(columns, at), names.key(columns.names[at]) == "unit", at))


def _key(columns: Columns) -> int | None:
    """The first suspect that tells rows with one stamp apart, or else has rows of its own among the others."""
    if not (suspects := _suspects(columns)):
        return None
    time, rows = columns.of("time"), len(columns.table)
    stamps = np.bincount(columns.tracks(time))
    ties = rows - len(stamps) if time else 0
    words = [index for index in suspects if not columns[index].numeric or _named_role(columns, index)]
    # A sensor that counts tells rows apart by chance, but it has more values than there are rows at one time.
    numbers = [index for index in suspects if ties > BY_CHANCE and columns[index].count <= 2 * stamps.max()]
    recurring = [index for index in words if _SHORTEST * _count(columns, [index]) <= rows + ties]
    for index in dict.fromkeys(recurring + numbers) if ties >= _SHORTEST else ():
        told_apart = _count(columns, [*time, index])
        names_the_values = index in words and _any_values(columns) and not columns.of("channel")
        shares_stamps = 2 * ties >= _rarer_rows(columns, index) and rows - told_apart <= _LEFT_OVER * ties
        if shares_stamps or (names_the_values and told_apart > _SPLITS * len(stamps)):
            return index
    numbered = [index for index in suspects if index not in words and _may_be_numbered(columns, index)]
    for index in (index for index in recurring + numbered if _has_own_rows(columns, index)):
        if index in recurring or not _any_values(columns):
            return index
        _doubt(columns, index, "is read as a channel, though each of its values has readings of its own")
    return None


def _may_be_numbered(columns: Columns, index: int) -> bool:
    """Whether whole numbers may name sensors, beside a column called value; or machines that are polled in turn."""
    codes, count = columns[index].codes, columns[index].count
    if _SHORTEST * _count(columns, [index]) > len(codes) or index in _any_values(columns):
        return False
    if _any_values(columns) and not columns.of("channel"):
        return True
    return columns.options.endless and count <= BY_CHANCE and (codes[count:] == codes[:-count]).mean() > _ALWAYS


def _count(columns: Columns, more: list[int]) -> int:
    return int(columns.tracks(more).max()) + 1


def _rarer_rows(columns: Columns, index: int) -> int:
    """How many rows have another value than the commonest."""
    return len(columns.table) - int(np.bincount(columns[index].codes).max())


def _has_own_rows(columns: Columns, index: int) -> bool:
    """Whether a column's name says so, or the times or the readings are in order only within each of its values."""
    mixed, apart, column = columns.tracks([]), columns.tracks([index]), columns[index]
    changes = waits_within(mixed, column.codes) != 0
    if not changes.any():
        return False
    named = None if column.numeric else _named_role(columns, index)
    comes_back = changes.sum() > apart.max() + 1
    beside_value = not column.numeric and bool(_any_values(columns))
    is_numbered = all(any(map(str.isdigit, text)) for text in column.sample)  # a pump may also be on or off
    if named == "id" and (changes.mean() > _OFTEN or (is_numbered and columns.options.endless)):
        return True
    if named == "channel" and (comes_back or not columns.of("time")):
        return True
    if beside_value and (changes.mean() > _ALWAYS or columns.options.time_column == "none"):
        return True
    if columns.of("time"):
        times = read_times(columns.table, columns.of("time"), apart, columns.options).values
        waits, own_waits = waits_within(mixed, times), waits_within(apart, times)
        if any((way * waits < 0).any() and not (way * own_waits < 0).any() for way in (1, -1)):
            return True
    if changes.mean() > _OFTEN and len(changes) > BY_CHANCE:
        for measured in (columns[at] for at in columns.free[:BY_CHANCE] if at != index and columns[at].numeric):
            steps, own_steps = (
                np.abs(waits_within(tracks, measured.numbers[measured.codes])) for tracks in (mixed, apart)
            )
            if np.nansum(own_steps) < _SMOOTHER * np.nansum(steps):
                return True
    is_sprinkled = beside_value and comes_back and changes.sum() > _rarer_rows(columns, index)
    takes_turns = changes.mean() > _ALWAYS and (not column.numeric or column.count <= BY_CHANCE)
    if index in columns.free and (is_sprinkled or takes_turns):
        _doubt(
            columns, index, f"is {'read as a channel' if column.numeric else 'left out'}, though its values take turns"
        )
    return False

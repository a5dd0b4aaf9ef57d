"""The check that once ids and tags are taken out, the rows are those of one machine, with rising times.

A column that would make them so is an id, if it names machines, or else a tag, which names each row's sensor.
"""

from contextlib import suppress

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.assembly.rows import read_times
from ecorev_env.data.formats.column import BY_CHANCE, combined
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.roles.columns import Columns
from ecorev_env.errors import InputError

_SHORTEST = 3  # rows that each machine or sensor has, on average
_LEFT_OVER = 0.05  # the share of the disorder that a key may leave unexplained
_OFTEN, _ALWAYS = 0.3, 0.9  # the shares of rows at which a column changes, if its values take turns
_SMOOTHER = 0.5  # a machine's or a sensor's own readings step at most this much of what the mixed ones do
_SAMPLED = 5_000  # rows that show whether values take turns
_CALENDAR = {"day", "weekday", "dow", "month", "shift"}  # these take turns too, in the rows of one machine


def take_keys(columns: Columns) -> None:
    """Give their roles to the ids and tags that are still missing, or say that some may be."""
    while (suspects := _suspects(columns)) and (index := _Rows(columns, suspects).key()) is not None:
        role, is_sure = _role(columns, index)
        spelled, ids = columns.table.spell(index), [columns.names[at] or at + 1 for at in [*columns.of("id"), index]]
        as_id = f"--id-column {','.join(map(str, ids))}" + " (a,b for two together)" * (len(ids) > 1)
        choice = (
            f"If it names a machine or a series, give {as_id}. If it names a sensor, give --channel-column {spelled}."
        )
        mixed = f"column {spelled} ({listed(columns[index].distinct, 3)}) parts rows that would be mixed otherwise."
        if role in columns.settled and _is_given(columns, role):
            return columns.table.notes.append(Doubt(f"{mixed} {choice}"))
        if columns[index].numeric and not (is_sure or columns.options.endless):
            raise InputError(f"{mixed} {choice}")
        columns.regive(role, index, "interleaved")
        if not is_sure:
            columns.doubt(columns.uses[-1], choice)
    if columns.of("channel") and (values := _any_values(columns)):
        codes = [index for index in columns.free if index not in values and columns[index].kind == "whole"]
        columns.give("left out", [index for index in codes if not columns.known.n_channels], "beside value")


def _is_given(columns: Columns, role: str) -> bool:
    return getattr(columns.options, f"{role}_column") is not None


def _any_values(columns: Columns) -> list[int]:
    return [index for index in columns.free if names.names_any_value(columns.names[index])]


def _suspects(columns: Columns) -> list[int]:
    """The columns of codes that recur, the likeliest first. One that the user left out is none."""
    ignored = {use.name or use.position for use in columns.known.uses if use.rule == "option"}
    guessed = [use for use in columns.uses if use.role == "left out" and use.rule not in ("option", "empty")]
    spare = [use.position for use in guessed if (use.name or use.position) not in ignored]
    free = [index for index in columns.free if index not in columns.wanted and not columns.plainly_measured(index)]
    found = [index for index in free + spare if columns[index].coded and 1 < columns[index].count < len(columns.table)]
    if len(columns.free) <= (columns.known.n_channels or 1) and not columns.known.at("channel"):
        found = [index for index in found if index in spare or not columns[index].numeric]
    return sorted(found, key=lambda index: (not _is_named(columns, index), columns[index].numeric, index))


def _is_named(columns: Columns, index: int) -> bool:
    return names.role(columns.names[index]) == "channel" or names.names_a_machine(columns.names[index])


def _role(columns: Columns, index: int) -> tuple[str, bool]:
    """Whether a key is an id or a tag, and whether more than a pattern says so."""
    name, known = columns.names[index], columns.known
    is_tag = names.role(name) == "channel"
    if not columns.options.endless:  # the ids of series have been looked for already
        return "channel", is_tag or not (columns[index].numeric or names.names_a_machine(name))
    if not set(columns[index].distinct).isdisjoint(known.channels or ()):
        return "channel", True
    at_once = columns.of("id") + columns.of("time")
    labels = columns.of("label") if columns.of("time") else []
    has_own_labels = columns.count(at_once + labels) > columns.count(at_once) and "" not in columns[labels[0]].distinct
    if has_own_labels or known.n_channels or (names.names_a_machine(name) and not is_tag):
        return "id", True
    if not columns.of("channel") and (is_tag or _any_values(columns)):
        return "channel", True
    return "id", False


class _Rows:
    """How far the rows are from those of single machines and sensors, with the keys that are known so far."""

    def __init__(self, columns: Columns, suspects: list[int]) -> None:
        self.columns, self.suspects, table = columns, suspects, columns.table
        known = [*columns.of("id"), *columns.of("channel"), *columns.of("group")]
        self.keys = [columns[index] for index in known] + ([table.parts] if table.parts else [])
        self.clock = [columns[index] for index in columns.of("time")]

    def key(self) -> int | None:
        """The first suspect that parts the rows, if any does."""
        columns, rows = self.columns, len(self.columns.table)
        ties = self._ties([]) if self.clock else 0
        for index in self.suspects if ties > min(BY_CHANCE, rows / 4) else ():
            left = self._ties([index])
            names_the_values = not columns[index].numeric and not columns.of("channel") and _any_values(columns)
            if (left <= _LEFT_OVER * ties and self._recurs(index)) or (
                names_the_values and rows - left > 1.5 * (rows - ties)
            ):
                return index
        words = [i for i in self.suspects if (not columns[i].numeric or _is_named(columns, i)) and self._recurs(i)]
        return next((index for index in words if self._takes_turns(index) or self._restarts(index)), None)

    def _tracks(self, more: list[int], timed: bool = False) -> np.ndarray:
        """(rows,) a code for each combination of the keys, with `more` of them and maybe with the time."""
        keys = [*self.keys, *(self.columns[index] for index in more), *self.clock * timed]
        return combined(keys) if keys else np.zeros(len(self.columns.table), dtype=np.int32)

    def _ties(self, more: list[int]) -> int:
        return len(self.columns.table) - 1 - int(self._tracks(more, timed=True).max())

    def _recurs(self, index: int) -> bool:
        """Whether a column has few values. A sensor that counts has more than there are rows at one time."""
        if self.columns[index].numeric and not _is_named(self.columns, index):
            return bool(self.columns[index].count <= 2 * np.bincount(self._tracks([], timed=True)).max())
        share = _SHORTEST if not self.clock or self._ties([]) == 0 else _SHORTEST / 2
        return bool(self._tracks([index]).max() < len(self.columns.table) / share)

    def _steps(self, values: np.ndarray, more: list[int]) -> np.ndarray:
        """The differences between successive rows of each track, among the first of the table."""
        tracks = self._tracks(more)[: len(values)]
        order = np.argsort(tracks, kind="stable")
        return np.asarray(np.diff(values[order], axis=0)[np.diff(tracks[order]) == 0])

    def _restarts(self, index: int) -> bool:
        """Whether the time goes back, but not within the rows of any one value."""
        with suppress(InputError):
            if self.clock:
                times = read_times(self.columns.table, self.columns.of("time"), None, self.columns.options).values
                mixed, apart = self._steps(times, []), self._steps(times, [index])
                return any((way * mixed < 0).any() and not (way * apart < 0).any() for way in (1, -1))
        return False

    def _takes_turns(self, index: int) -> bool:
        """Whether a column changes from row to row, and either is named like a key or sorts the readings."""
        columns, name = self.columns, self.columns.names[index]
        changes = self._steps(columns[index].codes[:_SAMPLED], []) != 0
        may_be_tag = names.role(name) == "channel" or (columns.options.time_column == "none" and _any_values(columns))
        if not self.clock and may_be_tag and not columns[index].numeric:
            return bool(changes.any())
        if np.count_nonzero(changes) <= _OFTEN * len(changes) or _CALENDAR.intersection(names.words(name)):
            return False
        if _is_named(columns, index) and not columns[index].numeric:
            return True
        measured = [columns[at] for at in columns.free[:BY_CHANCE] if at != index and columns[at].numeric]
        for values in (column.numbers[column.codes[:_SAMPLED]] for column in measured):
            mixed, apart = (np.abs(self._steps(values, more)) for more in ([], [index]))
            if len(apart) > BY_CHANCE and np.nansum(apart) / len(apart) < _SMOOTHER * np.nansum(mixed) / len(mixed):
                return True
        if (
            changes.mean() > _ALWAYS
            and len(changes) > BY_CHANCE
            and index in columns.free
            and not columns[index].numeric
        ):
            text = f"the values of column {columns.table.spell(index)} take turns, but it is left out."
            remedy = "Name it in --channel-column (for sensors), --id-column (for machines) or --ignore-columns."
            columns.table.notes.append(Doubt(f"{text} {remedy}"))
        return False

"""A table of intervals, from a file or from memory, and what each of its columns is."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecorev_env.data import clock, names
from ecorev_env.data.formats import json_lines, text
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.table import Table
from ecorev_env.data.memory import frames
from ecorev_env.data.memory.foreign import is_frame
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options, Spec
from ecorev_env.data.roles.columns import find_column
from ecorev_env.errors import InputError

_WORDS = {  # the most telling first: Start counts for more than Created On
    "start": "start started starttime begin beginn onset raised from von first on",
    "end": "end ended endtime ende stop cleared returned until bis to offset last off",
    "duration": "duration dauer length",
    "label": "label labels class category timeserieslabels annotation fault activity event type state",
}
_CODE = re.compile(r"\S+( \d+)?")  # such as K2 or Boiler 1, unlike a remark
_ADVICE = "Name the columns with --interval-columns start,end,label,recording; the last two may be none"


class IntervalColumns(NamedTuple):
    """Positions in the table. A date and a time of day may make up a start or an end together."""

    start: list[int]
    end: list[int]
    label: int | None
    recording: int | None


def table_of(source: Any, options: Options) -> Table:
    """From a path, a DataFrame, a list of rows, or a mapping from names to such lists, as NAB's windows are."""
    if isinstance(source, str | os.PathLike):
        path, source = Path(source), None
        with suppress(InputError):  # it is no single JSON value
            source = json_lines.parsed(text.decode(text.read_bytes(path), options.encoding, []))
        if not _maps_names_to_rows(source):
            table = open_file(path, Options(encoding=options.encoding))
            if not isinstance(table, Table):
                raise InputError("intervals must be a table")
            if isinstance(table, FrameTable):  # labelling tools write a label as a list of one
                table.frame = table.frame.map(lambda one: one[0] if isinstance(one, list) and len(one) == 1 else one)
            return table
    if _maps_names_to_rows(source):
        head = "file" if any("." in str(name) for name in source) else "key"  # a key may be a label, too
        source = [{head: name} | _record(row) for name, rows in source.items() for row in rows]
    if not is_frame(source):
        try:
            source = pd.DataFrame(source)
        except (TypeError, ValueError):
            raise InputError("they must be a file, a DataFrame, or a list of rows: start, end and label") from None
    source = frames.in_pandas(source)
    table = frames.as_table(source.reset_index() if any(source.index.names) else source)
    if all(name.isdigit() for name in table.names or ()):
        table.names = None
    return table


def _maps_names_to_rows(source: Any) -> bool:
    lists = source.values() if isinstance(source, dict) else [None]
    return all(isinstance(rows, list) and all(isinstance(row, list | tuple | dict) for row in rows) for rows in lists)


def _record(row: Any) -> dict[str, Any]:
    return row if isinstance(row, dict) else dict(zip(["start", "end", "label"], row, strict=False))


def role_of(head: str) -> str | None:
    """What a name says of a column of intervals."""
    return next((role for role, words in _WORDS.items() if set(words.split()) & set(names.words(head))), None)


def _named(role: str, heads: list[str], among: list[int]) -> list[int]:
    """The columns whose names give them a role, the most telling first."""
    own = [at for at in among if role_of(heads[at]) == role]
    return [at for word in _WORDS[role].split() for at in own if word in names.words(heads[at])]


def columns_of(
    table: Table, given: str | Sequence[Spec] | None, names_recordings: Callable[[Column], bool], notes: list[str]
) -> IntervalColumns:
    """As far as they are given, and otherwise by their names, or else by their cells."""
    heads = table.heads
    specs = given.split(",") if isinstance(given, str) else given or ()
    used = list(range(table.width))
    named = [None if spec == "none" else find_column(heads, used, spec, "--interval-columns") for spec in specs]
    times = [[at] for at in named[:2] if at is not None]
    if named and (len(times) < 2 or len(named) > len(IntervalColumns._fields)):
        raise InputError(_ADVICE)
    start, end = times or _start_and_end(table, heads)
    rest = [at for at in used if at not in (*start, *end, *named) and table[at].coded]
    recording = named[3] if len(named) > 3 else _recording(table, heads, rest, names_recordings)
    rest = [at for at in rest if at != recording]
    label = named[2] if len(named) > 2 else _label(table, heads, rest)
    for at in rest if recording is None and len(named) < 4 else ():
        codes = table[at].sample if table[at].kind == "text" else []
        has_codes = all(map(_CODE.fullmatch, codes)) and (len(codes) > 1 or re.search(r"\d", "".join(codes)))
        if at != label and (has_codes or names_recordings(table[at])):
            unused = f"the intervals' column {table.spell(at)} ({listed(table[at].distinct, 3)}) is not used"
            notes.append(Doubt(f"{unused}, though it may say whose each is. {_ADVICE}."))
    return IntervalColumns(start, end, label, recording)


def _start_and_end(table: Table, heads: list[str]) -> list[list[int]]:
    """Without names that tell, they are the two columns of dates, or else of numbers."""
    dates = [at for at in range(table.width) if table[at].kind == "date"]
    numbers = [at for at in range(table.width) if table[at].numeric or role_of(heads[at]) in ("end", "duration")]
    days = [at for at in dates if ":" not in table[at].sample[0]]
    hours = [at for at in dates if clock.elapsed(table[at].sample[0]) is not None]
    found = [_named(role, heads, dates + numbers)[:1] for role in ("start", "end")]
    found[1] = found[1] or _named("duration", heads, dates + numbers)[:1]
    for side, role in enumerate(("start", "end")):
        if days and (own_hours := _named(role, heads, hours)):  # the start and the end may share a column of days
            found[side] = (_named(role, heads, days) or days)[:1] + own_hours[:1]
    numbers = [at for at in numbers if not heads[at] or names.role(heads[at]) in (None, "time")]
    spare = [[at] for at in dates or numbers if [at] not in found]
    if not table.names and table.width > 3 and spare[:1] == [[0]] and len(spare) > 2:
        del spare[0]  # the recording comes first
    missing = [role for role, columns in zip(("start", "end"), found, strict=True) if not columns]
    if len(spare) < len(missing) or (table.names and 0 < len(missing) < len(spare)):
        raise InputError(f"intervals need a start and an end; it lacks {listed(missing)}. {_ADVICE}")
    return [columns or spare.pop(0) for columns in found]


def _recording(table: Table, heads: list[str], rest: list[int], fits: Callable[[Column], bool]) -> int | None:
    """The column whose cells name recordings, or whose name says that they do. Numbers may fit by chance."""
    if not table.names:
        return rest[0] if len(rest) > 1 and rest[0] == 0 else None
    rest = [at for at in rest if role_of(heads[at]) != "label"]
    named = [at for at in rest if names.names_a_machine(heads[at])]
    possible = named + [at for at in rest if table[at].kind == "text" or names.role(heads[at]) == "id" or at == 0]
    return next(iter([at for at in possible if fits(table[at])] + named), None)


def _label(table: Table, heads: list[str], rest: list[int]) -> int | None:
    rest = [at for at in rest if not table.names or names.role(heads[at]) not in ("id", "index")]
    named = [at for at in rest if names.role(heads[at]) == "label"]
    found = (
        (named or _named("label", heads, rest))[:1]
        or [at for at in rest if table[at].kind == "text" and heads[at] != "key"]
        or rest
    )
    if len(found) > 1:
        raise InputError(f"columns {table.spell(*found)} could each hold the labels. {_ADVICE}")
    return found[0] if found else None

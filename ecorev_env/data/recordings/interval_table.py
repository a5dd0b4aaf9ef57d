"""A table of intervals, from a file or from memory, and what each of its columns is."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecorev_env.data import names
from ecorev_env.data.formats import json_lines, text
from ecorev_env.data.formats.detect import open_file
from ecorev_env.data.formats.table import Table
from ecorev_env.data.memory import frames
from ecorev_env.data.messages import Doubt, listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.columns import find_column
from ecorev_env.errors import InputError

_WORDS = {
    "start": {"start", "started", "starttime", "begin", "from", "onset", "first", "on", "raised", "beginn", "von"},
    "end": {"end", "ended", "endtime", "stop", "to", "until", "offset", "last", "off", "cleared", "ende", "bis"},
    "duration": {"duration", "length"},
    "label": {"label", "class", "state", "event", "activity", "fault", "type"},
}
_ADVICE = (
    "Name the columns with --interval-columns start,end,label,recording (the last two may be left off, or be none)"
)


class IntervalColumns(NamedTuple):
    """Positions in the table. A date and a time of day may make up a start or an end together."""

    start: list[int]
    end: list[int]
    label: int | None
    recording: int | None
    is_duration: bool = False  # whether `end` says how long an interval lasts


def table_of(source: Any, options: Options) -> Table:
    """From a path, a DataFrame, a list of rows, or a mapping from names to such lists, as NAB's windows are."""
    if isinstance(source, str | os.PathLike):
        document = _json_mapping(Path(source), options)
        table = _in_memory(document) if document else open_file(Path(source), Options(encoding=options.encoding))
    else:
        table = _in_memory(source)
    if not isinstance(table, Table):
        raise InputError("intervals must be a table")
    return table


def _json_mapping(path: Path, options: Options) -> dict[str, Any] | None:
    data = text.read_bytes(path)
    if data.lstrip(b"\xef\xbb\xbf \r\n\t")[:1] != b"{":
        return None
    try:
        document = json_lines.parsed(text.decode(data, options.encoding, []))
    except InputError:
        return None  # it has an object on each line, or the reader of tables will say what is wrong
    return document if _holds_lists_of_rows(document) else None


def _holds_lists_of_rows(source: Any) -> bool:
    lists = list(source.values()) if isinstance(source, dict) else [None]
    return all(isinstance(rows, list) and all(isinstance(row, list | tuple | dict) for row in rows) for rows in lists)


def _in_memory(source: Any) -> Table:
    if _holds_lists_of_rows(source):
        head = "file" if any("." in str(name) for name in source) else "key"  # a key may be a label, too
        named = [(name, row) for name, rows in source.items() for row in rows]
        fields = ["start", "end", "label"]
        source = [
            {head: name} | (row if isinstance(row, dict) else dict(zip(fields, row, strict=False)))
            for name, row in named
        ]
    if isinstance(source, list | tuple | dict | np.ndarray):
        try:
            source = pd.DataFrame(source if np.ndim(source) or not isinstance(source, tuple) else list(source))
        except ValueError as error:
            raise InputError(f"they are not a table of intervals: {error}") from None
    table = frames.as_table(source)
    table.names = None if all(name.isdigit() for name in table.names or ()) else table.names
    return table


def columns_of(
    table: Table, given: str | list[Any] | None, names_a_recording: Callable[[str], bool], notes: list[str]
) -> IntervalColumns:
    """As they are given, or by their names, or else by their cells."""
    heads = table.names or [""] * table.width
    if given is not None:
        specs = [*(given.split(",") if isinstance(given, str) else given), "none", "none"][:6]
        used = list(range(table.width))
        found = [
            None if str(one).strip() in ("", "none") else find_column(heads, used, one, "--interval-columns")
            for one in specs
        ]
        if found[0] is None or found[1] is None or any(at is not None for at in found[4:]):
            raise InputError(_ADVICE)
        start, end, label, recording = [found[0]], [found[1]], found[2], found[3]
        if len(specs) > 5:  # all four are named
            return IntervalColumns(start, end, label, recording, _role(heads[end[0]]) == "duration")
    else:
        (start, end), label = _ends(table, heads), None
    rest = [at for at in range(table.width) if at not in (*start, *end, label) and table[at].coded]
    recording = _recording(table, heads, rest, names_a_recording)
    rest = [at for at in rest if at != recording]
    label = _label(table, heads, rest) if given is None else label
    for at in rest:
        varies = table[at].kind == "text" and table[at].count > 1 and not any(" " in one for one in table[at].sample)
        if at != label and varies and recording is None:
            unused = f"the intervals' column {table.spell(at)} ({listed(table[at].distinct, 3)}) is not used"
            notes.append(Doubt(f"{unused}, though it may say whose each is. {_ADVICE}."))
    return IntervalColumns(start, end, label, recording, _role(heads[end[0]]) == "duration")


def _role(head: str) -> str | None:
    return next((role for role, words in _WORDS.items() if words.intersection(names.words(head))), None)


def _ends(table: Table, heads: list[str]) -> tuple[list[int], list[int]]:
    timed = [
        at for at in range(table.width) if table[at].numeric or table[at].kind == "date" or _role(heads[at]) == "end"
    ]

    def named(role: str) -> list[int]:
        found = sorted((at for at in timed if _role(heads[at]) == role), key=lambda at: table[at].kind != "date")
        days = [at for at in found if table[at].kind == "date" and ":" not in table[at].sample[0]]
        hours = [
            at
            for at in found
            if table[at].kind == "date" and table[at].sample[0].index(":" if at not in days else "") in (1, 2)
        ]
        exact = [at for at in found if names.key(heads[at]) == role]
        return days[:1] + hours[:1] if days and hours else (exact or found)[:1]

    start, end = named("start"), named("end") or named("duration")
    if not table.names and table.width > 3 and table[1].kind == table[2].kind != "text":
        return [1], [2]  # the recording comes first
    others = [
        at for at in timed if at not in start + end and names.role(heads[at] or "-") not in ("id", "index", "label")
    ]
    others = [at for at in others if table[at].kind == "date"] or others
    missing = [role for role, found in (("start", start), ("end", end)) if not found]
    if len(others) < len(missing) or (len(others) > len(missing) > 0 and table.names):
        raise InputError(f"intervals need a start and an end; it lacks {listed(missing)}. {_ADVICE}")
    return start or [others.pop(0)], end or [others.pop(0)]


def _recording(table: Table, heads: list[str], rest: list[int], names_one: Callable[[str], bool]) -> int | None:
    """The column that is named like one of machines, or whose cells name recordings. Numbers may do so by chance."""
    named = [at for at in rest if names.names_a_machine(heads[at]) and _role(heads[at]) != "label"]
    leads = [0] if not table.names and table.width > 3 and 0 in rest else []
    possible = [at for at in rest if at in named or table[at].kind == "text" or names.role(heads[at] or "-") == "id"]
    fitting = [at for at in possible if _role(heads[at]) != "label" and any(map(names_one, table[at].distinct))]
    if not table.names and len(rest) == 1:
        return None  # it is the label
    return next(iter([at for at in fitting if at in named] + fitting + named + leads), None)


def _label(table: Table, heads: list[str], rest: list[int]) -> int | None:
    named = [at for at in rest if names.role(heads[at] or "-") == "label"]
    named = named or [at for at in rest if _role(heads[at]) == "label" and names.role(heads[at]) != "id"]
    rest = [at for at in rest if not table.names or names.role(heads[at]) not in ("id", "index")]
    found = named[:1] or [at for at in rest if table[at].kind == "text" and heads[at] != "key"] or rest
    if len(found) > 1:
        raise InputError(f"columns {table.spell(*found)} could each hold the labels. {_ADVICE}")
    return found[0] if found else None

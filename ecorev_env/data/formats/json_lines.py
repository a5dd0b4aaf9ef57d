"""JSON as a table: a value on each line, an array of records, or an object of columns. Streams share the parsing."""

import json
import re
from typing import Any

from ecorev_env.data import limits
from ecorev_env.data.formats import delimited
from ecorev_env.data.formats.frame_table import FrameTable, table_of
from ecorev_env.errors import InputError

_COMMENT = re.compile(r"^(?://|#).*", re.MULTILINE)
_START = re.compile(r'(?:\s|//.*|#.*)*+(\{\s*($|["}])|\[\s*($|[-\d"{\[]|null|NaN))')  # not a title such as [Export]
_WRAPPERS = {"fields", "tags", "value", "values", "data", "payload", "readings", "measurements"}
_DEEPEST = 20  # levels of objects within objects


def is_json(text: str) -> bool:
    """Whether a line, or a file, begins as a JSON object or array does."""
    return bool(_START.match(text))


def parsed(line: str) -> Any:
    """The JSON value on a line."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not one JSON value: {getattr(error, 'msg', 'too long or too deep')}") from None


def flattened(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """A record without objects inside. {"acc": {"x": 1}} gives acc.x, but a mere wrapper like "fields" adds no name."""
    if depth > _DEEPEST:
        raise InputError(f"its objects are nested more than {_DEEPEST} deep, the limit")
    flat = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[key] = value
            continue
        for name, leaf in flattened(value, depth + 1).items():
            is_plain = key in _WRAPPERS and name not in record and name not in flat
            flat[name if is_plain else f"{key}.{name}"] = leaf
    return flat


def read(text: str, notes: list[str]) -> FrameTable:
    """Objects are rows under their keys, and arrays are rows without names."""
    import pandas as pd

    records, unit = _records(text)
    keyed = isinstance(next(iter(records.values()), None), dict)
    rows = []
    for number, record in records.items():
        try:
            if not isinstance(record, dict if keyed else list):
                raise InputError(f"it is not {'an object' if keyed else 'an array'}, as each row must be")
            rows.append(flattened(record) if keyed else record)
        except InputError as error:
            raise InputError(f"{unit} {number}: {error}.") from None
    width = len(set().union(*rows)) if keyed else max(map(len, rows), default=0)
    limits.check("cells in a table", len(rows) * width)
    table = table_of(pd.DataFrame(rows, dtype=object), notes, list(records), unit)
    table.names = table.names if keyed else None
    return table


def _records(text: str) -> tuple[dict[int, Any], str]:
    """Each record under its number, and what that number counts."""
    text = _COMMENT.sub("", text)
    lines = {number: line for number, line in delimited.lines(text) if line.strip()}
    first = next(iter(lines.values())).strip()
    if len(lines) > 1 and first.endswith(("}", "]")):
        return {number: _parsed_at(number, line) for number, line in lines.items()}, "line"
    return dict(enumerate(_rows_of(_parsed_at(1, text)), 1)), "record"


def _parsed_at(number: int, text: str) -> Any:
    try:
        return parsed(text)
    except InputError as error:
        within = getattr(error.__context__, "lineno", 1) - 1
        raise InputError(f"line {number + within}: {error}. Correct it or remove it.") from None


def _rows_of(document: list[Any] | dict[str, Any]) -> list[Any]:
    """The records of a file that is one JSON value."""
    if isinstance(document, list):
        return document if all(isinstance(item, dict | list) for item in document) else [document]
    columns = [list(value.values()) if isinstance(value, dict) else value for value in document.values()]
    if all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        if len(columns) == 1 and all(isinstance(item, dict) for item in columns[0]):  # {"metrics": [{…}, {…}]}
            return list(columns[0])
        return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    return [document]

"""JSON as a table: a value on each line, an array of records, or an object of columns. Streams share the parsing."""

import json
import re
from collections.abc import Iterable
from typing import Any

from ecorev_env.data import cells, limits, times
from ecorev_env.data.formats import delimited
from ecorev_env.data.formats.frame_table import FrameTable, table_of
from ecorev_env.errors import InputError

_COMMENT = re.compile(r"^(?://|#).*", re.MULTILINE)
_START = re.compile(r'(?:\s|//.*|#.*)*+(\{\s*($|["}])|\[\s*($|[-\d"{\[]|null|NaN))')  # not a title such as [Export]
_LIST_AND_MORE = re.compile(r"\s*+\[[^\n{]*\][^\n\]]*[^\n\], ] *+(\n|$)")
_WRAPPERS = {"fields", "tags", "value", "values", "data", "payload", "readings", "measurements"}
_DEEPEST = 20  # levels of objects within objects


def is_json(text: str) -> bool:
    """Whether a line, or a file, begins as a JSON object or array does. A line like [1, 2];ok is delimited text."""
    return bool(_START.match(text)) and not _LIST_AND_MORE.match(text, 0, 1_000_000)


def parsed(line: str) -> Any:
    """The JSON value on a line."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not one JSON value: {getattr(error, 'msg', 'too long or too deep')}") from None


def records_in(value: Any) -> list[Any]:
    """The records of a batch: a list of objects, alone or in an object whose other keys hold for each. Or the value."""
    if _is_batch(value):
        return list(value)
    keys = [key for key, item in value.items() if _is_batch(item)] if isinstance(value, dict) else []
    if len(keys) != 1:
        return [value]
    shared = {key: item for key, item in value.items() if key not in keys}
    return [shared | record for record in value[keys[0]]]


def _is_batch(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def flattened(record: dict[str, Any], keeps_lists: bool = False, depth: int = 0) -> dict[str, Any]:
    """A record without objects inside. {"acc": {"x": 1}} gives acc.x, but a mere wrapper like "fields" adds no name.

    Unless it `keeps_lists`, they are spread too, as acc.0, acc.1 and so on.
    """
    if depth > _DEEPEST:
        raise InputError(f"its objects are nested more than {_DEEPEST} deep, the limit")
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and not keeps_lists:
            flat |= {f"{key}.{index}": item for index, item in enumerate(value)}
        elif isinstance(value, dict):
            for name, leaf in flattened(value, keeps_lists, depth + 1).items():
                is_plain = key in _WRAPPERS and name not in record and name not in flat
                flat[name if is_plain else f"{key}.{name}"] = leaf
        else:
            flat[key] = value
    return flat


def read(text: str, notes: list[str], rows_are_points: bool = False) -> FrameTable:
    """Objects are rows under their keys, and arrays are rows without names. A list may be a series, or channels."""
    import pandas as pd

    values, unit = _values(_COMMENT.sub("", text))
    keyed = any(isinstance(value, dict) for value in values.values())
    has_series = not rows_are_points or len(values) == 1
    rows: list[Any] = []
    numbers = []
    for number, value in values.items():
        try:
            for record in records_in(value):
                if not isinstance(record, dict if keyed else list):
                    raise InputError(f"it is not {'an object' if keyed else 'an array'}, as each row must be")
                rows.append(flattened(record, has_series) if isinstance(record, dict) else record)
                numbers.append(number)
        except InputError as error:
            raise InputError(f"{unit} {number}: {error}.") from None
    width = len(set().union(*rows)) if keyed else max(map(len, rows), default=0)
    limits.check("cells in a table", len(rows) * width)
    table = table_of(pd.DataFrame(rows, dtype=object), notes, numbers, unit)
    table.names = table.names if keyed else None
    return table


def _values(text: str) -> tuple[dict[int, Any], str]:
    """Each value under its number, and what that number counts."""
    lines = dict(delimited.lines(text))
    if len(lines) > 1 and next(iter(lines.values())).endswith(("}", "]")):
        return {number: _parsed_at(number, line) for number, line in lines.items()}, "line"
    return dict(enumerate(_rows_of(_parsed_at(1, text)), 1)), "record"


def _parsed_at(number: int, text: str) -> Any:
    try:
        return parsed(text)
    except InputError as error:
        within = getattr(error.__context__, "lineno", 1) - 1
        raise InputError(f"line {number + within}: {error}. Correct it or remove it.") from None


def _rows_of(document: list[Any] | dict[str, Any]) -> list[Any]:
    """The records of a file that is one JSON value, such as any that pandas' `to_json` writes.

    An index becomes a first column without a name, as in a CSV file.
    """
    if isinstance(document, list):
        return document if all(isinstance(item, dict | list) for item in document) else [document]
    document.pop("schema", None)
    if document.keys() >= {"columns", "data"}:
        heads, rows = document["columns"], document["data"]
        if not (_are_alike([rows, document.get("index", rows)]) and _are_alike([heads, *rows])):
            raise InputError('"data" must have a row for each entry of "index", with a value for each of "columns".')
        records = [dict(zip(map(str, heads), row, strict=True)) for row in rows]
        return _indexed(document["index"], records) if "index" in document else records
    parts = list(document.values())
    if _are_alike(parts) and not any(map(_is_batch, parts)):
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    if not parts or not all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
        return records_in(document)
    mixes_words_in = {type(value) for value in parts[0].values()} >= {str, float}
    if mixes_words_in or (_is_index(document) and not _is_index(parts[0])):  # each part is a row
        return _indexed(document, parts)
    return _indexed(parts[0], [{name: column[key] for name, column in document.items()} for key in parts[0]])


def _are_alike(lists: list[Any]) -> bool:
    """Whether these are lists of one length."""
    return all(isinstance(one, list) and len(one) == len(lists[0]) for one in lists)


def _is_index(keys: Iterable[str]) -> bool:
    return all(not cells.is_word(key) or times.looks_like_date(key) for key in keys)


def _indexed(index: Iterable[Any], records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{"": key} | record for key, record in zip(index, records, strict=True)]

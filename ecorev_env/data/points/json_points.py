"""Points from JSON lines: a number, a list with a number per channel, or an object."""

import json
import math
from dataclasses import replace
from typing import Any

from ecorev_env.data import cells
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.point import ENDINGS, Layout, Point, Unclear
from ecorev_env.errors import InputError

MAX_LAYOUTS = 256


class JsonPoints:
    """An object's keys are read as a CSV header would be. `value` or `values` may hold all the channels."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.layout: Layout | None = None  # the latest
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self._keyed = False

    def read(self, line: str) -> Point:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not one JSON value: {getattr(error, 'msg', 'too long or too deep')}") from None
        point = self._object(record) if isinstance(record, dict) else Point(None, _numbers(record))
        if self._keyed and point.id is None:
            raise InputError("the id is missing")
        self._keyed = point.id is not None
        return point

    def _object(self, record: dict[str, Any]) -> Point:
        ends = record.pop("end", None)
        if ends not in (None, False, *ENDINGS.values()):
            raise InputError(f"end is true, false, cut, complete or abandon; got {shown(ends)}")
        ends = "abandon" if record.pop("abandon", None) is True else ends if isinstance(ends, str) else bool(ends)
        if not record and ends:
            return Point(None, None, ends=ends)
        values, given = None, None
        for key in ("value", "values"):
            if isinstance(record.get(key), dict):
                record |= record.pop(key)
            elif key in record and (isinstance(record[key], list) or key not in (self.options.known.channels or ())):
                values, given = _numbers(record[key]), key
        layout, row = self._layout(record, given, bool(ends)), list(record.values())
        if given is None and any(index is not None for index in layout.channels):
            values = [math.nan if index is None else _number(row[index]) for index in layout.channels]
        if ends and values is not None and all(map(math.isnan, values)):
            values = None
        timestamp = layout.time_of(row)
        if isinstance(timestamp, dict | list) or (isinstance(timestamp, float) and not math.isfinite(timestamp)):
            raise InputError(f"the time {shown(timestamp)} is not text or a number")
        return Point(layout.id_of(row), values, timestamp, ends)

    def _layout(self, record: dict[str, Any], given: str | None, ends: bool) -> Layout:
        """`given` is the key that holds all the channels, if one does."""
        key = (given, ends, *record)
        if key not in self._layouts:
            if len(self._layouts) == MAX_LAYOUTS:
                self._layouts.clear()
            try:
                self._layouts[key] = self._lay_out(record, given, ends)
            except Unclear as error:
                raise InputError(str(error)) from None  # the next object may have other keys
        self.layout = self._layouts[key]
        return self.layout

    def _lay_out(self, record: dict[str, Any], given: str | None, ends: bool) -> Layout:
        header, row = list(record), ["" if value is None else str(value) for value in record.values()]
        options, known = replace(self.options, time_column=None) if ends else self.options, self.options.known
        if given:
            rest = replace(options, roles=replace(known, channels=None), ignore_columns=[given, *options.ignored])
            layout = Layout(header, row, rest, needed=0)
            layout.channels = [header.index(given)]
            return layout
        try:
            layout = Layout(header, row, options, needed=1)
        except Unclear:
            if not ends:
                raise
            return Layout(header, row, options, needed=0)
        if not known.channels and len(layout.channels) > 1:  # keys have no order: keep that of the first object
            channels = tuple(header[index or 0] for index in layout.channels)
            self.options = replace(self.options, roles=replace(known, channels=channels))
        return layout


def _numbers(value: Any) -> list[float]:
    return [_number(item) for item in (value if isinstance(value, list) else [value])]


def _number(value: Any) -> float:
    if type(value) is float:
        return value
    if value is None or (isinstance(value, str) and cells.is_gap(value.strip())):
        return math.nan
    number = None
    if isinstance(value, int):
        number = float(value) if abs(value) < 1e308 else math.inf
    elif isinstance(value, str) and "," not in value:
        number = cells.number(value.strip(), ".")
    if number is None:
        raise InputError(f"{shown(value)} is not a number")
    return number

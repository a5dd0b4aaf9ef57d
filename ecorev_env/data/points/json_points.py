"""Points from JSON lines: a number, a list with a number per channel, or an object."""

import math
from dataclasses import replace
from typing import Any

from ecorev_env.data import cells, names
from ecorev_env.data.formats.json_lines import flattened
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.point import ENDINGS, Layout, Point, Unclear, is_gap
from ecorev_env.errors import InputError

MAX_LAYOUTS = 256


class JsonPoints:
    """An object's keys are read as a CSV header would be. `value` or `values` may hold all the channels."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.layout: Layout | None = None  # the latest
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self._keyed = False

    def read(self, record: Any) -> Point:
        """The point in a parsed value."""
        point = self._object(record) if isinstance(record, dict) else Point(None, self._numbers(record))
        if self._keyed and point.id is None and not self.options.by_name:
            raise InputError("the id is missing")
        self._keyed = point.id is not None
        return point

    def _object(self, record: dict[str, Any]) -> Point:
        tags = tuple(record["tags"]) if isinstance(record.get("tags"), dict) else None
        record, known = flattened(record), self.options.known
        ends = record.pop("end", None)
        if ends not in (None, False, *ENDINGS.values()):
            raise InputError(f"end is true, false, cut, complete or abandon; got {shown(ends)}")
        ends = "abandon" if record.pop("abandon", None) is True else ends if isinstance(ends, str) else bool(ends)
        if not record and ends:
            return Point(None, None, ends=ends)
        values, given = None, None
        for key in record.keys() & {"value", "values"}:
            is_alone = known.n_channels == 1 and key not in (known.channels or ()) and not known.at("channel")
            if is_alone or isinstance(record[key], list):
                values, given = self._numbers(record[key]), key
        layout, row = self._layout(record, given, bool(ends), tags), list(record.values())
        layout.places_of(row)  # another sensor's value need not be a number
        present = [place for place, index in enumerate(layout.channels) if index is not None]
        if given is None and present:
            values = [math.nan if index is None else self._number(row[index]) for index in layout.channels]
        point = layout.point(row, values, ends)
        stamp = point.timestamp
        if isinstance(stamp, list) or (isinstance(stamp, float) and not math.isfinite(stamp)):
            raise InputError(f"the time {shown(stamp)} is not text or a number")
        if len(present) < len(layout.channels) and (tags is not None or self.options.by_name):
            return point._replace(sensors=present)  # a collector sends each sensor's field as it comes
        return point

    def _layout(self, record: dict[str, Any], given: str | None, ends: bool, tags: tuple[str, ...] | None) -> Layout:
        """`given` is the key that holds all the channels, if one does. `tags` are the keys of Telegraf's tags."""
        key = (given, ends, tags, *record)
        if key not in self._layouts:
            if len(self._layouts) == MAX_LAYOUTS:
                self._layouts.clear()
            try:
                self._layouts[key] = self._lay_out(record, given, ends, tags)
            except Unclear as error:
                raise InputError(str(error)) from None  # the next object may have other keys
        self.layout = self._layouts[key]
        return self.layout

    def _lay_out(self, record: dict[str, Any], given: str | None, ends: bool, tags: tuple[str, ...] | None) -> Layout:
        header, row = self._names(list(record)), ["" if value is None else str(value) for value in record.values()]
        options = replace(self.options, time_column=None) if ends else self.options
        options = options if tags is None else replace(options, by_name=("id",))
        places = [index for index, key in enumerate(record) if key in (tags or ())]
        if given:
            rest = replace(
                options, roles=replace(options.known, channels=None), ignore_columns=[given, *options.ignored]
            )
            layout = Layout(header, row, rest, 0, places)
            layout.channels = [header.index(given)]
            return layout
        try:
            layout = Layout(header, row, options, 1, places)
        except Unclear:
            if not ends:
                raise
            return Layout(header, row, options, 0, places)
        self.options = layout.pinned(self.options)
        return layout

    def _names(self, keys: list[str]) -> list[str]:
        """Each key under the name that the options or the model have for it: tags.host for host, flow for rig.flow."""
        options = self.options
        asked = f"{options.id_column or ''},{options.time_column or ''}".split(",")
        known = [*asked, *options.known.measured, *(options.known.channels or ()), "time", "timestamp"]
        leaves = [key.removesuffix(".value").rpartition(".")[2] for key in keys]
        found = list(keys)
        for name, index in zip(known, names.positions(known, keys), strict=True):
            leaf = name.rpartition(".")[2]
            if index is None and leaves.count(leaf) == 1 and keys[leaves.index(leaf)] not in known:
                found[leaves.index(leaf)] = name
        return found

    def _numbers(self, value: Any) -> list[float]:
        return [self._number(item) for item in (value if isinstance(value, list) else [value])]

    def _number(self, value: Any) -> float:
        if type(value) is float:
            return value
        if value is None or (isinstance(value, str) and is_gap(value.strip(), self.options)):
            return math.nan
        number = None
        if isinstance(value, int):
            number = float(value) if abs(value) < 1e308 else math.inf
        elif isinstance(value, str) and "," not in value:
            number = cells.number(value.strip(), ".")
        if number is None:
            raise InputError(f"{shown(value)} is not a number")
        return number

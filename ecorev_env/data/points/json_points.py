"""Points from JSON lines: a number, a list with a number per channel, or an object."""

import math
import re
from dataclasses import replace
from typing import Any

from ecorev_env.data import names
from ecorev_env.data.formats.json_lines import flattened
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.numbers import Numbers
from ecorev_env.data.points.point import Layout, Point, Unclear, ending
from ecorev_env.errors import InputError

MAX_LAYOUTS = 256
_LIST_ITEM = re.compile(r"values?\.\d+")
_ANY_VALUE = ("value", "values", "val", "v")

Record = dict[str, Any]
Tags = tuple[str, ...] | None  # the keys of Telegraf's tags


class JsonPoints:
    """An object is read as a row of CSV under its keys would be. `value` or `values` may hold all the channels."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.layout: Layout | None = None  # the latest
        self._layouts: dict[tuple[object, ...], Layout] = {}
        self._numbers = Numbers(options)
        self._has_ids = False

    def read(self, value: Any) -> Point:
        """The point in a parsed value."""
        if isinstance(value, dict):
            point = self._object(value)
        else:
            point = Point(None, list(map(self._numbers.read, value if isinstance(value, list) else [value])))
        if self._has_ids and point.id is None and not self.options.by_name:
            raise InputError("the id is missing")
        self._has_ids = point.id is not None
        return point

    def _object(self, record: Record) -> Point:
        tags = tuple(record["tags"]) if isinstance(record.get("tags"), dict) else None
        record = flattened(record)
        ends = ending(record.pop("end", None))
        if record.pop("abandon", None) is True:
            ends = "abandon"
        if ends and not record:
            return Point(None, None, ends=ends)
        if not record:
            raise InputError("it holds no value")
        layout = self.layout = self._layout(record, bool(ends), tags)
        point = layout.point(list(record.values()), self._numbers, ends)
        if isinstance(point.timestamp, float) and not math.isfinite(point.timestamp):
            raise InputError(f"the time {shown(point.timestamp)} is not text or a number")
        if None in layout.channels and (tags is not None or self.options.by_name):
            present = [place for place, column in enumerate(layout.channels) if column is not None]
            return point._replace(sensors=present)  # a collector sends each sensor's field as it comes
        return point

    def _layout(self, record: Record, ends: bool, tags: Tags) -> Layout:
        key = (ends, tags, *record)
        if key not in self._layouts:
            if len(self._layouts) == MAX_LAYOUTS:
                self._layouts.clear()
            try:
                self._layouts[key] = self._lay_out(record, ends, tags)
            except Unclear as error:
                raise InputError(str(error)) from None  # the next object may have other keys
        return self._layouts[key]

    def _lay_out(self, record: Record, ends: bool, tags: Tags) -> Layout:
        header = self._names(list(record))
        row = ["" if value is None else str(value) for value in record.values()]
        options = replace(self.options, time_column=None) if ends else self.options
        options = options if tags is None else replace(options, by_name=("id",))
        places = [index for index, key in enumerate(record) if key in (tags or ())]
        known = options.known
        unnamed = tuple(filter(_LIST_ITEM.fullmatch, header))
        if known.n_channels == 1 and not known.at("channel"):
            unnamed = unnamed or tuple(name for name in _ANY_VALUE if name in header)[:1]
        if unnamed and set(header).isdisjoint(known.channels or ()):
            return Layout(header, row, replace(options, roles=replace(known, channels=unnamed)), 1, places)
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

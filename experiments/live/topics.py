"""Lines that come from a broker: a topic that names the machine, or the machine and the sensor, and then a payload."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ecorev_env.data import Point, PointReader, Roles, names, times
from ecorev_env.data.formats.json_lines import is_json, parsed
from ecorev_env.data.messages import shown
from ecorev_env.data.points.point import ENDINGS, checked_id, spread
from ecorev_env.errors import InputError, warn

_MESSAGE = re.compile(
    r"""(?:(?P<stamp>\d[\d.:+TZ-]{7,})[ ,;\t])?  # as -F '%U %t %p' prints it
    (?P<topic>[^\s,;|"{\[]+(?:[^,;|"{\[\t]*(?=[ ]\{))?)  # a space is part of it only before JSON
    (?P<mark>[ ,;\t])(?P<payload>.*)""",
    re.VERBOSE,
)
_LEVELS = ("{id}", "{sensor}")
_MOST_READERS = 1000  # one for each sensor and header


class _Message(NamedTuple):
    topic: str
    payload: str
    stamp: str | None  # when the subscriber got it


class _Source(NamedTuple):
    """What a topic names."""

    machine: str | None
    sensor: str | None


class LineReader:
    """Reads plain lines as `PointReader` does, and also what `mosquitto_sub` prints with `-v`, `-F %j` or `-F %J`.

    Without a pattern, a level of the topic that is a channel's name is the sensor, and the others name the machine.

    Args:
        roles: how the model's training data were read.
        note: is told what was settled.
        skip: is told the number of each bad line, and the cause.
        other: is told the name of each sensor or topic that the model has no use for.
        headers: the `headers` of an earlier reader, for input that goes on without them.
        pattern: the topics' levels, such as plant/+/{id}/{sensor}.
        **options: those of `PointReader`, for the payloads.
    """

    def __init__(
        self,
        roles: Roles,
        note: Callable[[str], None],
        skip: Callable[[int, str], None],
        other: Callable[[str], None],
        *,
        headers: dict[str | None, str | None],
        pattern: str | None = None,
        **options: Any,
    ) -> None:
        self._pattern = pattern.split("/") if pattern else None
        if pattern and (not set(_LEVELS) & set(pattern.split("/")) or re.search(r"#|\{(?!id\}|sensor\})", pattern)):
            raise InputError(f"--topic takes levels such as plant/+/{{id}}/{{sensor}}; got {shown(pattern)}")
        self._roles, self._headers = roles, dict(headers)
        self._channels = roles.channels or ()
        self._note, self._skip, self._other = lru_cache(_MOST_READERS)(note), skip, other  # each note is given once
        self._options = options | {"id_column": "none"} if options.get("id_column") == "topic" else options
        self._plain = PointReader(roles, note, skip, other, header=headers.get(None), **options)
        self._has_topics = pattern is not None  # then every line must have one
        self._sensor_depths: set[int] = set()  # of the topics that named a channel
        self._machines: dict[Any, str] | None = {}  # a payload's id → its first topic's name, until one has had two
        self._reader = lru_cache(_MOST_READERS)(self._new_reader)
        self._source = lru_cache(100 * _MOST_READERS)(self._find_source)

    @property
    def headers(self) -> dict[str | None, str | None]:
        """The CSV header of each topic that has sent one, and under None that of plain lines."""
        return self._headers | {None: self._plain.header}

    def read(self, number: int, line: str) -> Iterator[tuple[int, Point]]:
        """The points that this line completes, each with its line's number. Raises only if no line could be read."""
        message = None if self._plain.layout else self._message(line)
        if message is None and not self._has_topics:
            yield from self._plain.read(number, line)
            return
        try:
            if message is not None:
                yield from self._points(number, message)
            elif line.strip():
                raise InputError("it is not a topic and a payload, as mosquitto_sub -v prints them")
        except InputError as error:
            self._skip(number, str(error).removeprefix(f"line {number}: "))

    def finish(self) -> None:
        """Report the lines that still wait for a row of data."""
        self._plain.finish()

    def _message(self, line: str) -> _Message | None:
        if is_json(line):
            return _unwrapped(line) if '"topic"' in line else None
        if not (found := _MESSAGE.fullmatch(line)):
            return None
        topic, payload = found["topic"], found["payload"]
        has_json = payload.startswith("{") and not topic.startswith("#")
        if self._has_topics or has_json or (found["mark"] == " " and self._is_path(topic)):
            return _Message(topic, payload, found["stamp"])
        return None

    def _is_path(self, text: str) -> bool:
        """Whether a line's first word is a topic, and not a cell such as 01/02/2026, Date/Time or an id."""
        csv = self._plain.csv
        is_cell = times.looks_like_date(text) or text in self._channels or names.role(text) == "time"
        has_header = csv.header or any(map(csv.is_header, csv.preamble.values()))
        return "/" in text and not is_cell and not has_header

    def _points(self, number: int, message: _Message) -> Iterator[tuple[int, Point]]:
        topic, payload, stamp = message
        source = self._source(topic)
        if source is None or (source.sensor is None and self._is_other_sensor(topic, payload)):
            self._other(topic)
            return
        reader = self._reader(source.sensor, self._headers.get(topic), is_json(payload))
        if ends := ENDINGS.get(payload.strip().lower()):
            yield number, Point(source.machine, None, ends=ends)
        elif not is_json(payload) and not payload[:1].isdigit() and reader.csv.is_header(payload):
            self._headers[topic] = payload
        else:
            for place, point in reader.read(number, payload):
                self._has_topics = True
                point = point._replace(id=self._id(source.machine, point.id, reader))
                yield place, self._completed(point, source.sensor, stamp)

    def _is_other_sensor(self, topic: str, payload: str) -> bool:
        """Whether a topic that names no channel is as deep as those that do, and has no channel in its payload."""
        is_alike = topic.count("/") in self._sensor_depths and topic not in self._headers
        return is_alike and not any(name in payload for name in self._channels)

    def _completed(self, point: Point, sensor: str | None, arrival: str | None) -> Point:
        """With its value in the sensor's place, and the time of its arrival if it has no other."""
        is_joined = sensor and len(self._channels) > 1 and not self._roles.every
        if point.timestamp is None and not is_joined:  # that takes equal stamps, and no two arrive at once
            point = point._replace(timestamp=arrival)
        if sensor is None or point.values is None:
            return point
        if len(point.values) != 1:
            raise InputError(f"its topic names one sensor, but it has {len(point.values)} values")
        sensors = [self._channels.index(sensor)]
        return point._replace(values=spread(point.values, sensors, len(self._channels)), sensors=sensors)

    def _id(self, machine: str | None, own: Any, reader: PointReader) -> Any:
        """A payload's id stands alone. One that is only guessed, from its tags or a part of it, adds to the topic's."""
        if machine is None or own is None:
            return own if machine is None else checked_id(machine)
        if self._pattern and not self._options.get("id_column"):
            return machine
        uses = [use for use in reader.layout.roles.uses if use.role == "id"] if reader.layout else []
        if any(use.rule == "option" for use in uses):
            return own
        if any(use.rule == "model" or (use.rule != "leads" and "." not in use.name) for use in uses):
            self._check_shared(own, machine)
            return own
        return "/".join([machine, *(part for part in str(own).split("/") if part not in machine.split("/"))])

    def _check_shared(self, own: Any, machine: str) -> None:
        """Some devices all send one id, such as 0, and differ only by their topics."""
        if self._machines is None or str(own) in machine.split("/") or len(self._machines) > _MOST_READERS:
            return
        if (first := self._machines.setdefault(own, machine)) != machine:
            self._machines = None
            warn(
                f"{shown(first)} and {shown(machine)} both send the id {shown(own)}, so they are one series. If they "
                "are two machines, give --id-column topic"
            )

    def _find_source(self, topic: str) -> _Source | None:
        """None for a topic that is of no use."""
        levels = topic.split("/")
        known = dict(zip(levels, names.positions(levels, self._channels), strict=True))
        pattern = self._pattern or ["{id}" if known[level] is None else "{sensor}" for level in levels]
        pairs = list(zip(pattern, levels, strict=False))
        if len(pattern) != len(levels) or any(part not in (level, "+", *_LEVELS) for part, level in pairs):
            return None
        machine, sensor = ("/".join(level for part, level in pairs if part == name) or None for name in _LEVELS)
        if sensor is not None:
            (place,) = names.positions([sensor], self._channels)
            if place is None:
                return None
            sensor = self._channels[place]
            self._sensor_depths.add(topic.count("/"))
        if not self._source.cache_info().currsize:
            said = f"the series {shown(machine)}" * bool(machine), f"the sensor {shown(sensor)}" * bool(sensor)
            self._note(f"reading topics: {shown(topic)} names {' and '.join(filter(None, said))} (see --topic)")
        return _Source(machine, sensor)

    def _new_reader(self, sensor: str | None, header: str | None, _is_json: bool) -> PointReader:
        """Payloads of one sensor, header and form are laid out alike."""
        roles = self._roles if sensor is None else replace(self._roles, channels=(sensor,), layout=None, uses=())
        return PointReader(roles, self._note, self._skip, self._other, header=header, by_name=("id",), **self._options)


def _unwrapped(line: str) -> _Message | None:
    """The message in what `-F %j` or `-F %J` prints. A line that is damaged is left to the plain reader to report."""
    try:
        record = parsed(line)
    except InputError:
        return None
    if not (isinstance(record, dict) and isinstance(record.get("topic"), str) and "payload" in record):
        return None
    payload = record["payload"]
    stamp = record.get("tst") if isinstance(record.get("tst"), str | int | float) else None
    return _Message(record["topic"], payload if isinstance(payload, str) else json.dumps(payload), stamp)

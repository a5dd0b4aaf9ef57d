"""From lines to events: each line is read, checked and pushed, and a bad one is reported and left out."""

import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator

from agents import Event, LiveSession
from agents.deploy.session import PastHorizonWarning
from ecorev_env.data.formats.lines import cleaned
from ecorev_env.data.messages import shown
from ecorev_env.data.points.csv_points import CsvPoints
from ecorev_env.data.points.json_points import JsonPoints
from ecorev_env.data.points.layout import Point, Unclear
from ecorev_env.errors import InputError
from experiments.live.clock import Clock, time_of

_COMMENT = re.compile(r"#( |$)")
_JSON = re.compile(r'\s*(\{|\[\s*($|[-\d"{\[]|null|NaN))')  # not a title such as [Export]
_UNSAFE = re.compile("[\x7f-\x9f\u2028\u2029\ud800-\udfff]")  # what JSON lets through, but a terminal or UTF-8 may not


class Stream:
    """Feeds a live session. The first point settles whether the lines are CSV or JSON."""

    def __init__(
        self, session: LiveSession, horizon: int, csv: CsvPoints, interval: float | None, note: Callable[[str], None]
    ) -> None:
        self.session, self.horizon, self.note = session, horizon, note
        self.csv, self.json, self.clock = csv, JsonPoints(csv.expected), Clock(interval, note)
        self.reader: CsvPoints | JsonPoints | None = None
        self.points = self.series = self.bad_lines = 0

    def events(self, batches: Iterable[list[tuple[int, str]]]) -> Iterator[list[Event]]:
        """The events of each batch of numbered lines, and last those of the series that were still open."""
        for batch in batches:
            with warnings.catch_warnings(action="ignore", category=PastHorizonWarning):
                for number, line in batch:
                    self._take(number, line)
            yield self.session.flush()
        self._drop_preamble()
        yield self.session.end_all()

    def _take(self, number: int, line: str) -> None:
        try:
            line = cleaned(line)
            if not line.strip() or _COMMENT.match(line):
                return
            if self.reader is not None:
                self._apply(number, self.reader.read(line))
            elif _JSON.match(line):
                if line.strip() in ("{", "["):
                    raise Unclear("the JSON is spread over lines. Give one object per line, as jq -c '.[]' prints them")
                point = self.json.read(line)
                self._drop_preamble()
                self._begin(self.json, "JSON lines")
                self._apply(number, point)
            else:
                for data in self.csv.start(number, line, self._skip):
                    self._begin(self.csv, "CSV")
                    self._take(*data)
        except Unclear as error:
            raise InputError(f"line {number}: {error}") from None
        except InputError as error:
            self._skip(number, str(error))

    def _begin(self, reader: CsvPoints | JsonPoints, name: str) -> None:
        if self.reader is None:
            self.reader = reader
            self.note("; ".join(filter(None, [f"reading {name}", reader.layout and reader.layout.describe()])))

    def _apply(self, number: int, point: Point | None) -> None:
        if point is None:
            return
        if point.values is not None:
            self._push(number, point)
        elif not self.session.points(point.id):
            raise InputError(f"{_name(point.id)} cannot end: it has not started")
        if point.ends:
            self.session.end(point.id, defer=True)
            self.clock.forget(point.id)

    def _push(self, number: int, point: Point) -> None:
        session, time = self.session, time_of(point.timestamp)
        before, values = session.points(point.id), session.checked(point.values)
        if skipped := self.clock.skipped(point.id, time):
            for _ in range(int(min(skipped, self.horizon - before))):
                session.push(None, point.id, timestamp=point.timestamp, defer=True)
        session.push(values, point.id, timestamp=point.timestamp, defer=True)
        self.points, self.series, after = self.points + 1, self.series + (not before), session.points(point.id)
        if after < self.horizon:
            return self.clock.set(point.id, time)
        self.clock.forget(point.id)
        if before <= self.horizon < after:
            self.note(
                f"line {number}: {_name(point.id)} is past the horizon of {self.horizon} points. "
                "Its points are ignored until a line ends it"
            )

    def _drop_preamble(self) -> None:
        if len(self.csv.preamble) > 1 or self.json.layout:  # a header alone is an empty stream
            for number, _ in self.csv.preamble:
                self._skip(number, "it holds no number")
        self.csv.preamble = []

    def _skip(self, number: int, cause: str) -> None:
        self.bad_lines += 1
        self.note(f"line {number} skipped: {cause}")


def as_json(event: Event) -> str:
    """One line. `previous` and `timestamp` are left out where there is none."""
    fields = {"event" if name == "kind" else name: value for name, value in event._asdict().items()}
    fields |= {"time": round(event.time, 6), "confidence": round(event.confidence, 6)}
    line = json.dumps({k: v for k, v in fields.items() if v is not None or k == "id"}, ensure_ascii=False)
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", line) + "\n"


def _name(id: object) -> str:
    return "the series" if id is None else f"series {shown(id)}"

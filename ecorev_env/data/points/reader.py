"""`PointReader`: from a stream's lines to points, whether they are CSV or JSON."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from ecorev_env.data.formats.json_lines import is_json, parsed, records_in
from ecorev_env.data.formats.lines import cleaned
from ecorev_env.data.options import Options
from ecorev_env.data.points.csv_points import CsvPoints
from ecorev_env.data.points.json_points import JsonPoints
from ecorev_env.data.points.point import Layout, OtherSensor, Point, Unclear
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_COMMENT = re.compile(r"#( |$)")


class PointReader:
    """The first line of data settles the form and the columns. A new header settles the columns anew.

    Args:
        roles: how the model's training data were read.
        note: is told what was settled.
        skip: is told the number of each bad line, and the cause.
        other: is told the sensor's name, for each line from one that the model does not use.
        header: the `header` of an earlier reader, for input that goes on without one.
        **options: as for `load_series`: `id_column`, `time_column`, `ignore_columns`, `delimiter` and so on.
    """

    def __init__(
        self,
        roles: Roles,
        note: Callable[[str], object],
        skip: Callable[[int, str], None],
        other: Callable[[str], object] = str,
        *,
        header: str | None = None,
        **options: Any,
    ) -> None:
        settings = Options(**options, roles=roles)
        self.note, self.skip, self.other = note, skip, other
        self.csv, self._json = CsvPoints(settings, header), JsonPoints(settings)
        self._form: CsvPoints | JsonPoints | None = None

    @property
    def header(self) -> str | None:
        """The line of names that is in use, if any."""
        return self.csv.header

    @property
    def layout(self) -> Layout | None:
        """That of the latest point."""
        return self._form.layout if self._form else None

    def read(self, number: int, line: str) -> Iterator[tuple[int, Point]]:
        """The points that this line completes, each with its line's number. Raises only if no line could be read."""
        try:
            line = cleaned(line)
            if not line.strip() or _COMMENT.match(line):
                return
            if self._form is self.csv:
                if point := self._row(number, line):
                    yield number, point
            elif self._form is not None or is_json(line):
                yield from self._records(number, line)
            else:
                for data in self.csv.start(number, line, self.skip):
                    self._begin(self.csv, "CSV")
                    yield from self.read(*data)
        except Unclear as error:
            raise InputError(f"line {number}: {error}") from None
        except InputError as error:
            self._refuse(number, error)

    def finish(self) -> None:
        """Report the lines that still wait for a row of data."""
        if len(self.csv.preamble) > 1 or self._json.layout:  # a header alone is an empty stream
            for number in self.csv.preamble:
                self.skip(number, "it holds no number")
        self.csv.preamble = {}

    def _row(self, number: int, line: str) -> Point | None:
        try:
            return self.csv.read(line)
        except InputError:
            if self.csv.preamble or not self.csv.is_header(line):
                raise
        self.csv, self._form = CsvPoints(self.csv.options, line), None
        self.csv.preamble[number] = line
        return None

    def _records(self, number: int, line: str) -> Iterator[tuple[int, Point]]:
        if self._form is None and line.strip() in ("{", "["):
            raise Unclear("the JSON is spread over lines. Give one object per line, as jq -c '.[]' prints them")
        for record in records_in(parsed(line)):
            try:
                point = self._json.read(record)
            except InputError as error:
                self._refuse(number, error)
                continue
            if self._form is None:
                self.finish()
                self._begin(self._json, "JSON lines")
            yield number, point

    def _refuse(self, number: int, error: InputError) -> None:
        if isinstance(error, OtherSensor):
            self.other(str(error))
        else:
            self.skip(number, str(error))

    def _begin(self, form: CsvPoints | JsonPoints, name: str) -> None:
        if self._form is None:
            self._form = form
            self.note("; ".join(filter(None, [f"reading {name}", form.layout.describe() if form.layout else ""])))

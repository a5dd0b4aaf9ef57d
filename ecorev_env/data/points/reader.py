"""`PointReader`: from a stream's lines to points, whether they are CSV or JSON."""

import re
from collections.abc import Callable, Iterator, Sequence

from ecorev_env.data.formats.lines import cleaned
from ecorev_env.data.options import Options
from ecorev_env.data.points.csv_points import CsvPoints
from ecorev_env.data.points.json_points import JsonPoints
from ecorev_env.data.points.point import Point, Unclear
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_COMMENT = re.compile(r"#( |$)")
_JSON = re.compile(r'\s*(\{|\[\s*($|[-\d"{\[]|null|NaN))')  # not a title such as [Export]


class PointReader:
    """The first line of data settles the form and the columns.

    Args:
        roles: how the model's training data were read.
        note: is told once what was settled.
        skip: is told the number of each bad line, and the cause.
        id_column, time_column, ignore_columns, delimiter, decimal: as for `load_series`.
        header: the `header` of an earlier reader, for input that goes on without one.
    """

    def __init__(
        self,
        roles: Roles,
        note: Callable[[str], None],
        skip: Callable[[int, str], None],
        *,
        id_column: str | None = None,
        time_column: str | None = None,
        ignore_columns: Sequence[str] = (),
        delimiter: str | None = None,
        decimal: str | None = None,
        header: str | None = None,
    ) -> None:
        options = Options(
            id_column=id_column,
            time_column=time_column,
            ignore_columns=ignore_columns,
            delimiter=delimiter,
            decimal=decimal,
            roles=roles,
        )
        self.note, self.skip = note, skip
        self._csv, self._json = CsvPoints(options, header), JsonPoints(options)
        self._form: CsvPoints | JsonPoints | None = None

    @property
    def header(self) -> str | None:
        """The line of names that is in use, if any."""
        return self._csv.header

    def read(self, number: int, line: str) -> Iterator[tuple[int, Point]]:
        """The points that this line completes, each with its line's number. Raises only if no line could be read."""
        try:
            line = cleaned(line)
            if not line.strip() or _COMMENT.match(line):
                return
            if self._form is not None:
                if point := self._form.read(line):
                    yield number, point
            elif _JSON.match(line):
                if line.strip() in ("{", "["):
                    raise Unclear("the JSON is spread over lines. Give one object per line, as jq -c '.[]' prints them")
                point = self._json.read(line)
                self.finish()
                self._begin(self._json, "JSON lines")
                yield number, point
            else:
                for data in self._csv.start(number, line, self.skip):
                    self._begin(self._csv, "CSV")
                    yield from self.read(*data)
        except Unclear as error:
            raise InputError(f"line {number}: {error}") from None
        except InputError as error:
            self.skip(number, str(error))

    def finish(self) -> None:
        """Report the lines that still wait for a row of data."""
        if len(self._csv.preamble) > 1 or self._json.layout:  # a header alone is an empty stream
            for number, _ in self._csv.preamble:
                self.skip(number, "it holds no number")
        self._csv.preamble = []

    def _begin(self, form: CsvPoints | JsonPoints, name: str) -> None:
        if self._form is None:
            self._form = form
            self.note("; ".join(filter(None, [f"reading {name}", form.layout.describe() if form.layout else ""])))

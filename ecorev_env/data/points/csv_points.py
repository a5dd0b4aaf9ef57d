"""Points from delimited lines. The first row of data settles the delimiter and the columns."""

import math
import re
from collections.abc import Callable, Iterator

from ecorev_env.data import cells, names, times
from ecorev_env.data.formats.delimited import cells_of, declared, marked
from ecorev_env.data.formats.header import is_units
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.point import ENDINGS, Layout, Point, Unclear, checked_id, is_gap
from ecorev_env.errors import InputError

MAX_PREAMBLE = 50
_ENDS = ENDINGS | dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no", ""), False)
_ID_OR_DECIMALS = re.compile(r"\d+,\d+")


class CsvPoints:
    """Lines without a number, at the start, wait for the first row of data: one of them may be its header."""

    def __init__(self, options: Options, header: str | None) -> None:
        """`header` is the line of names to go by if the input has none."""
        self.options, self.known, self.header = options, options.known, header
        self.delimiter, self.decimal = options.delimiter, options.decimal
        self._units: dict[int, str] = {}
        self.layout: Layout | None = None
        self.preamble: list[tuple[int, str]] = []

    def start(self, number: int, line: str, skip: Callable[[int, str], None]) -> Iterator[tuple[int, str]]:
        """Take a line while the layout is unknown. Yields the lines that are data, once it is known."""
        if mark := declared(line):
            self.delimiter = self.delimiter or mark
            return
        delimiter = self.delimiter or self._sniff(line, [text for _, text in self.preamble] or [self.header or ""])
        row = cells_of(line, delimiter)
        if len(row) > 1 and not any(row):
            return
        if not self._is_data(row) and not (self.header and not self.preamble and ENDINGS.keys() & row[-1:]):
            self.preamble.append((number, line))
            if len(self.preamble) > MAX_PREAMBLE:
                skip(self.preamble.pop(0)[0], "it holds no number")
            return
        header_at, header = self._find_header(delimiter, row)
        if header_at:
            self.header = dict(self.preamble)[header_at]
        elif self.header:
            heads = cells_of(self.header, delimiter := self.delimiter or self._sniff(line, [self.header]))
            row = cells_of(line, delimiter)
            header = self._names_for(heads, row)
        try:
            self.layout = Layout(header, row + [""] * len(header), self.options)
        except Unclear as error:
            if header_at:
                raise
            raise InputError(str(error)) from None  # without a header, it may be this line alone that is bad
        self.options = self.layout.pinned(self.options)
        self._units = {index: cells.quantity(text)[1] for index, text in enumerate(row)}
        self.delimiter = delimiter
        for at, text in self.preamble:
            if at < header_at:
                skip(at, "it stands above the header")
            elif at > header_at:
                yield at, text
        self.preamble = []
        yield number, line

    def read(self, line: str) -> Point | None:
        """The point on a line; None for an empty row or a repeated header."""
        layout, row = self.layout, cells_of(line, self.delimiter or ",")
        assert layout is not None
        width, keyed = len(layout.header), layout.id or layout.time
        if (keyed and not any(row)) or (row[:width] == layout.header and any(row)):
            return None
        if row[0] and row[0] in layout.header and sorted(row) == sorted(layout.header):
            raise InputError("it is a header")  # whose names may be numbers
        if not ENDINGS.keys().isdisjoint(map(str.lower, row)) and (ending := self._ending(row, layout)):
            return ending
        if len(row) < width - (layout.end == width - 1) or any(row[width:]):
            raise InputError(f"it has {len(row)} cell{'s' * (len(row) > 1)}, and the stream has {width}")
        row += [""] * (width - len(row))
        layout.places_of(row)  # another sensor's value need not be a number
        values = [self._number(row[index], index) for index in layout.channels if index is not None]
        ends = _ENDS.get("" if layout.end is None else row[layout.end].lower())
        if ends is None:
            raise InputError(
                f"the end column takes 1, 0, cut, complete, abandon or nothing; got {shown(row[layout.end or 0])}"
            )
        point = layout.point(row, values, ends)
        if point.timestamp == "" and not ends:
            raise InputError("the time is missing")
        return point

    def is_header(self, line: str) -> bool:
        """Whether a line that is no row of data names the columns anew. A stray word like `time` is not enough."""
        row, old = cells_of(line, self.options.delimiter or marked(line) or " "), self.layout
        known = {"id", *(old.header if old else ()), *(self.known.channels or ())} - {""}
        if old and old.sensor is not None:
            known = set(old.header) - {""}  # a channel's name is data here
        places = names.positions(row, list(known))
        count = sum(place is not None or names.role(cell) == "time" for cell, place in zip(row, places, strict=True))
        if is_units(row) or any(_is_value(cell) for cell, place in zip(row, places, strict=True) if place is None):
            return False
        return count > 1 or (count == 1 < len(row) and (old is None or len(row) == len(old.header)))

    def _ending(self, row: list[str], layout: Layout) -> Point | None:
        """A word like `end` alone, after an id, or in place of the values."""
        *keys, last = [cell for cell in row if cell]
        if len(keys) == len(layout.id) and (ends := ENDINGS.get(last.lower())):
            return Point("/".join(map(checked_id, keys)) or None, None, ends=ends)
        if layout.sensor is not None:
            return None  # such a word is some other sensor's reading
        words = {row[index].lower() for index in layout.channels if index is not None and index < len(row)} - {""}
        if len(words) == 1 and (ends := ENDINGS.get(words.pop())) and len(row) > max(layout.id, default=0):
            return Point(layout.id_of(row), None, ends=ends)
        return None

    def _number(self, cell: str, column: int) -> float:
        """The first cell that shows its decimal mark settles it, and likewise its column's unit."""
        if self.decimal == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if is_gap(cell, self.options):
            return math.nan
        bare, unit = cells.quantity(cell)
        if unit and self._units.get(column) == unit:
            cell = bare
        readings = {mark: value for mark in self.decimal or ".," if (value := cells.number(cell, mark)) is not None}
        if not readings:
            mixed = f" with the decimal mark '{self.decimal}'" if cells.number(cell) is not None else ""
            raise InputError(f"{shown(cell)} is not a number{mixed}")
        if len(readings) == 1:
            (self.decimal,) = readings
        elif "," in cell:  # such as 1,234
            if self.delimiter != ";":
                raise InputError(f"{shown(cell)} may have decimals or thousands. Give --decimal , or --decimal .")
            return readings[","]
        return next(iter(readings.values()))

    def _sniff(self, line: str, above: list[str]) -> str:
        """A semicolon stands for no delimiter at all: a single column may have decimal commas."""
        for text in reversed(above):
            for mark in "\t;|,":
                if mark in text and self._is_header(cells_of(text, mark)):
                    return mark
        if (found := marked(line)) not in (None, ","):
            return found
        titled = any(len(cells_of(text, ",")) > 1 for text in above[-1:])
        single = self.known.n_channels == 1 and not titled and self.options.id_column in (None, "none")
        if (
            single
            and found
            and not (self.options.time_column or self.options.by_name)
            and cells.number(line, ",") is not None
        ):
            if self.decimal == "," or any(above) or not _ID_OR_DECIMALS.fullmatch(line) or self.options.id_column:
                return ";"
            if self.decimal is None:
                raise Unclear(
                    f"{shown(line)} may be one number, or an id and a value. Give --decimal , or --id-column 1"
                )
        return found or (" " if len(cells_of(line, " ")) > 1 and cells.number(line) is None else ";")

    def _is_data(self, row: list[str]) -> bool:
        if all(is_gap(cell, self.options) for cell in row):
            return True
        if self._is_header(row) or (
            self.known.channels and row[-len(self.known.channels) :] == list(self.known.channels)
        ):
            return False  # some of its names may be numbers
        return any(cells.number(cells.quantity(cell)[0]) is not None for cell in row)

    def _is_header(self, row: list[str]) -> bool:
        """Whether a name shows it beyond doubt. `run` or `pump_no` does not: it may be an id."""
        words = {names.key(cell) for cell in row if cells.is_word(cell)} - {""}
        channels = words & set(map(names.key, self.known.channels or ()))
        is_one_sensor = any(map(_is_value, row))  # then one channel's name says whose reading this is
        return bool(words & {"id", "time", "timestamp"}) or len(channels) > is_one_sensor

    def _names_for(self, header: list[str], row: list[str]) -> list[str]:
        """R's header has no name for the row numbers. It is given one if the training data began with such."""
        header = header[: _width(header, 1)]
        had_row_numbers = self.known.header and any(use.position == 0 and not use.name for use in self.known.uses)
        lacks_one = header[0] and len(row) == len(header) + 1 and row[0].isdigit() and row[-1]
        return ["", *header] if had_row_numbers and lacks_one else header

    def _find_header(self, delimiter: str, row: list[str]) -> tuple[int, list[str]]:
        """The number and names of the waiting line that heads `row`; or 0, and no names."""
        lines = [(at, cells_of(text, delimiter)) for at, text in reversed(self.preamble)]
        lines = [(at, self._names_for(header, row)) for at, header in lines]
        evident = [(at, header) for at, header in lines if self._is_header(header)][:1]
        for at, header in evident or lines:
            fits = len(header) - (names.key(header[-1]) == "end") <= len(row) and not any(row[len(header) :])
            if fits and (evident or not any(map(cells.is_gap, header[1:]))):
                return at, header
        if evident and len(evident[0][1]) > 1:
            raise InputError(f"it has {len(row)} cells, and the header has {len(evident[0][1])}")
        return 0, [""] * _width(row, self.known.n_channels or 1)


def _is_value(cell: str) -> bool:
    return cells.number(cell) is not None or times.looks_like_date(cell)


def _width(row: list[str], least: int) -> int:
    """The number of cells, less one where the line ends in a delimiter that it has no need for."""
    return len(row) - (len(row) > least and not row[-1])

"""Points from delimited lines. The first row of data settles the delimiter and the columns."""

import re
from collections.abc import Callable, Iterator

from ecorev_env.data import cells, names, times
from ecorev_env.data.formats.delimited import cells_of, declared, marked
from ecorev_env.data.formats.header import is_units, likeliest
from ecorev_env.data.formats.text_table import SUMMARIES
from ecorev_env.data.messages import shown
from ecorev_env.data.options import Options
from ecorev_env.data.points.numbers import Numbers
from ecorev_env.data.points.point import ENDINGS, Layout, Point, Unclear, checked_id, ending
from ecorev_env.errors import InputError

MAX_PREAMBLE = 50
_ID_OR_DECIMALS = re.compile(r"\d+,\d+")


class CsvPoints:
    """Lines without a number, at the start, wait for the first row of data: one of them may be its header."""

    def __init__(self, options: Options, header: str | None) -> None:
        """`header` is the line of names to go by if the input has none."""
        self.options, self.known, self.header = options, options.known, header
        self.delimiter = options.delimiter
        self._needed = 1 if header else None  # channels. A stream that is under way outlives the loss of a sensor
        self._numbers = Numbers(options)
        self.layout: Layout | None = None
        self.preamble: dict[int, str] = {}  # the waiting lines, by their numbers

    def start(self, number: int, line: str, skip: Callable[[int, str], None]) -> Iterator[tuple[int, str]]:
        """Take a line while the layout is unknown. Yields the lines that are data, once it is known."""
        if mark := declared(line):
            self.delimiter = self.delimiter or mark
            return
        delimiter = self.delimiter or self._sniff(line, list(self.preamble.values()) or [self.header or ""])
        row = cells_of(line, delimiter)
        if len(row) > 1 and not any(row):
            return
        if not self._is_data(row) and not (self.header and not self.preamble and ENDINGS.keys() & row[-1:]):
            self.preamble[number] = line
            if len(self.preamble) > MAX_PREAMBLE:
                skip(oldest := min(self.preamble), "it holds no number")
                del self.preamble[oldest]
            return
        header_at, header = self._find_header(delimiter, number, row)
        if header_at:
            self.header = self.preamble[header_at]
        elif self.header:
            heads = cells_of(self.header, delimiter := self.delimiter or self._sniff(line, [self.header]))
            row = cells_of(line, delimiter)
            header = self._names_for(heads, row)
        try:
            self.layout = Layout(header, row + [""] * len(header), self.options, self._needed)
        except Unclear as error:
            if header_at:
                raise
            raise InputError(str(error)) from None  # without a header, it may be this line alone that is bad
        self.options = self.layout.pinned(self.options)
        self._numbers = Numbers(self.options, row, delimiter)
        self.delimiter = delimiter
        for at, text in self.preamble.items():
            if at < header_at:
                skip(at, "it stands above the header")
            elif at > header_at:
                yield at, text
        self.preamble = {}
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
        if not ENDINGS.keys().isdisjoint(map(str.lower, row)) and (end := self._ending(row, layout)):
            return end
        if len(row) < width - (layout.end == width - 1) or any(row[width:]):
            raise InputError(f"it has {len(row)} cell{'s' * (len(row) > 1)}, and the stream has {width}")
        row += [""] * (width - len(row))
        point = layout.point(row, self._numbers, layout.end is not None and ending(row[layout.end]))
        if point.timestamp == "" and not point.ends:
            raise InputError("the time is missing")
        if str(point.timestamp).lower() in SUMMARIES:
            raise InputError("it sums up other lines")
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

    def _sniff(self, line: str, above: list[str]) -> str:
        """The header's delimiter, or else the line's. A semicolon also stands for none, where 1,5 is one number."""
        for text in reversed(above):
            if (mark := marked(text)) and self._is_header(cells_of(text, mark)):
                return mark
        if (mark := marked(line)) == "," and self._is_one_number(line, above[-1]):
            return ";"
        return mark or (" " if len(cells_of(line, " ")) > 1 and cells.number(line) is None else ";")

    def _is_one_number(self, line: str, above: str) -> bool:
        """Whether the comma of a line like 1,5 is a decimal mark."""
        options = self.options
        has_keys = options.id_column not in (None, "none") or options.time_column or options.by_name
        if has_keys or marked(above) == "," or self.known.n_channels != 1 or cells.number(line, ",") is None:
            return False
        if options.decimal == "," or above or options.id_column or not _ID_OR_DECIMALS.fullmatch(line):
            return True
        if options.decimal is None:
            raise Unclear(f"{shown(line)} may be one number, or an id and a value. Give --decimal , or --id-column 1")
        return False

    def _is_data(self, row: list[str]) -> bool:
        if all(map(self._numbers.is_gap, row)):
            return True
        channels = list(self.known.channels or ())
        if self._is_header(row) or row[-len(channels) :] == channels:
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

    def _find_header(self, delimiter: str, number: int, row: list[str]) -> tuple[int, list[str]]:
        """The number and names of the waiting line that heads `row`; or 0, and no names."""
        waiting = {at: self._names_for(cells_of(text, delimiter), row) for at, text in self.preamble.items()}
        evident = {at: header for at, header in waiting.items() if self._is_header(header)}
        possible = evident or {at: header for at, header in waiting.items() if not any(map(cells.is_gap, header[1:]))}
        if fitting := {at: header for at, header in possible.items() if _fits(header, row)}:
            best = likeliest(list(fitting.values()), [*fitting, number], [row], len(row), self.options)
            return list(fitting.items())[best]
        if evident and (width := len(evident[max(evident)])) > 1:
            raise InputError(f"it has {len(row)} cells, and the header has {width}")
        return 0, [""] * _width(row, self.known.n_channels or 1)


def _fits(header: list[str], row: list[str]) -> bool:
    """Whether a row has a cell for each name. It may leave out a last one called end."""
    return len(header) - (names.key(header[-1]) == "end") <= len(row) and not any(row[len(header) :])


def _is_value(cell: str) -> bool:
    return cells.number(cell) is not None or times.looks_like_date(cell)


def _width(row: list[str], least: int) -> int:
    """The number of cells, less one where the line ends in a delimiter that it has no need for."""
    return len(row) - (len(row) > least and not row[-1])

"""Points from delimited lines. The first row of data settles the delimiter and the columns."""

import csv
import math
import re
from collections.abc import Callable, Iterator

from ecorev_env.data import cells, names
from ecorev_env.data.messages import shown
from ecorev_env.data.points.layout import Expected, Layout, Point, Unclear, checked_id, lay_out
from ecorev_env.errors import InputError

MAX_PREAMBLE = 50
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ENDS = {"1": True, "true": True, "yes": True, "end": True, "0": False, "false": False, "no": False, "": False}
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_ID_OR_DECIMALS = re.compile(r"\d+,\d+")


class CsvPoints:
    """Lines without a number, at the start, wait for the first row of data: one of them may be its header."""

    def __init__(self, expected: Expected, delimiter: str | None, decimal: str | None) -> None:
        self.expected, self.delimiter, self.decimal = expected, DELIMITERS.get(delimiter or "", delimiter), decimal
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, tab or space, not {shown(delimiter)}")
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {shown(decimal)}")
        self.layout: Layout | None = None
        self.preamble: list[tuple[int, str]] = []

    def start(self, number: int, line: str, skip: Callable[[int, str], None]) -> Iterator[tuple[int, str]]:
        """Take a line while the layout is unknown. Yields the lines that are data, once it is known."""
        if declared := _DECLARED.fullmatch(line):
            self.delimiter = self.delimiter or declared[1]
            return
        delimiter = self.delimiter or self._sniff(line)
        row = _split(line, delimiter)
        if len(row) > 1 and not any(row):
            return
        if not self._is_data(row):
            self.preamble.append((number, line))
            if len(self.preamble) > MAX_PREAMBLE:
                skip(self.preamble.pop(0)[0], "it holds no number")
            return
        header_at, header = self._find_header(delimiter, row)
        try:
            self.layout = lay_out(header, row + [""] * len(header), self.expected)
        except Unclear as error:
            if header_at:
                raise
            raise InputError(str(error)) from None  # without a header, it may be this line alone that is bad
        self.delimiter, waiting, self.preamble = delimiter, self.preamble, []
        for at, text in waiting:
            if at < header_at:
                skip(at, "it stands above the header")
            elif at > header_at:
                yield at, text
        yield number, line

    def read(self, line: str) -> Point | None:
        """The point on a line; None for an empty row or a repeated header."""
        layout, row = self.layout, _split(line, self.delimiter or ",")
        assert layout is not None
        width, keyed = len(layout.header), layout.id is not None or layout.time is not None
        if (keyed and not any(row)) or (row[:width] == layout.header and any(row)):
            return None
        if "end" in map(str.lower, row) and (ending := self._ending(row, layout)):
            return ending
        if len(row) < width - (layout.end == width - 1) or any(row[width:]):
            raise InputError(f"it has {len(row)} cell{'s' * (len(row) > 1)}, and the stream has {width}")
        row += [""] * (width - len(row))
        values = [self._number(row[index]) for index in layout.channels if index is not None]
        ends = _ENDS.get("" if layout.end is None else row[layout.end].lower())
        if ends is None:
            raise InputError(f"the end column takes 1, true, 0, false or nothing; got {shown(row[layout.end or 0])}")
        id = None if layout.id is None else checked_id(row[layout.id])
        timestamp = None if layout.time is None else row[layout.time]
        if timestamp == "" and not ends:
            raise InputError("the time is missing")
        return Point(id, None if ends and all(map(math.isnan, values)) else values, timestamp, ends)

    def _ending(self, row: list[str], layout: Layout) -> Point | None:
        """`end` alone, after an id, or in place of the values."""
        words = [cell for cell in row if cell]
        if layout.id is None and len(words) == 1:
            return Point(None, None, ends=True)
        if layout.id is not None and len(words) == 2 and words[1].lower() == "end":
            return Point(checked_id(words[0]), None, ends=True)
        values = {row[index].lower() for index in layout.channels if index is not None and index < len(row)}
        if values - {""} == {"end"} and len(row) > (layout.id or 0):
            return Point(None if layout.id is None else checked_id(row[layout.id]), None, ends=True)
        return None

    def _number(self, cell: str) -> float:
        """The first cell that shows its decimal mark settles it."""
        if self.decimal == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cells.is_gap(cell):
            return math.nan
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

    def _sniff(self, line: str) -> str:
        """A semicolon stands for no delimiter at all: a single column may have decimal commas."""
        for _, text in reversed(self.preamble):
            for mark in "\t;|,":
                if mark in text and self._is_header(_split(text, mark)):
                    return mark
        bare = re.sub(r'"[^"]*"', "x", line)
        if found := next((mark for mark in "\t;|" if mark in bare), None):
            return found
        titled = any(len(_split(text, ",")) > 1 for _, text in self.preamble[-1:])
        single = self.expected.n_channels == 1 and not titled and self.expected.id_column in (None, "none")
        if single and not self.expected.time_column and "," in bare and cells.number(line, ",") is not None:
            if self.decimal == "," or self.preamble or not _ID_OR_DECIMALS.fullmatch(line) or self.expected.id_column:
                return ";"
            if self.decimal is None:
                raise Unclear(
                    f"{shown(line)} may be one number, or an id and a value. Give --decimal , or --id-column 1"
                )
        if "," in bare:
            return ","
        return " " if len(bare.split()) > 1 and cells.number(line) is None else ";"

    def _is_data(self, row: list[str]) -> bool:
        if all(map(cells.is_gap, row)):
            return True
        if self._is_header(row) or (
            self.expected.channels and row[-len(self.expected.channels) :] == list(self.expected.channels)
        ):
            return False  # some of its names may be numbers
        return any(cells.number(cell) is not None for cell in row)

    def _is_header(self, row: list[str]) -> bool:
        """Whether a name shows it beyond doubt. `run` or `pump_no` does not: it may be an id."""
        known = {names.key(name) for name in ("id", "time", "timestamp", *(self.expected.channels or ()))}
        return any(cells.is_word(cell) and names.key(cell) in known - {""} for cell in row)

    def _find_header(self, delimiter: str, row: list[str]) -> tuple[int, list[str]]:
        """The number and names of the waiting line that heads `row`; or 0, and no names."""
        lines = [(at, _split(text, delimiter)) for at, text in reversed(self.preamble)]
        lines = [(at, header[: _width(header, 1)]) for at, header in lines]
        evident = [(at, header) for at, header in lines if self._is_header(header)][:1]
        for at, header in evident or lines:
            fits = len(header) - (names.key(header[-1]) == "end") <= len(row) and not any(row[len(header) :])
            if fits and (evident or not any(map(cells.is_gap, header[1:]))):
                return at, header
        if evident and len(evident[0][1]) > 1:
            raise InputError(f"it has {len(row)} cells, and the header has {len(evident[0][1])}")
        return 0, [""] * _width(row, self.expected.n_channels)


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)] or [""]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, ValueError) as error:
        raise InputError(f"it is not CSV: {error}") from None


def _width(row: list[str], least: int) -> int:
    """The number of cells, less one where the line ends in a delimiter that it has no need for."""
    return len(row) - (len(row) > least and not row[-1])

"""A table of text, with its header found and whatever surrounds the data set aside."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.formats import header
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.delimited import SEP
from ecorev_env.data.formats.table import ADVICE, Table, gap_words
from ecorev_env.data.messages import listed
from ecorev_env.data.names import key
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError

SUMMARIES = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"}
_SWAP_MARKS = str.maketrans(",.", ".,")
_BLOCK = 50_000  # cells parsed at a time


@dataclass(eq=False, repr=False)
class TextTable(Table):
    """Each of `rows` is one string, with the same number of cells joined by SEP."""

    rows: list[str]

    def __post_init__(self) -> None:
        self.width = self.rows[0].count(SEP) + 1

    def _read_column(self, index: int) -> Column:
        """Rows are split only as far as that column, from the nearer end."""
        if 2 * index < self.width:
            cells = (row.split(SEP, index + 1)[index] for row in self.rows)
        else:
            cells = (row.rsplit(SEP, self.width - index)[1] for row in self.rows)
        return Column(*cell.factorize(map(str.strip, cells)))

    def cells(self, columns: list[int], rows: slice = slice(None)) -> Iterator[str]:
        """Some columns' cells, row by row."""
        for row in self.rows[rows]:
            cells = row.split(SEP)
            yield from [cells[column].strip() for column in columns]

    def floats(self, columns: list[int], decimal: str | None) -> np.ndarray:
        units = self._units(columns)
        if not decimal:
            rows = (row.split(SEP) for row in self.rows if "," in row)
            has_comma = any("," in row[column] for row in rows for column in columns)
            bare = map(self._bare, self.cells(columns), cycle(units))
            decimal = self._decimal_mark(bare, has_comma, self.place(columns))
        values, step = np.empty((len(self), len(columns))), _BLOCK // self.width + 1
        for start in range(0, len(self), step):
            values[start : start + step] = self._block(columns, slice(start, start + step), decimal, units)
        return values

    def _block(self, columns: list[int], rows: slice, decimal: str, units: list[str]) -> np.ndarray:
        """NumPy reads plain numbers exactly and fast. Anything else is read, or refused, cell by cell."""
        plain = self.rows[rows] if decimal == "." else [row.translate(_SWAP_MARKS) for row in self.rows[rows]]
        with suppress(ValueError):
            values = np.loadtxt(plain, delimiter=SEP, usecols=columns, comments=None, ndmin=2)
            if len(values) == len(plain) and not np.isinf(values).any():
                return values
        bare = list(map(self._bare, self.cells(columns, rows), cycle(units)))
        return cell.floats(bare, decimal, self.place(columns, rows.start), ADVICE).reshape(-1, len(columns))


def build(rows: list[str], options: Options, notes: list[str], unit: str = "line", delimiter: str = "") -> TextTable:
    """A table from a file's rows, blank ones included."""
    rows, lines = _squared(rows)
    top = _as_numbers([_abridged(row) for row in rows[: header.TOP_ROWS]], gap_words(options))
    start, heading = header.find(top, lines, options, unit)
    repeated = None if heading is None else rows[heading]  # files joined end to end repeat the header
    kept = [i for i in range(start, len(rows)) if rows[i] != repeated and not rows[i].startswith("# ")]
    while len(kept) > 1 and len(rows) - kept[-1] < 10 and is_footer(rows[kept[-1]], rows[kept[0] : kept[-1]]):
        kept.pop()
    if not kept:
        raise InputError("there are no rows of numbers. If the columns were not told apart, give the --delimiter.")
    if skipped := [lines[index] for index in np.delete(np.arange(len(rows)), kept)[:8] if index != heading]:
        notes.append(f"skipped {unit}{'s' * (len(skipped) > 1)} {listed(skipped)}")
    table = TextTable(
        [rows[index] for index in kept],
        names=None,
        lines=[lines[index] for index in kept],
        notes=notes,
        unit=unit,
        delimiter=delimiter,
        gap_words=gap_words(options),
    )
    if heading is not None and repeated is not None:
        table.heading = lines[heading]
        table.names = _fitted([name.strip() for name in re.sub(r"^#\s*(?=\w)", "", repeated).split(SEP)], table)
    return table


def _squared(rows: list[str]) -> tuple[list[str], list[int]]:
    """The rows that are not blank, all with as many cells as the longest, and their numbers in the file."""
    rows = [row.rstrip(SEP + " \t\xa0") for row in rows]
    lines = [count for count, row in enumerate(rows, 1) if row.strip()]
    if not lines:
        raise InputError("it is empty.")
    rows = [rows[count - 1] for count in lines]
    seps = [row.count(SEP) for row in rows]
    most = max(seps)
    limits.check("columns", most + 1)
    limits.check("cells in a table", (most + 1) * len(rows))
    return [row + SEP * (most - count) for row, count in zip(rows, seps, strict=True)], lines


def _abridged(row: str) -> list[str]:
    *left, rest = row.split(SEP, header.LEFT_COLUMNS)
    right = rest.rsplit(SEP, header.RIGHT_COLUMNS)[-header.RIGHT_COLUMNS :]
    return [text.strip() for text in left + right]


def _as_numbers(top: list[list[str]], gaps: frozenset[str]) -> list[list[str]]:
    """With plain numbers for lists and quantities, in the columns that end with such. They are data, not names."""
    top = [["NA" if text.casefold() in gaps else text for text in row] for row in top] if gaps else top
    for column, last in enumerate(zip(*top[len(top) // 2 :][-5:], strict=True)):
        if any(map(cell.is_list, last)):
            for row in top:
                row[column] = "0" if cell.is_list(row[column]) else row[column]
        elif unit := cell.common_unit(last):
            for row in top:
                row[column] = cell.without_unit(row[column], unit)
    return top


def is_footer(row: str, above: list[str]) -> bool:
    """Whether the last row is a sentence or a total rather than data."""
    lead, *rest = row.lstrip(SEP).split(SEP)
    sentence = row.count(SEP) > 1 and not any(rest) and " " in lead.strip() and cell.is_word(lead.strip())
    start = row[: row.index(lead) + len(lead) + 1]
    return (sentence or key(lead) in SUMMARIES) and not any(other.startswith(start) for other in above)


def _fitted(names: list[str], table: TextTable) -> list[str]:
    """A name for each column. R leaves the row names without one; any other cell beyond the header is a mistake."""
    named = max(index for index, name in enumerate(["-", *names]) if name)
    if named == len(names):
        return names
    beyond = [bool(row.split(SEP, named)[-1].strip(SEP + " ")) for row in table.rows]
    if not any(beyond):
        return names
    row_names = {text for text in table.cells([0]) if text.isdigit() or cell.is_word(text)}
    if named == len(names) - 1 and all(beyond) and len(row_names) == len(table):
        return ["", *names[:-1]]
    raise InputError(
        f"{table.row(beyond.index(True))} has more cells than the header's {named}. Name every column, quote cells "
        "that contain the delimiter, or give the --delimiter."
    )

"""What every table offers to the role finder and to assembly, whether it came from text or from a DataFrame."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.formats.column import Column, combined, first_rows
from ecorev_env.data.messages import Doubt, listed, shown
from ecorev_env.data.names import positions
from ecorev_env.data.options import Options
from ecorev_env.errors import printable

ADVICE = " If it means no reading, name it in --gap-values. If the column is not measured, name it in --ignore-columns."
_SAMPLED_ROWS = 10
_PLACE = re.compile(r"(?i)none|first|last|-?\d+")
_MAY_HAVE_UNIT = re.compile(r"^[$€£]|\D$")

Lines = Sequence[int] | np.ndarray


def gap_words(options: Options) -> frozenset[str]:
    return frozenset(word.casefold() for word in options.gap_words)


@dataclass(eq=False, repr=False, kw_only=True)
class Table(ABC):
    """Rows of cells under optional names.

    Attributes:
        names: the columns' names, if they have any.
        lines: each row's number in the file, which messages give after `unit`.
        notes: what the reader decided so far.
        delimiter: what parts the cells, in delimited text.
        parts: each row's file, run or frame, where several were stacked. No series reaches from one into the next.
        is_file: whether it was read from a file.
        heading: the number of the line of names, in delimited text.
        gap_words: words that stand for gaps among numbers, in lower case.
        label_at: where the format's convention puts the labels, if it has one.
    """

    names: list[str] | None
    lines: Lines
    notes: list[str]
    unit: str = "line"
    delimiter: str = ""
    parts: Column | None = None
    is_file: bool = False
    heading: int | None = None
    gap_words: frozenset[str] = frozenset()
    label_at: int | None = None
    width: int = field(init=False)
    _columns: dict[int, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int) -> Column:
        if index not in self._columns:
            limits.check("columns that are not measurements", len(self._columns))
            self._columns[index] = self._read_column(index).without(self.gap_words)
        return self._columns[index]

    @abstractmethod
    def _read_column(self, index: int) -> Column: ...

    @abstractmethod
    def cells(self, columns: list[int], rows: slice = slice(None)) -> Iterator[str]:
        """Some columns' cells, row by row."""

    @abstractmethod
    def floats(self, columns: list[int], decimal: str | None) -> np.ndarray:
        """(rows, columns) float64, with NaN for gaps."""

    @property
    def heads(self) -> list[str]:
        """The columns' names, which are empty without a header."""
        return self.names or [""] * self.width

    def doubt(self, text: str) -> None:
        self.notes.append(Doubt(text))

    def has(self, spec: object) -> bool:
        """Whether an option gives a place, or names of this table's columns."""
        return bool(_PLACE.fullmatch(str(spec))) or None not in positions(str(spec).split(","), self.names or [])

    def batches(self, count: int) -> list[slice]:
        """The parts in which to ask for the numbers of so many columns."""
        return [slice(None)]

    def joined(self, columns: Sequence[int], joint: str = "/") -> Column:
        """Some columns as one."""
        parts = [self[index] for index in columns]
        if len(parts) == 1:
            return parts[0]
        codes = combined(parts)
        rows = first_rows(codes)
        return Column(list(map(joint.join, zip(*(part.text(rows) for part in parts), strict=True))), codes)

    def _units(self, columns: list[int]) -> list[str]:
        """The unit that each of these columns' numbers carry, or ""."""
        sample = list(self.cells(columns, slice(None, None, len(self) // _SAMPLED_ROWS + 1)))
        by_column = (sample[at :: len(columns)] for at in range(len(columns)))
        units = [cell.common_unit(own) if any(map(_MAY_HAVE_UNIT.search, own)) else "" for own in by_column]
        if any(units):
            self.notes.append(f"units taken off: {listed(dict.fromkeys(filter(None, units)))}")
        return units

    def _bare(self, text: str, unit: str) -> str:
        """A measured cell without its unit, and empty if it is a word for a gap."""
        return "" if self.gap_words and text.casefold() in self.gap_words else cell.without_unit(text, unit)

    def _decimal_mark(self, cells: Iterable[str], has_comma: bool, place: cell.Place) -> str:
        """Where semicolons part the cells, even 1.234 is as likely to be a thousand and more."""
        return cell.decimal_mark(cells, place) if has_comma or self.delimiter == ";" else "."

    def spell(self, *columns: int) -> str:
        """Columns as messages name them."""
        return listed(shown(self.names[i]) if self.names and self.names[i] else str(i + 1) for i in columns)

    def row(self, index: int | np.integer) -> str:
        """A row as messages name it."""
        line = f"{self.unit} {self.lines[int(index)]}"
        if self.parts is None or self.parts.count == 1:
            return line
        return f"{line} of {printable(self.parts.distinct[self.parts.codes[index]])}"

    def place(self, columns: list[int], start: int = 0) -> cell.Place:
        """Places the cells of some columns, counted row by row from the row `start`."""
        count = len(columns)
        return lambda index: f"{self.row(start + index // count)}, column {self.spell(columns[index % count])}"

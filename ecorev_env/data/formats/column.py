"""One column of a table, and what its cells are like."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import clock, times

_SAMPLE = 200  # distinct cells that tell a column's kind
BY_CHANCE = 9  # so few numbers may rise, or look like a count, by chance


class Column:
    """`values` are the distinct cells, as text or in an array of their own type; `codes` each row's among them.

    `example` is the first cell as it was written, where the values are dates that have lost their spelling.
    """

    def __init__(self, values: list[str] | np.ndarray, codes: np.ndarray) -> None:
        self.example: str | None = None
        self.values, self.codes = values, codes.astype(np.int32, copy=False)
        self.count = len(values)
        self.unique = self.count == len(codes)

    @cached_property
    def distinct(self) -> list[str]:
        return self.values if isinstance(self.values, list) else list(map(as_text, self.values))

    @cached_property
    def sample(self) -> list[str]:
        """The first distinct cells that are not gaps."""
        return [text for text in map(as_text, self.values[:_SAMPLE]) if not cell.is_gap(text)]

    def without(self, gap_words: frozenset[str]) -> "Column":
        """With these words as empty cells, if the others are numbers. Among words, they may be labels."""
        if not isinstance(self.values, list) or not gap_words:
            return self
        distinct, merged = cell.factorize("" if text.casefold() in gap_words else text for text in self.values)
        blanked = Column(distinct, merged[self.codes])
        return blanked if blanked.numeric else self

    def text(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.array(self.distinct, dtype=object)[self.codes[rows]]

    @cached_property
    def unit(self) -> str:
        return cell.common_unit(self.sample)

    @cached_property
    def kind(self) -> str:
        """whole or real (numbers), date, list, text or empty, going by most of the sample."""
        if not self.sample:
            return "empty"
        numbers = [value for value in map(self._number, self.sample) if value is not None]
        if 2 * len(numbers) >= len(self.sample):
            return "whole" if all(value.is_integer() for value in numbers) else "real"
        if all(map(times.looks_like_date, self.sample)):
            return "date"
        return "list" if 2 * sum(map(cell.is_list, self.sample)) >= len(self.sample) else "text"

    def _number(self, text: str) -> float | None:
        return cell.number(cell.quantity(text)[0] if self.unit else text)

    @property
    def numeric(self) -> bool:
        return self.kind in ("whole", "real", "empty")

    @property
    def coded(self) -> bool:
        """Whether it could hold labels or ids."""
        return self.kind in ("text", "whole")

    @cached_property
    def complete(self) -> bool:
        """Whether every cell is a whole number, as in a column of numeric labels or ids."""
        return self.kind == "whole" and not any(map(cell.is_gap, self.distinct))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The distinct cells' values, with NaN for those that have none."""
        if isinstance(self.values, np.ndarray) and self.values.dtype.kind in "iuf":
            numbers = self.values.astype(float)
        else:
            numbers = np.array([self._number(text) for text in self.distinct], dtype=float)
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)

    @property
    def consecutive(self) -> bool:
        """Whether its distinct cells are whole numbers with none left out between them."""
        return self.kind == "whole" and bool(np.ptp(self.numbers) == self.count - 1)

    @property
    def counts_rows(self) -> bool:
        """Whether it holds a run of whole numbers, in any order, or ones that rise for too long to be chance."""
        if self.kind != "whole" or not self.unique or self.count < 3:
            return False
        return self.consecutive or (self.count > BY_CHANCE and bool((np.diff(self.numbers) > 0).all()))

    @property
    def even(self) -> bool:
        """Whether its distinct values are evenly spaced, to a tenth, in more than four steps of five."""
        steps = np.diff(np.sort(self.numbers))
        return len(steps) > 0 and bool(np.isclose(steps, np.median(steps), rtol=0.1, atol=0).mean() > 0.8)

    @property
    def rises(self) -> bool:
        """Whether it goes up from row to row, but for a fresh start in one row of seven at most."""
        return len(self.codes) > 1 and bool((np.diff(self.numbers[self.codes]) > 0).mean() >= 0.85)

    @property
    def epochs(self) -> bool:
        """Whether it holds what may be Unix times within some 16 years, in seconds or finer."""
        first = cell.number(as_text(self.values[0])) or 0.0
        unit = clock.unix_unit(first)
        return unit is not None and bool((np.abs(self.numbers - first) < 0.5e9 * unit).all())


def as_text(value: Any) -> str:
    """A typed cell as a file would spell it. Any list has the same stand-in."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if np.iterable(value):
        return "[0, 0]"
    text = str(float(value) if isinstance(value, np.floating) else value)
    return "" if text in ("nan", "NaT", "None", "<NA>") else text


def combined(columns: Sequence[Column]) -> np.ndarray:
    """(rows,) codes from 0, without holes, for the rows' combinations of cells."""
    if unique := [column for column in columns if column.unique]:
        return unique[0].codes
    codes: np.ndarray = columns[0].codes
    count = columns[0].count
    for column in columns[1:]:
        possible = count * column.count
        pairs = np.multiply(codes, column.count, dtype=np.int32 if possible < 2**31 else np.int64)
        pairs += column.codes
        if possible <= 4 * len(pairs):  # marking them off is far quicker than sorting them
            seen = np.zeros(possible, dtype=bool)
            seen[pairs] = True
            codes = (seen.cumsum(dtype=np.int32) - 1)[pairs]
        else:
            codes = np.unique(pairs, return_inverse=True)[1]
        count = int(codes.max()) + 1
    return codes


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row with each code."""
    first = np.zeros(int(codes.max()) + 1, dtype=np.intp)
    first[codes[::-1]] = np.arange(len(codes), dtype=np.int32)[::-1]
    return first

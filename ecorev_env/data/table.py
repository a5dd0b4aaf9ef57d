"""From rows of cells to a table: the header is found, and what surrounds the data is set aside."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.cells import TEXT, Place, is_gap, is_word, number
from ecorev_env.data.delimited import Rows
from ecorev_env.data.names import key, role
from ecorev_env.data.series import listed, shown
from ecorev_env.errors import InputError

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"}


@dataclass
class Table:
    cells: np.ndarray  # (rows, columns) text
    names: list[str] | None
    lines: np.ndarray  # (rows,) each row's number in the file
    notes: list[str]
    unit: str = "line"
    delimiter: str = ""

    def column(self, index: int) -> str:
        """A column as messages name it."""
        return shown(self.names[index]) if self.names and self.names[index] else str(index + 1)

    def row(self, index: int) -> str:
        return f"{self.unit} {self.lines[index]}"

    def place(self, columns: list[int]) -> Place:
        return lambda row, column: f"{self.row(row)}, column {self.column(columns[column])}"


def build(rows: Rows, header: bool | None, notes: list[str], unit: str = "line", delimiter: str = "") -> Table:
    cells, lines = _grid(rows)
    start, heading = _find_header(cells[:60, :400].tolist(), header, lambda row: f"{unit} {lines[row]}")
    keep = np.arange(len(cells)) >= start
    names = None
    if heading is not None:
        names = cells[heading].tolist()
        names[0] = re.sub(r"^#\s*(?=.)", "", names[0])
        keep &= ~(cells == cells[heading]).all(axis=1)  # files joined end to end repeat the header
    keep &= ~_remarks(cells, keep)
    if skipped := [lines[row] for row in np.flatnonzero(~keep)[:8] if row != heading]:
        notes.append(f"skipped {unit} {listed(skipped)}")
    if not keep.any():
        raise InputError("there are no rows of numbers. If the columns were not told apart, give the --delimiter.")
    table = Table(cells if keep.all() else cells[keep], names, lines[keep], notes, unit, delimiter)
    if names and not names[-1]:
        _fit_short_header(table, names)
    return table


def _grid(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Trimmed cells (rows, columns) without the blank rows, and the rows' numbers."""
    blocks, batch, lines, width = [], [], [], 0
    for line, row in rows:
        if any(map(str.strip, row)):
            lines.append(line)
            batch.append(row)
            if len(row) > width or len(batch) * width > 100_000:
                width = max(width, len(row))
                limits.check("columns", width)
                limits.check("rows", len(lines))
                limits.check("cells in a table", len(lines) * width)
                blocks.append(_block(batch))
                batch = []
    if not lines:
        raise InputError("it is empty.")
    cells, start = np.zeros((len(lines), width), dtype=TEXT), 0
    for block in [*blocks, _block(batch)] if batch else blocks:
        cells[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    if (cells[:, -1] == "").all():
        width = int(np.flatnonzero((cells != "").any(axis=0))[-1]) + 1
    return cells[:, :width], np.array(lines)


def _block(batch: list[list[str]]) -> np.ndarray:
    width = max(map(len, batch))
    return np.array([[*map(str.strip, row), *[""] * (width - len(row))] for row in batch], dtype=TEXT)


def _find_header(top: list[list[str]], header: bool | None, where: Callable[[int], str]) -> tuple[int, int | None]:
    """The first row of data and the header's row, if any, among the top rows."""
    filled = [sum(map(bool, row)) for row in top]
    body = top[len(top) // 2 :]
    numeric = [
        column
        for column, cells in enumerate(zip(*body, strict=True))
        if sum(number(cell) is not None for cell in cells) > sum(map(is_word, cells))
    ]

    def is_data(row: list[str]) -> bool:
        words = sum(is_word(row[column]) for column in numeric)
        return not row[0].startswith("# ") and sum(number(row[column]) is not None for column in numeric) > words

    first = next((index for index, row in enumerate(top) if is_data(row)), len(top))
    # A title block may hold numbers too ("Rate, 50"), so look past short rows for a full row of names.
    for index in range(first, len(top) - 1):
        if filled[index] > 3 or filled[index] >= max(filled):
            if header is not False and index > first and (not is_data(top[index]) or _names_a_role(top[index:])):
                first = index + (not is_data(top[index]))
            break
    above = max(range(first), key=lambda index: filled[index], default=None)
    if header is False:
        return next((index for index in range(first) if 2 * filled[index] > max(filled)), first), None
    if above is not None and (2 * filled[above] > max(filled) or _names_a_role(top[above:])):
        if header or any(is_word(top[above][column]) for column in numeric) or not numeric:
            units = above + 1 < first and any(is_word(top[above + 1][column]) for column in numeric)
            return (first if units else above + 1), above
        return above, None  # a row of gaps
    if first < len(top) and (header or _is_numbered_header(top[first], top[first + 1 :], where(first))):
        return first + 1, first
    return first, None


def _names_a_role(rows: list[list[str]]) -> bool:
    """Whether the first row has a name like label or id, which does not recur below as a value would."""
    return sum(map(bool, rows[0])) > 1 and any(
        role(cell) in ("label", "id") and all(row[column] != cell for row in rows[1:2])
        for column, cell in enumerate(rows[0])
    )


def _is_numbered_header(row: list[str], below: list[list[str]], where: str) -> bool:
    """Whether a row of numbers names the points (label, 0, 1, 2 …) rather than being a series."""
    words = [(column, cell) for column, cell in enumerate(row) if is_word(cell)]
    if not below or any(sum(other[column] == cell for other in below) > len(below) // 20 for column, cell in words):
        return False
    named = any(role(cell) in ("label", "id") for _, cell in words)
    if not _is_ramp(row):
        return named
    if named:
        return True
    if sum(map(_is_ramp, below)) > len(below) // 20:
        return False
    counts = [cell for cell in row if number(cell) is not None]
    if counts[0] not in ("0", "1") or number(counts[1]) != int(counts[0]) + 1:
        if not words or not all(is_gap(other[c]) or not is_word(other[c]) for c, _ in words for other in below):
            return False
    elif len(counts) < 8 and all(cell.isdigit() or number(cell) is None for other in below for cell in other):
        raise InputError(f"{where} ({listed(row)}) may be a header or a series. Say which: --header or --no-header.")
    return True


def _is_ramp(row: list[str]) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff([value for value in map(number, row) if value is not None])
        return len(steps) > 1 and bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _remarks(cells: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """(rows,) which rows are comments, or footnotes and totals beneath the data."""
    remarks = np.strings.startswith(cells[:, 0], "# ")
    for row in np.flatnonzero(keep)[:-11:-1]:
        filled = [cell for cell in cells[row].tolist() if cell]
        footnote = cells.shape[1] > 2 and len(filled) == 1 and is_word(filled[0]) and " " in filled[0]
        alone = np.count_nonzero(cells[:, (cells[row] != "").argmax()] == filled[0]) == 1
        if not remarks[row] and not (alone and (footnote or key(filled[0]) in _SUMMARIES)):
            break
        remarks[row] = True
    return remarks


def _fit_short_header(table: Table, names: list[str]) -> None:
    """R leaves the row names without a heading. Any other cell beyond the header is a mistake."""
    width = max(index for index, name in enumerate(names) if name) + 1
    beyond = (table.cells[:, width:] != "").any(axis=1)
    if beyond.all() and width == len(names) - 1 and len(set(table.cells[:, 0].tolist())) == len(beyond):
        table.names = ["", *names[:-1]]
    elif beyond.any():
        raise InputError(
            f"{table.row(int(beyond.argmax()))} has more cells than the header's {width}. Name every column, quote "
            "cells that contain the delimiter, or give the --delimiter."
        )

"""What the text of a cell means: a gap, a number, a label."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.series import shown
from ecorev_env.errors import InputError

TEXT = np.dtypes.StringDType()
_GAPS = {"", "?", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "#n/a", "<na>", "\\n"}
_SPACING = "'’ \xa0\u202f\u2009"
_PLAIN = {ord("−"): "-", ord("–"): "-", **dict.fromkeys(map(ord, _SPACING))}
_WHOLE = re.compile(r"[+-]?((0|[1-9]\d{0,17})(\.0*|,(?!000$)0+)?|\d[.,]\d{1,30}[eE][+-]\d\d)", re.ASCII)
_NUMBER = {
    mark: re.compile(
        rf"[+\-−–]?(([1-9]\d{{0,2}}([{group}{_SPACING}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+\-−]?\d+)?"
        r"|[+\-−]?(?i:inf|infinity)"
    )
    for mark, group in (".,", ",.")
}

Place = Callable[[int, int], str]


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def number(cell: str, decimal: str | None = None) -> float | None:
    """The cell's value, or None if it is not a number. With no decimal mark given, either will do."""
    for mark in decimal or ".,":
        if len(cell) < 400 and _NUMBER[mark].fullmatch(cell):
            return float(cell.translate(_PLAIN).replace("," if mark == "." else ".", "").replace(",", "."))
    return None


def is_word(cell: str) -> bool:
    return not is_gap(cell) and number(cell) is None


def decimal_mark(cells: np.ndarray, place: Place, semicolons: bool = False) -> str:
    """The mark that the first telling cell of (rows, columns) shows. 1,234 does not tell; 0,123 and 1,23 do."""
    doubt = None
    for mark in ",." if semicolons or _contains(cells, ",").any() else "":
        for row, column in _positions(_contains(cells, mark)):
            cell = cells[row, column]
            fits = [each for each in ".," if number(cell, each) is not None]
            if len(fits) == 1:
                return fits[0]
            doubt = doubt or (fits and f"{place(row, column)}: {shown(cell)}")
    if doubt:
        raise InputError(f"{doubt} may have decimals or thousands. Give the decimal mark: --decimal , or --decimal .")
    return "."


def floats(cells: np.ndarray, decimal: str, place: Place, advice: str = "") -> np.ndarray:
    """(rows, columns) of text as float64, with NaN for gaps."""
    values = np.empty(cells.shape)
    step = max(1, 20_000 // max(1, cells.shape[1]))
    for start in range(0, len(cells), step):
        block = cells[start : start + step]
        try:
            values[start : start + step] = _plain_floats(block, decimal)
        except ValueError:
            for (row, column), cell in np.ndenumerate(block):
                value = np.nan if is_gap(cell) else number(cell, decimal)
                if value is None:
                    fix = f"Correct it, or leave it empty for a gap.{advice}"
                    if number(cell) is not None:
                        fix = f"The decimal mark was taken to be '{decimal}': use one mark throughout, or --decimal."
                    raise InputError(f"{place(start + row, column)}: {shown(cell)} is not a number. {fix}") from None
                values[start + row, column] = value
    for row, column in _positions(np.isinf(values)):
        raise InputError(f"{place(row, column)}: {shown(cells[row, column])} is infinite. Leave it empty for a gap.")
    return values


def _plain_floats(block: np.ndarray, decimal: str) -> np.ndarray:
    """The quick way, for cells that Python's `float` reads as we would. Raises ValueError for the others."""
    if _contains(block, "_").any() or (decimal == "," and _contains(block, ".").any()):
        raise ValueError
    if decimal == ",":
        block = np.strings.replace(block, ",", ".")
    if (gaps := (block == "") | (block == "?")).any():
        block = block.copy()
        block[gaps] = "nan"
    return block.astype(np.float64)


def _contains(cells: np.ndarray, char: str) -> np.ndarray:
    return np.strings.find(cells, char) >= 0


def _positions(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    return (divmod(int(index), mask.shape[1]) for index in np.flatnonzero(mask))


def factorize(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct cells in order of first appearance, and each cell's index among them."""
    index: dict[str, int] = {}
    codes = [index.setdefault(cell, len(index)) for cell in cells.tolist()]
    return list(index), np.array(codes, dtype=np.intp)


def whole(cell: str) -> int | None:
    """The value of a whole number written plainly: 3, -1, 3.0 or 3.0000000e+00, but not 007."""
    if _WHOLE.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == int(value) and abs(value) < 2**63:
            return int(value)
    return None


def typed(cells: np.ndarray) -> np.ndarray:
    """Labels or ids: integers if all are plain whole numbers, otherwise the text as it stands."""
    distinct, codes = factorize(cells.astype(TEXT))
    limits.check("characters in a label or id", max(map(len, distinct)))
    numbers = [whole(cell) for cell in distinct]
    return np.array(distinct if None in numbers else numbers)[codes]

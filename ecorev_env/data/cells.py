"""What the text of a cell means: a gap, a number, a label."""

import math
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

Place = Callable[[int], str]
"""Says where in the file the cell with this index stands."""

_GAPS = {"", "?", "-", "--", "---", "–", "—", ".", "\\n", "#n/a", "#na", "#nv", "<na>", "n/a", "n.a."}
_GAPS |= {"na", "nan", "-nan", "nat", "nil", "null", "none", "missing"}
_SPACING = "'’ \xa0\u202f\u2009"
_PLAIN = {ord("−"): "-", ord("–"): "-", **dict.fromkeys(map(ord, _SPACING))}
_WHOLE = re.compile(r"[+-]?((0|[1-9]\d{0,17})(\.0{0,30}|,(?!000$)0{1,30})?|\d[.,]\d{1,30}[eE][+-]\d\d)", re.ASCII)
_NUMBER = {
    mark: re.compile(
        rf"[+\-−–]?(([1-9]\d{{0,2}}([{group}{_SPACING}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+\-−]?\d+)?"
        r"|[+\-−]?(?ai:inf|infinity)"
    )
    for mark, group in (".,", ",.")
}
_QUANTITY = re.compile(
    r"([$€£]?) ?([+\-−]?[\d.,]{0,40}\d(?:[eE][+-]?\d+)?)\s?([%‰$€£;]|°[CF]?|[^\W\d_][^\s,;.:_-]{0,7})?"
)
_BRACKETED = re.compile(r"(?:array\()?[\[({](.*)[\])}]", re.DOTALL)
_BETWEEN_ITEMS = re.compile(r"\s*[,;|]\s*|\s+")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_FEWEST_BARE_ITEMS = 4  # three numbers without brackets may be a date


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_missing(value: object) -> bool:
    """Whether a value in memory is a gap: None, NaN, a masked value, or pandas' NA or NaT."""
    if value is None or value is np.ma.masked:
        return True
    if pandas := sys.modules.get("pandas"):
        return pandas.isna(value) is True
    return isinstance(value, float | np.floating | np.datetime64) and bool(value != value)


def number(cell: str, decimal: str | None = None) -> float | None:
    """The cell's value, or None if it is not a number. With no decimal mark given, either will do."""
    for mark in decimal or ".,":
        if len(cell) < 400 and _NUMBER[mark].fullmatch(cell):
            return float(cell.translate(_PLAIN).replace("," if mark == "." else ".", "").replace(",", "."))
    return None


def is_word(cell: str) -> bool:
    return not is_gap(cell) and number(cell) is None


def quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell like 12.5 mV, 40%, $3 or a row's last, 0.7;. Any other has no unit."""
    match = _QUANTITY.fullmatch(cell)
    if match and bool(match[1]) != bool(match[3]) and number(match[2]) is not None and number(cell) is None:
        return match[2], match[1] or match[3]
    return cell, ""


def common_unit(cells: Iterable[str]) -> str:
    """The unit that most of these cells carry, or "". Where units differ, as in ids like 1a and 1b, there is none."""
    parts = [quantity(cell) for cell in cells if not is_gap(cell)]
    units = Counter(unit for _, unit in parts if unit)
    fractions = any("." in text or "," in text for text, unit in parts if unit)
    return units.most_common(1)[0][0] if 2 * units.total() > len(parts) and (len(units) == 1 or fractions) else ""


def without_unit(cell: str, unit: str) -> str:
    text, found = quantity(cell) if unit else (cell, "")
    return text if found == unit else cell


def items(cell: str) -> list[str]:
    """The items of a list in a cell, such as [1, 2.5] or 1 2.5 3 4."""
    inner = match[1] if (match := _BRACKETED.fullmatch(cell)) else cell
    return [item.strip("'\"") for item in _BETWEEN_ITEMS.split(_NUMPY_SCALAR.sub(r"\1", inner).strip())]


def is_list(cell: str) -> bool:
    if number(cell) is not None or len(cell) < len("[1,2]"):
        return False
    bracketed = _BRACKETED.fullmatch(cell)
    first = items(re.sub(r"[\[\]]", " ", bracketed[1][:400]) if bracketed else cell[:400])[:8]
    numbers = sum(number(item, ".") is not None for item in first)
    return numbers >= (2 if bracketed else _FEWEST_BARE_ITEMS) and sum(map(is_word, first)) <= bool(bracketed)


def decimal_mark(cells: Iterable[str], place: Place) -> str:
    """The mark that the first telling cell shows. 1,234 does not tell; 0,123 and 1,23 do."""
    doubt = None
    for index, cell in enumerate(cells):
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if marks and not doubt:
                doubt = f"{place(index)}: {shown(cell)}"
    if doubt:
        raise InputError(f"{doubt} may have decimals or thousands. Give the decimal mark: --decimal , or --decimal .")
    return "."


def floats(cells: Sequence[str], decimal: str, place: Place, advice: str = "") -> np.ndarray:
    """Trimmed cells as float64, with NaN for gaps."""
    values = []
    for index, cell in enumerate(cells):
        value = _value(cell, decimal)
        if value is None or math.isinf(value):
            if value is not None:
                cause = "is infinite. Leave it empty for a gap."
            elif number(cell) is not None:
                cause = f"does not fit the decimal mark '{decimal}'. Use one mark throughout, or give --decimal."
            elif unit := quantity(cell)[1]:
                cause = f"is not a number: the rest of its column does not have the unit {shown(unit)}. Correct it."
            else:
                cause = f"is not a number. Correct it, or leave it empty for a gap.{advice}"
            raise InputError(f"{place(index)}: {shown(cell)} {cause}")
        values.append(value)
    return np.array(values, dtype=np.float64)


def _value(cell: str, decimal: str) -> float | None:
    if cell and decimal == "." and "_" not in cell:  # the quick way, but float would take 1_0 for 10
        try:
            return float(cell)
        except ValueError:
            pass
    return math.nan if is_gap(cell) else number(cell, decimal)


def factorize(cells: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """The distinct cells in order of first appearance, and each cell's index among them."""
    index: dict[str, int] = {}
    codes = [index.setdefault(cell, len(index)) for cell in cells]
    return list(index), np.array(codes, dtype=np.intp)


def whole(cell: str) -> int | None:
    """The value of a whole number written plainly: 3, -1, 3.0 or 3.0000000e+00, but not 007."""
    if _WHOLE.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == int(value) and abs(value) < 2**63:
            return int(value)
    return None


def spelled(label: object) -> str:
    """A label or id as text, with 1 for 1.0."""
    return str(label if (value := whole(str(label))) is None else value)


def typed(cells: Iterable[str]) -> np.ndarray:
    """Labels or ids: integers if all are plain whole numbers, otherwise the text as it stands."""
    distinct, codes = factorize(cells)
    limits.check("characters in a label or id", max(map(len, distinct)))
    numbers = [whole(cell) for cell in distinct]
    spellings: dict[str, str] = {}  # é may be one character or two, and looks the same
    words = [spellings.setdefault(unicodedata.normalize("NFC", cell), cell) for cell in distinct]
    return np.array(words if None in numbers else numbers)[codes]


def unlabelled(labels: Sequence[str]) -> np.ndarray:
    """Which labels are missing. NA or none is a gap among numbers, but may be a class among words."""
    distinct, codes = factorize(labels)
    words = any(map(is_word, distinct))
    return np.array([label in ("", "?") if words else is_gap(label) for label in distinct], dtype=bool)[codes]

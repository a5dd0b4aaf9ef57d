"""From delimited text to rows, whatever its delimiter and quoting."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ecorev_env.data import limits
from ecorev_env.data.cells import is_list, is_word, number, quantity
from ecorev_env.errors import InputError

SEP = "\x01"
"""A row is one string with this between its cells: far smaller than a list, and NumPy can parse it."""

_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_ENCLOSED = re.compile(r'"([^"]*)"|(\[[^\[\]]*\])')
_MOST_LINES_IN_A_CELL = 100


def join(cells: Iterable[str]) -> str:
    return SEP.join(cell.replace(SEP, "\ufffd") for cell in cells)


def to_rows(text: str, delimiter: str | None) -> tuple[list[str], str]:
    """A row for each line, and the delimiter: given, declared by a `sep=` line, or found. A space means any blanks."""
    source = text.replace(SEP, "\ufffd").split("\n")
    if mark := declared(source[0]):
        source[0] = ""
        delimiter = delimiter or mark
    delimiter = delimiter or _sniff(source)
    if delimiter != ";" and _end_in_semicolons(source):
        source = [line.rstrip("; \t") for line in source]
    rows: list[str] = []
    rest = iter(source)
    try:
        for line in rest:
            rows += _row(line, rest, delimiter)
    except InputError as error:
        raise InputError(f"line {len(rows) + 1}: {error}") from None
    return rows, delimiter


def cells_of(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line that stands alone, as in a stream."""
    line = line if delimiter == ";" else line.removesuffix(";")
    return [cell.strip() for cell in _row(line.replace(SEP, "\ufffd"), (), delimiter)[0].split(SEP)]


def declared(line: str) -> str | None:
    """The delimiter that a line like sep=; gives, as Excel writes it."""
    match = _DECLARED.fullmatch(line)
    return match[1] if match else None


def marked(line: str) -> str | None:
    """The delimiter that one line shows, if any: the first of tab, semicolon, bar and comma outside its quotes."""
    bare = _ENCLOSED.sub("x", line)
    if _end_in_semicolons([bare]) and len(re.findall(r"[,\t]", bare)) > 1:
        bare = bare.rstrip("; ")
    return next((mark for mark in "\t;|," if mark in bare), None)


def split(text: str, delimiter: str | None) -> tuple[Iterator[tuple[int, list[str]]], str]:
    """Like `to_rows`, with each row as its line number and a list of cells."""
    rows, delimiter = to_rows(text, delimiter)
    return ((count, row.split(SEP)) for count, row in enumerate(rows, 1)), delimiter


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, trimmed, with its number."""
    return ((count, line) for count, line in enumerate(map(str.strip, text.split("\n")), 1) if line)


def _row(line: str, rest: Iterable[str], delimiter: str) -> list[str]:
    """The row that starts on this line, then a blank one for each further line that its quotes take in.

    Every line of delimited text, in a file or a stream, is split here. Only quotes need the `csv` module.
    """
    if '"' not in line:
        return [
            SEP.join(line.split(None, limits.LIMITS["columns"])) if delimiter == " " else line.replace(delimiter, SEP)
        ]
    line = line.replace("\t", " ").strip() if delimiter == " " else line

    def record() -> Iterator[str]:
        yield line + "\n"
        yield from (more + "\n" for more in islice(rest, _MOST_LINES_IN_A_CELL))
        raise csv.Error

    limits.check("columns", line.count(delimiter))
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))  # a cell may hold a whole series
    reader = csv.reader(record(), delimiter=delimiter, skipinitialspace=True)
    try:
        return [SEP.join(next(reader)), *[""] * (reader.line_num - 1)]
    except csv.Error:
        raise InputError("a quotation mark is never closed. Close it or remove it.") from None


def _end_in_semicolons(source: list[str]) -> bool:
    """Whether a semicolon closes each row, as it would a statement."""
    top = [line.rstrip() for line in islice(filter(str.strip, source), 200)]
    return 2 * sum(line.endswith(";") and line.count(";") == 1 for line in top) > len(top)


def _sniff(source: list[str]) -> str:
    """The delimiter that sets numbers apart. Commas and blanks come last, since they also occur inside cells."""
    top = list(islice(filter(str.strip, source), 200))
    sample = [_ENCLOSED.sub(_stand_in, line[:1_000_000])[:1000] for line in top[len(top) // 3 :][-20:]]
    if _end_in_semicolons(sample) and all(len(re.findall(r"[,\t |]", line)) > 1 for line in sample):
        sample = [line.rstrip("; \t") for line in sample]
    marks = [mark for mark in "\t;|, " if top and mark in top[0].strip()]
    is_header = len(marks) == 1 and len(top) > 1 and not _share(top[0], marks[0])
    if is_header and all(line.count(marks[0]) == top[0].count(marks[0]) for line in sample) and marks != [" "]:
        return marks[0]  # whatever else the cells hold, such as lists
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line and _share(line, delimiter) > 0 for line in sample) >= len(sample):
            return delimiter
    commas, blanks = (sum(_share(line, mark) for line in sample) for mark in (",", None))
    return " " if blanks > commas else ","


def _stand_in(enclosed: re.Match[str]) -> str:
    text = (enclosed[1] or enclosed[2] or "").strip()
    return "x" if is_word(quantity(text)[0]) and not is_list(text) else "0"


def _share(line: str, delimiter: str | None) -> float:
    """The share of numbers among the cells that this delimiter gives."""
    cells = line.split(delimiter)[:30]
    cells = [quantity(cell.strip())[0] if "," not in cell or delimiter in ("\t", ";") else cell for cell in cells]
    return sum(not cell.endswith(",") and number(cell.strip()) is not None for cell in cells) / max(1, len(cells))

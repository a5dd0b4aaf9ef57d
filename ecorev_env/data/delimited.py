"""From delimited text to rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ecorev_env.data import limits
from ecorev_env.data.cells import is_word, number
from ecorev_env.errors import InputError

Rows = Iterator[tuple[int, list[str]]]  # each row's number in the file, and its cells

_LINE = re.compile(r"^.+\n?|\n+", re.MULTILINE)
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(text: str, delimiter: str | None) -> tuple[Rows, str]:
    """The rows, and the delimiter: the one given, declared by a `sep=` line, or found. A space means any blanks."""
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = delimiter or _sniff(text)
    if delimiter != " ":
        limits.check("cells in a table", text.count(delimiter))
    return _rows(text, delimiter), delimiter


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines with their numbers. A run of empty lines comes as one."""
    count = 1
    for match in _LINE.finditer(text):
        yield count, match[0]
        count += len(match[0]) if match[0][0] == "\n" else 1


def _rows(text: str, delimiter: str) -> Rows:
    source = lines(text)
    for count, line in source:
        if '"' not in line:
            yield count, line.split(None if delimiter == " " else delimiter, limits.LIMITS["columns"])
        elif delimiter == " ":
            yield count, [word[2] or word[1] for word in islice(_WORD.finditer(line), limits.LIMITS["columns"] + 1)]
        else:
            limits.check("columns", line.count(delimiter))
            try:
                yield count, next(csv.reader(_record(line, source), delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                raise InputError(f"line {count}: a quotation mark is never closed. Close it or remove it.") from None


def _record(line: str, rest: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Lines for as long as the csv module asks for them, which it does only within quotes."""
    yield line
    yield from (more for _, more in islice(rest, 100))
    raise csv.Error


def _sniff(text: str) -> str:
    """The delimiter that sets numbers apart. Commas and blanks come last, since they also occur inside cells."""
    sample = [line[:2000] for _, line in islice(lines(text), 500) if line.strip()][:60]
    sample = [re.sub(r'"([^"]*)"', lambda cell: "x" if is_word(cell[1].strip()) else "0", line) for line in sample]
    for delimiter in "\t;|":
        rows = [line.split(delimiter) for line in sample]
        if 2 * sum(len(row) > 1 and _share(row) > 0 for row in rows[-30:]) >= min(len(rows), 30):
            return delimiter
    commas, blanks = (sum(_share(line.split(mark)) for line in sample) for mark in (",", None))
    return " " if blanks > commas else ","


def _share(row: list[str]) -> float:
    return sum(not cell.endswith(",") and number(cell.strip()) is not None for cell in row) / max(1, len(row))

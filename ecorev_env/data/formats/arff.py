"""Weka's ARFF: a table, in which a relational attribute holds a whole series, a line for each channel."""

import csv
import re

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.formats import delimited
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.shapes import pad
from ecorev_env.data.formats.table import Table
from ecorev_env.data.formats.text_table import TextTable
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

_DECLARES = re.compile(r"^\s*@attribute\s", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(\S.*)""", re.IGNORECASE)


def is_arff(text: str) -> bool:
    return bool(_DECLARES.search(text, 0, 1_000_000))


def read(text: str, notes: list[str]) -> Table:
    stripped = ((count, line.strip()) for count, line in delimited.lines(text))
    lines = [(count, line) for count, line in stripped if line and not line.startswith("%")]
    start = next((index for index, (_, line) in enumerate(lines) if line.lower() == "@data"), len(lines))
    names, kinds = _attributes(lines[:start])
    if not (body := lines[start + 1 :]):
        raise InputError("an ARFF file needs an @data line, and rows after it.")
    limits.check("cells in a table", len(body) * len(names))
    rows, numbers = [_cells(count, line, len(names)) for count, line in body], [count for count, _ in body]
    table: Table
    if "relational" in kinds:
        import pandas as pd

        frame = pd.DataFrame(rows, dtype=object)
        for index in [index for index, kind in enumerate(kinds) if kind == "relational"]:
            frame[index] = pd.Series([_series(row[index], at) for row, at in zip(rows, numbers, strict=True)])
        table = FrameTable(frame, names, notes, numbers, "line")
    else:
        table = TextTable(list(map(delimited.join, rows)), names, numbers, notes, delimiter=",")
    table.label_at = max((index for index, kind in enumerate(kinds) if kind.startswith("{")), default=None)
    return table


def _attributes(head: list[tuple[int, str]]) -> tuple[list[str], list[str]]:
    """The names and types of the attributes, but for those inside a relational one."""
    names, kinds, inside = [], [], False
    for count, line in head:
        if line.lower().startswith("@end"):
            inside = False
        elif line.lower().startswith("@attribute") and not inside:
            if not (match := _ATTRIBUTE.fullmatch(line)):
                raise InputError(f"line {count}: {shown(line)} needs a name and a type.")
            names.append(match[1] or match[2] or match[3] or "")
            kinds.append(match[4].lower())
            inside = kinds[-1] == "relational"
    return names, kinds


def _cells(count: int, line: str, width: int) -> list[str]:
    if line.startswith("{"):
        raise InputError(f"line {count} is sparse ARFF, which is not read. Save the file with all its values.")
    quote = min("'\"", key=lambda mark: (line + mark).index(mark))
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    delimiter = "," if "," in line else "\t" if "\t" in line else " "
    try:
        cells = next(csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {count} cannot be read: {error}.") from None
    if len(cells) != width:
        raise InputError(f"line {count} has {len(cells)} values, but there are {width} attributes.")
    return cells


def _series(text: str, line: int) -> np.ndarray:
    """(channels, length)."""

    def channel(index: int, part: str) -> np.ndarray:
        items = [item.strip() for item in part.split(",")]
        return cell.floats(items, ".", lambda point: f"line {line}, channel {index + 1}, point {point + 1}")

    return pad([channel(index, part)[None] for index, part in enumerate(text.removesuffix("\\n").split("\\n"))])[:, 0]

"""A quick way through a large, tidy CSV file: its two ends show its form, and a compiled parser reads the rest.

Anything untidy gives None. The file is then read line by line, with the same result or the right message.
"""

import codecs
import importlib.util
import io
import re
import warnings
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.formats import delimited, text, text_table
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.formats.text_table import TextTable
from ecorev_env.data.options import Options

SMALLEST = 1_000_000  # bytes
_END = 100_000  # bytes looked at, at either end
_MOST_COLUMNS = 200  # wider tables are parsed faster row by row
_EXACT = 15  # characters of a number up to which pandas' faster parser is exact
_UNTIDY = (b"\n#", b"\0", b"\x1a", codecs.BOM_UTF8)  # comments, and marks that the other way takes out
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+Z?")
_GAPS = ["", "NA", "NaN", "nan", "null", "NULL", "N/A", "#N/A", "?"]


def read(data: bytes, options: Options, notes: list[str]) -> FrameTable | None:
    if len(data) < SMALLEST or options.encoding:
        return None
    try:
        return _read(data, options, notes)
    except (ValueError, OverflowError):
        return None


def _read(data: bytes, options: Options, notes: list[str]) -> FrameTable | None:
    stop = len(data) - _END + len(data[-_END:].rstrip(b"\r\n"))
    head, tail = data[: data.rindex(b"\n", 0, _END) + 1], data[data.index(b"\n", stop - _END) + 1 : stop]
    rows, delimiter = delimited.to_rows(text.decode(head + tail, "utf-8", []), options.delimiter)
    remarks: list[str] = []
    ends = text_table.build(rows, options, remarks, delimiter=delimiter)
    skipped = int(ends.lines[0]) - 1  # titles, names and units
    if len(ends) + skipped != len(rows) or ends.width > _MOST_COLUMNS or delimiter == " ":
        return None
    *above, rest = head.removeprefix(codecs.BOM_UTF8).split(b"\n", skipped)
    start = len(head) - len(rest)
    repeated = [above[ends.heading - 1].rstrip()] if ends.heading else []  # as in files joined end to end
    if head.rstrip().endswith(b";") or any(_occurs(mark, data, start, stop) for mark in [*_UNTIDY, *repeated]):
        return None
    count = data.count(b"\n", start, stop) + 1
    limits.check("rows", count)
    limits.check("cells in a table", count * ends.width)
    numeric = [index for index in range(ends.width) if _is_plainly_numeric(ends, index)]
    decimal = options.decimal or cell.decimal_mark(ends.cells(numeric), str)
    dates = [index for index in range(ends.width) if not options.time_format and _is_plainly_dated(ends, index)]
    body = memoryview(data)[start:stop]
    if importlib.util.find_spec("pyarrow"):
        frame = _by_arrow(body, ends.width, numeric + dates, delimiter, decimal)
    else:
        short = all(len(text) <= _EXACT and "e" not in text.lower() for text in ends.cells(numeric))
        frame = _by_pandas(body, ends, numeric, dates, decimal, "high" if short else "round_trip")
    first = frame.iloc[:, 0]
    if frame.shape != (count, ends.width) or (first.isna() | first.eq("")).any():  # which may be a blank row
        return None
    lines = np.arange(skipped + 1, skipped + count + 1, dtype=np.int32)
    examples = {index: ends[index].distinct[0] for index in dates}
    return FrameTable(
        frame, examples, names=ends.names, lines=lines, notes=notes + remarks, delimiter=delimiter, heading=ends.heading
    )


def _occurs(mark: bytes, data: bytes, start: int, stop: int) -> bool:
    """A single byte is found far faster, and mostly rules the mark out."""
    return all(data.find(part, start, stop) >= 0 for part in (mark[-1:], mark))


def _is_plainly_numeric(ends: TextTable, index: int) -> bool:
    """Whether a column may lose its spelling. Labels and ids, which have few values or may be like 007, must not."""
    column = ends[index]
    varied = column.count > min(limits.LIMITS["classes"], len(ends) // 10)
    plain = column.kind == "real" or all(cell.whole(text) is not None for text in column.sample)
    return column.numeric and not column.unit and varied and plain


def _is_plainly_dated(ends: TextTable, index: int) -> bool:
    """Whether a column's dates lose nothing by being typed. A zone's offset would be lost."""
    return all(map(_ISO.fullmatch, ends[index].distinct))


def _by_arrow(body: memoryview, width: int, typed: list[int], delimiter: str, decimal: str) -> Any:
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv

    pool = pa.system_memory_pool()  # Arrow's own keeps what it has freed
    reading = csv.ReadOptions(use_threads=False, column_names=list(map(str, range(width))))
    parsing = csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)

    def parse(part: memoryview, types: Any) -> Any:
        converting = csv.ConvertOptions(column_types=types, null_values=_GAPS, decimal_point=decimal)
        return csv.read_csv(pa.py_buffer(part), reading, parsing, converting, pool)

    words = {str(index): pa.dictionary(pa.int32(), pa.string()) for index in range(width) if index not in typed}
    try:  # while Arrow works out types, it holds the whole file a second time
        table = parse(body, parse(body[: bytes(body[:_END]).rindex(b"\n")], words).schema)
    except ValueError:
        table = parse(body, words)
    uncopied = {pa.float64(): pd.ArrowDtype(pa.float64())}
    return table.to_pandas(pool, use_threads=False, split_blocks=True, types_mapper=uncopied.get)


def _by_pandas(
    body: memoryview, ends: TextTable, numeric: list[int], dates: list[int], decimal: str, precision: Any
) -> Any:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # of mixed types, which are parsed cell by cell afterwards
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=ends.delimiter,
            decimal=decimal,
            header=None,
            dtype={
                index: object if index in dates else "category" for index in range(ends.width) if index not in numeric
            },
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, _GAPS),
            float_precision=precision,
        )
    for index in dates:
        frame[index] = pd.to_datetime(frame[index], format="ISO8601", utc=True, cache=False)
    return frame

"""Which format a file is in. Its content tells, whatever its name."""

import re
from contextlib import suppress
from pathlib import Path

from ecorev_env.data.formats import arff, binary, delimited, json_lines, large, named_arrays, text, text_table, ts
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.named_arrays import Arrays
from ecorev_env.data.formats.table import Table, gap_words
from ecorev_env.data.options import Options
from ecorev_env.data.sources import archive
from ecorev_env.errors import InputError

Unpacked = Arrays | list[str] | Table | bytes

_START = 100_000  # bytes that show what a file is
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # around a table that was copied from Markdown


def open_file(path: Path, options: Options, data: bytes | None = None) -> Table | Found:
    """A table, whose roles are still to be found; or series, where the format itself says what is what.

    `data` stands in for the file's bytes.
    """
    notes: list[str] = []
    content = _opened(unpacked(path, options, notes, data), path, options, notes)
    if isinstance(content, Table):
        content.is_file = True
        content.gap_words = gap_words(options)
        if not content.names and archive.suffix(path) in (".tsv", ".txt"):
            content.label_at = 0  # as in the archive's files
    return content


def _opened(content: Unpacked, path: Path, options: Options, notes: list[str]) -> Table | Found:
    if isinstance(content, dict):
        return named_arrays.read(content, options, notes)
    if isinstance(content, list):
        return text_table.build(content, options, notes, unit="row")
    if isinstance(content, Table):
        return content
    start = content[:_START].decode("utf-8-sig", "replace")
    is_delimited = not (arff.is_arff(start) or ts.is_ts(start) or json_lines.is_json(start))
    if is_delimited and (table := large.read(content, options, notes)):
        return table
    decoded = text.decode(content, options.encoding, notes)
    decoded = _FENCE.sub("", decoded) if decoded.startswith("```") else decoded
    if json_lines.is_json(decoded):
        return json_lines.read(decoded, notes, rows_are_points=options.layout == "long")
    if arff.is_arff(decoded):
        return arff.read(decoded, notes)
    if ts.is_ts(decoded):
        return ts.read(decoded, options, notes)
    if archive.suffix(path) == ".ts" and decoded.strip():
        raise InputError("a .ts file needs an @data line before its series.")
    rows, delimiter = delimited.to_rows(decoded, options.delimiter)
    return text_table.build(rows, options, notes, delimiter=delimiter)


def unpacked(path: Path, options: Options, notes: list[str], data: bytes | None = None) -> Unpacked:
    """A file's arrays, a sheet's rows or a typed table; or else its bytes, which should be text."""
    data = text.read_bytes(path) if data is None else data
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return binary.read_zip(data, options, notes)
    if data.startswith(b"PAR1") and b"\0" in data:
        return binary.read_parquet(data, notes)
    if data.startswith(b"\x93NUMPY"):
        return binary.read_npy(data)
    if b"\0" in data[:200] and (data.startswith(b"MATLAB ") or archive.suffix(path) == ".mat"):
        return binary.read_mat(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or password-protected Excel file. Save it as .xlsx or CSV, without a password.")
    return data


def heads_of(path: Path, options: Options) -> list[str]:
    """The names of a file's columns, if it has any and can be read. Of text, only the start is parsed."""
    with suppress(InputError, OSError):
        data = text.read_bytes(path)
        start = data if b"\0" in data[:_START] else data[: data.find(b"\n", _START) + 1 or None]
        if isinstance(table := open_file(path, options, start), Table):
            return table.names or []
    return []

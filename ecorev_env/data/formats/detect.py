"""Which format a file is in. Its content tells, whatever its name."""

import re
from pathlib import Path

from ecorev_env.data.formats import arff, binary, delimited, json_lines, large, named_arrays, text, text_table, ts
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.named_arrays import Arrays
from ecorev_env.data.formats.table import Table
from ecorev_env.data.options import Options
from ecorev_env.data.sources import archive
from ecorev_env.errors import InputError


def open_file(path: Path, options: Options) -> Table | Found:
    """A table, whose roles are still to be found; or series, where the format itself says what is what."""
    notes: list[str] = []
    content = unpacked(path, options, notes)
    if isinstance(content, dict):
        return named_arrays.read(content, options, notes)
    if isinstance(content, list):
        return text_table.build(content, options.header, notes, unit="row")
    if isinstance(content, Table):
        return content
    start = content[:100_000].decode("utf-8-sig", "replace")
    is_delimited = "@" not in start and not json_lines.is_json(start)
    if is_delimited and (table := large.read(content, options, notes)):
        return _by_suffix(table, path)
    return _from_text(text.decode(content, options.encoding, notes), path, options, notes)


def _from_text(content: str, path: Path, options: Options, notes: list[str]) -> Table | Found:
    if json_lines.is_json(content) and not options.delimiter and not _starts_with_a_list_cell(content):
        return json_lines.read(content, notes)
    if arff.is_arff(content):
        return arff.read(content, notes)
    if ts.is_ts(content):
        return ts.read(content, options, notes)
    if archive.suffix(path) == ".ts" and content.strip():
        raise InputError("a .ts file needs an @data line before its series.")
    rows, delimiter = delimited.to_rows(content, options.delimiter)
    return _by_suffix(text_table.build(rows, options.header, notes, delimiter=delimiter), path)


def _starts_with_a_list_cell(content: str) -> bool:
    """Whether the first line is like [1, 2, 3];ok, a row of delimited text."""
    return bool(re.match(r"\s*\[[^\n{]*\][^\n\]]*[^\n\], ] *(\n|$)", content[:1_000_000]))


def unpacked(path: Path, options: Options, notes: list[str]) -> Arrays | list[str] | Table | bytes:
    """A file's arrays, a sheet's rows or a typed table; or else its bytes, which should be text."""
    data = text.read_bytes(path)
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


def _by_suffix(table: Table, path: Path) -> Table:
    """The archive's .tsv and .txt files have no header, and the label first."""
    if not table.names and archive.suffix(path) in (".tsv", ".txt"):
        table.label_at = 0
    return table

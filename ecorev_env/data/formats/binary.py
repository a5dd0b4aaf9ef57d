"""NumPy archives, Parquet and Excel workbooks. Nothing in them is ever run."""

import importlib
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits, names
from ecorev_env.data.arrays import as_values
from ecorev_env.data.formats import table as tables
from ecorev_env.data.formats.delimited import SEP, join
from ecorev_env.data.messages import install, listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError, printable


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """These libraries raise all sorts on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = printable(str(error)[:200]) or type(error).__name__
        raise InputError(f"it is not a readable {kind} file ({cause}). Save or copy it again.") from error


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"reading it needs {module.split('.')[0]}: {install('files')}.") from None


def read_zip(data: bytes, options: Options, notes: list[str]) -> SeriesSet | tables.Table:
    """An .npz or .xlsx file, whichever it proves to be."""
    with _reading("zip (.npz or .xlsx)"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        members = archive.namelist()
        if "[Content_Types].xml" in members:
            return _workbook(data, options, notes)
        if not members or not all(member.endswith(".npy") for member in members):
            raise InputError(
                f"it is a zip file that holds {listed(members) or 'nothing'}. Unpack it, or save it as CSV."
            )
        return _arrays({member[:-4]: _array(archive.read(member), member) for member in members}, options, notes)


def _array(data: bytes, name: str) -> np.ndarray:
    file = io.BytesIO(data)
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{shown(name)} holds Python objects, and loading them could run code. Save numbers, with NaN after "
            "shorter series, and labels as numbers or with .astype(str)."
        )
    limits.check("values", math.prod(shape))
    if math.prod(shape) * dtype.itemsize > len(data):
        raise InputError(f"{shown(name)} is cut short. Save or copy the file again.")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _arrays(arrays: dict[str, np.ndarray], options: Options, notes: list[str]) -> SeriesSet:
    """One array of series with its labels and ids, or X_train, y_train, X_test and y_test."""
    for name in map(str, options.ignore_columns):
        arrays.pop(name, None)
    keys = {names.key(name): name for name in arrays}
    for base in [key.removesuffix("train") for key in keys if key.endswith("train") and f"{key[:-5]}test" in keys]:
        pair = [arrays.pop(keys[base + part]) for part in ("train", "test")]
        arrays[base] = np.concatenate(pair)
    holds = listed(f"{name} {array.shape}" for name, array in arrays.items())
    blocks = [name for name, array in arrays.items() if array.ndim in (2, 3) and array.shape[1:] != (1,)]
    blocks = [name for name in blocks if names.key(name) in ("x", "values", "series", "data")] or blocks
    if len(blocks) != 1:
        raise InputError(f"it holds {holds}. Save the series as X, (series, length) or (series, channels, length).")
    values = as_values(arrays.pop(blocks[0]))
    limits.check_shape(*values.shape)
    notes.append(f"values: array {shown(blocks[0])}")
    fitting = [name for name, array in arrays.items() if array.shape in ((len(values),), (len(values), 1))]

    def take(role: str, wanted: object, candidates: list[str]) -> np.ndarray | None:
        if wanted is not None:
            if wanted not in (*fitting, "none"):
                raise InputError(f"--{role}-column {shown(wanted)} is not an array of one entry a series: {holds}.")
            candidates = [name for name in fitting if name == wanted]
        if len(candidates) > 1:
            raise InputError(f"{listed(candidates)} could each hold the {role}s. Name one with --{role}-column.")
        if not candidates:
            return None
        notes.append(f"{role}: array {shown(candidates[0])}")
        array = arrays.pop(candidates[0]).ravel()
        if array.dtype.kind == "f":
            array = np.where(np.isnan(array), "", array.astype(str))
        return (np.strings.decode(array, "utf-8") if array.dtype.kind == "S" else array).astype(str).astype(object)

    ids = take("id", options.id_column, [name for name in fitting if names.role(name) == "id"])
    unnamed = [name for name in fitting if name in arrays and names.role(name) is None]
    named = [name for name in arrays if names.key(name) == "y" or names.role(name) == "label"]
    if misfits := [
        name for name in named if name not in fitting and options.label_column is None and name != "classes"
    ]:
        raise InputError(f"{shown(misfits[0])} does not have one label for each of the {len(values)} series: {holds}.")
    labels = take("label", options.label_column, [n for n in named if n in fitting] or unnamed * bool(options.labelled))
    channels = None
    if "channels" in arrays and arrays["channels"].shape == values.shape[1:2]:
        channels = tuple(arrays.pop("channels").astype(str).tolist())
    if arrays:
        notes.append(f"left out: {listed(map(shown, arrays))}")
    return SeriesSet(values, labels, np.arange(len(values)) if ids is None else cell.typed(ids), channels)


def _workbook(data: bytes, options: Options, notes: list[str]) -> tables.Table:
    openpyxl = _extra("openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # the stated ones are often wrong
    if options.sheet is None:
        found = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        found = [sheet for sheet in found if len(found) == 1 or _has_numbers(sheet)] or found[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == str(options.sheet).casefold()]
        found = found or [sheet for index, sheet in enumerate(sheets, 1) if str(index) == str(options.sheet)]
    if len(found) != 1:
        raise InputError(
            f"choose a sheet with --sheet: {listed((shown(sheet.title) for sheet in found or sheets), 12)}."
        )
    if len(sheets) > 1:
        notes.append(f"sheet {shown(found[0].title)}")
    return tables.build(_sheet_rows(found[0]), options.header, notes, unit="row")


def _has_numbers(sheet: Any) -> bool:
    """Whether a sheet holds more than a cover page or a few notes would."""
    rows = sheet.iter_rows(max_row=100, max_col=100, values_only=True)
    return sum(cell.number(str(value)) is not None for row in rows for value in row if value is not None) > 5


def _sheet_rows(sheet: Any) -> list[str]:
    rows, cells, size = [], 0, 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(join("" if value is None else str(value) for value in row))
        limits.check("rows of a sheet", len(rows))
        limits.check("cells in a table", cells := cells + len(row))
        limits.check("bytes", size := size + len(rows[-1]))
    return rows


def read_parquet(data: bytes, notes: list[str]) -> tables.Table:
    parquet, arrow = _extra("pyarrow.parquet"), _extra("pyarrow")
    with _reading("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        limits.check("rows", file.metadata.num_rows)
        limits.check("cells in a table", sum(chunk.num_values for chunk in chunks))
        limits.check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks), len(data))
        # Text stays in dictionary form until its size is known: one long cell in every row would not fit in memory.
        leaves = [column.path for column in file.schema]
        content = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=leaves).read(use_threads=False)
        if not content.num_rows or not content.num_columns:
            raise InputError("it is empty.")
        heads: list[str] = []
        columns, size = [], 0
        for name, column in zip(content.column_names, content.columns, strict=True):
            for point, cells in enumerate(points := _parquet_points(column.combine_chunks())):
                heads.append(f"{name}_{point}" if len(points) > 1 else name.strip())
                columns.append(_parquet_text(cells))
                limits.check("bytes", size := size + columns[-1].nbytes)
            limits.check("cells in a table", len(heads) * content.num_rows)
        rows = _extra("pyarrow.compute").binary_join_element_wise(*columns, arrow.scalar(SEP, "large_string"))
        return tables.Table(rows.to_pylist(), heads, range(1, content.num_rows + 1), notes, unit="row")


def _parquet_points(column: Any) -> list[Any]:
    """A column of lists as a column for each point. Any other column is itself."""
    if not hasattr(column, "value_lengths"):
        return [column]
    flat, lengths = column.flatten(), column.value_lengths().fill_null(0).to_numpy()
    if hasattr(flat, "value_lengths"):
        raise InputError("it has lists within lists. Save a column of lists for each channel.")
    limits.check("columns", int(lengths.max()))
    limits.check("cells in a table", len(lengths) * int(lengths.max()))
    starts, array = lengths.cumsum() - lengths, _extra("pyarrow").array
    return [flat.take(array(starts + point, mask=lengths <= point)) for point in range(lengths.max())]


def _parquet_text(column: Any) -> Any:
    """A column as text that reads back to the same values."""
    types, compute = _extra("pyarrow").types, _extra("pyarrow.compute")
    if types.is_dictionary(column.type):
        words = _parquet_text(column.dictionary)
        limits.check("bytes", compute.sum(compute.binary_length(words).take(column.indices)).as_py() or 0)
        return words.take(column.indices).fill_null("")
    if types.is_floating(column.type):
        column = column.cast("float64")
    text = column.cast("large_string").fill_null("")
    if types.is_boolean(column.type):
        return compute.utf8_capitalize(text)  # as Python and pandas write them
    return compute.replace_substring(text, SEP, "\ufffd")

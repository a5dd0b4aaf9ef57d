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
from ecorev_env.data import table as tables
from ecorev_env.data.arrays import as_values
from ecorev_env.data.delimited import Rows
from ecorev_env.data.options import Options
from ecorev_env.data.series import SeriesSet, listed, printable, shown
from ecorev_env.errors import InputError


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
        raise InputError(f"reading it needs {module.split('.')[0]}. Run: pip install 'ecorev[files]'") from None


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
        return (np.strings.decode(array, "utf-8") if array.dtype.kind == "S" else array).astype(str).astype(cell.TEXT)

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


def _sheet_rows(sheet: Any) -> Rows:
    seen = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.check("cells in a table", seen := seen + len(row) + 10)
        yield count, ["" if value is None else str(value) for value in row]


def read_parquet(data: bytes, notes: list[str]) -> tables.Table:
    parquet, arrow = _extra("pyarrow.parquet"), _extra("pyarrow")
    with _reading("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(data))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        limits.check("rows", file.metadata.num_rows)
        limits.check("cells in a table", sum(chunk.num_values for chunk in chunks))
        limits.check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks), len(data))
        # Text stays in dictionary form: one long cell repeated in every row would not fit in memory.
        content = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=file.schema_arrow.names).read()
        if not content.num_rows or not content.num_columns:
            raise InputError("it is empty.")
        heads: list[str] = []
        blocks = []
        for name, column in zip(content.column_names, content.columns, strict=True):
            blocks.append(block := _parquet_cells(column, arrow))
            heads += [f"{name}_{point}" for point in range(block.shape[1])] if block.shape[1] != 1 else [name.strip()]
            limits.check("cells in a table", len(heads) * content.num_rows)
        return tables.Table(np.hstack(blocks), heads, np.arange(1, content.num_rows + 1), notes, unit="row")


def _parquet_cells(column: Any, arrow: Any) -> np.ndarray:
    """(rows, 1) text, or (rows, points) for a column of lists."""
    column = column.combine_chunks()
    if arrow.types.is_dictionary(column.type):
        words = _parquet_cells(arrow.chunked_array([column.dictionary]), arrow)
        words = np.vstack([words, np.zeros((1, 1), dtype=cell.TEXT)])
        codes = column.indices.cast(arrow.int64()).fill_null(-1).to_numpy()
        limits.check("bytes", int(np.strings.str_len(words)[codes].sum()))
        return words[codes]
    if hasattr(column, "value_lengths"):
        lengths = column.value_lengths().fill_null(0).to_numpy()
        limits.check("columns", int(lengths.max()))
        limits.check("cells in a table", len(lengths) * int(lengths.max()))
        if hasattr(column.flatten(), "value_lengths"):
            raise InputError("it has lists within lists. Save a column of lists for each channel.")
        cells = np.zeros((len(lengths), lengths.max()), dtype=cell.TEXT)
        flat = _parquet_cells(arrow.chunked_array([column.flatten()]), arrow)
        cells[np.arange(lengths.max()) < lengths[:, None]] = flat[:, 0]
        return cells
    if arrow.types.is_floating(column.type):
        column = arrow.array(column.to_numpy(zero_copy_only=False).astype(np.float64), from_pandas=True)
    if arrow.types.is_boolean(column.type):
        texts = ["" if value is None else str(value) for value in column.to_pylist()]
    else:
        texts = column.cast(arrow.large_string()).fill_null("").to_numpy(zero_copy_only=False)
    return np.strings.strip(np.array(texts, dtype=cell.TEXT))[:, None]

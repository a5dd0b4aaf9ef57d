"""NumPy and MATLAB arrays, Parquet and Excel workbooks. Nothing in them is ever run."""

import importlib
import io
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import limits
from ecorev_env.data.formats.delimited import join
from ecorev_env.data.formats.frame_table import FrameTable
from ecorev_env.data.messages import install, listed, shown
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError, printable

_MAT_MATRIX, _MAT_PACKED = 14, 15
_MAT_NUMERIC, _MAT_COMPLEX = range(6, 16), 0x800
_MAT_TYPES = {*range(1, 8), 9, *range(12, 19)}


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


def read_zip(data: bytes, options: Options, notes: list[str]) -> dict[str, np.ndarray] | list[str]:
    """The arrays of an .npz file or the rows of an .xlsx sheet, whichever it proves to be."""
    with _reading("zip (.npz or .xlsx)"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        members = archive.namelist()
        if "[Content_Types].xml" in members:
            return _workbook(data, options, notes)
        if "ecorev_episodes.npy" in members:
            raise InputError(
                "it holds saved Episodes, which are a classifier's probabilities and not series. Give it to ecorev "
                "compare or ecorev sweep as it is, or open it with Episodes.load."
            )
        if not members or not all(member.endswith(".npy") for member in members):
            raise InputError(
                f"it is a zip file that holds {listed(members) or 'nothing'}. Unpack it, or save it as CSV."
            )
        return {member[:-4]: _array(archive.read(member), member) for member in members}


def read_npy(data: bytes) -> dict[str, np.ndarray]:
    with _reading("NumPy"):
        return {"X": _array(data, "the array")}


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


def read_mat(data: bytes) -> dict[str, np.ndarray]:
    """The variables of a MATLAB file, and the fields of its structs."""
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 (HDF5) file. Save it again with save(..., '-v7').")
    with _reading("MATLAB"):
        if order := {b"IM": "<", b"MI": ">"}.get(data[126:128]):
            _check_elements(memoryview(data)[128:], order)
        limits.check("values", sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))))
        variables = loadmat(io.BytesIO(data))
    arrays: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if not isinstance(value, np.ndarray):
            continue
        for field in value.dtype.names or [name]:
            content = value[field] if value.dtype.names else value
            content = content.item() if value.dtype.names and value.size == 1 else content
            if isinstance(content, np.ndarray) and not content.dtype.names and not name.startswith("__"):
                is_part = name.lower() in ("train", "test") and field != name
                arrays[f"{name}_{field}" if is_part else field] = _unwrapped(content)
    return arrays


def _unwrapped(array: Any) -> Any:
    """MATLAB has no vectors and no scalars, only matrices. An array of three axes keeps them, even of length 1."""
    if not isinstance(array, np.ndarray) or array.ndim > 2:
        return array
    array = array.ravel() if 1 in array.shape else array
    if array.dtype == object:  # a cell array, of series or of labels
        for index, item in np.ndenumerate(array):
            item = _unwrapped(item)
            array[index] = item.item() if np.size(item) == 1 else item
    return array


def _check_elements(data: memoryview, order: str) -> int:
    """Count the elements. SciPy's compiled reader crashes on an unknown or missing one. Packed ones have checksums."""
    count = 0
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # a small element lies within its tag
        is_sound = kind in _MAT_TYPES and size <= len(data) - 8
        if is_sound and kind == _MAT_MATRIX and size:
            (flags,) = struct.unpack_from(f"{order}I", data, 16)
            parts = _check_elements(data[8 : 8 + size], order)  # flags, shape, name, real and imaginary numbers
            is_sound = flags & 0xFF not in _MAT_NUMERIC or parts == 4 + bool(flags & _MAT_COMPLEX)
        if not is_sound:
            raise ValueError("an element is damaged or cut short")
        data, count = data[8 + size + (0 if kind == _MAT_PACKED else -size % 8) :], count + 1
    return count


def _workbook(data: bytes, options: Options, notes: list[str]) -> list[str]:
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
    return _sheet_rows(found[0])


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


def read_parquet(data: bytes, notes: list[str]) -> FrameTable:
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
        while any(map(arrow.types.is_struct, content.schema.types)):
            content = content.flatten()
        limits.check("bytes", sum(_text_bytes(chunk) for column in content.columns for chunk in column.chunks))
        frame = content.to_pandas(ignore_metadata=True, use_threads=False)
        heads = [name.strip() for name in content.column_names]
        return FrameTable(frame, names=heads, lines=range(1, len(frame) + 1), notes=notes, unit="row")


def _text_bytes(chunk: Any) -> int:
    """What a column of text would take, were each row's cell spelled out."""
    if not hasattr(chunk, "dictionary"):
        return 0
    compute = _extra("pyarrow.compute")
    return compute.sum(compute.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0

"""A table whose columns have types already: a DataFrame, a Parquet file, or a large CSV file once it is parsed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecorev_env.data import cells as cell
from ecorev_env.data import names
from ecorev_env.data.formats.column import Column, as_text, first_rows
from ecorev_env.data.formats.table import ADVICE, Lines, Table
from ecorev_env.errors import InputError

_TALL = 10_000  # rows, beyond which a column at a time is as quick, and spares a copy of them all


@dataclass(eq=False, repr=False)
class FrameTable(Table):
    """`frame` is of pandas. `examples` has the first cell of each column of dates, as a file wrote it."""

    frame: Any
    examples: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.frame.size:
            raise InputError("it is empty.")
        self.width = self.frame.shape[1]

    def _read_column(self, index: int) -> Column:
        cells = self.frame.iloc[:, index]
        is_utc = str(getattr(cells.dtype, "tz", None)) == "UTC"  # dates in any other zone become text, which keeps it
        column = _column(cells.dt.tz_convert(None) if is_utc else cells)
        column.example = self.examples.get(index, str(cells.iloc[0]) if is_utc else None)
        if cells.dtype.kind == "m":
            column.unit = "s"
        return column

    def batches(self, count: int) -> list[slice]:
        return [slice(at, at + 1) for at in range(count)] if len(self) > _TALL else [slice(None)]

    def cells(self, columns: list[int], rows: slice = slice(None)) -> Iterator[str]:
        return map(as_text, self.frame.iloc[rows].iloc[:, columns].to_numpy(dtype=object).flat)

    def floats(self, columns: list[int], decimal: str | None) -> np.ndarray:
        chosen = self.frame.iloc[:, columns]
        if all(dtype.kind in "iuf" for dtype in chosen.dtypes):
            values = _numbers(chosen)
        else:
            values = np.column_stack(
                [self._parsed(*pair, decimal) for pair in zip(columns, self._units(columns), strict=True)]
            )
        if np.isinf(values).any():
            where = self.place(columns)(int(np.isinf(values).argmax()))
            raise InputError(f"{where}: the value is infinite. Leave it empty for a gap.")
        return values

    def _parsed(self, index: int, unit: str, decimal: str | None) -> np.ndarray:
        """A column's numbers. If it is text, each distinct cell is parsed once."""
        if (cells := self.frame.iloc[:, index]).dtype.kind in "iuf":
            return _numbers(cells)
        column = self._read_column(index)
        bare = [self._bare(text, unit) for text in column.distinct]
        rows = first_rows(column.codes)

        def place(code: int) -> str:
            return self.place([index])(int(rows[code]))

        mark = decimal or self._decimal_mark(bare, any("," in text for text in bare), place)
        return cell.floats(bare, mark, place, ADVICE)[column.codes]


def _numbers(cells: Any) -> np.ndarray:
    return np.asarray(cells.to_numpy(dtype=np.float64, na_value=np.nan))


def _column(cells: Any) -> Column:
    """A pandas Series. Numbers and dates without a zone keep their type, and durations are seconds."""
    import pandas as pd

    if cells.dtype.kind == "m":
        cells = cells.dt.total_seconds()
    elif cells.dtype.kind == "f":
        cells = pd.Series(_numbers(cells))
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iufM":
        typed = cells.to_numpy()
        if (typed[1:] > typed[:-1]).all():  # a clock, whose cells need no hashing
            return Column(typed, np.arange(len(typed), dtype=np.int32))
        codes, values = pd.factorize(typed, use_na_sentinel=False)
        return Column(values, codes)
    if cells.dtype == object and any(np.iterable(one) and not isinstance(one, str | bytes) for one in cells):
        return Column(cells.to_numpy(), np.arange(len(cells)))
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    distinct, merged = cell.factorize(map(as_text, values))  # "a" and "a " are one
    return Column(distinct, merged[codes])


def table_of(frame: Any, notes: list[str], lines: Lines, unit: str = "row") -> FrameTable:
    """A pandas frame under its own names. Truth values are measurements, unless they are named as labels."""
    from pandas.api.types import infer_dtype

    heads = [str(name).strip() for name in frame.columns]
    frame = frame.set_axis(range(len(heads)), axis=1).infer_objects()
    for index in [index for index, dtype in enumerate(frame.dtypes) if dtype.kind in "bO"]:
        head = heads[index]
        is_label = names.role(head) == "label" or names.may_be_label(head) or names.names_a_condition(head)
        if not is_label and infer_dtype(frame[index]) == "boolean":
            frame[index] = frame[index].astype("boolean").astype("Float64")
    return FrameTable(frame, names=heads, lines=lines, notes=notes, unit=unit)

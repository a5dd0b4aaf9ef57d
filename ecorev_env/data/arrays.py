"""Series held in memory, brought to one shape."""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecorev_env.data import limits, names
from ecorev_env.data.messages import listed
from ecorev_env.errors import InputError, printable

_SHAPES = "Pass an array (series, length) or (series, channels, length), a list of series, or a DataFrame."


def as_values(X: Any) -> np.ndarray:
    """Return `X` as float64 (series, channels, length), with NaN after the end of shorter series.

    `X` is a 2-D or 3-D array, a list of 1-D or (channels, length) series, a `SeriesSet`, or a DataFrame: a row for
    each series, a (series, time) index with a column for each channel, or a whole series in each cell. A float64
    array is not copied.
    """
    if _is_frame(X):
        X = _from_frame(X)
    elif hasattr(X, "__array__"):
        X = np.asanyarray(X)
    if isinstance(X, np.ndarray) and X.ndim and (X.dtype != object or not X.size or not np.ndim(X.flat[0])):
        values = _floats(X, "the series")
        if values.ndim not in (2, 3):
            hint = "For a single series, pass [series]." if values.ndim == 1 else _SHAPES
            raise InputError(f"the series must have 2 or 3 dimensions, not shape {values.shape}. {hint}")
        values = values[:, None, :] if values.ndim == 2 else values
    elif isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim):
        values = pad([_one_series(item, index) for index, item in enumerate(_aligned(X))])
    else:
        raise InputError(f"cannot take series from a {type(X).__name__}. {_SHAPES} To read a file, use load_series.")
    if not values.size:
        raise InputError(f"there are no values: (series, channels, length) is {values.shape}.")
    if np.isinf(values).any():
        series, channel, point = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"series {series}, channel {channel}, point {point} (counting from 0) is infinite. Use NaN for a gap."
        )
    return values


def blank(values: np.ndarray, gap_values: Sequence[float]) -> np.ndarray:
    """`values` with NaN for each sentinel, also where float32 has rounded it. `values` itself is not changed."""
    if not len(gap_values):
        return values
    with np.errstate(over="ignore"):
        found = np.isin(values, [*gap_values, *np.asarray(gap_values, dtype=np.float32)])
    return np.where(found, np.nan, values) if found.any() else values


def pad(series: Sequence[np.ndarray]) -> np.ndarray:
    """Stack (channels, length) arrays of unequal lengths."""
    if not series:
        raise InputError("there are no series.")
    shape = (len(series), len(series[0]), max(one.shape[1] for one in series))
    limits.check_shape(*shape)
    values = np.full(shape, np.nan)
    for index, one in enumerate(series):
        if len(one) != shape[1]:
            raise InputError(
                f"series {index} has {len(one)} channels but series 0 has {shape[1]}. "
                "Each must be (channels, length); transpose any that are (length, channels)."
            )
        values[index, :, : one.shape[1]] = one
    return values


def _aligned(items: Any) -> Any:
    """DataFrames with their columns in the first one's order. Other items are left as they are."""
    if not len(items) or not all(map(_is_frame, items)):
        return items
    first = items[0].columns
    for index, frame in enumerate(items):
        if Counter(frame.columns) != Counter(first):
            raise InputError(
                f"series {index} has the columns {listed(frame.columns)}, but series 0 has {listed(first)}."
            )
    return [frame[first] if first.is_unique else frame for frame in items]


def _one_series(item: Any, index: int) -> np.ndarray:
    """(channels, length) from one item of a list. A DataFrame has a column for each channel."""
    where = f"series {index}"
    if _is_frame(item):
        item = _frame_floats(item).T
    nested = isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.dtype == object and item.ndim)
    if nested and len(item) and all(hasattr(channel, "__len__") for channel in item):
        channels = [_floats(channel, where) for channel in item]
        if all(channel.ndim == 1 for channel in channels):
            item = pad([channel[None] for channel in channels])[:, 0]
    one = _floats(item, where)
    if one.ndim not in (1, 2) or not one.size:
        hint = " For a single series, pass [series]." if one.ndim == 0 else ""
        raise InputError(f"{where} has shape {one.shape}, not (length,) or (channels, length) with some values.{hint}")
    return np.atleast_2d(one)


def _floats(data: Any, where: str) -> np.ndarray:
    try:
        array = np.asanyarray(data)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"found {array.dtype}")
        if array.dtype == object and (pandas := sys.modules.get("pandas")):
            array = np.where(pandas.isna(array), np.nan, array)
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where} must hold real numbers only: {printable(str(error)[:200])}.") from None


def _is_frame(X: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame)


def _from_frame(frame: Any) -> Any:
    if frame.empty:
        raise InputError("there are no series: the DataFrame is empty.")
    if np.ndim(frame.iat[0, 0]):
        return [list(row) for row in frame.to_numpy()]
    if frame.index.nlevels == 1:
        return _frame_floats(frame)
    if frame.index.nlevels > 2 or not frame.index.is_unique:
        raise InputError("a DataFrame's MultiIndex must be (series, time), with each pair once.")
    values, times = _frame_floats(frame), frame.index.get_level_values(1)
    series = frame.index.get_level_values(0).factorize(use_na_sentinel=False)[0]
    order = np.lexsort((times.factorize(sort=True)[0], series))
    return [rows.T for rows in np.split(values[order], np.bincount(series).cumsum()[:-1])]


def _frame_floats(frame: Any) -> np.ndarray:
    """(rows, columns) of a DataFrame that holds measurements alone."""
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        where = f"column {printable(repr(name))}"
        if (
            isinstance(name, str)
            and names.is_bookkeeping(name)
            and not (dtype.kind == "f" and names.may_be_measured(name))
        ):
            raise InputError(f"{where} is not a measurement, by its name. Drop it, or move it to the index.")
        if dtype.kind not in "fiub":
            _floats(frame.iloc[:, position], where)
    return _floats(frame.to_numpy(), "the DataFrame")

"""Arrays and lists of series, brought to one shape: (series, channels, length)."""

import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecorev_env.data import limits
from ecorev_env.data.messages import Doubt, shown
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError, printable

SHAPES = "Pass an array (series, length) or (series, channels, length), a list of series, or a DataFrame."
_ORDERS = {"channels-first": "sct", "channels-last": "stc"}
_AXES = {"s": "series n s samples cases", "c": "channels channel c", "t": "time length points steps t l"}
_SHORTEST = 12  # a last axis of no more than this, after a far longer one, holds channels as likely as points


def from_arrays(X: Any) -> np.ndarray:
    """float64 (series, channels, length) from a 2-D or 3-D array, or from a list of series."""
    if hasattr(X, "toarray"):
        raise InputError("the series are a sparse matrix. Pass X.toarray().")
    if hasattr(X, "__array__"):
        X = np.asanyarray(X)
    if isinstance(X, np.ndarray) and X.ndim and (X.dtype != object or not X.size or not np.ndim(X.flat[0])):
        values = floats(X, "the series")
        if values.ndim not in (2, 3):
            hint = "Reshape your data: for a single series, pass [series]." if values.ndim == 1 else SHAPES
            raise InputError(f"the series must have 2 or 3 dimensions, not shape {values.shape}. {hint}")
        values = values[:, None, :] if values.ndim == 2 else values
    elif isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim):
        values = pad([one_series(item, f"series {index}") for index, item in enumerate(X)])
    else:
        raise InputError(f"cannot take series from a {type(X).__name__}. {SHAPES} To read a file, use load_series.")
    if not values.size:
        raise InputError(  # in the words that scikit-learn's callers expect
            f"there are no values: 0 {'feature' if len(values) else 'sample'}(s) (shape={values.shape[::2]}) while a "
            "minimum of 1 is required."
        )
    if np.isinf(values).any():
        series, channel, point = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"series {series}, channel {channel}, point {point} (counting from 0) is infinite. Use NaN for a gap."
        )
    return values


def axis_order(axes: str) -> str:
    """`axes` as letters: s for series, c for channels and t for time."""
    text = str(axes).strip().lower().replace("_", "-")
    words = re.split(r"[,\s]+", text) if re.search(r"[,\s]", text) else list(_ORDERS.get(text, text))
    order = "".join(next((axis for axis, known in _AXES.items() if word in known.split()), "?") for word in words)
    if sorted(order) not in (["c", "s", "t"], ["s", "t"]):
        raise InputError(
            f"--axes must be channels-first, channels-last, or such as time,channels,series; got {shown(axes)}."
        )
    return order


def with_axes(X: Any, axes: str) -> Any:
    """An array or a list of series, turned from the order `axes` to series, channels, time."""
    order = axis_order(axes)
    if isinstance(X, list | tuple) or getattr(X, "dtype", None) == np.dtype(object):
        if order[0] != "s":
            raise InputError(f"in a list the series come first, but --axes is {shown(axes)}.")
        return [np.transpose(one) for one in X] if order == "stc" else X
    X = np.asanyarray(X)
    order = order.replace("c", "") if X.ndim == 2 else order
    if X.ndim != len(order):
        raise InputError(f"--axes {shown(axes)} does not fit an array of shape {X.shape}.")
    return X.transpose([order.index(axis) for axis in "sct" if axis in order])


def axes_for(shape: tuple[int, ...], known: Roles, notes: list[str], *, refuse: bool) -> str | None:
    """The axes of a 3-D array that came without any, if they are not series, channels, time."""
    if known.n_channels:  # as in training, if the channels fit that way
        order = axis_order(known.axes or "sct")
        return known.axes if "c" in order and shape[order.index("c")] == known.n_channels else None
    if shape[1] <= shape[2]:
        return None
    remedy = "--axes channels-last or --axes channels-first (axes= in Python)"
    if shape[2] == 1:  # a series of one point is absurd
        notes.append(Doubt(f"the shape {shape} is read as (series, length, channels). To settle it, give {remedy}."))
        return "channels-last"
    text = f"the shape {shape} gives {shape[1]:,} channels of only {shape[2]} points. Say which axis is time: {remedy}."
    if refuse and shape[2] <= _SHORTEST and shape[1] >= 2 * shape[2]:
        raise InputError(text)
    notes.append(Doubt(text))
    return None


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
                "Each must be (channels, length). For (length, channels), give --axes channels-last (axes= in Python)."
            )
        values[index, :, : one.shape[1]] = one
    return values


def one_series(item: Any, where: str) -> np.ndarray:
    """(channels, length) from one item of a list."""
    nested = isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.dtype == object and item.ndim)
    if nested and len(item) and all(hasattr(channel, "__len__") for channel in item):
        channels = [floats(channel, where) for channel in item]
        if all(channel.ndim == 1 for channel in channels):
            item = pad([channel[None] for channel in channels])[:, 0]
    one = floats(item, where)
    if one.ndim not in (1, 2) or not one.size:
        hint = " For a single series, pass [series]." if one.ndim == 0 else ""
        raise InputError(f"{where} has shape {one.shape}, not (length,) or (channels, length) with some values.{hint}")
    return np.atleast_2d(one)


def floats(data: Any, where: str) -> np.ndarray:
    try:
        array = np.asanyarray(data)
        if array.dtype.kind in "cmMV":
            raise TypeError("Complex data not supported" if array.dtype.kind == "c" else f"found {array.dtype}")
        if array.dtype == object and (pandas := sys.modules.get("pandas")):
            array = np.where(pandas.isna(array), np.nan, array)
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where} must hold real numbers only: {printable(str(error)[:200])}.") from None

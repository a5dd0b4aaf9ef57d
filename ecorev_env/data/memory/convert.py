"""`as_series`: the one way in for anything in memory."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecorev_env.data import cells
from ecorev_env.data.assembly.finish import finished
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.found import Found, in_order
from ecorev_env.data.memory import frames
from ecorev_env.data.messages import Doubt, listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.series import SeriesSet
from ecorev_env.errors import InputError


def as_series(
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    roles: Roles | None = None,
    axes: str | None = None,
    gap_values: Sequence[float] | None = None,
    **columns: Any,
) -> SeriesSet:
    """Return series that are held in memory, with their labels and groups, as a `SeriesSet`.

    Args:
        X: anything that `as_values` takes. A DataFrame is read as the same table in a file would be.
        y, groups: an entry for each series. A pandas Series is matched by its index. Without `y`, a column of labels
            in a DataFrame is used.
        roles, axes, gap_values: as for `load_series`.
        columns: its `label_column`, `id_column`, `time_column`, `group_column`, `ignore_columns`, `layout`,
            `time_format` and `last_label`, for a DataFrame.
    """
    columns.setdefault("labelled", False if y is not None and "label_column" not in columns else None)
    options = Options(**columns, roles=roles, axes=axes, gap_values=gap_values)
    if isinstance(X, SeriesSet):
        data = _adapted(X, options)
    elif frames.holds_frames(X):
        found = frames.read(X, options, len(y) if hasattr(y, "__len__") else None)
        _check_one_point(found, options)
        data = finished(in_order(found, options.known.channels), options)
    else:
        data = finished(_from_arrays(X, options), options)
    if y is not None:
        labels = per_series(y, X, data, "labels")
        classes = tuple(dict.fromkeys(map(cells.spelled, dict.fromkeys(labels.tolist()))))
        data = replace(data, labels=labels, roles=data.roles and replace(data.roles, classes=classes))
    return data if groups is None else replace(data, groups=per_series(groups, X, data, "groups"))


def _adapted(data: SeriesSet, options: Options) -> SeriesSet:
    """With the model's channels, and without sentinels."""
    found = in_order(Found(data.values, channels=data.channels), options.known.channels)
    roles = data.roles or Roles()
    _, n_channels, length = found.values.shape
    gaps = tuple(dict.fromkeys(roles.gap_values + options.gaps))
    roles = replace(roles, channels=found.channels, n_channels=n_channels, length=length, gap_values=gaps)
    return replace(data, values=shapes.blank(found.values, options.gaps), channels=found.channels, roles=roles)


def _from_arrays(X: Any, options: Options) -> Found:
    notes: list[str] = []
    axes, known = options.axes, options.known
    if not axes and getattr(X, "ndim", 0) == 3:
        axes = shapes.axes_for(X.shape, known, notes, refuse=False)
    elif not axes and known.axes and isinstance(X, list | tuple) and X and np.ndim(X[0]) == 2:
        axes = shapes.axes_for((len(X), *np.shape(X[0])), known, notes, refuse=False)
    found = Found(shapes.from_arrays(shapes.with_axes(X, axes) if axes else X), roles=Roles(axes=axes), notes=notes)
    _check_one_point(found, options)
    return found


def _check_one_point(found: Found, options: Options) -> None:
    """One recording that stands as a column looks like many series of one point each."""
    count, n_channels, length = found.values.shape
    if (n_channels, length) != (1, 1) or count == 1 or (options.known.length or 1) == 1:
        return
    text = f"the shape ({count}, 1) is {count} series of one point each. For one series, pass the shape (1, {count})."
    if count == options.known.length:
        raise InputError(text)
    found.notes.append(Doubt(text))


def per_series(column: Any, X: Any, data: SeriesSet, what: str) -> np.ndarray:
    """(series,) labels, groups or weights that came with `X`, in the order of `data`. Bytes become text."""
    pandas = sys.modules.get("pandas")
    if frames.is_frame(column) and column.shape[1] == 1:
        column = column.iloc[:, 0]
    layout = data.roles.layout if data.roles else None
    if pandas and isinstance(column, pandas.Series) and (frames.is_frame(X) or isinstance(X, pandas.Series)):
        by_column = data.roles and data.roles.at("id") and not column.index.equals(X.index) and _only_counts(X.index)
        index = pandas.Index(data.ids) if by_column else X.index
        column = _by_id(column, X, data, what) if layout == "long" else _by_index(column, index, what)
    elif pandas and isinstance(column, pandas.Series) and isinstance(X, SeriesSet) and data.ids.dtype.kind == "U":
        column = _by_index(column, pandas.Index(data.ids), what)
    elif layout == "long" and frames.is_frame(X) and X.index.nlevels == 1:
        column = _by_id(sys.modules["pandas"].Series(column), X, data, what, indexed=False)
    array = np.asarray(column)
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if array.dtype.kind == "S" or (array.dtype == object and array.size and isinstance(array.flat[0], bytes)):
        array = np.array([one.decode(errors="replace") if isinstance(one, bytes) else one for one in array.flat])
    if array.shape != (len(data),):
        raise InputError(f"{len(data)} series need {len(data)} {what}, not an array of shape {array.shape}.")
    return array


def _by_index(column: Any, index: Any, what: str) -> Any:
    """Entries for the rows with this index. An index that only counts from 0 may mean no more than position."""
    if column.index.equals(index):
        return column
    fits = column.index.is_unique and index.isin(column.index).all()
    counts = _only_counts(column.index) or _only_counts(index)
    if fits == counts:  # with both, one index may have been reset after shuffling, or not
        raise InputError(
            f"the index of the {what} ({listed(column.index, 3)}) is not that of the series ({listed(index, 3)}). Give "
            f"both the same index to match them by it, or pass the {what} as an array to match them by position."
        )
    return column.loc[index] if fits else column


def _only_counts(index: Any) -> bool:
    return index.nlevels == 1 and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _by_id(column: Any, frame: Any, data: SeriesSet, what: str, indexed: bool = True) -> Any:
    """Entries for the series of a long frame: given for each row, or for each id, or in the series' order."""
    import pandas as pd

    assert data.roles is not None
    ids = pd.Index([cells.spelled(one) for one in data.ids.tolist()])
    keys = [use.name for use in data.roles.uses if use.role == "id"]
    if frame.index.nlevels > 1 or not keys:
        of_rows = frame.index.get_level_values(0) if keys else np.zeros(len(frame), dtype=int)
    else:
        table = frame.reset_index() if frame.index.name in keys else frame
        table = table.rename(columns=lambda name: str(name).strip())[keys].astype(str)
        of_rows = table.iloc[:, 0].str.cat(table.iloc[:, 1:], sep="/") if len(keys) > 1 else table.iloc[:, 0]
    codes, appearing = pd.factorize(np.asarray(of_rows))
    appearing = pd.Index([cells.spelled(one).strip() for one in appearing])
    if len(column) == len(frame) > len(ids):
        grouped = (_by_index(column, frame.index, what) if indexed else column).groupby(codes)
        if (changing := grouped.nunique() > 1).any():
            raise InputError(f"series {shown(appearing[changing.argmax()])} has several {what}, but can have only one.")
        return grouped.first().set_axis(appearing).loc[ids]
    spelled = column.set_axis(["/".join(map(cells.spelled, np.atleast_1d(one))) for one in column.index])
    if indexed and ids.isin(spelled.index).all() and spelled.index.is_unique:
        return _by_index(column, pd.Index(data.ids), what) if _only_counts(column.index) else spelled.loc[ids]
    if indexed and not _only_counts(column.index) and (ids.isin(spelled.index).any() or column.index.dtype.kind == "O"):
        raise InputError(
            f"the index of the {what} ({listed(column.index, 3)}) lacks some of the ids ({listed(ids, 3)})."
        )
    if not appearing.equals(ids):
        raise InputError(f"the ids are not in order, so the {what} need an index: pass a pandas Series indexed by id.")
    return column

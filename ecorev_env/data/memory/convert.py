"""`as_series`: the one way in for anything in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecorev_env.data import cells
from ecorev_env.data.assembly.finish import finished
from ecorev_env.data.clock import Every
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.found import Found, in_order
from ecorev_env.data.memory import frames
from ecorev_env.data.memory.foreign import as_column, is_frame, is_series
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
    gap_values: str | float | Sequence[float | str] | None = None,
    every: Every | None = None,
    **columns: Any,
) -> SeriesSet:
    """Return series that are held in memory, with their labels and groups, as a `SeriesSet`.

    Args:
        X: anything that `as_values` takes. A DataFrame is read as the same table in a file would be.
        y: a label for each series. A pandas Series is matched by its index, and anything else by position. Without
            it, a column of labels in a DataFrame is used.
        groups: the machine, subject or place of each series, matched as `y` is.
        roles: the `roles` of a model's training data. They are applied, and its channels are required.
        axes: the order of an array's axes: "channels-first", "channels-last", or such as "time,channels,series".
        gap_values: numbers or words that stand for gaps.
        every: the width of the cells of a regular clock, such as "1h", for a DataFrame with times.
        **columns: for a DataFrame, `label_column`, `id_column`, `time_column`, `group_column`, `channel_column`,
            `ignore_columns`, `layout`, `time_format` and `last_label`, as `load_series` takes them.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"id": list("aabb"), "time": [0, 1, 0, 1], "flow": [0.1, 0.4, 0.3, 0.9]})
        >>> as_series(table, pd.Series({"b": "leak", "a": "ok"})).labels.tolist()
        ['ok', 'leak']
    """
    X = frames.in_pandas(X)
    columns.setdefault("labelled", False if y is not None and "label_column" not in columns else None)
    options = Options(**columns, roles=roles, axes=axes, gap_values=gap_values, every=every)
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
    X, column = frames.in_pandas(X), as_column(column)
    is_long = data.roles is not None and data.roles.layout == "long" and is_frame(X)
    if is_frame(column):
        raise InputError(f"the {what} must be one column, not {listed(column)}. Pass a pandas Series indexed by id.")
    if is_long and (is_series(column) or isinstance(column, dict) or X.index.nlevels == 1):
        column = _by_id(column, X, data, what)
    elif is_series(column) and (is_frame(X) or is_series(X)):
        by_column = data.roles and data.roles.at("id") and not column.index.equals(X.index) and _only_counts(X.index)
        column = by_index(column, data.ids if by_column else X.index, what)
    elif is_series(column) and isinstance(X, SeriesSet) and data.ids.dtype.kind == "U":
        column = by_index(column, data.ids, what)
    array = np.asarray(column)
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if array.dtype.kind == "S" or (array.dtype == object and array.size and isinstance(array.flat[0], bytes)):
        array = np.array([one.decode(errors="replace") if isinstance(one, bytes) else one for one in array.flat])
    if array.shape != (len(data),):
        raise InputError(f"{len(data)} series need {len(data)} {what}, not an array of shape {array.shape}.")
    if array.dtype == object and any(missing := list(map(cells.is_missing, array))):
        raise InputError(f"series {missing.index(True)} has no {what.removesuffix('s')}. Every series needs one.")
    return array


def by_index(column: Any, index: Any, what: str) -> Any:
    """Entries for the rows with this index. An index that only counts from 0 may mean no more than position."""
    import pandas as pd

    index = index if isinstance(index, pd.Index) else pd.Index(index)
    if column.index.equals(index):
        return column
    fits = column.index.is_unique and index.isin(column.index).all()
    counts = _only_counts(column.index) or _only_counts(index)
    if fits == counts:  # with both, one index may have been reset after shuffling, or not
        raise InputError(
            f"the index of the {what} ({listed(column.index, 3)}) is not that of the rows ({listed(index, 3)}). Give "
            f"both the same index to match them by it, or pass the {what} as an array to match them by position."
        )
    return column.loc[index] if fits else column


def _only_counts(index: Any) -> bool:
    return index.nlevels == 1 and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _by_id(column: Any, frame: Any, data: SeriesSet, what: str) -> Any:
    """Entries for the series of a long frame: given for each row, or for each id, or in the series' order."""
    import pandas as pd

    assert data.roles is not None
    indexed, column = isinstance(column, dict | pd.Series), pd.Series(column)
    ids = pd.Index([cells.spelled(one) for one in data.ids.tolist()])
    keys = [use.name for use in data.roles.uses if use.role == "id"]
    if frame.index.nlevels > 1:
        of_rows = frame.index.get_level_values(frames.level_roles(frame.index).index("id"))
    elif keys:
        table = frames.as_table(frames.with_index(frame))
        of_rows = table.joined([(table.names or []).index(key) for key in keys]).text()
    else:
        of_rows = np.zeros(len(frame), dtype=int)
    codes, appearing = pd.factorize(np.asarray(of_rows))
    appearing = pd.Index([cells.spelled(one).strip() for one in appearing])
    if len(column) == len(frame) > len(ids):
        grouped = (by_index(column, frame.index, what) if indexed else column).groupby(codes)
        if (changing := grouped.nunique() > 1).any():
            raise InputError(f"series {shown(appearing[changing.argmax()])} has several {what}, but can have only one.")
        return grouped.first().set_axis(appearing).loc[ids]
    spelled = column.set_axis(["/".join(map(cells.spelled, np.atleast_1d(one))) for one in column.index])
    if indexed and ids.isin(spelled.index).all() and spelled.index.is_unique:
        return by_index(column, data.ids, what) if _only_counts(column.index) else spelled.loc[ids]
    if indexed and not _only_counts(column.index) and (ids.isin(spelled.index).any() or column.index.dtype.kind == "O"):
        raise InputError(
            f"the index of the {what} ({listed(column.index, 3)}) lacks some of the ids ({listed(ids, 3)})."
        )
    if not appearing.equals(ids):
        raise InputError(f"the ids are not in order, so the {what} need an index: pass a pandas Series indexed by id.")
    return column

"""DataFrames as tables, so that they are read by the same roles as files."""

from collections import Counter
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.files.one import read_table
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.found import Found, alike, pooled
from ecorev_env.data.formats.frame_table import FrameTable, table_of
from ecorev_env.data.memory.foreign import as_pandas as as_pandas
from ecorev_env.data.memory.foreign import is_frame as is_frame
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options
from ecorev_env.errors import InputError


def holds_frames(X: Any) -> bool:
    return is_frame(X) or (isinstance(X, list | tuple) and bool(X) and all(map(is_frame, X)))


def read(X: Any, options: Options, n_labels: int | None = None) -> Found:
    """A DataFrame, or a list with one for each series. `n_labels` is how many labels came with it."""
    if not is_frame(X):
        return _a_frame_each(X, options)
    if X.empty:
        raise InputError("there are no series: the DataFrame is empty.")
    if X.index.nlevels > 1:
        return _indexed_by_series_and_time(X, options)
    if X.columns.nlevels > 1:
        X = X.set_axis(["_".join(map(str, parts)) for parts in X.columns], axis=1)
    if _is_an_array(X):
        order = np.argsort(X.columns, kind="stable") if set(X.columns) == set(range(X.shape[1])) else slice(None)
        return Found(shapes.from_arrays(X.to_numpy()[:, order]), ids=_index_of(X))
    keyed = names.role(str(X.index.name or "-")) in ("id", "time") and X.index.name not in X.columns
    frame = X.reset_index() if keyed else X
    if not keyed and _has_only_points(X, options):
        options = replace(options, id_column="none", time_column="none", labelled=False)
    found = read_table(_table(frame), options)
    if n_labels == len(X) > 1 and len(found) == 1:  # a label for each row shows that the rows are series
        found = read_table(_table(frame), replace(options, layout="wide"))
    if found.roles.layout == "wide" and found.ids is None:
        found.ids = _index_of(X)
    return found


def _is_an_array(frame: Any) -> bool:
    """Whether a frame only wraps numbers, and so has no names to go by."""
    unnamed = all(isinstance(name, Real) for name in frame.columns)
    return unnamed and not np.ndim(frame.iat[0, 0]) and all(dtype.kind in "iufb" for dtype in frame.dtypes)


def _has_only_points(frame: Any, options: Options) -> bool:
    """Whether every column is a numbered one of numbers, and nothing says that one of them has a role."""
    said = options.id_column or options.time_column or options.label_column not in (None, "none") or options.known.uses
    numbered = all(names.numbered(str(name)) and not names.role(str(name)) for name in frame.columns)
    return numbered and not said and all(dtype.kind in "iufb" for dtype in frame.dtypes)


def _index_of(frame: Any) -> np.ndarray | None:
    if not frame.index.is_unique or frame.index.dtype.kind not in "iuO":
        return None
    return np.array(frame.index.tolist() if frame.index.dtype.kind != "O" else list(map(str, frame.index)))


def as_table(frame: Any) -> FrameTable:
    """Any library's DataFrame as a table, with the levels of its index that have names."""
    frame = as_pandas(frame)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return _table(frame.reset_index(levels) if levels else frame)


def _table(frame: Any) -> FrameTable:
    return table_of(frame, [], range(len(frame)))


def _indexed_by_series_and_time(frame: Any, options: Options) -> Found:
    """The series keep the order in which they first appear."""
    import pandas as pd

    if frame.index.nlevels > 2 or not frame.index.is_unique:
        raise InputError("a DataFrame's MultiIndex must be (series, time), with each pair once.")
    series, ids = frame.index.get_level_values(0).factorize(use_na_sentinel=False)
    times = frame.index.get_level_values(1)
    keys = pd.DataFrame(
        {"(series)": series, "(time)": times if times.dtype.kind in "iufmM" else times.factorize(True)[0]}
    )
    table = _table(pd.concat([keys, frame.reset_index(drop=True)], axis=1))
    found = read_table(table, replace(options, id_column=1, time_column=2, by_name=("label",)))
    found.ids = np.array(ids.tolist() if ids.dtype.kind in "iu" else list(map(str, ids)))
    found.channels = _if_named(frame, found.channels)
    return found


def _a_frame_each(frames: Any, options: Options) -> Found:
    own = replace(options, layout="long", id_column="none", by_name=("label",))
    parts: list[Found] = []
    for index, frame in enumerate(frames):
        if Counter(frame.columns) != Counter(frames[0].columns):
            raise InputError(f"series {index} has the columns {listed(frame)}, but series 0 has {listed(frames[0])}.")
        has_clock = any(names.role(str(name)) == "time" and str(name) != "T" for name in frame.columns)
        try:
            found = read_table(_table(frame), own if has_clock else replace(own, time_column="none"))
            parts.append(found)
        except InputError as error:
            raise InputError(f"series {index}: {error}") from None
        own = replace(own, roles=own.roles or replace(found.roles, channels=found.channels))
    found = pooled(alike(parts, [f"series {index}" for index in range(len(parts))]))
    found.channels = _if_named(frames[0], found.channels)
    return found


def _if_named(frame: Any, channels: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return channels if frame.columns.is_unique and all(isinstance(name, str) for name in frame.columns) else None

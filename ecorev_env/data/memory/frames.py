"""DataFrames as tables, so that they are read by the same roles as files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ecorev_env.data import names
from ecorev_env.data.files.one import assembled, read_table
from ecorev_env.data.formats import shapes
from ecorev_env.data.formats.column import Column
from ecorev_env.data.formats.found import Found
from ecorev_env.data.formats.frame_table import FrameTable, table_of
from ecorev_env.data.formats.table import gap_words
from ecorev_env.data.memory.foreign import as_pandas, is_frame, is_series
from ecorev_env.data.messages import listed
from ecorev_env.data.options import Options
from ecorev_env.data.roles.find import find_roles
from ecorev_env.errors import InputError


def in_pandas(X: Any) -> Any:
    """`X` with its frames, of any library, as those of pandas. A Series with times in its index is a frame too."""
    if isinstance(X, list | tuple) and X and (is_frame(X[0]) or is_series(X[0])):
        items = [as_pandas(item) for item in X]
        return [item.to_frame(0) for item in items] if all(map(_is_timed_series, items)) else items
    X = as_pandas(X)
    return X.to_frame() if is_series(X) and X.index.nlevels > 1 else X


def _is_timed_series(item: Any) -> bool:
    return is_series(item) and has_times(item.index)


def has_times(index: Any) -> bool:
    """Whether an index is a clock, by its type or its name."""
    return (
        index.dtype.kind in "mM"
        or str(index.dtype).startswith("period")
        or names.role(str(index.name or "-")) == "time"
    )


def level_roles(index: Any) -> list[str]:
    """Those of the two levels of an index. The id comes first, unless times stand before names."""
    first, second = index.levels[:2]
    is_named = not has_times(second) and (second.dtype.kind == "O" or names.names_a_machine(str(second.name)))
    return ["time", "id"] if has_times(first) and is_named else ["id", "time"]


def with_index(frame: Any) -> Any:
    """With the levels of its index as columns, where they are times or have the name of a role."""
    index = frame.index
    fallback = level_roles(index) if index.nlevels == 2 else ["time" if has_times(index) else ""] * index.nlevels
    heads = [name or default or None for name, default in zip(index.names, fallback, strict=True)]
    keys = [head for head in heads if head and head not in frame.columns]
    is_telling = index.nlevels > 1 or has_times(index) or any(names.role(str(head)) for head in keys)
    return frame.rename_axis(heads).reset_index(keys) if keys and is_telling else frame


def holds_frames(X: Any) -> bool:
    return is_frame(X) or (isinstance(X, list | tuple) and bool(X) and all(map(is_frame, X)))


def read(X: Any, options: Options, n_labels: int | None = None) -> Found:
    """A pandas DataFrame, or a list with one for each series. `n_labels` is how many labels came with it."""
    if not is_frame(X):
        return _a_frame_each(X, options)
    if X.empty:
        raise InputError("there are no series: the DataFrame is empty.")
    if X.index.nlevels > 1:
        return _indexed_by_series_and_time(X, options)
    if X.columns.nlevels > 1:
        X = X.set_axis(["_".join(map(str, parts)) for parts in X.columns], axis=1)
    if (options.every or options.known.every) and has_times(X.index):
        X = with_index(X)
    if _is_an_array(X):
        order = np.argsort(X.columns, kind="stable") if set(X.columns) == set(range(X.shape[1])) else slice(None)
        return Found(shapes.from_arrays(X.to_numpy()[:, order]), ids=_index_of(X))
    frame = with_index(X) if names.role(str(X.index.name or "-")) in ("id", "time") else X
    if frame is X and _has_only_points(X, options):
        options = replace(options, id_column="none", time_column="none", labelled=False)
    found = read_table(as_table(frame, options), options)
    if n_labels == len(X) > 1 and len(found) == 1:  # a label for each row shows that the rows are series
        found = read_table(as_table(frame, options), replace(options, layout="wide"))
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


def as_table(frame: Any, options: Options | None = None) -> FrameTable:
    """A pandas DataFrame as a table."""
    table = table_of(frame, [], range(len(frame)))
    table.gap_words = gap_words(options or Options())
    return table


def _indexed_by_series_and_time(frame: Any, options: Options) -> Found:
    """The series keep the order in which they first appear."""
    import pandas as pd

    if frame.index.nlevels > 2 or not (frame.index.is_unique or options.every or options.known.every):
        raise InputError("a DataFrame's MultiIndex must be (series, time), with each pair once.")
    index = frame.index if level_roles(frame.index)[0] == "id" else frame.index.swaplevel()
    series, ids = index.get_level_values(0).factorize(use_na_sentinel=False)
    times = index.get_level_values(1)
    is_clock = times.dtype.kind in "iufmM" or options.every or options.known.every
    keys = pd.DataFrame({"(series)": series, "(time)": times if is_clock else times.factorize(True)[0]})
    table = as_table(pd.concat([keys, frame.reset_index(drop=True)], axis=1), options)
    found = read_table(table, replace(options, id_column=1, time_column=2, by_name=("label",)))
    found.ids = np.array(ids.tolist() if ids.dtype.kind in "iu" else list(map(str, ids)))
    found.channels = if_named(frame, found.channels)
    return found


def _a_frame_each(frames: Sequence[Any], options: Options) -> Found:
    """An index of times is their clock, unless the rows' order says as much."""
    is_clock = all(has_times(frame.index) for frame in frames)
    is_needed = options.every or options.known.every or not all(one.index.is_monotonic_increasing for one in frames)
    sample, table = stacked(list(map(with_index, frames)) if is_clock and is_needed else frames, "series", options)
    own = replace(options, layout="long", id_column="none", by_name=("label",))
    if not own.time_column and not any(names.role(name) == "time" and name != "T" for name in table.names or ()):
        own = replace(own, time_column="none")
    found = assembled(table, find_roles(sample, own), own)
    found.ids = None
    found.channels = if_named(frames[0], found.channels)
    return found


def stacked(frames: Sequence[Any], what: str, options: Options) -> tuple[FrameTable, FrameTable]:
    """The longest of some frames with the same columns, and all of them as the parts of one table."""
    import pandas as pd

    first = frames[0].columns
    for index, frame in enumerate(frames):
        if frame.empty:
            raise InputError(f"{what} {index} is empty.")
        if not frame.columns.equals(first) and not (first.is_unique and Counter(frame.columns) == Counter(first)):
            raise InputError(f"{what} {index} has the columns {listed(frame)}, but {what} 0 has {listed(first)}.")
    whole, sizes = pd.concat(frames, ignore_index=True), np.array([len(frame) for frame in frames])
    starts = sizes.cumsum() - sizes
    sample = as_table(whole.iloc[starts[sizes.argmax()] :].head(sizes.max()), options)
    table = as_table(whole, options)
    table.notes, table.lines = sample.notes, np.arange(len(whole)) - starts.repeat(sizes)
    table.parts = Column([f"{what} {index}" for index in range(len(frames))], np.arange(len(frames)).repeat(sizes))
    return sample, table


def if_named(frame: Any, channels: tuple[str, ...] | None) -> tuple[str, ...] | None:
    return channels if frame.columns.is_unique and all(isinstance(name, str) for name in frame.columns) else None

"""Recordings that are held in memory: arrays are checked, and frames are read as files would be."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env.data import cells, names
from ecorev_env.data.arrays import as_values
from ecorev_env.data.clock import Every
from ecorev_env.data.memory import frames
from ecorev_env.data.memory.convert import by_index
from ecorev_env.data.memory.foreign import as_column, is_frame, is_series
from ecorev_env.data.messages import listed, naming
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.cutting import for_recordings, pieces_of
from ecorev_env.data.recordings.intervals import IntervalLabels
from ecorev_env.data.recordings.pieces import assembled
from ecorev_env.data.recordings.record import UNLABELLED, Recordings, coded
from ecorev_env.data.roles.find import find_roles
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError, warn


def as_recordings(
    recordings: Any,
    labels: Any = None,
    groups: Any = None,
    *,
    roles: Roles | dict[str, Any] | None = None,
    every: Every | None = None,
    gap_values: str | float | Sequence[float | str] | None = None,
    background: Any = None,
    **columns: Any,
) -> Recordings:
    """Return recordings that are held in memory, with their labels and groups, as `Recordings`.

    Args:
        recordings: a list of (channels, length) or (length,) arrays, or of DataFrames or Series of any library; or
            one DataFrame. A frame with times, ids or labels is read as the same table in a file would be.
        labels: a label for each row of each recording, with None or NaN where there is none; or, for frames, a
            DataFrame of intervals. A pandas Series is matched by its index. They replace any that the data bring.
        groups: the machine or subject of each recording.
        roles: the `roles` of a model's training data, which are applied.
        every: the width of the cells of a regular clock, such as "1min", for frames with times.
        gap_values: numbers or words that stand for gaps.
        background: the label outside the intervals.
        **columns: for frames, `label_column`, `id_column` and the like, as `load_recordings` takes them.

    Examples:
        >>> frame = pd.DataFrame({"time": [0, 1, 2], "flow": [5.1, 4.9, 2.2], "label": ["ok", "ok", "leak"]})
        >>> as_recordings(frame).classes.tolist()
        ['leak', 'ok']
    """
    known = Roles.from_dict(roles) if isinstance(roles, dict) else roles
    known = known and replace(known, label_pattern=None, group_pattern=None)  # frames have no names
    options = Options(**columns, roles=known, every=every, gap_values=gap_values)
    recordings, labels = frames.in_pandas(recordings), as_column(labels)
    if is_frame(recordings) or is_series(recordings):
        is_listed = isinstance(labels, list | tuple) and len(labels) == 1
        recordings, labels = (
            frames.in_pandas([recordings]),
            labels if labels is None or is_frame(labels) or is_listed else [labels],
        )
    if frames.holds_frames(recordings) and (every or columns or is_frame(labels) or _has_keys(recordings[0])):
        data = _from_frames(recordings, labels, options, background)
    else:
        data = recordings if isinstance(recordings, Recordings) else _from_arrays(recordings)
        if every and not (data.roles or {}).get("every"):
            raise InputError("every= needs the readings' times. Pass frames with times, or give it to load_recordings")
        if labels is not None:
            codes, classes = _coded(labels, recordings, [each.shape for each in data.values])
            data = replace(data, labels=codes, classes=classes)
    data = data.with_gaps(options.gaps)
    return data if groups is None else replace(data, groups=_groups(as_column(groups), data))


def _has_keys(frame: pd.DataFrame) -> bool:
    """Whether a frame holds more than measurements. As a channel, a label or a clock would give the answer away."""
    heads = [head for head in map(str, frame.columns) if not (names.may_be_measured(head) or names.may_be_time(head))]
    has_text = any(dtype.kind not in "iufb" for dtype in frame.dtypes)
    return has_text or frames.has_times(frame.index) or frame.index.nlevels > 1 or any(map(names.role, heads))


def _from_frames(given: Sequence[pd.DataFrame], labels: Any, options: Options, background: Any) -> Recordings:
    """Labels that come apart join their rows as a column of codes, so that they are sorted and gathered with them."""
    tables, classes = list(map(frames.with_index, given)), None
    if labels is not None and not is_frame(labels):
        codes, classes = _coded(labels, given, [frame.shape[::-1] for frame in given])
        tables = [table.assign(label=np.where(own < 0, np.nan, own)) for table, own in zip(tables, codes, strict=True)]
        options = replace(
            options,
            label_column="label",
            roles=options.roles and replace(options.known, background=None, unlabelled=None),
        )
    options = for_recordings(options)
    sample, table = frames.stacked(tables, "recording", options)
    intervals = IntervalLabels(labels, options) if is_frame(labels) else None
    pieces = pieces_of(table, find_roles(sample, options), options)
    data = assembled(pieces, options, intervals=intervals, background=background)
    if "rows sorted by time" in data.notes:
        warn("the rows were put in order of time, and results come in that order")
    if not any(piece.keys for piece in pieces):
        data = replace(data, ids=np.arange(len(data)))
    classes = data.classes if classes is None else classes[data.classes.astype(int)]
    channels = frames.if_named(given[0], data.channels)
    roles = {
        **(data.roles or {}),
        "classes": list(map(cells.spelled, classes)),
        "channels": channels and list(channels),
    }
    return replace(data, classes=classes, channels=channels, roles=roles)


def _coded(labels: Any, recordings: Any, shapes: list[tuple[int, ...]]) -> tuple[list[np.ndarray], np.ndarray]:
    """The labels of recordings with these shapes, (channels, length), as indices into their classes; and those."""
    if not hasattr(labels, "__len__") or len(labels) != len(shapes):
        raise InputError(f"labels must be a list with an array for each recording, {len(shapes)} in all")
    columns = []
    for number, (column, shape) in enumerate(zip(map(as_column, labels), shapes, strict=True)):
        recording: Any = recordings[number] if isinstance(recordings, list | tuple) else ()
        with naming(f"recording {number}"):
            if is_series(column) and (is_frame(recording) or is_series(recording)):
                column = by_index(column, recording.index, "labels")
            columns.append(np.full(shape[1], np.nan) if column is None else np.asarray(column))
            if columns[-1].shape != shape[1:]:
                turned = ". Transpose the recording: it must be (channels, length)" * (columns[-1].shape == shape[:1])
                raise InputError(f"it has {shape[1]:,} points, but labels of shape {columns[-1].shape}{turned}")
    return coded(columns)


def _groups(groups: Any, data: Recordings) -> np.ndarray:
    is_by_id = is_series(groups) and data.ids.dtype.kind == "U" and set(map(str, groups.index)) >= set(data.ids)
    array = np.asarray(groups.rename(str).loc[data.ids] if is_by_id else groups)
    if array.shape != (len(data),) or pd.isna(array).any():
        raise InputError(f"groups must name the group of each recording, {len(data)} in all; got {listed(array.flat)}")
    return array.astype(str) if array.dtype == object else array


def _from_arrays(recordings: Any) -> Recordings:
    """Arrays, or frames of nothing but channels. An array is not copied, and may be longer than a series may."""
    if not (isinstance(recordings, list | tuple) or getattr(recordings, "ndim", 0) == 3) or not len(recordings):
        raise InputError("recordings must be a list of (channels, length) arrays. For a single one, pass [recording]")
    first, values = recordings[0], []
    channels = frames.if_named(first, tuple(first.columns)) if frames.holds_frames(recordings) else None
    for number, each in enumerate(recordings):
        try:
            if channels and set(each.columns) != set(channels):
                raise InputError(f"it has the columns {listed(each)}, but recording 0 has {listed(channels)}")
            array = (each[list(channels)] if channels else each).to_numpy().T if is_frame(each) else each
            is_plain = isinstance(array, np.ndarray) and array.ndim in (1, 2)
            values.append(as_values(np.atleast_2d(array)[None] if is_plain else [array])[0])
            if len(values[-1]) != len(values[0]):
                raise InputError(f"it has {len(values[-1])} channels, but recording 0 has {len(values[0])}")
        except InputError as error:
            raise InputError(f"recording {number}: {str(error).replace('series 0, ', '')}") from None
    labels = [np.full(each.shape[1], UNLABELLED, np.int16) for each in values]
    return Recordings(values, labels, np.arange(0), np.arange(len(values)), channels=channels)

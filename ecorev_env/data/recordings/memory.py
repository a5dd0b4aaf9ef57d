"""Recordings that are held in memory, checked and brought to one shape."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecorev_env.data import limits, names
from ecorev_env.data.arrays import as_values
from ecorev_env.data.messages import listed, shown
from ecorev_env.data.options import Options
from ecorev_env.data.recordings.record import UNLABELLED, Recordings
from ecorev_env.errors import InputError


def as_recordings(
    recordings: Any,
    labels: Any = None,
    groups: Any = None,
    *,
    roles: Any = None,
    every: Any = None,
    gap_values: Any = None,
) -> Recordings:
    """The one way in for what is in memory. `labels` and `groups` take the place of those that `Recordings` bring.

    Args:
        recordings: a list of (channels, length) or (length,) arrays, or of DataFrames with a column for each channel.
        labels: (length,) for each recording, with None or NaN where there is no label.
        groups: one for each recording.
    """
    data = recordings if isinstance(recordings, Recordings) else _unlabelled(recordings)
    data = data.with_gaps(Options(gap_values=gap_values).gaps)
    if labels is not None:
        if not hasattr(labels, "__len__") or len(labels) != len(data):
            raise InputError(f"labels must be a list with an array for each recording, {len(data)} in all")
        columns = [_label_column(*each) for each in zip(range(len(data)), labels, data.values, strict=True)]
        codes, classes = coded(columns)
        data = replace(data, labels=codes, classes=classes)
    if groups is not None:
        groups = np.asarray(groups)
        if groups.shape != (len(data),) or pd.isna(groups).any():
            raise InputError(
                f"groups must name the group of each recording, {len(data)} in all; got {listed(groups.flat)}"
            )
        data = replace(data, groups=groups.astype(str) if groups.dtype == object else groups)
    return data


def coded(columns: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """Each recording's labels as indices into the sorted classes, and those. 1.0 is 1, as a NaN beside it makes it."""
    codes, found = zip(*map(pd.factorize, columns), strict=True)
    spelled = [[_class_name(label) for label in each.tolist()] for each in found]
    distinct = {name for each in spelled for name in each} - {None}
    limits.check("classes", len(distinct))
    spell: Any = str if any(isinstance(name, str) for name in distinct) else lambda name: name
    classes = sorted({spell(name) for name in distinct})
    index = {name: classes.index(spell(name)) for name in distinct}
    lookups = [np.array([*(index.get(name, UNLABELLED) for name in each), UNLABELLED], np.int16) for each in spelled]
    return [lookup[each] for lookup, each in zip(lookups, codes, strict=True)], np.array(classes)


def _class_name(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float) and not label.is_integer():
        raise InputError(f"labels must name classes, by text or whole numbers; got {label}")
    if isinstance(label, int | float):
        return label if isinstance(label, bool) else int(label)
    return None if label in ("", "nan") else str(label)  # NumPy turns a NaN among text into "nan"


def _label_column(number: int, labels: Any, values: np.ndarray) -> np.ndarray:
    column = np.full(values.shape[1], np.nan) if labels is None else np.asarray(labels)
    if column.shape != values.shape[1:]:
        turned = ". Transpose the recording: it must be (channels, length)" * (column.shape == values.shape[:1])
        raise InputError(
            f"recording {number} has {values.shape[1]:,} points, but labels of shape {column.shape}{turned}"
        )
    return column


def _unlabelled(recordings: Any) -> Recordings:
    if not (isinstance(recordings, list | tuple) or getattr(recordings, "ndim", 0) == 3) or not len(recordings):
        raise InputError("recordings must be a list of (channels, length) arrays. For a single one, pass [recording]")
    first, values = recordings[0], []
    named = all(isinstance(each, pd.DataFrame) for each in recordings) and all(type(c) is str for c in first.columns)
    for number, each in enumerate(recordings):
        try:
            if named and set(each.columns) != set(first.columns):
                raise InputError(f"it has the columns {listed(each)}, but recording 0 has {listed(first)}")
            values.append(_one_recording(each[first.columns] if named else each))
            if len(values[-1]) != len(values[0]):
                raise InputError(f"it has {len(values[-1])} channels, but recording 0 has {len(values[0])}")
        except InputError as error:
            raise InputError(f"recording {number}: {str(error).replace('series 0, ', '')}") from None
    labels = [np.full(each.shape[1], UNLABELLED, np.int16) for each in values]
    channels = tuple(first.columns) if named else None
    return Recordings(values, labels, np.arange(0), np.arange(len(values)), channels=channels)


def _one_recording(recording: Any) -> np.ndarray:
    """Checked (channels, length). An array is not copied, and a series' limit on length does not apply to it."""
    if isinstance(recording, pd.DataFrame):
        if stray := [name for name in map(str, recording.columns) if _is_no_measurement(name)]:
            raise InputError(f"by its name, the column {shown(stray[0])} is not a measurement. Drop it, or rename it")
        recording = recording.to_numpy().T
    if isinstance(recording, np.ndarray) and recording.ndim in (1, 2):
        return as_values(np.atleast_2d(recording)[None])[0]
    return as_values([recording])[0]


def _is_no_measurement(name: str) -> bool:
    """As a channel, a label would give the answer away, and a clock the time since the start."""
    role = None if names.may_be_measured(name) or names.may_be_time(name) else names.role(name)
    return role in ("label", "time", "index")

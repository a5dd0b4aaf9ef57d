"""Recordings: long streams with a label for each point, and no meaningful start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from ecorev_env.data import limits, names
from ecorev_env.data.arrays import as_values
from ecorev_env.data.messages import listed, shown
from ecorev_env.errors import InputError, printable

UNLABELLED = -1


@dataclass(frozen=True, eq=False, repr=False)
class Recordings:
    """Recordings as they were made: nothing is filled in or normalised. Made by `load_recordings`.

    Attributes:
        values: float64 (channels, length) for each recording. NaN marks a gap.
        labels: (length,) for each recording: indices into `classes`, and −1 where there is no label.
        classes: the labels that occur, sorted.
        ids, groups: (recordings,) each one's name, and its machine or subject. Without groups each is its own.
        channels: the channels' names, where the data has them.
        stamps: (length,) for each recording: its time stamps as the file gives them, where it does.
        interval: the seconds from one point to the next, if known.
        roles, reading: what each column is, and the other options that more files of the kind would need.
        notes: what the reader decided.
    """

    values: Sequence[np.ndarray]
    labels: Sequence[np.ndarray]
    classes: np.ndarray
    ids: np.ndarray
    groups: np.ndarray | None = None
    channels: tuple[str, ...] | None = None
    stamps: Sequence[np.ndarray] | None = None
    interval: float | None = None
    roles: dict[str, Any] | None = None
    reading: dict[str, Any] | None = None
    name: str = "recordings"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Recordings {self.describe()}>"

    @property
    def units(self) -> np.ndarray:
        """(recordings,) what no split may divide: the group, or else the recording."""
        return self.ids if self.groups is None else self.groups

    def take(self, rows: Any) -> Self:
        """The recordings at an array of indices, or a mask."""
        return self.stretches([(row, slice(None)) for row in np.arange(len(self))[rows]])

    def stretches(self, spans: Sequence[tuple[int, slice]]) -> Self:
        """A recording for each (recording, points) of `spans`. No values are copied."""
        rows = [row for row, _ in spans]
        return replace(
            self,
            values=[self.values[row][:, points] for row, points in spans],
            labels=[self.labels[row][points] for row, points in spans],
            stamps=self.stamps and [self.stamps[row][points] for row, points in spans],
            ids=self.ids[rows],
            groups=None if self.groups is None else self.groups[rows],
        )

    def without_labels(self) -> Self:
        return replace(self, labels=[np.full_like(each, UNLABELLED) for each in self.labels], classes=self.classes[:0])

    def with_channels(self, wanted: tuple[str, ...] | None) -> Self:
        """With the `wanted` channels, in that order. Without names, or with one channel, position decides."""
        have = self.channels
        if have is None or wanted is None or have == wanted or len(have) == len(wanted) == 1:
            return self
        if missing := [name for name in wanted if name not in have]:
            raise InputError(f"the model needs the channels {listed(missing)}, but the recordings have {listed(have)}")
        order = [have.index(name) for name in wanted]
        return replace(self, values=[each[order] for each in self.values], channels=wanted)

    def with_gaps(self, sentinels: Sequence[float]) -> Self:
        """With NaN in place of the readings that mean "not measured"."""
        if not sentinels:
            return self
        return replace(self, values=[np.where(np.isin(each, sentinels), np.nan, each) for each in self.values])

    def blocks(self, row: int, count: int, stride: int) -> list[tuple[int, slice]]:
        """The spans of at most `count` blocks of time that make up a recording. They keep its ticks."""
        n_ticks = max(1, len(self.labels[row]) // stride)
        starts = np.unique(np.arange(count) * n_ticks // count) * stride
        return [(row, slice(start, stop)) for start, stop in pairwise([*starts.tolist(), None])]

    def describe(self) -> str:
        """One line that says what was read, free of control characters."""
        points = sum(map(len, self.labels))
        facts = [f"{len(self):,} recording{'s' * (len(self) > 1)} of {points:,} points in all"]
        if self.groups is not None:
            facts.append(f"{len(np.unique(self.groups)):,} groups ({listed(np.unique(self.groups))})")
        facts.append(f"{len(self.values[0]):,} channels" + (f" ({listed(self.channels)})" if self.channels else ""))
        facts.append(f"{len(self.classes)} classes ({listed(self.classes)})" if len(self.classes) else "no labels")
        if len(self.classes) and (unlabelled := sum(int((each < 0).sum()) for each in self.labels)):
            facts.append(f"{unlabelled:,} points without a label")
        if self.interval:
            facts.append(f"a point every {self.interval:.4g} s")
        return printable("; ".join([f"{self.name}: {', '.join(facts)}", *self.notes]))


def as_recordings(recordings: Any, labels: Any = None, groups: Any = None) -> Recordings:
    """The one way in for what is in memory. `labels` and `groups` take the place of those that `Recordings` bring.

    Args:
        recordings: a list of (channels, length) or (length,) arrays, or of DataFrames with a column for each channel.
        labels: (length,) for each recording, with None or NaN where there is no label.
        groups: one for each recording.
    """
    data = recordings if isinstance(recordings, Recordings) else _unlabelled(recordings)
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

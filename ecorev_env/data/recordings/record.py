"""The record of some recordings: long streams with a label for each point, and no meaningful start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from ecorev_env.data import limits
from ecorev_env.data.clock import Clock
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError, printable

UNLABELLED = -1
SELDOM, MOSTLY, FEW_CHANGES = 0.05, 0.5, 6  # of the points; of the changes of label; too few to tell from chance


@dataclass(frozen=True, eq=False, repr=False)
class Recordings:
    """Recordings as they were made: nothing is filled in or normalised. Made by `load_recordings`.

    Attributes:
        values: float64 (channels, length) for each recording. NaN marks a gap.
        labels: (length,) for each recording: indices into `classes`, and −1 where there is no label.
        classes: the labels that occur, sorted.
        ids: (recordings,) each one's name.
        groups: (recordings,) each one's machine or subject. Without groups each is its own.
        channels: the channels' names, where the data has them.
        stamps: (length,) for each recording: its times as numbers or datetime64, which is in UTC if they had a zone.
        interval: the seconds from one point to the next, if known.
        roles: how the files were read, as `Roles.to_dict` gives it.
        reading: the `background`, `unlabelled` and `interval` that they were read with.
        name: the data set's name.
        notes: what the reader decided.
        breaks: for each recording, the points that come first after a break in the logging.
        written: (length,) for each recording: stamps in the file's own spelling, which `stamp` follows.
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
    breaks: Sequence[np.ndarray] = ()
    written: Sequence[np.ndarray] | None = None

    def __post_init__(self) -> None:
        if len(self.breaks) != len(self):
            object.__setattr__(self, "breaks", [np.arange(0)] * len(self))

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Recordings {self.describe()}>"

    @property
    def units(self) -> np.ndarray:
        """(recordings,) what no split may divide: the group, or else the recording."""
        return self.ids if self.groups is None else self.groups

    def stamp(self, row: int, point: int) -> str | None:
        """The time of a point as `stream` prints it, with its zone, or None if there are no times.

        Args:
            row: the recording's position.
            point: the point's position in it, from 0.
        """
        if not self.stamps:
            return None
        clock, stamp = self._clock, self.stamps[row][point]
        like = self.written[row][point] if self.written else str(stamp).replace("T", " ")
        time, written_time = clock.time_of(stamp), clock.time_of(like)
        if time is None or written_time is None or (time == clock.after(written_time, time) and not clock.every):
            return str(like if written_time is not None or not clock.every else stamp)
        return str(clock.stamp_at(time, like))

    @cached_property
    def _clock(self) -> Clock:
        return Roles.from_dict(self.roles or {}).clock

    def take(self, rows: Any) -> Self:
        """The recordings at an array of indices, or a mask.

        Args:
            rows: the indices or the mask.
        """
        return self.stretches([(row, slice(None)) for row in np.arange(len(self))[rows]])

    def stretches(self, spans: Sequence[tuple[int, slice]]) -> Self:
        """A recording for each (recording, points) of `spans`. No values are copied.

        Args:
            spans: pairs of a recording's position and a slice of its points.
        """
        rows = [row for row, _ in spans]
        return replace(
            self,
            values=[self.values[row][:, points] for row, points in spans],
            labels=[self.labels[row][points] for row, points in spans],
            stamps=self.stamps and [self.stamps[row][points] for row, points in spans],
            written=self.written and [self.written[row][points] for row, points in spans],
            breaks=[self._breaks_in(row, points) for row, points in spans],
            ids=self.ids[rows],
            groups=None if self.groups is None else self.groups[rows],
        )

    def _breaks_in(self, row: int, points: slice) -> np.ndarray:
        start, stop, _ = points.indices(len(self.labels[row]))
        breaks = self.breaks[row]
        return breaks[(breaks > start) & (breaks < stop)] - start

    def without_labels(self) -> Self:
        """The same recordings, with no point labelled."""
        return replace(self, labels=[np.full_like(each, UNLABELLED) for each in self.labels], classes=self.classes[:0])

    def with_channels(self, wanted: tuple[str, ...] | None) -> Self:
        """With the `wanted` channels, in that order. Without names, or with one channel, position decides.

        Args:
            wanted: the channels' names, or None to keep all.
        """
        have = self.channels
        if have is None or wanted is None or have == wanted or len(have) == len(wanted) == 1:
            return self
        if missing := [name for name in wanted if name not in have]:
            raise InputError(f"the model needs the channels {listed(missing)}, but the recordings have {listed(have)}")
        order = [have.index(name) for name in wanted]
        return replace(self, values=[each[order] for each in self.values], channels=wanted)

    def with_gaps(self, sentinels: Sequence[float]) -> Self:
        """With NaN in place of the readings that mean "not measured".

        Args:
            sentinels: those readings, such as −9999.
        """
        if not sentinels:
            return self
        return replace(self, values=[np.where(np.isin(each, sentinels), np.nan, each) for each in self.values])

    def blocks(self, row: int, count: int, stride: int) -> list[tuple[int, slice]]:
        """The spans of at most `count` blocks of time that make up a recording. They keep its ticks.

        Args:
            row: the recording's position.
            count: how many blocks to cut it into.
            stride: the points from one tick to the next.
        """
        n_ticks = max(1, len(self.labels[row]) // stride)
        starts = np.unique(np.arange(count) * n_ticks // count) * stride
        return [(row, slice(start, stop)) for start, stop in pairwise([*starts.tolist(), None])]

    def telltales(self) -> list[str]:
        """The channels that step exactly where the label changes and seldom elsewhere, as a second label would."""
        together, steps, changes = np.zeros(len(self.values[0])), np.zeros(len(self.values[0])), 0
        for values, labels in zip(self.values, self.labels, strict=True):
            changed = (labels[1:] != labels[:-1]) & (labels[1:] >= 0) & (labels[:-1] >= 0)
            stepped = (values[:, 1:] > values[:, :-1]) | (values[:, 1:] < values[:, :-1])
            together, steps = together + stepped[:, changed].sum(axis=1), steps + stepped.sum(axis=1)
            changes += int(changed.sum())
        seldom = steps < SELDOM * sum(map(len, self.labels))
        found = np.flatnonzero(seldom & (together >= MOSTLY * max(changes, FEW_CHANGES)))
        return [self.channels[channel] if self.channels else str(channel + 1) for channel in found]

    def describe(self) -> str:
        """One line that says what was read, free of control characters."""
        points = sum(map(len, self.labels))
        facts = [f"{len(self):,} recording{'s' * (len(self) > 1)} of {points:,} points in all"]
        if self.groups is not None:
            groups = np.unique(self.groups)
            facts.append(f"{len(groups):,} group{'s' * (len(groups) > 1)} ({listed(groups)})")
        facts.append(f"{len(self.values[0]):,} channels" + (f" ({listed(self.channels)})" if self.channels else ""))
        facts.append(f"{len(self.classes)} classes ({listed(self.classes)})" if len(self.classes) else "no labels")
        if len(self.classes) and (unlabelled := sum(int((each < 0).sum()) for each in self.labels)):
            facts.append(f"{unlabelled:,} points without a label")
        if self.interval:
            facts.append(f"a point every {self.interval:.4g} s")
        return printable("; ".join([f"{self.name}: {', '.join(facts)}", *self.notes]))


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

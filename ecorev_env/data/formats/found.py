"""Series on their way to a `SeriesSet`: as one file or frame gives them, and pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ecorev_env.data import limits, names
from ecorev_env.data.messages import listed, naming
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError

_FACTS = ("labels", "ids", "groups", "starts", "is_test", "files")


@dataclass
class Found:
    """The fields of a `SeriesSet`, but labels and groups are still text: their type depends on all the parts.

    `rows` is each series' first row, where a long table has them in another order than their sorted ids. `files` is
    the position of each one's file among several.
    """

    values: np.ndarray
    labels: np.ndarray | None = None
    ids: np.ndarray | None = None
    channels: tuple[str, ...] | None = None
    groups: np.ndarray | None = None
    starts: np.ndarray | None = None
    is_test: np.ndarray | None = None
    rows: np.ndarray | None = None
    files: np.ndarray | None = None
    roles: Roles = field(default_factory=Roles)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, order: np.ndarray) -> "Found":
        """The series in another order. `rows` no longer applies."""
        if (np.diff(order) > 0).all():
            return replace(self, rows=None)
        facts = {fact: column[order] for fact in _FACTS if (column := getattr(self, fact)) is not None}
        return replace(self, values=self.values[order], rows=None, **facts)


def in_order(found: Found, wanted: tuple[str, ...] | None, whose: str = "the model") -> Found:
    """With the `wanted` channels, in their order. Without names, or with a single channel, position decides."""
    have = found.channels
    if not have or not wanted or have == wanted or len(have) == len(wanted) == 1:
        return found
    order = names.positions(wanted, have)
    missing = [name for name, index in zip(wanted, order, strict=True) if index is None]
    if missing and (not found.roles.at("channel") or len(missing) == len(wanted)):
        raise InputError(f"{whose} needs the channels {listed(missing)}, but the series have {listed(have)}.")
    values = found.values[:, [index or 0 for index in order]]
    values[:, [index is None for index in order]] = np.nan  # where a column names the sensor, some may never occur
    unused = [name for index, name in enumerate(have) if index not in order]
    notes = [*found.notes, f"channels left out: {listed(unused)}"] if unused else found.notes
    return replace(found, values=values, channels=wanted, notes=notes)


def alike(parts: list[Found], places: Sequence[object]) -> list[Found]:
    """Parts with the first one's channels, or with all that occur where a column names the sensor."""
    wanted, count = parts[0].channels, parts[0].values.shape[1]
    if parts[0].roles.at("channel") and any(part.channels != wanted for part in parts):
        wanted = tuple(sorted({name for part in parts for name in part.channels or ()}))
        count = len(wanted)
    ready = []
    for part, place in zip(parts, places, strict=True):
        with naming(place):
            ready.append(in_order(part, wanted, "the first file"))
            if ready[-1].values.shape[1] != count:
                raise InputError(f"it has {ready[-1].values.shape[1]} channels, but the first file has {count}.")
    return ready


def pooled(parts: list[Found]) -> Found:
    """Parts with the same channels, end to end. A fact is kept if every part has it."""
    if len(parts) == 1:
        return parts[0]
    shape = (sum(map(len, parts)), parts[0].values.shape[1], max(part.values.shape[2] for part in parts))
    limits.check_shape(*shape)
    values, start = np.full(shape, np.nan), 0
    for part in parts:
        values[start : start + len(part), :, : part.values.shape[2]] = part.values
        start += len(part)
    facts: dict[str, Any] = {fact: _joined([getattr(part, fact) for part in parts]) for fact in _FACTS}
    if all(part.ids is None or np.array_equal(part.ids, np.arange(len(part))) for part in parts):
        facts["ids"] = None  # each part counts its rows from 0
    notes = [note for part in parts for note in part.notes]
    return replace(parts[0], values=values, rows=None, notes=notes, **facts)


def _joined(columns: list[np.ndarray | None]) -> np.ndarray | None:
    present = [column for column in columns if column is not None]
    mixes_dates = len({column.dtype.kind == "M" for column in present}) > 1
    return None if len(present) < len(columns) or mixes_dates else np.concatenate(present)

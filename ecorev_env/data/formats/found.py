"""Series on their way to a `SeriesSet`: as one file or frame gives them, and pooled."""

from dataclasses import dataclass, field, replace

import numpy as np

from ecorev_env.data import limits, names
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError


@dataclass
class Found:
    """The fields of a `SeriesSet`, but labels and groups are still text: their type depends on all the parts.

    `rows` is each series' first row, where a long table has them in another order than their sorted ids.
    """

    values: np.ndarray
    labels: np.ndarray | None = None
    ids: np.ndarray | None = None
    channels: tuple[str, ...] | None = None
    groups: np.ndarray | None = None
    starts: np.ndarray | None = None
    is_test: np.ndarray | None = None
    rows: np.ndarray | None = None
    roles: Roles = field(default_factory=Roles)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.values)


def in_order(found: Found, wanted: tuple[str, ...] | None, whose: str = "the model") -> Found:
    """With the `wanted` channels, in their order. Without names, or with a single channel, position decides."""
    have = found.channels
    if not have or not wanted or have == wanted or len(have) == len(wanted) == 1:
        return found
    order = names.positions(wanted, have)
    if missing := [name for name, index in zip(wanted, order, strict=True) if index is None]:
        raise InputError(f"{whose} needs the channels {listed(missing)}, but the series have {listed(have)}.")
    unused = [name for index, name in enumerate(have) if index not in order]
    notes = [*found.notes, f"channels left out: {listed(unused)}"] if unused else found.notes
    return replace(found, values=found.values[:, np.array(order)], channels=wanted, notes=notes)


def like(found: Found, first: Found) -> Found:
    """`found`, ready to be pooled with `first`."""
    found = in_order(found, first.channels, "the first file")
    if (count := found.values.shape[1]) != first.values.shape[1]:
        raise InputError(f"it has {count} channels, but the first file has {first.values.shape[1]}.")
    return found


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
    labels, ids, groups, starts, is_test = (
        _joined([getattr(part, fact) for part in parts]) for fact in ("labels", "ids", "groups", "starts", "is_test")
    )
    if all(part.ids is None or np.array_equal(part.ids, np.arange(len(part))) for part in parts):
        ids = None  # each part counts its rows from 0
    notes = [note for part in parts for note in part.notes]
    return Found(values, labels, ids, parts[0].channels, groups, starts, is_test, None, parts[0].roles, notes)


def _joined(columns: list[np.ndarray | None]) -> np.ndarray | None:
    present = [column for column in columns if column is not None]
    mixes_dates = len({column.dtype.kind == "M" for column in present}) > 1
    return None if len(present) < len(columns) or mixes_dates else np.concatenate(present)

"""The record that every reader returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ecorev_env.data.arrays import as_values
from ecorev_env.data.messages import listed
from ecorev_env.data.roles.record import Roles
from ecorev_env.errors import InputError, printable
from ecorev_env.problem.prefixes import lengths_of

_PER_SERIES = ("labels", "ids", "groups", "starts", "is_test")


@dataclass(frozen=True, eq=False, repr=False)
class SeriesSet:
    """Series as they were recorded: nothing is filled in or normalised.

    Attributes:
        values: float64 (series, channels, length). NaN marks a gap, and the time after a shorter series' end.
        labels: (series,) integers or text, or None.
        ids: (series,) the file's ids, or else 0 … n − 1.
        channels: the channels' names, where the file has them.
        name: the data set's name.
        generated: whether the series were generated rather than measured.
        notes: what the reader decided, such as which column holds the labels.
        groups: (series,) the machine, subject or place that each series comes from, or None.
        starts: (series,) each series' first time, as numbers or datetime64, or None.
        is_test: (series,) whether a series is in the data's own TEST part, or None if they have no such parts.
        roles: how the data were read, or None.

    Examples:
        >>> data = SeriesSet(np.array([[0.1, 0.4, 0.2], [0.3, 0.9, np.nan]]), labels=np.array(["ok", "leak"]))
        >>> data.take([1]).describe()
        'series: 1 series of length 2, 1 channel, 1 class (leak)'
    """

    values: np.ndarray
    labels: np.ndarray | None = None
    ids: np.ndarray = field(default_factory=lambda: np.arange(0))
    channels: tuple[str, ...] | None = None
    name: str = "series"
    generated: bool = False
    notes: tuple[str, ...] = ()
    groups: np.ndarray | None = None
    starts: np.ndarray | None = None
    is_test: np.ndarray | None = None
    roles: Roles | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", as_values(self.values))
        object.__setattr__(self, "ids", np.asarray(self.ids) if np.size(self.ids) else np.arange(len(self)))
        for what in _PER_SERIES:
            if getattr(self, what) is None:
                continue
            object.__setattr__(self, what, column := np.asarray(getattr(self, what)))
            if column.shape != (len(self),):
                raise InputError(f"{len(self)} series need {len(self)} {what}, not an array of shape {column.shape}.")
        if self.channels is not None and len(self.channels) != self.values.shape[1]:
            raise InputError(f"there are {self.values.shape[1]} channels but {len(self.channels)} channel names.")

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<SeriesSet {self.describe()}>"

    @property
    def lengths(self) -> np.ndarray:
        """(series,) the number of points up to each series' last value."""
        return lengths_of(self.values)

    def take(self, rows: ArrayLike | slice) -> "SeriesSet":
        """The series at these positions, or where this mask is true, with all that is known of them.

        Args:
            rows: positions, a slice or a mask.
        """
        kept = np.arange(len(self))[rows if isinstance(rows, slice) else np.atleast_1d(rows)]
        facts = {name: column[kept] for name in _PER_SERIES if (column := getattr(self, name)) is not None}
        return replace(self, values=self.values[kept], **facts)

    def describe(self) -> str:
        """One line that says what was read, free of control characters."""
        lengths, n_channels = self.lengths, self.values.shape[1]
        span = f"{lengths.min()} to {lengths.max()}" if np.ptp(lengths) else f"{lengths[0]}"
        facts = [f"{len(self):,} series of length {span}", _counted(n_channels, "channel", "channels", self.channels)]
        if self.labels is None:
            facts.append("no labels")
        else:
            classes = np.unique(self.labels).tolist()
            facts.append(_counted(len(classes), "class", "classes", classes))
        if self.groups is not None:
            facts.append(_counted(len(np.unique(self.groups)), "group", "groups", None))
        if gaps := int(lengths.sum() * n_channels - np.count_nonzero(~np.isnan(self.values))):
            facts.append(_counted(gaps, "gap", "gaps", None))
        title = f"{self.name} (generated)" if self.generated else self.name
        return printable("; ".join([f"{title}: {', '.join(facts)}", *self.notes]))


def _counted(count: int, one: str, many: str, names: Iterable[object] | None) -> str:
    return f"{count:,} {one if count == 1 else many}" + (f" ({listed(names)})" if names else "")

"""What a feature is, the chunk of rows it reads, and the intermediates that several domains share.

Two rules hold in every domain's file.

A row's result never depends on the other rows. So sums run along the last axis, and products use `np.vecdot` or a
stacked `@`, which make one BLAS call of a fixed shape per row. A plain `(rows, n) @ (n, m)` would round differently
from one batch size to the next.

Whatever feeds a comparison (an exact zero, a tie, a threshold) is rounded in the same order as in TSFEL. On constant
or periodic rows, rounding noise decides those comparisons.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Labels = Callable[[int, float], Sequence[object]]
T = TypeVar("T")

# Entries in each cache of per-length constants: enough for the checkpoints of a few models.
CACHED_LENGTHS = 128


class Chunk:
    """A few prefixes of one length, with the intermediates computed for them so far."""

    def __init__(self, values: Array, fs: float) -> None:
        self.values = values  # (rows, length), C-contiguous float64
        self.rows, self.length = values.shape
        self.fs = fs
        self.memo: dict[object, Any] = {}


Compute = Callable[[Chunk], Array]


@dataclass(frozen=True, eq=False)
class Feature:
    """One of TSFEL's features, as far as we compute it ourselves."""

    name: str  # its key in TSFEL's default configuration
    function: str  # TSFEL's function for it
    compute: Compute  # gives (rows,), or (rows, columns) if there are labels
    labels: Labels | None  # the column suffixes for a length and a sampling frequency
    parameters: Mapping[str, object]  # the settings that `compute` implements, `fs` aside


@dataclass
class Domain:
    """The features of one file."""

    features: list[Feature] = field(default_factory=list)

    def feature(
        self, name: str, function: str, labels: Labels | None = None, **parameters: object
    ) -> Callable[[Compute], Compute]:
        """Declare the decorated function as the batched form of TSFEL's `function` with these parameters."""

        def register(compute: Compute) -> Compute:
            self.features.append(Feature(name, function, compute, labels, parameters))
            return compute

        return register


def numbered(count: int) -> Labels:
    """Column suffixes 0, 1, 2, …"""
    return lambda length, fs: range(count)


def in_hertz(frequencies: Array) -> list[str]:
    """Column suffixes such as 12.5Hz."""
    return [f"{frequency}Hz" for frequency in np.round(frequencies, 2)]


def shared(compute: Callable[[Chunk], T]) -> Callable[[Chunk], T]:
    """Compute once per chunk. (`cached_property` would make all threads wait on one lock in Python 3.11.)"""

    @wraps(compute)
    def lookup(chunk: Chunk) -> T:
        if compute not in chunk.memo:
            chunk.memo[compute] = compute(chunk)
        return chunk.memo[compute]

    return lookup


def row_mean(values: Array) -> Array:
    """The mean along the last axis: `np.mean` to the bit, without its overhead."""
    return np.add.reduce(values, axis=-1) / values.shape[-1]


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is 0."""
    return np.where(denominator == 0, 0.0, numerator / denominator)


def sorted_median(ordered: Array) -> Array:
    """The median of each sorted row."""
    half, odd = divmod(ordered.shape[1], 2)
    return ordered[:, half] if odd else (ordered[:, half - 1] + ordered[:, half]) / 2


def count_peaks(changes: Array) -> Array:
    """How often a rise is directly followed by a fall in each row of differences."""
    return ((changes[:, :-1] > 0) & (changes[:, 1:] < 0)).sum(axis=1)


def windows(values: Array, count: int, width: int, step: int = 1) -> Array:
    """A view (rows, count, width) of the first windows in each row of a C-contiguous array."""
    row, item = values.shape[1] * values.itemsize, values.itemsize
    return np.ndarray((len(values), count, width), values.dtype, values, strides=(row, step * item, item))


def lagged_products(values: Array, first: int, count: int) -> Array:
    """Σ x[t]·x[t + lag] for `count` lags from `first` on: (rows, count)."""
    width = values.shape[1] - first
    padded = np.zeros((len(values), width + count))
    padded[:, :width] = values[:, first:]
    return np.vecdot(windows(padded, count, width), values[:, None, :width])


@shared
def mean(chunk: Chunk) -> Array:
    return row_mean(chunk.values)


@shared
def centred(chunk: Chunk) -> Array:
    return chunk.values - mean(chunk)[:, None]


@shared
def squared_deviations(chunk: Chunk) -> Array:
    return np.square(centred(chunk))


@shared
def variance(chunk: Chunk) -> Array:
    return row_mean(squared_deviations(chunk))


@shared
def squares(chunk: Chunk) -> Array:
    return np.square(chunk.values)


@shared
def energy(chunk: Chunk) -> Array:
    return squares(chunk).sum(axis=1)


@shared
def changes(chunk: Chunk) -> Array:
    """First differences: (rows, length - 1)."""
    return chunk.values[:, 1:] - chunk.values[:, :-1]


@shared
def net_change(chunk: Chunk) -> Array:
    return changes(chunk).sum(axis=1)


@shared
def ordered(chunk: Chunk) -> Array:
    return np.sort(chunk.values, axis=1)

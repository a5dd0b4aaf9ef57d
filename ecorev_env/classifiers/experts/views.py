"""Ways of looking at prefixes. Most turn (series, channels, length) into (series, features)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Self

import numpy as np
from scipy import fft

from ecorev_env.stored import stored

MAX_OUTLINE = 256  # bins in all channels together
SAMPLED_VALUES, SAMPLED_SERIES = 50_000, 50  # enough for a channel's centre and spread
MAX_POSITIONS = 96  # at which a filter is placed
N_DILATIONS, MAX_FILTER_GROUPS = 6, 12
FILTERS = np.array([[2 if tap in high else -1 for tap in range(9)] for high in combinations(range(9), 3)], np.float32)
FILTER_ROWS = 64  # series filtered together: their responses stay in cache
SHIFT, NOISE = 0.02, 0.1  # of the length, and of the spread between series
CHUNK_VALUES, SHORTEST_FOOTPRINT = 2**19, 256  # a short channel still has hundreds of features


def in_chunks(view: Callable[..., np.ndarray], prefixes: np.ndarray, *columns: np.ndarray | None) -> np.ndarray:
    """`view(prefixes, *columns)`, taken of a few series at a time, so that what it makes on the way stays small."""
    size = max(1, CHUNK_VALUES // (prefixes.shape[1] * max(prefixes.shape[2], SHORTEST_FOOTPRINT)))
    if len(prefixes) <= size:
        return view(prefixes, *columns)
    chunks = [slice(start, start + size) for start in range(0, len(prefixes), size)]
    return np.concatenate([view(*(x if x is None else x[rows] for x in (prefixes, *columns))) for rows in chunks])


def binned(values: np.ndarray, n_bins: int) -> np.ndarray:
    """The means of at most `n_bins` equal stretches of each channel."""
    length = values.shape[-1]
    if length > n_bins:
        edges = np.arange(n_bins + 1) * length // n_bins
        values = np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges).astype(values.dtype)
    return values.reshape(len(values), -1)


def condensed(prefixes: np.ndarray, most: int | None) -> np.ndarray:
    """Prefixes of more than `most` points as (series, 3 · channels, most): the mean and the range of equal stretches,
    and the latest points, in which the fast detail survives."""
    if most is None or prefixes.shape[-1] <= most:
        return prefixes
    edges = np.arange(most + 1) * prefixes.shape[-1] // most
    with np.errstate(over="ignore", invalid="ignore"):
        total, high, low = (each.reduceat(prefixes, edges[:-1], axis=-1) for each in (np.add, np.maximum, np.minimum))
        return np.nan_to_num(np.hstack([total / np.diff(edges), high - low, prefixes[..., -most:]]))


def shifted(values: np.ndarray, lengths: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """The first `size` points of each series, had it begun a little earlier or later."""
    shifts = SHIFT * lengths * rng.normal(size=len(lengths))
    places = (np.arange(size) + shifts[:, None]).clip(0, np.maximum(lengths - 1, 0)[:, None])[:, None]
    before, after = (np.take_along_axis(values, near(places).astype(int), axis=-1) for near in (np.floor, np.ceil))
    return (1 - places % 1) * before + places % 1 * after


def disturbed(values: np.ndarray, lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What other series of the same classes might look like: a little shifted in time, and with noise."""
    noise = NOISE * values.std(axis=0).mean(axis=-1, keepdims=True) * rng.normal(size=values.shape)
    return shifted(values, lengths, values.shape[-1], rng) + noise


def sketches(prefixes: np.ndarray) -> np.ndarray:
    """A few numbers for each channel: the means of its halves, its extremes, its spread and its roughness."""
    values = prefixes.astype(np.float32)
    roughness = np.abs(np.diff(values)).sum(axis=-1)
    return np.hstack([binned(values, 2), values.min(axis=-1), values.max(axis=-1), values.std(axis=-1), roughness])


def thinned(prefixes: np.ndarray, most: int) -> np.ndarray:
    """At most `most` evenly spaced points of each prefix, with the last among them."""
    length = prefixes.shape[-1]
    stride = -(-length // most)
    return prefixes[..., (length - 1) % stride :: stride]


@stored("ensemble-outline")
@dataclass(frozen=True)
class Outline:
    """The means of equal stretches of standardised prefixes, channel after channel."""

    n_bins: int  # for each channel
    bound: float = 30  # values are cut here, so that one wild point does not move its bin far

    @classmethod
    def for_channels(cls, n_channels: int, most: int) -> Self:
        """With at most `most` bins for each channel."""
        return cls(max(1, min(most, MAX_OUTLINE // n_channels)))

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        return in_chunks(lambda some: binned(some.clip(-self.bound, self.bound), self.n_bins), prefixes)


@stored("ensemble-intervals")
@dataclass(frozen=True)
class IntervalView:
    """Quantiles, mean and spread of the whole, halves, quarters and eighths, and the outline and latest points.

    They are taken from the values, their first and second differences and their spectrum, as in QUANT (Dempster,
    Schmidt and Webb, 2024).
    """

    n_quantiles: tuple[int, ...] = (9, 5, 5, 5)  # of the whole, of each half, and so on
    narrowest: int = 3  # the points that an interval must have
    n_bins: int = 32
    n_latest: int = 4

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        return in_chunks(self._summaries, prefixes)

    def _summaries(self, prefixes: np.ndarray) -> np.ndarray:
        values = prefixes.astype(np.float32)
        signals = [values]
        if values.shape[-1] > 2:
            signals += [np.diff(values), np.abs(fft.rfft(prefixes)).astype(np.float32)]
        if values.shape[-1] > 4:
            signals.append(np.diff(values, 2))
        columns = [values[..., -self.n_latest :], *(binned(signal, self.n_bins) for signal in signals)]
        for signal in signals:
            for level, n_quantiles in enumerate(self.n_quantiles):
                count = 2**level
                if (width := signal.shape[-1] // count) < self.narrowest:
                    break
                ranked = np.sort(signal[..., -count * width :].reshape(*signal.shape[:2], count, width))
                quantiles = ranked.take(_evenly(width, n_quantiles), axis=-1)
                mean = ranked.sum(axis=-1, keepdims=True) / width
                quantiles[..., 1::2] -= mean
                columns += [quantiles, mean, np.abs(ranked - mean).sum(axis=-1)]
        return np.hstack([column.reshape(len(values), -1) for column in columns])


@stored("ensemble-filters", version=2)
@dataclass(frozen=True)
class Filters:
    """How often each of MiniRocket's dilated filters responds above a level (Dempster et al., 2021), and its range."""

    channels: np.ndarray  # (groups,)
    taps: np.ndarray  # (groups, 9, positions): the points under each placement of the filters
    levels: np.ndarray  # (groups, filters), drawn from the training responses
    chosen: np.ndarray  # (groups, filters) of the 84
    ranged: bool = True  # whether the highest and lowest responses follow the counts

    @classmethod
    def fit(cls, prefixes: np.ndarray, n_filters: int, rng: np.random.Generator) -> Self:
        count, n_channels, length = prefixes.shape
        n_groups = min(N_DILATIONS * n_channels, MAX_FILTER_GROUPS)
        channels = np.resize(rng.permutation(n_channels), n_groups)
        dilations = np.geomspace(1, max(1, (length - 1) / 8), n_groups).astype(int)
        taps = _evenly(length, MAX_POSITIONS) + dilations[:, None, None] * np.arange(-4, 5)[:, None]
        taps = taps.clip(0, length - 1)
        points = _points(prefixes[rng.integers(count, size=(FILTER_ROWS, 1)), channels])
        chosen = np.stack([rng.permutation(len(FILTERS))[:n_filters] for _ in range(n_groups)])
        sample = _responses(FILTERS[chosen], points, np.arange(n_groups), taps).reshape(n_groups, -1, n_filters)
        drawn = rng.integers(sample.shape[1], size=(n_groups, 1, n_filters))
        return cls(channels, taps, np.take_along_axis(sample, drawn, axis=1)[:, 0], chosen)

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        """For each filter, its count of positions above the level; then its highest responses; then its lowest."""
        table = np.empty((len(prefixes), 3 if self.ranged else 1, *self.levels.shape), dtype=np.float32)
        filters = FILTERS[self.chosen]
        used, places = np.unique(self.channels, return_inverse=True)
        together = max(1, FILTER_ROWS // len(prefixes))  # few series leave room in the cache for several groups
        for start in range(0, len(prefixes), FILTER_ROWS):
            rows = slice(start, start + FILTER_ROWS)
            points = _points(prefixes[rows, used])
            for first in range(0, len(filters), together):
                groups = slice(first, first + together)
                responses = _responses(filters[groups], points, places[groups], self.taps[groups])
                levels = self.levels[groups, None, None].repeat(points.shape[-1], axis=2)  # for one long inner loop
                found = table[rows, :, groups].transpose(1, 2, 0, 3)
                found[0] = (responses > levels).view(np.uint8).sum(axis=1, dtype=np.uint8)
                if self.ranged:
                    found[1], found[2] = responses.max(axis=1), responses.min(axis=1)
        return table.reshape(len(prefixes), -1)


@stored("ensemble-scaling", version=2)
@dataclass(frozen=True)
class Scaling:
    """Values as so many spreads from a centre, both learned in training, and cut at ± `bound`."""

    centre: np.ndarray
    spread: np.ndarray
    bound: float = 5

    @classmethod
    def fit(cls, table: np.ndarray) -> Self:
        """By each feature's mean and standard deviation."""
        centre, spread = table.mean(axis=0, dtype=np.float64), table.std(axis=0, dtype=np.float64)
        return cls(centre, np.where(spread > 1e-9 * (1 + np.abs(centre)), spread, 1.0))

    @classmethod
    def of_channels(cls, prefixes: np.ndarray) -> Self:
        """By each channel's median, and the distance from it that nine in ten of the other values stay within.

        A few wild values, such as a sensor's error code, move neither. No series is scaled by its own values.
        """
        sample = prefixes[:: 1 + min(prefixes.size // SAMPLED_VALUES, len(prefixes) // SAMPLED_SERIES)]
        return cls.by_median(sample.transpose(1, 0, 2).reshape(prefixes.shape[1], -1), 0.9)

    @classmethod
    def by_median(cls, rows: np.ndarray, share: float) -> Self:
        """For each row its median, and the distance that this `share` of its other values stay within: (rows, 1)."""
        centre = np.nan_to_num(_quantile(rows, 0.5))
        away = np.abs(rows - centre)
        away[away == 0] = np.nan
        return cls(centre, np.nan_to_num(_quantile(away, share), nan=1), bound=1e6)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            standard = table - self.centre
            standard /= self.spread
        return standard.clip(-self.bound, self.bound, out=standard)


@stored("ensemble-whitening")
@dataclass(frozen=True)
class Whitening:
    """Principal components of equal variance, which bring out faint patterns that strong ones would drown."""

    centre: np.ndarray  # (features,)
    axes: np.ndarray  # (features, components)

    @classmethod
    def fit(cls, table: np.ndarray, most: int) -> Self:
        centre = table.mean(axis=0)
        _, lengths, axes = np.linalg.svd(table - centre, full_matrices=False)
        variances = lengths[:most] ** 2 / len(table)
        return cls(centre, axes[:most].T / np.sqrt(variances + 1e-4 * variances.mean() + 1e-12))

    def __call__(self, table: np.ndarray) -> np.ndarray:
        return on_grid((table - self.centre) @ self.axes)


def on_grid(values: np.ndarray) -> np.ndarray:
    """Standardised values as float32 multiples of 2⁻¹², within ±128.

    Sums of a few are then exact in float32, and sums of their products in float64. So a matrix product gives a row
    the same result in any batch, whatever order it adds in.
    """
    return (np.rint(values.clip(-128, 128) * 4096) / 4096).astype(np.float32)


def _quantile(rows: np.ndarray, share: float) -> np.ndarray:
    """(rows, 1) of the values that are not NaN. `np.nanquantile` takes the rows one by one."""
    ranked = np.sort(rows)
    place = share * (np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True) - 1)
    below, above = (np.take_along_axis(ranked, side(place).astype(int), axis=1) for side in (np.floor, np.ceil))
    return (1 - place % 1) * below + place % 1 * above


def _points(prefixes: np.ndarray) -> np.ndarray:
    """(channels, length, series)."""
    return np.ascontiguousarray(on_grid(prefixes).transpose(1, 2, 0))


def _responses(filters: np.ndarray, points: np.ndarray, channels: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """(channels, length, series) → (groups, positions, series, filters), for groups that each read one channel."""
    n_groups, _, n_positions = taps.shape
    under = points[channels[:, None, None], taps].reshape(n_groups, 9, -1)
    return (under.swapaxes(1, 2) @ filters.swapaxes(1, 2)).reshape(n_groups, n_positions, -1, filters.shape[1])


@cache
def _evenly(length: int, count: int) -> np.ndarray:
    """At most `count` evenly spread positions, the first and the last among them."""
    return np.unique(np.linspace(0, length - 1, count).round().astype(np.intp))

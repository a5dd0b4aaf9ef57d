"""Ways of looking at prefixes. Most turn (series, channels, length) into (series, features)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Self

import numpy as np
from scipy import fft

from ecorev_env.stored import stored

INTERVAL_LEVELS = 4
MAX_POSITIONS = 96
N_DILATIONS, MAX_FILTER_GROUPS = 6, 12
FILTERS = np.array([[2 if tap in high else -1 for tap in range(9)] for high in combinations(range(9), 3)], np.float32)
FILTER_ROWS = 64  # series filtered together: their responses stay in cache
SHIFT, NOISE = 0.02, 0.1  # of the length, and of the spread between series
CHUNK_VALUES, SHORTEST_FOOTPRINT = 2**19, 256  # a short channel still has hundreds of features


def in_chunks(view: Callable[[np.ndarray], np.ndarray], prefixes: np.ndarray) -> np.ndarray:
    """`view(prefixes)`, taken of a few series at a time, so that what it makes on the way stays small."""
    rows = max(1, CHUNK_VALUES // (prefixes.shape[1] * max(prefixes.shape[2], SHORTEST_FOOTPRINT)))
    return np.concatenate([view(prefixes[start : start + rows]) for start in range(0, len(prefixes), rows)])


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


def interval_summaries(prefixes: np.ndarray) -> np.ndarray:
    """Quantiles, mean and spread of the whole, halves, quarters and eighths, and the outline and latest points.

    They are taken from the values, their first and second differences and their spectrum, as in QUANT (Dempster,
    Schmidt and Webb, 2024).
    """
    values = prefixes.astype(np.float32)
    signals = [values]
    if values.shape[-1] > 2:
        signals += [np.diff(values), np.abs(fft.rfft(prefixes)).astype(np.float32)]
    if values.shape[-1] > 4:
        signals.append(np.diff(values, 2))
    columns = [values[..., -4:], *(binned(signal, 32) for signal in signals)]
    for signal in signals:
        for count in (2**level for level in range(INTERVAL_LEVELS)):
            if (width := signal.shape[-1] // count) < 3:
                break
            ranked = np.sort(signal[..., -count * width :].reshape(*signal.shape[:2], count, width))
            quantiles = ranked.take(_evenly(width, 9 if count == 1 else 5), axis=-1)
            mean = ranked.sum(axis=-1, keepdims=True) / width
            quantiles[..., 1::2] -= mean
            columns += [quantiles, mean, np.abs(ranked - mean).sum(axis=-1)]
    return np.hstack([column.reshape(len(values), -1) for column in columns])


@stored("ensemble-filters")
@dataclass(frozen=True)
class Filters:
    """How often each of MiniRocket's dilated filters responds above a level (Dempster et al., 2021), and its range."""

    channels: np.ndarray  # (groups,)
    taps: np.ndarray  # (groups, 9, positions): the points under each placement of the filters
    levels: np.ndarray  # (groups, filters), drawn from the training responses
    chosen: np.ndarray | None = None  # (groups, filters) of the 84. None in version 1 models: all, and no range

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
        sample = np.stack(list(map(_responses, FILTERS[chosen], points, taps))).reshape(n_groups, -1, n_filters)
        drawn = rng.integers(sample.shape[1], size=(n_groups, 1, n_filters))
        return cls(channels, taps, np.take_along_axis(sample, drawn, axis=1)[:, 0], chosen)

    def __call__(self, prefixes: np.ndarray) -> np.ndarray:
        """For each filter, its count of positions above the level; then its highest responses; then its lowest."""
        ranged = self.chosen is not None
        table = np.empty((len(prefixes), 3 if ranged else 1, *self.levels.shape), dtype=np.float32)
        filters = [FILTERS] * len(self.taps) if self.chosen is None else FILTERS[self.chosen]
        used, places = np.unique(self.channels, return_inverse=True)
        for start in range(0, len(prefixes), FILTER_ROWS):
            rows = slice(start, start + FILTER_ROWS)
            points = _points(prefixes[rows, used])
            for group, (channel, taps, levels) in enumerate(zip(places, self.taps, self.levels, strict=True)):
                responses = _responses(filters[group], points[channel], taps)
                above = responses > np.tile(levels, (points.shape[-1], 1))  # in full, for one long inner loop
                table[rows, 0, group] = above.view(np.uint8).sum(axis=0, dtype=np.uint8)
                if ranged:
                    table[rows, 1, group], table[rows, 2, group] = responses.max(axis=0), responses.min(axis=0)
        return table.reshape(len(prefixes), -1)


@stored("ensemble-scaling")
@dataclass(frozen=True)
class Scaling:
    """Each feature in standard deviations from its training mean. An undefined one is 0."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, table: np.ndarray) -> Self:
        centre, spread = table.mean(axis=0, dtype=np.float64), table.std(axis=0, dtype=np.float64)
        return cls(centre, np.where(spread > 1e-9 * (1 + np.abs(centre)), spread, 1.0))

    def __call__(self, table: np.ndarray) -> np.ndarray:
        standard = table - self.centre
        standard /= self.spread
        return standard.clip(-5, 5, out=standard)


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


def _points(prefixes: np.ndarray) -> np.ndarray:
    """(channels, length, series)."""
    return np.ascontiguousarray(on_grid(prefixes).transpose(1, 2, 0))


def _responses(filters: np.ndarray, points: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """One channel's (length, series) → (positions, series, filters)."""
    return (points.take(taps, axis=0).reshape(9, -1).T @ filters.T).reshape(taps.shape[-1], -1, len(filters))


@cache
def _evenly(length: int, count: int) -> np.ndarray:
    """At most `count` evenly spread positions, the first and the last among them."""
    return np.unique(np.linspace(0, length - 1, count).round().astype(np.intp))

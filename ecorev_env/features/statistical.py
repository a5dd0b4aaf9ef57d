"""The 20 statistical features: moments, order statistics and the empirical distribution."""

import numpy as np

from ecorev_env.features.chunk import (
    Array,
    Chunk,
    Domain,
    centred,
    energy,
    mean,
    net_change,
    numbered,
    ordered,
    row_mean,
    shared,
    sorted_median,
    squared_deviations,
    variance,
)

DOMAIN = Domain()
feature = DOMAIN.feature

ECDF_POINTS = 10
PERCENTILES = [0.2, 0.8]
HISTOGRAM_BINS = 10
EPSILON = np.finfo(np.float64).eps

feature("Absolute energy", "abs_energy")(energy)
feature("Mean", "calc_mean")(mean)
feature("Variance", "calc_var")(variance)


@feature("Average power", "average_power")
def average_power(chunk: Chunk) -> Array:
    return energy(chunk) / ((chunk.length - 1) / chunk.fs)


@feature("Root mean square", "rms")
def root_mean_square(chunk: Chunk) -> Array:
    return np.sqrt(energy(chunk) / chunk.length)


@feature("Standard deviation", "calc_std")
def standard_deviation(chunk: Chunk) -> Array:
    return np.sqrt(variance(chunk))


@feature("Mean absolute deviation", "mean_abs_deviation")
def mean_absolute_deviation(chunk: Chunk) -> Array:
    return row_mean(np.abs(centred(chunk)))


@shared
def resolved_variance(chunk: Chunk) -> Array:
    """The variance, or NaN where it is lost in the rounding of the mean."""
    return np.where(variance(chunk) <= np.square(EPSILON * mean(chunk)), np.nan, variance(chunk))


@feature("Skewness", "skewness")
def skewness(chunk: Chunk) -> Array:
    second = resolved_variance(chunk)
    return row_mean(squared_deviations(chunk) * centred(chunk)) / (second * np.sqrt(second))


@feature("Kurtosis", "kurtosis")
def excess_kurtosis(chunk: Chunk) -> Array:
    return row_mean(np.square(squared_deviations(chunk))) / np.square(resolved_variance(chunk)) - 3


@feature("Min", "calc_min")
def minimum(chunk: Chunk) -> Array:
    return ordered(chunk)[:, 0]


@feature("Max", "calc_max")
def maximum(chunk: Chunk) -> Array:
    return ordered(chunk)[:, -1]


@feature("Peak to peak distance", "pk_pk_distance")
def peak_to_peak(chunk: Chunk) -> Array:
    return maximum(chunk) - minimum(chunk)


@feature("Median", "calc_median")
@shared
def median(chunk: Chunk) -> Array:
    return sorted_median(ordered(chunk))


@feature("Median absolute deviation", "median_abs_deviation")
def median_absolute_deviation(chunk: Chunk) -> Array:
    deviations = np.abs(chunk.values - median(chunk)[:, None])
    deviations.sort(axis=1)
    return sorted_median(deviations)


def quantile(chunk: Chunk, level: float) -> Array:
    """Interpolate linearly between two order statistics, starting from the nearer one."""
    rank, fraction = divmod((chunk.length - 1) * level, 1)
    below, above = ordered(chunk)[:, int(rank)], ordered(chunk)[:, int(rank) + 1]
    gap = above - below
    return below + gap * fraction if fraction < 0.5 else above - gap * (1 - fraction)


@feature("Interquartile range", "interq_range")
def interquartile_range(chunk: Chunk) -> Array:
    return quantile(chunk, 0.75) - quantile(chunk, 0.25)


@shared
def ecdf_levels(chunk: Chunk) -> Array:
    return np.arange(1, chunk.length + 1) / chunk.length


@feature("ECDF", "ecdf", numbered(ECDF_POINTS), d=ECDF_POINTS)
def ecdf(chunk: Chunk) -> Array:
    """The distribution function's first levels, which depend on the length alone."""
    return ecdf_levels(chunk)[None, :ECDF_POINTS].repeat(chunk.rows, axis=0)


@shared
def percentile_ranks(chunk: Chunk) -> Array:
    return ecdf_levels(chunk).searchsorted(PERCENTILES, side="right")


def unless_level(chunk: Chunk, result: Array) -> Array:
    """TSFEL takes any row whose differences sum to 0 for constant, and answers with its first value."""
    return np.where(net_change(chunk)[:, None] == 0, chunk.values[:, :1], result)


@feature("ECDF Percentile", "ecdf_percentile", numbered(len(PERCENTILES)), percentile=str(PERCENTILES))
def ecdf_percentile(chunk: Chunk) -> Array:
    return unless_level(chunk, ordered(chunk)[:, percentile_ranks(chunk) - 1])


@feature("ECDF Percentile Count", "ecdf_percentile_count", numbered(len(PERCENTILES)), percentile=str(PERCENTILES))
def ecdf_percentile_count(chunk: Chunk) -> Array:
    return unless_level(chunk, percentile_ranks(chunk))


@feature("Entropy", "entropy", prob="standard")
def entropy(chunk: Chunk) -> Array:
    """The entropy of the distinct values' frequencies over its maximum: 1 - Σ c·log c / (n·log n) for counts c."""
    repeats = np.zeros(chunk.rows * chunk.length + 1, dtype=bool)
    values = ordered(chunk)
    np.equal(values[:, 1:], values[:, :-1], out=repeats[:-1].reshape(values.shape)[:, 1:])
    # No row starts with a repeat, so each run of equal values lies within one row.
    bounds = np.flatnonzero(repeats[1:] != repeats[:-1])
    starts, ends = bounds[::2], bounds[1::2]
    counts = ends - starts + 1
    tied = np.bincount(starts // chunk.length, counts * np.log(counts), minlength=chunk.rows)
    return 1 - tied / (chunk.length * np.log(chunk.length))


@feature("Histogram mode", "hist_mode", nbins=HISTOGRAM_BINS)
def histogram_mode(chunk: Chunk) -> Array:
    """The middle of the first fullest bin. A constant row's bins span its value ± 0.5."""
    margin = 0.5 * (minimum(chunk) == maximum(chunk))
    low, high = minimum(chunk) - margin, maximum(chunk) + margin
    edges = np.arange(HISTOGRAM_BINS + 1) * ((high - low) / HISTOGRAM_BINS)[:, None] + low[:, None]
    edges[:, -1] = high
    inner = edges[:, 1:-1]
    reached = ordered(chunk)[:, None, :] >= inner[:, :, None]  # (rows, edges, length)
    below = np.full(edges.shape, chunk.length)  # how many values lie in the bins before each edge
    below[:, 0] = 0
    np.copyto(below[:, 1:-1], reached.argmax(axis=2), where=reached[:, :, -1])
    fullest = (below[:, 1:] - below[:, :-1]).argmax(axis=1)
    rows = np.arange(chunk.rows)
    return (edges[rows, fullest] + edges[rows, fullest + 1]) / 2

"""The 14 temporal features: differences, turning points, trend and autocorrelation."""

import math

import numpy as np

from ecorev_env.features.chunk import (
    Array,
    Chunk,
    Domain,
    centred,
    changes,
    count_peaks,
    energy,
    lagged_products,
    net_change,
    ordered,
    ratio,
    shared,
    sorted_median,
    squares,
    variance,
)

DOMAIN = Domain()
feature = DOMAIN.feature

NEIGHBOURS = 10
LAGS_AT_ONCE = 24


@shared
def absolute_changes(chunk: Chunk) -> Array:
    return np.abs(changes(chunk))


@feature("Sum absolute diff", "sum_abs_diff")
@shared
def total_variation(chunk: Chunk) -> Array:
    return absolute_changes(chunk).sum(axis=1)


@feature("Mean absolute diff", "mean_abs_diff")
def mean_absolute_change(chunk: Chunk) -> Array:
    return total_variation(chunk) / (chunk.length - 1)


@feature("Mean diff", "mean_diff")
def mean_change(chunk: Chunk) -> Array:
    return net_change(chunk) / (chunk.length - 1)


@feature("Median absolute diff", "median_abs_diff")
def median_absolute_change(chunk: Chunk) -> Array:
    return sorted_median(np.sort(absolute_changes(chunk), axis=1))


@feature("Median diff", "median_diff")
def median_change(chunk: Chunk) -> Array:
    return sorted_median(np.sort(changes(chunk), axis=1))


@feature("Signal distance", "distance")
def path_length(chunk: Chunk) -> Array:
    steps = np.square(changes(chunk))
    steps += 1
    return np.sqrt(steps, out=steps).sum(axis=1)


@feature("Positive turning points", "positive_turning")
def peaks(chunk: Chunk) -> Array:
    return count_peaks(changes(chunk))


@feature("Negative turning points", "negative_turning")
def troughs(chunk: Chunk) -> Array:
    return count_peaks(-changes(chunk))


@feature("Zero crossing rate", "zero_cross")
def sign_changes(chunk: Chunk) -> Array:
    """Steps between negative, zero and positive: touching zero counts."""
    signs = (chunk.values > 0).view(np.int8) - (chunk.values < 0).view(np.int8)
    return (signs[:, 1:] != signs[:, :-1]).sum(axis=1)


@feature("Neighbourhood peaks", "neighbourhood_peaks", n=NEIGHBOURS)
def neighbourhood_peaks(chunk: Chunk) -> Array:
    """Points strictly above all of their ten neighbours on each side."""
    if chunk.length <= 2 * NEIGHBOURS:
        return np.zeros(chunk.rows)
    highest, width = chunk.values, 1  # highest[t] is the maximum of `width` points from t on
    while width < NEIGHBOURS:
        shift = min(width, NEIGHBOURS - width)
        highest, width = np.maximum(highest[:, :-shift], highest[:, shift:]), width + shift
    around = np.maximum(highest[:, : -NEIGHBOURS - 1], highest[:, NEIGHBOURS + 1 :])
    return (chunk.values[:, NEIGHBOURS:-NEIGHBOURS] > around).sum(axis=1)


@feature("Area under the curve", "auc")
def area_under_curve(chunk: Chunk) -> Array:
    """The trapezoids' areas, each taken as positive."""
    sides = chunk.values[:, 1:] + chunk.values[:, :-1]
    return np.abs(sides, out=sides).sum(axis=1) / (2 * chunk.fs)


@feature("Centroid", "calc_centroid")
def centroid(chunk: Chunk) -> Array:
    """The mean time, weighted by energy."""
    return ratio(np.vecdot(squares(chunk), np.arange(chunk.length) / chunk.fs), energy(chunk))


@feature("Slope", "slope")
def slope(chunk: Chunk) -> Array:
    """The least-squares trend per point."""
    n = chunk.length
    return np.vecdot(centred(chunk), np.arange(n) - (n - 1) / 2) / (n * (n * n - 1) / 12)


@feature("Autocorrelation", "autocorr")
def decorrelation_lag(chunk: Chunk) -> Array:
    """The first lag up to length / 3 with an unbiased autocorrelation under 1/e: NaN if none, 1 for a constant."""
    constant = ordered(chunk)[:, 0] == ordered(chunk)[:, -1]
    result = np.where(constant, 1.0, np.nan)
    pending = np.flatnonzero(~constant)
    end = chunk.length // 3 + 1
    for first in range(1, end, LAGS_AT_ONCE):
        lags = np.arange(first, min(first + LAGS_AT_ONCE, end))
        covariances = lagged_products(centred(chunk)[pending], first, len(lags)) / (chunk.length - lags)
        low = covariances / variance(chunk)[pending, None] < 1 / math.e
        found = low.any(axis=1)
        result[pending[found]] = first + low.argmax(axis=1)[found]
        pending = pending[~found]
        if not len(pending):
            break
    return result

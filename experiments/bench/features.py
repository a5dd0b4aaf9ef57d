"""Benchmarks of the batched features: speed against TSFEL, and growth with the number of series."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecorev_env.features import extract
from experiments.bench.timing import best_cpu_seconds, working_bytes


class Speed(NamedTuple):
    """CPU seconds per series on one core."""

    ratio: float  # TSFEL's time over ours
    batched_seconds: float
    tsfel_seconds: float


class Growth(NamedTuple):
    """A batch against one of ten times as many series."""

    time_ratio: float
    small_extra_bytes: int  # peak memory beyond input and output
    large_extra_bytes: int


def random_walks(series: int, length: int, seed: int) -> NDArray[np.float64]:
    """Their autocorrelation decays slowly, which makes them harder for the batched code than noise is."""
    return np.random.default_rng(seed).normal(size=(series, length)).cumsum(axis=1)


def speed_ratio(length: int, *, series: int = 4000, tsfel_series: int = 20, repeats: int = 3, seed: int = 0) -> Speed:
    """Time `extract` on `series` random walks, and TSFEL's own extractor on the first `tsfel_series` of them."""
    import tsfel

    config = tsfel.get_features_by_domain(["statistical", "temporal", "spectral"])
    prefixes = random_walks(series, length, seed)
    sample = list(prefixes[:tsfel_series])

    def ours() -> object:
        return extract(prefixes, n_jobs=1)

    def theirs() -> object:
        return tsfel.time_series_features_extractor(config, sample, fs=100, verbose=0, n_jobs=None)

    batched, reference = best_cpu_seconds(ours, theirs, repeats=repeats)
    batched, reference = batched / series, reference / len(sample)
    return Speed(reference / batched, batched, reference)


def scaling(length: int = 128, *, series: int = 4000, repeats: int = 3, seed: int = 0) -> Growth:
    """Compare `extract` on `series` random walks and on ten times as many, on one core."""
    large = random_walks(10 * series, length, seed)
    small = large[:series]
    extract(small[:1])  # imports and per-length constants are no part of either figure
    jobs = [partial(extract, prefixes, n_jobs=1) for prefixes in (small, large)]
    small_seconds, large_seconds = best_cpu_seconds(*jobs, repeats=repeats)
    return Growth(large_seconds / small_seconds, *map(working_bytes, jobs))

"""Confidence intervals for a mean over series that may come in groups."""

import numpy as np

from ecorev_env.errors import InputError


def mean_interval(sample: np.ndarray, groups: np.ndarray | None = None, level: float = 0.95) -> tuple[float, float]:
    """Student's interval for the mean of `sample`. With a single series, or a single group, it is unbounded.

    Groups are resampled by the jackknife, each left out in turn. That needs no seed, holds its level with few groups
    better than the bootstrap does, and gives the plain interval when each series is its own group.
    """
    from scipy.special import stdtrit

    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1; got {level}")
    codes = None if groups is None else np.unique(groups, return_inverse=True)[1]
    count = len(sample) if codes is None else int(codes.max()) + 1
    if count == 1:
        return -np.inf, np.inf
    if codes is None:
        spread = sample.std(ddof=1)
    else:
        without_each = (sample.sum() - np.bincount(codes, sample)) / (len(sample) - np.bincount(codes))
        spread = (count - 1) * without_each.std(ddof=1)
    half = stdtrit(count - 1, (1 + level) / 2) * spread / np.sqrt(count)
    return float(sample.mean() - half), float(sample.mean() + half)

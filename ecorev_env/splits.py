"""Stratified splits that cope with rare classes."""

from collections.abc import Sequence

import numpy as np

from ecorev_env.errors import InputError


def stratified_split(labels: np.ndarray, shares: Sequence[float], seed: int) -> list[np.ndarray]:
    """Deal the positions of `labels` into parts of the given relative sizes, each with the classes in proportion.

    scikit-learn's splitters refuse a class with one member, or more classes than a part has room for. Here the
    first member of every class goes to the first part, and later parts may lack a class.
    """
    count = len(labels)
    if count < len(shares):
        raise InputError(f"too few series: {count} cannot be split into {len(shares)} parts")
    shuffled = np.random.default_rng(seed).permutation(count)
    codes = np.unique(labels, return_inverse=True)[1][shuffled]
    place = np.empty(count)  # how far through its class each series stands, from 0 to 1
    for code in range(codes.max() + 1):
        members = np.flatnonzero(codes == code)
        place[members] = (np.arange(len(members)) + 0.5) / len(members)
        place[members[0]] = 0
    ends = np.round(np.cumsum(shares[:-1]) / np.sum(shares) * count).astype(int)
    before = np.arange(1, len(shares))  # leave every part at least one series
    ends = np.maximum.accumulate(np.clip(ends - before, 0, count - len(shares))) + before
    return np.split(shuffled[np.argsort(place, kind="stable")], ends)

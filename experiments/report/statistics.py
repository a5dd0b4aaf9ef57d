"""Comparing agents over data sets, as Demšar (JMLR 7, 2006) advises. Lower is better throughout."""

from functools import lru_cache

import numpy as np
from scipy import stats

LEVEL = 0.05
MIN_SETS = 6
"""With five sets, even winning them all has a two-sided p of 2/2⁵, which is above `LEVEL`."""
MAX_EXACT = 100
DECIMALS = 12  # costs that differ by rounding alone are tied


def signed_rank(differences: np.ndarray) -> tuple[int, float]:
    """Wilcoxon's two-sided test: the side (−1, 0 or 1) with the larger rank sum, and p. Zeros are left out.

    p is exact up to `MAX_EXACT` differences. SciPy's is not once they tie, and costs on small test sets often do.
    """
    differences = np.round(differences, DECIMALS)
    differences = differences[differences != 0]
    if not len(differences):
        return 0, 1.0
    doubled = (2 * stats.rankdata(np.abs(differences))).astype(int)  # tied ranks end in a half
    above, below = doubled[differences > 0].sum(), doubled[differences < 0].sum()
    if len(differences) > MAX_EXACT:
        p = stats.wilcoxon(differences, method="asymptotic").pvalue
    else:
        p = min(1.0, 2 * _chance_of_at_most(tuple(sorted(doubled.tolist())))[min(above, below)])
    return int(np.sign(above - below)), float(p)


def verdicts(costs: np.ndarray, against: np.ndarray) -> np.ndarray:
    """(sets, ...) twice → (...): 1 where `costs` is significantly lower, −1 where it is higher, and 0 elsewhere."""
    tests = [signed_rank(cell) for cell in (against - costs).reshape(len(costs), -1).T]
    return np.reshape([side * (p < LEVEL) for side, p in tests], costs.shape[1:])


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjusted p-values. Calling those below a level significant errs at all with at most that chance."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)[np.argsort(order)]


def ranks(costs: np.ndarray) -> np.ndarray:
    """(sets, agents, ...) → the same shape: 1 for the cheapest agent. Tied agents share the mean of their ranks."""
    return stats.rankdata(np.round(costs, DECIMALS), axis=1)


def friedman(costs: np.ndarray) -> float:
    """p of Friedman's test, corrected for ties, on (sets, agents). Unlike SciPy's it takes two agents, or all tied."""
    n_agents = costs.shape[1]
    centred = ranks(costs) - (n_agents + 1) / 2
    if not centred.any():
        return 1.0
    statistic = (n_agents - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
    return float(stats.chi2.sf(statistic, n_agents - 1))


def critical_difference(n_sets: int, n_agents: int) -> float:
    """The least gap between two mean ranks that Nemenyi's test finds significant."""
    q = stats.studentized_range.ppf(1 - LEVEL, n_agents, np.inf) / np.sqrt(2)
    return float(q * np.sqrt(n_agents * (n_agents + 1) / (6 * n_sets)))


def cliques(mean_ranks: np.ndarray, gap: float) -> list[tuple[int, int]]:
    """The first and last position of each longest run of rising `mean_ranks` that spans less than `gap`."""
    ends = np.searchsorted(mean_ranks, mean_ranks + gap, side="left") - 1
    return [(i, int(end)) for i, end in enumerate(ends) if end > i and (i == 0 or end > ends[i - 1])]


@lru_cache(maxsize=256)
def _chance_of_at_most(ranks: tuple[int, ...]) -> np.ndarray:
    """The distribution function of the sum of `ranks`, when each is counted on the toss of a coin."""
    chances = np.zeros(sum(ranks) + 1)
    chances[0] = 1
    for rank in ranks:
        chances[rank:] += chances[:-rank].copy()
    return chances.cumsum() / 2.0 ** len(ranks)

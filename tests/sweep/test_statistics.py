import numpy as np
import pytest
from scipy import stats

from experiments.report import statistics
from experiments.report.measure_figures import pareto_front


@pytest.mark.parametrize(
    ("differences", "side", "p"),
    [
        ([1, 2, 3, 4, 5, 6], 1, 2 / 64),
        ([-1, -2, -3, -4, -5], -1, 2 / 32),
        ([-1, 2, 3, 4, 5, 6], 1, 4 / 64),  # sums of at most 1: none, and {1}
        ([0, 0, 0, 1, 2, 3], 1, 2 / 8),
        ([-1, 1, 1, 1], 1, 10 / 16),  # four equal ranks: the sign test
        ([-1, 1, 2], 1, 6 / 8),  # ranks 1.5, 1.5 and 3
        ([-3, 1, 2], 0, 1),
        ([0] * 8, 0, 1),
        ([0.1 + 0.2 - 0.3] * 8, 0, 1),
    ],
)
def test_signed_rank_by_hand(differences, side, p):
    assert statistics.signed_rank(np.array(differences, dtype=float)) == (side, pytest.approx(p))


@pytest.mark.parametrize("seed", range(5))
def test_signed_rank_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    distinct, tied, many = rng.normal(0.3, size=27), rng.choice([-2, -1, 1, 2, 3], 8), rng.normal(0.2, size=100)
    assert statistics.signed_rank(distinct)[1] == pytest.approx(stats.wilcoxon(distinct, method="exact").pvalue)
    assert statistics.signed_rank(tied)[1] == pytest.approx(
        stats.wilcoxon(tied, method=stats.PermutationMethod()).pvalue
    )
    approximate = statistics.signed_rank(np.append(many, 1e-6))[1]
    assert statistics.signed_rank(many)[1] == pytest.approx(approximate, abs=0.02)


def test_a_verdict_follows_the_ranks_and_not_the_mean():
    against = np.ones((12, 3))
    costs = against + np.column_stack([[-0.01] * 11 + [5], [0] * 12, [0.01] * 12])
    assert statistics.verdicts(costs, against).tolist() == [1, 0, -1]


def test_min_sets_is_the_fewest_that_can_give_a_verdict():
    wins = [statistics.verdicts(np.zeros((n, 1)), np.ones((n, 1)))[0] for n in range(1, 9)]
    assert wins.index(1) + 1 == statistics.MIN_SETS


def test_tied_agents_share_a_rank():
    assert statistics.ranks(np.array([[0.3, 0.1 + 0.2, 0.1], [1, 1, 1]])).tolist() == [[2.5, 2.5, 1], [2, 2, 2]]


def test_friedman():
    unanimous = np.tile([0.1, 0.2, 0.3], (4, 1))  # χ² = 12·4/(3·4)·(1 + 0 + 1) = 8, on 2 degrees of freedom
    assert statistics.friedman(unanimous) == pytest.approx(np.exp(-4))
    assert statistics.friedman(unanimous[:, :2]) == pytest.approx(2 * stats.norm.sf(2))
    assert statistics.friedman(np.ones((7, 3))) == 1
    tied = np.random.default_rng(0).integers(3, size=(12, 4))
    assert statistics.friedman(tied) == pytest.approx(stats.friedmanchisquare(*tied.T).pvalue)


def test_critical_difference():
    assert statistics.critical_difference(n_sets=16, n_agents=2) == pytest.approx(1.96 / 4, abs=1e-4)
    assert statistics.critical_difference(n_sets=2, n_agents=3) == pytest.approx(3.3145 / np.sqrt(2), abs=1e-3)


@pytest.mark.parametrize(
    ("ranks", "groups"),
    [([1, 1.5, 2.2, 4], [(0, 1), (1, 2)]), ([2, 2, 2], [(0, 2)]), ([1, 2, 3], []), ([1, 2.5, 2.6, 2.7], [(1, 3)])],
)
def test_cliques(ranks, groups):
    assert statistics.cliques(np.array(ranks), gap=1) == groups


def test_pareto_front():
    earliness, kappa = np.array([0.5, 0.1, 0.3, 0.3, 0.9]), np.array([0.6, 0.2, 0.5, 0.7, 0.7])
    assert pareto_front(earliness, kappa).tolist() == [1, 3]


def test_holm_by_hand():
    adjusted = statistics.holm(np.array([0.04, 0.01, 0.6, 0.035, 0.7]))
    assert adjusted == pytest.approx([0.14, 0.05, 1, 0.14, 1])  # 0.04 · 3 is raised to 0.035 · 4, which came before it

"""Benchmarks against the paper's classifier stage: the cost grid, the strong preset, and the agents' memory."""

from functools import partial
from itertools import product
from typing import NamedTuple

from agents import EconomyGamma, EcoRevCA, EcoRevCU
from ecorev_env import Costs, SeriesSet
from experiments.bench.timing import best_cpu_seconds, working_bytes
from experiments.protocol import PAPER_GRID, Prepared, evaluate, prepare


class Stages(NamedTuple):
    """CPU seconds on one core."""

    agents: float
    classifiers: float


def play_grid(prepared: Prepared, grid: tuple[float, ...] = PAPER_GRID) -> list[float]:
    """The three agents' AvgCost at every (α, β), each fitted with K chosen from 20 and played through `rollout`."""
    costs = [Costs.linear(alpha, beta) for alpha, beta in product(grid, grid)]
    agents = EconomyGamma(), EcoRevCU(), EcoRevCA()
    return [result.avg_cost for agent in agents for _, result in evaluate(agent, prepared, costs)]


def grid_seconds(data: SeriesSet, grid: tuple[float, ...] = PAPER_GRID, repeats: int = 2) -> Stages:
    """Both stages of the paper's protocol, with the largest class against the rest."""
    import xgboost  # noqa: F401  (its import is no part of either figure)

    prepared = []
    classifiers, agents = best_cpu_seconds(
        lambda: prepared.append(prepare(data, binarize=True, n_jobs=1)),
        lambda: play_grid(prepared[0], grid),
        repeats=repeats,
    )
    return Stages(agents, classifiers)


def preset_seconds(data: SeriesSet, repeats: int = 1) -> list[float]:
    """CPU seconds on one core of the strong and the paper preset, from series to test episodes."""
    import sklearn.tree  # noqa: F401  (imports are no part of either figure)
    import xgboost  # noqa: F401

    jobs = [partial(prepare, data, preset=preset, binarize=True, n_jobs=1) for preset in ("strong", "paper")]
    return best_cpu_seconds(*jobs, repeats=repeats)


def table_bytes(data: SeriesSet) -> int:
    """The most memory that fitting and playing the three agents takes, with all classes kept and K chosen from 20."""
    prepared = prepare(data)
    return working_bytes(lambda: play_grid(prepared, PAPER_GRID[::8]))

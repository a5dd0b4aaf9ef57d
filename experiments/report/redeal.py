"""How much the count of won cells owes to the split: `python -m experiments.report.redeal FOLDER`.

Each deal keeps a sweep's cached classifiers, and shares out anew the series that they were not trained on.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import typer

from agents import EconomyGamma, EcoRevCU
from ecorev_env import Costs
from ecorev_env.splits import stratified_split
from experiments.protocol import PAPER_GRID, Prepared, evaluate
from experiments.report.statistics import verdicts
from experiments.sweep.cache import Entry
from experiments.sweep.folder import CACHE, SETTINGS
from experiments.sweep.settings import Settings

SMALL_ALPHA = 0.01


def redealt(prepared: Prepared, seed: int) -> Prepared:
    """The same episodes, in parts of the same sizes."""
    parts = [part for part in prepared if part is not None]
    episodes = sum(parts[1:], parts[0])
    shares = stratified_split(episodes.labels, [len(part) for part in parts], seed)
    estimation, *validation, test = (episodes[rows] for rows in shares)
    return Prepared(estimation, validation[0] if validation else None, test)


def grid_costs(agent: EconomyGamma, prepared: Prepared, grid: Sequence[float]) -> np.ndarray:
    """(alphas, betas) AvgCost of an agent that is blind to β, so that one rollout serves them all."""
    results = (result for _, result in evaluate(agent, prepared, [Costs.linear(alpha, 1) for alpha in grid]))
    return np.array([result.avg_cost + (np.array(grid) - 1) * result.change_cost for result in results])


def main(folder: Path, cache: Path | None = None, deals: int = 10) -> None:
    """For each deal, print the cells that ECO-REV-CU wins and loses against Economy-γ."""
    settings, cache = Settings.load(folder / SETTINGS), cache or folder / CACHE
    cached = (Entry.of(cache, settings, name, settings.seeds[0]).load() for name in settings.datasets)
    splits = [split for split in cached if split]
    if len(splits) < len(settings.datasets):
        raise typer.BadParameter(f"{cache} lacks some of the sweep's sets", param_hint="--cache")
    small = np.array(PAPER_GRID) <= SMALL_ALPHA
    print("deal,won,lost,won_at_small_alpha,won_elsewhere")
    for deal in range(1, deals + 1):
        parts = [redealt(split, deal) for split in splits]
        costs = [[grid_costs(agent, part, PAPER_GRID) for part in parts] for agent in (EcoRevCU(), EconomyGamma())]
        cells = verdicts(*np.array(costs))
        won = cells == 1
        print(deal, won.sum(), (cells == -1).sum(), won[small].sum(), won[~small].sum(), sep=",", flush=True)


if __name__ == "__main__":
    typer.run(main)

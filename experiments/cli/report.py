"""`ecorev report`: draw a sweep's report again."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(help="A sweep's --out folder.", show_default=False)]) -> None:
    """Print the mean AvgCost of each agent in a sweep."""
    show_report(folder)


def show_report(folder: Path) -> None:
    from experiments.cli.terminal import show_table
    from experiments.sweep.folder import RESULTS
    from experiments.sweep.results import read_results

    means = read_results(folder / RESULTS).groupby("agent")["avg_cost"].mean().sort_values()
    show_table(["agent", "AvgCost"], ([agent, f"{mean:.4f}"] for agent, mean in means.items()))

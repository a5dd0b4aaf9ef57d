"""The report's tables as text, for the page and the terminal, and as CSV."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.report import statistics
from experiments.report.analysis import REFERENCE, Analysis
from experiments.sweep.results import to_csv

_LEADERBOARD = {
    "avg_cost": ("AvgCost", "{:.4f}"),
    "seed_sd": ("sd over seeds", "{:.4f}"),
    "ratio_to_eco_rev_ca": (f"ratio to {REFERENCE}", "{:.3f}"),
    "mean_rank": ("mean rank", "{:.2f}"),
    "won": ("won", "{}"),
    "lost": ("lost", "{}"),
    "accuracy": ("accuracy", "{:.3f}"),
    "earliness": ("earliness", "{:.3f}"),
}


class Table(NamedTuple):
    """Cells as text. `bold` holds the (row, column) of those that stand out."""

    headers: list[str]
    rows: list[list[str]]
    bold: frozenset[tuple[int, int]] = frozenset()


def as_csv(frame: pd.DataFrame) -> bytes:
    flat = frame.reset_index().astype(object)
    return to_csv([list(flat.columns), *flat.where(flat.notna(), None).to_numpy().tolist()])


def leaderboard(analysis: Analysis) -> Table:
    board = analysis.leaderboard.dropna(axis=1, how="all")
    headers, patterns = zip(*(_LEADERBOARD[column] for column in board), strict=True)
    rows = [[agent, *map(str.format, patterns, values)] for agent, *values in board.itertuples()]
    oracle = ["oracle (bound)", f"{analysis.oracle_cost:.4f}", *[""] * (len(headers) - 1)]
    return Table(["agent", *headers], [*rows, oracle])


def pairwise(analysis: Analysis) -> Table:
    """Cells won and lost by the row's agent against the column's. Columns go by number, to stay narrow."""
    agents, rows, bold = list(analysis.leaderboard.index), [], set()
    for i, agent in enumerate(agents):
        rows.append([f"{i + 1}. {agent}"])
        for j, against in enumerate(agents):
            won, lost = (0, 0) if i == j else analysis.pairwise.loc[(agent, against), ["won", "lost"]]
            rows[i].append("" if i == j else f"{won} / {lost}")
            if won > lost:
                bold.add((i, j + 1))
    return Table(["won / lost", *(f"vs {j + 1}" for j in range(len(agents)))], rows, frozenset(bold))


def per_set(analysis: Analysis) -> Table:
    """Each set's size and AvgCost, with the cheapest agents in bold."""
    sizes = ("series", "length", "classes")
    oracle, rows = analysis.set_oracle_costs, []
    for name, costs, bound in zip(analysis.datasets, analysis.set_costs, oracle, strict=True):
        facts = analysis.settings.datasets.get(name, {})
        title = name + " (generated)" * bool(facts.get("generated"))
        rows.append([title, *(str(facts.get(size, "")) for size in sizes), *(f"{c:.4f}" for c in (*costs, bound))])
    ranks = statistics.ranks(analysis.set_costs)
    best = np.argwhere((ranks == ranks.min(axis=1, keepdims=True)) & (len(analysis.agents) > 1))
    bold = frozenset((int(i), int(j) + 1 + len(sizes)) for i, j in best)
    return Table(["data set", *sizes, *analysis.agents, "oracle"], rows, bold)

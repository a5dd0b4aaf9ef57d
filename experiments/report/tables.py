"""The report's tables as text, for the page and the terminal, and as CSV."""

from itertools import combinations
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


class ReportTable(NamedTuple):
    """Cells as text. `bold` holds the (row, column) of those that stand out."""

    headers: list[str]
    rows: list[list[str]]
    bold: frozenset[tuple[int, int]] = frozenset()


def as_csv(frame: pd.DataFrame) -> bytes:
    flat = frame.reset_index().astype(object)
    return to_csv([list(flat.columns), *flat.where(flat.notna(), None).to_numpy().tolist()])


def leaderboard(analysis: Analysis) -> ReportTable:
    board = analysis.leaderboard.dropna(axis=1, how="all")
    headers, patterns = zip(*(_LEADERBOARD[column] for column in board), strict=True)
    rows = [[agent, *map(str.format, patterns, values)] for agent, *values in board.itertuples()]
    oracle = ["oracle (bound)", f"{analysis.oracle_cost:.4f}", *[""] * (len(headers) - 1)]
    return ReportTable(["agent", *headers], [*rows, oracle])


def pairwise(analysis: Analysis) -> ReportTable:
    """Cells won and lost by the row's agent against the column's. Columns go by number, to stay narrow."""
    agents, rows, bold = list(analysis.leaderboard.index), [], set()
    for i, agent in enumerate(agents):
        rows.append([f"{i + 1}. {agent}"])
        for j, against in enumerate(agents):
            won, lost = (0, 0) if i == j else analysis.pairwise.loc[(agent, against), ["won", "lost"]]
            rows[i].append("" if i == j else f"{won} / {lost}")
            if won > lost:
                bold.add((i, j + 1))
    return ReportTable(["won / lost", *(f"vs {j + 1}" for j in range(len(agents)))], rows, frozenset(bold))


def p_values(analysis: Analysis) -> ReportTable:
    """Each pair, the cheaper agent first. A corrected p is bold if it is significant."""
    costs, rows, bold = pd.DataFrame(analysis.set_costs, columns=analysis.agents), [], set()
    for i, (agent, against) in enumerate(combinations(analysis.leaderboard.index, 2)):
        savings = (costs[against] - costs[agent]).round(statistics.DECIMALS)
        p, corrected = analysis.p_values.loc[agent, against]
        sets = f"{(savings > 0).sum()} / {(savings < 0).sum()}"
        rows.append([agent, against, f"{abs(savings.mean()):.4f}", sets, f"{p:.2g}", f"{corrected:.2g}"])
        if corrected < statistics.LEVEL:
            bold.add((i, len(rows[i]) - 1))
    headers = ["agent", "against", "mean saving", "sets cheaper / dearer", "Wilcoxon's p", "Holm's p"]
    return ReportTable(headers, rows, frozenset(bold))


def per_costs(analysis: Analysis) -> ReportTable:
    """AvgCost under each of the named costs, over the sets, with the cheapest agents in bold."""
    means = analysis.costs[..., 0].mean(axis=0).T
    rows = [[name, *(f"{cost:.4f}" for cost in row)] for name, row in zip(analysis.cost_names, means, strict=True)]
    return ReportTable(["costs", *analysis.agents], rows, _cheapest(means, first_column=1))


def per_set(analysis: Analysis) -> ReportTable:
    """Each set's size and AvgCost, with the cheapest agents in bold, and the optimum if any set's is known."""
    sizes = ("series", "length", "classes")
    facts = [analysis.settings.datasets.get(name, {}) for name in analysis.datasets]
    headers, rows = ["data set", *sizes, *analysis.agents, "oracle"], []
    for name, known, costs, bound in zip(
        analysis.datasets, facts, analysis.set_costs, analysis.set_oracle_costs, strict=True
    ):
        title = name + " (generated)" * bool(known.get("generated"))
        rows.append([title, *(str(known.get(size, "")) for size in sizes), *(f"{c:.4f}" for c in (*costs, bound))])
    optima = ["" if known.get("optimum") is None else f"{known['optimum']:.4f}" for known in facts]
    if any(optima):
        headers, rows = [*headers, "optimum"], [[*row, optimum] for row, optimum in zip(rows, optima, strict=True)]
    return ReportTable(headers, rows, _cheapest(analysis.set_costs, first_column=1 + len(sizes)))


def _cheapest(costs: np.ndarray, first_column: int) -> frozenset[tuple[int, int]]:
    """The cells of the cheapest agents in each row of (rows, agents). A lone agent does not stand out."""
    ranks = statistics.ranks(costs)
    best = np.argwhere((ranks == ranks.min(axis=1, keepdims=True)) & (costs.shape[1] > 1))
    return frozenset((int(i), int(j) + first_column) for i, j in best)

"""A suite's results beside those of Achenchabe, Bondu, Cornuéjols and Lemaire (arXiv 2109.10285)."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.protocol import PAPER_GRID
from experiments.report import statistics
from experiments.report.analysis import REFERENCE, Analysis
from experiments.report.tables import Table
from experiments.sweep.suites import PAPER_AGENTS

IMPROVABLE = {0.0025: "3%", 0.025: "3.6%", 0.5: "8%"}
SUPPLEMENT_BETA = 0.01


def beside_the_paper(analysis: Analysis) -> Table | None:
    """The paper's counts and ours, if the sweep has the paper's agents on its grid."""
    on_grid = all(np.array_equal(values, PAPER_GRID) for values in (analysis.alphas, analysis.betas))
    if analysis.untestable or not on_grid or not set(PAPER_AGENTS) <= set(analysis.agents):
        return None
    gamma, unaware, aware = PAPER_AGENTS
    suffixes = [end for end in ("", "-reassessed") if {unaware + end, aware + end} <= set(analysis.agents)]
    pairs = analysis.pairwise

    def tests(agent: str, against: str) -> list[str]:
        counts = (pairs.loc[(agent + end, against + end * (against != gamma))] for end in suffixes)
        return [f"{count['won']} / {count['lost']}" for count in counts]

    def share_above(end: str) -> str:
        """The paper ranks three agents, and more of them would shift the ranks."""
        trio = [analysis.agents.index(agent) for agent in (gamma, unaware + end, aware + end)]
        _, of_unaware, of_aware = statistics.ranks(analysis.costs[:, trio]).mean(axis=0)
        return f"{(of_aware < of_unaware).mean():.0%}"

    rows = [
        ["CU against Economy-γ, cells won / lost", "wide range of wins; losses at β > 0.1", *tests(unaware, gamma)],
        ["CA against Economy-γ, cells won / lost", "wider range, fewer losses", *tests(aware, gamma)],
        ["CA against CU, cells won / lost", "wins almost a third", *tests(aware, unaware)],
        ["Cells where CA ranks above CU", "96%", *map(share_above, suffixes)],
    ]
    for alpha, share in IMPROVABLE.items():
        ours = analysis.improvable(gamma)[PAPER_GRID.index(alpha)]
        rows.append([f"Improvable decisions at α = {alpha}", share, *[f"{ours:.1%}"] * len(suffixes)])
    criteria = [end[1:] or analysis.settings.agent_options.get("criterion", "engaged") for end in suffixes]
    return Table(["result", "published", *(f"here, {criterion}" for criterion in criteria)], rows)


def beside_the_supplement(analysis: Analysis) -> Table | None:
    """ECO-REV-CA's AvgCost on each set, over the values of α that the sweep and the supplement share."""
    published = pd.read_csv(Path(__file__).with_name("supplement.csv"), comment="#", index_col=0).rename(columns=float)
    sets = [name for name in analysis.datasets if name in published.index]
    alphas = [alpha for alpha in analysis.alphas if alpha in published.columns]
    if not (sets and alphas and REFERENCE in analysis.agents and SUPPLEMENT_BETA in analysis.betas):
        return None
    costs = analysis.costs[:, analysis.agents.index(REFERENCE), :, analysis.nearest_beta(SUPPLEMENT_BETA)]
    ours = pd.DataFrame(costs, analysis.datasets, analysis.alphas).loc[sets, alphas].mean(axis=1)
    theirs = published.loc[sets, alphas].mean(axis=1)
    tested = analysis.table.groupby("dataset")["test_series"].first()
    lines = [(name, f"{tested[name]:.0f}", theirs[name], ours[name]) for name in sets]
    lines.append(("mean", "", theirs.mean(), ours.mean()))
    rows = [[name, size, f"{old:.3f}", f"{new:.3f}", f"{new - old:+.3f}"] for name, size, old, new in lines]
    return Table(["data set", "test series", "published", "here", "difference"], rows)

"""A suite's results beside published ones: the paper's (arXiv 2109.10285), its supplement's, and other methods'."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.protocol import PAPER_GRID
from experiments.report import statistics
from experiments.report.analysis import REFERENCE, Analysis
from experiments.report.tables import ReportTable
from experiments.sweep.suites import PAPER_AGENTS, UCR45_ALPHA

IMPROVABLE = {0.0025: "3%", 0.025: "3.6%", 0.5: "8%"}
SUPPLEMENT_BETA = 0.01
CLAIMS = {
    "CU against Economy-γ, cells won / lost": "wide range of wins; losses at β > 0.1",
    "CA against Economy-γ, cells won / lost": "wider range, fewer losses",
    "CA against CU, cells won / lost": "wins almost a third",
    "Cells where CA ranks above CU": "96%",
    **{f"Improvable decisions at α = {alpha}": share for alpha, share in IMPROVABLE.items()},
}
_CLAIM_FORMATS = ("{}", "{}", "{}", "{:.0%}", *["{:.1%}"] * len(IMPROVABLE))


def beside_the_paper(analysis: Analysis) -> ReportTable | None:
    """Each claim and our figure, if the sweep has the paper's agents on its grid. Beside it, single seeds' range."""
    on_grid = all(np.array_equal(values, PAPER_GRID) for values in (analysis.alphas, analysis.betas))
    if analysis.untestable or not on_grid or not set(PAPER_AGENTS) <= set(analysis.agents):
        return None
    seeds = analysis.single_seeds() if len(analysis.seeds) > 1 else []
    columns = {"result": list(CLAIMS), "published": list(CLAIMS.values())}
    for suffix in ("", "-reassessed"):
        trio = [PAPER_AGENTS[0], *(agent + suffix for agent in PAPER_AGENTS[1:])]
        if not set(trio) <= set(analysis.agents):
            continue
        criterion = suffix[1:] or analysis.settings.agent_options.get("criterion", "engaged")
        columns[f"here, {criterion}"] = _ranges([_claimed(analysis, trio)])
        if len(seeds) > 1:
            columns[f"single seeds, {criterion}"] = _ranges([_claimed(seed, trio) for seed in seeds])
    return ReportTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _claimed(analysis: Analysis, trio: list[str]) -> list[tuple[float, ...]]:
    """The figures for each of `CLAIMS`. The paper ranks three agents, and more of them would shift the ranks."""
    costs = analysis.costs[:, [analysis.agents.index(agent) for agent in trio]]
    gamma, unaware, aware = costs.swapaxes(0, 1)
    maps = (statistics.verdicts(*pair) for pair in ((unaware, gamma), (aware, gamma), (aware, unaware)))
    _, rank_of_unaware, rank_of_aware = statistics.ranks(costs).mean(axis=0)
    return [
        *(((cells == 1).sum(), (cells == -1).sum()) for cells in maps),
        ((rank_of_aware < rank_of_unaware).mean(),),
        *((analysis.improvable(trio[0])[PAPER_GRID.index(alpha)],) for alpha in IMPROVABLE),
    ]


def _ranges(runs: list[list[tuple[float, ...]]]) -> list[str]:
    """For each claim, the least and the greatest of each of its figures over `runs`, as text."""

    def span(pattern: str, values: tuple[float, ...]) -> str:
        return "–".join(dict.fromkeys(pattern.format(value) for value in (min(values), max(values))))

    return [
        " / ".join(span(pattern, values) for values in zip(*figures, strict=True))
        for pattern, *figures in zip(_CLAIM_FORMATS, *runs, strict=True)
    ]


def beside_the_supplement(analysis: Analysis) -> ReportTable | None:
    """ECO-REV-CA's AvgCost on each set, over the values of α that the sweep and the supplement share."""
    published = _read("supplement.csv").rename(columns=float)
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
    return ReportTable(["data set", "test series", "published", "here", "difference"], rows)


def beside_other_methods(analysis: Analysis) -> tuple[ReportTable, ReportTable] | None:
    """Mean AvgCosts against each method of `ucr45.csv`, and each set's, if the sweep was run on their terms."""
    settings, rows = analysis.settings, _read("ucr45.csv")
    sets = [name for name in analysis.datasets if name in rows.index]
    on_their_terms = settings.split == "given" and not (settings.binarize or settings.stage)
    if not (sets and on_their_terms and UCR45_ALPHA in analysis.alphas):
        return None
    rows["method"] += " (" + rows["source"] + ")"
    rows["cost"] = 1 - rows["accuracy"] + UCR45_ALPHA * rows["earliness"]
    theirs = rows.pivot(columns="method", values="cost").loc[sets].dropna(axis=1, how="all")
    regimes = [f"β = {beta:g}" if settings.revocable else "irrevocable" for beta in analysis.betas]
    costs = analysis.costs[:, :, list(analysis.alphas).index(UCR45_ALPHA)].reshape(len(analysis.datasets), -1)
    names = [f"{agent}, {regime}" for agent in analysis.agents for regime in regimes]
    ours = pd.DataFrame(costs, analysis.datasets, names).loc[sets]
    means = [[agent, method, *_compared(ours[agent], theirs[method].dropna())] for agent in ours for method in theirs]
    both = ours.join(theirs)
    each = [[name, *("" if np.isnan(cost) else f"{cost:.3f}" for cost in both.loc[name])] for name in sets]
    headers = ["agent", "against", "sets", "ours", "theirs", "ratio", "cheaper on", "Wilcoxon's p"]
    return ReportTable(headers, means), ReportTable(["data set", *both], each)


def _compared(ours: pd.Series, theirs: pd.Series) -> list[str]:
    """On the sets that `theirs` has."""
    ours = ours[theirs.index]
    p = f"{statistics.signed_rank((ours - theirs).to_numpy())[1]:.2g}" if len(ours) >= statistics.MIN_SETS else ""
    means = (f"{mean:.3f}" for mean in (ours.mean(), theirs.mean()))
    return [str(len(ours)), *means, f"{ours.mean() / theirs.mean():.2f}", str((ours < theirs).sum()), p]


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(name), comment="#", index_col=0)

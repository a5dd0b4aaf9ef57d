"""Figures of what the agents did, and what it cost."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from experiments.report.analysis import Analysis
from experiments.report.drawing import BLUE, ORANGE, look_of, new_figure, short
from experiments.report.rank_figures import ALPHA_LABEL

PAPER_BETA = 0.05
_PARTS = (
    ("misclassification_cost", "error", BLUE, ""),
    ("delay_cost", "delay", "#bcdcf0", "////"),
    ("change_cost", "change", ORANGE, "xxxx"),
)


def pareto_front(earliness: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """The positions, earliest first, of the points that no other beats on both counts."""
    order = np.lexsort((-kappa, earliness))
    best_before = np.maximum.accumulate(np.r_[-np.inf, kappa[order][:-1]])
    return order[kappa[order] > best_before]


def kappa_against_earliness(analysis: Analysis) -> Figure:
    figure = new_figure(8.5, max(4.2, 0.2 * len(analysis.agents)))
    axes, lines = figure.subplots(), []
    beta = analysis.nearest_beta(PAPER_BETA)
    for position, (earliness, kappa) in enumerate(zip(*analysis.trade_off(beta), strict=True)):
        front, look = pareto_front(earliness, kappa), look_of(position)
        axes.plot(earliness, kappa, linestyle="", markersize=4, alpha=0.35, **look)
        lines += axes.plot(earliness[front], kappa[front], linewidth=1.1, markersize=5.5, **look)
    axes.set(xlabel="earliness: the mean t/L of the last decision", ylabel="mean Cohen's κ")
    if not analysis.settings.costs:
        axes.set_title(f"β = {analysis.betas[beta]:g}" if analysis.settings.revocable else "irrevocable")
    axes.grid(color="#ececec")
    figure.legend(lines, map(short, analysis.agents), loc="outside right center")
    return figure


def cost_parts(analysis: Analysis) -> Figure:
    agents = list(analysis.leaderboard.index)
    figure, axes = _bars(agents)
    order, total = [analysis.agents.index(agent) for agent in agents], np.zeros(len(agents))
    for measure, label, colour, hatch in _PARTS:
        part = analysis.overall(measure)[order]
        bars = axes.barh(
            range(len(agents)), part, 0.65, total, label=label, color=colour, hatch=hatch, ec="white", lw=0
        )
        total = total + part
    axes.bar_label(bars, [f"{cost:.4f}" for cost in total], padding=4)
    axes.axvline(analysis.oracle_cost, color="white", linewidth=3)
    axes.axvline(analysis.oracle_cost, color="black", linestyle="--", label=f"oracle: {analysis.oracle_cost:.4f}")
    axes.set(xlabel="mean AvgCost", xlim=(0, 1.12 * total.max() or 1))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def useful_revocations(analysis: Analysis) -> Figure:
    rates = 100 * analysis.revocations
    figure, axes = _bars(list(rates.index))
    places, made, useful = range(len(rates)), rates["made"], rates["useful"]
    axes.barh(places, useful, 0.65, label="lowered the cost", color=BLUE)
    bars = axes.barh(places, made - useful, 0.65, useful, label="did not", color="#f3c9a8", hatch="////", ec="white")
    axes.bar_label(bars, [f"{share:.0%} useful" for share in useful / made], padding=4)
    axes.set(xlabel="revocations per 100 series", xlim=(0, 1.18 * made.max()))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def improvable_decisions(analysis: Analysis, agent: str) -> Figure:
    figure = new_figure(8.5, 2.8)
    axes, shares = figure.subplots(), analysis.improvable(agent)
    axes.plot(analysis.alphas, shares, color=BLUE, marker="o", markersize=4, clip_on=False)
    if analysis.alphas[-1] > 10 * analysis.alphas[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=ALPHA_LABEL, ylabel="share of series", ylim=(0, 1.1 * shares.max() or 1))
    axes.set_title(f"First decisions of {short(agent)} that a later label would improve")
    axes.grid(color="#ececec")
    return figure


def _bars(names: list[str]) -> tuple[Figure, Axes]:
    """Axes with a row for each name, from the top."""
    figure = new_figure(8.5, 1.1 + 0.32 * len(names))
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), map(short, names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    return figure, axes

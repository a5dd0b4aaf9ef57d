"""Figures of what the agents did, and what it cost."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from ecorev_env import drawing
from ecorev_env.drawing import BLUE, GRID, look_of, new_figure, short
from experiments.report.analysis import Analysis
from experiments.report.rank_figures import ALPHA_LABEL

PAPER_BETA = 0.05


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
    if not (analysis.settings.costs or analysis.cost_names):
        axes.set_title(f"β = {analysis.betas[beta]:g}" if analysis.settings.revocable else "irrevocable")
    axes.grid(color=GRID)
    figure.legend(lines, map(short, analysis.agents), loc="outside right center")
    return figure


def cost_parts(analysis: Analysis) -> Figure:
    figure = new_figure(8.5, drawing.height_for_bars(len(analysis.agents)))
    drawing.cost_parts(analysis.cost_parts, analysis.oracle_cost, figure.subplots())
    return figure


def useful_revocations(analysis: Analysis) -> Figure:
    rates = 100 * analysis.revocations
    figure = new_figure(8.5, drawing.height_for_bars(len(rates)))
    axes = figure.subplots()
    drawing.name_rows(axes, list(rates.index))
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
    axes.grid(color=GRID)
    return figure

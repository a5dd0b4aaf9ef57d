"""Figures of the tests and ranks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ecorev_env.drawing import BLUE, GREY, ORANGE, new_figure, short
from experiments.report import statistics
from experiments.report.analysis import Analysis

ALPHA_LABEL = "α, the cost of delay"
NAME_LENGTH = 16
_VERDICTS = ((1, "cheaper", "o", BLUE, 26), (0, "no difference", ".", GREY, 5), (-1, "dearer", "x", ORANGE, 26))


def wilcoxon_map(analysis: Analysis, agent: str, against: str) -> Figure:
    """A mark for each cost cell. Its shape gives the verdict, and colour only repeats it."""
    cells = analysis.verdicts[agent, against]
    figure = new_figure(4.4, min(4.6, 1.6 + 0.25 * len(analysis.betas)) + _room_for_names(analysis))
    axes = figure.subplots()
    shades = ListedColormap(["#fbe3d1", "#f6f6f6", "#d6e9f5"])
    edges = [np.arange(size + 1) - 0.5 for size in cells.shape]
    axes.imshow(cells.T, cmap=shades, vmin=-1, vmax=1, origin="lower", aspect="auto", interpolation="none")
    axes.vlines(edges[0], *edges[1][[0, -1]], color="white", linewidth=0.8)
    axes.hlines(edges[1], *edges[0][[0, -1]], color="white", linewidth=0.8)
    shrink = min(1, 17 / max(cells.shape)) ** 2
    for verdict, label, marker, colour, size in _VERDICTS:
        x, y = np.nonzero(cells == verdict)
        axes.scatter(x, y, s=size * shrink, marker=marker, color=colour, label=f"{label}: {len(x)}", zorder=3)
    _label_grid(axes, analysis)
    axes.set(xlabel=_alpha_label(analysis), ylabel=_beta_label(analysis))
    figure.suptitle(f"{short(agent, 22)} against {short(against, 22)}", fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, handletextpad=0.1, columnspacing=1)
    return figure


def friedman_ranks(analysis: Analysis) -> Figure:
    """A panel for each agent, darker where its mean rank is better."""
    n_agents = len(analysis.agents)
    columns = min(n_agents, 5 if n_agents != 6 else 3)
    rows = -(-n_agents // columns)
    height = min(2.3, 1.1 + 0.2 * len(analysis.betas)) + _room_for_names(analysis)
    figure = new_figure(1.6 + max(1.7 * columns, 5), 0.4 + rows * height)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    low, high = analysis.cell_ranks.min(), analysis.cell_ranks.max()
    scale = {"vmin": low, "vmax": high} if low < high else {"vmin": 1, "vmax": n_agents}
    for position, (axes, agent, ranks) in enumerate(zip(panels, analysis.agents, analysis.cell_ranks, strict=False)):
        image = axes.imshow(ranks.T, cmap="cividis", origin="lower", aspect="auto", interpolation="none", **scale)
        for cell, rank in np.ndenumerate(ranks) if max(ranks.shape) <= 5 else ():
            ink = "white" if image.norm(rank) < 0.55 else "black"
            axes.text(*cell, f"{rank:.1f}", color=ink, fontsize=7.5, ha="center", va="center")
        _label_grid(axes, analysis, most=5)
        axes.tick_params(labelleft=position % columns == 0)
        axes.set_title(short(agent, 22), fontsize=9)
    for axes in panels[n_agents:]:
        axes.set_axis_off()
    figure.colorbar(image, ax=panels, label="mean rank", pad=0.02, aspect=12 * rows).ax.invert_yaxis()
    figure.supxlabel(_alpha_label(analysis), fontsize=9)
    figure.supylabel(_beta_label(analysis), fontsize=9)
    return figure


def critical_difference_diagram(analysis: Analysis) -> Figure:
    """Demšar's diagram: agents on an axis of mean ranks, and a bar over each group that the test cannot tell apart."""
    n_sets, n_agents = analysis.set_costs.shape
    means = statistics.ranks(analysis.set_costs).mean(axis=0)
    order = means.argsort(kind="stable")
    gap = statistics.critical_difference(n_sets, n_agents)
    differ = statistics.friedman(analysis.set_costs) < statistics.LEVEL
    groups = statistics.cliques(means[order], gap) if differ else [(0, n_agents - 1)]
    on_left, top = (n_agents + 1) // 2, 0.8 + 0.45 * len(groups)
    figure = new_figure(8.5, 0.9 + 0.24 * (top + on_left))
    axes = figure.subplots()
    for place, agent in enumerate(order):
        left = place < on_left
        depth, edge = top + (place if left else n_agents - 1 - place), 1 if left else n_agents
        axes.plot([means[agent], means[agent], edge], [0, depth, depth], color=GREY, linewidth=1, clip_on=False)
        axes.annotate(
            f"{short(analysis.agents[agent])}  {means[agent]:.2f}",
            (edge, depth),
            xytext=(-5 if left else 5, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
        )
    for level, ends in enumerate(groups):
        span = means[order[list(ends)]] + np.array([-0.004, 0.004]) * n_agents  # a bar shows even over tied agents
        axes.plot(span, [0.5 + 0.45 * level] * 2, color="black", linewidth=3.5, clip_on=False)
    axes.set(xlim=(1, n_agents), ylim=(top + on_left - 0.5, 0), xticks=range(1, n_agents + 1), yticks=[])
    axes.xaxis.tick_top()
    axes.spines[:].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.set_title(f"mean rank over {n_sets} sets; critical difference {gap:.2f}")
    return figure


def _label_grid(axes: Axes, analysis: Analysis, most: int = 17) -> None:
    """α across and β upwards, or else the named costs across: one step for each, and at most `most` labels."""
    across = [short(name, NAME_LENGTH) for name in analysis.cost_names] or [f"{a:g}" for a in analysis.alphas]
    upwards = [""] if analysis.cost_names else [f"{beta:g}" for beta in analysis.betas]
    turned = len(across) > 4 or bool(analysis.cost_names)
    for axis, labels, rotation in ((axes.xaxis, across, 90 * turned), (axes.yaxis, upwards, 0)):
        stride = -(-len(labels) // most)
        axis.set_ticks(range(0, len(labels), stride), labels[::stride], rotation=rotation, fontsize=7.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _room_for_names(analysis: Analysis) -> float:
    """In inches."""
    return 0.06 * min(NAME_LENGTH, max(map(len, analysis.cost_names), default=0))


def _alpha_label(analysis: Analysis) -> str:
    return "costs" if analysis.cost_names else ALPHA_LABEL


def _beta_label(analysis: Analysis) -> str:
    """A figure with few rows has no room for words."""
    if analysis.cost_names:
        return ""
    return "β, the cost of a change" if len(analysis.betas) > 4 else "β"

"""Drawing that the `plot` methods and the reports share. It imports Matplotlib, so import it only when drawing."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecorev_env.errors import printable

BLUE, ORANGE, GREY, GRID = "#0072b2", "#d55e00", "#8a8a8a", "#ececec"
_COLOURS = ("#000000", ORANGE, BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", GREY, "#6a3d9a", "#8c510a")
_MARKERS = "os^DvP<X>*h"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "hatch.linewidth": 0.6,
    "text.parse_math": False,  # a user's name with dollar signs stays text
    "svg.fonttype": "none",  # the browser then finds a font for any script
    "svg.hashsalt": "ecorev",  # the same figure gives the same file
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
_COST_PARTS = {
    "misclassification_cost": ("error", BLUE, ""),
    "delay_cost": ("delay", "#bcdcf0", "////"),
    "change_cost": ("change", ORANGE, "xxxx"),
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save a report's figures within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Axes | None, height: float = 3.6) -> Axes:
    """`ax`, or the axes of a new figure that pyplot knows of, so that a notebook or `plt.show()` shows it."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, height), layout="constrained").subplots()


def look_of(agent: int) -> dict[str, Any]:
    """A colour and a marker for the agent in that position. Either alone tells ten agents apart."""
    colour, marker = _COLOURS[agent % len(_COLOURS)], _MARKERS[agent % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none"}


def short(name: str, most: int = 28) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 3]}…{name[most // 3 + 1 - most :]}"


def height_for_bars(count: int) -> float:
    return 1.1 + 0.32 * count


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Give the axes a row for each name, from the top."""
    axes.set_yticks(range(len(names)), map(short, names), parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def cost_parts(parts: pd.DataFrame, oracle_cost: float, ax: Axes | None) -> Axes:
    """A bar of AvgCost for each row of `parts`, whose columns are named as a result's measures.

    They go below any bars that `ax` has already.
    """
    axes = axes_or_new(ax, height_for_bars(len(parts)))
    earlier = [label.get_text() for label in axes.get_yticklabels()] if axes.containers else []
    name_rows(axes, [*earlier, *parts.index])
    rows, total = len(earlier) + np.arange(len(parts)), np.zeros(len(parts))
    for measure, (label, colour, hatch) in _COST_PARTS.items():
        if measure in parts:
            bars = axes.barh(rows, parts[measure], 0.65, total, label=label, color=colour, hatch=hatch, ec="w", lw=0)
            total = total + parts[measure].to_numpy()
    axes.bar_label(bars, [f"{cost:.4f}" for cost in total], padding=4)
    axes.axvline(oracle_cost, color="white", linewidth=3)
    axes.axvline(oracle_cost, color="black", linestyle="--", label=f"oracle: {oracle_cost:.4f}")
    axes.set(xlabel="mean AvgCost", xlim=(0, 1.15 * axes.dataLim.x1 or 1))
    keys = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    axes.legend(keys.values(), keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return axes


def evidence(times: np.ndarray, by_class: dict[str, np.ndarray], ax: Axes | None) -> Axes:
    """The median and the quartiles over time of each class's (episodes, steps) probabilities."""
    axes, lines = axes_or_new(ax), []
    for position, probas in enumerate(by_class.values()):
        low, median, high = np.quantile(probas, [0.25, 0.5, 0.75], axis=0)
        lines += axes.plot(times, median, linewidth=1.1, markersize=4, clip_on=False, **look_of(position))
        axes.fill_between(times, low, high, color=lines[-1].get_color(), alpha=0.12, linewidth=0)
    axes.set(xlabel="t/L", ylabel="probability of the true class", xlim=(0, 1), ylim=(0, 1))
    axes.grid(color=GRID)
    legend = axes.legend(lines, map(short, by_class), title="true class", loc="lower right", ncols=-(-len(lines) // 5))
    for text in legend.get_texts():
        text.set_parse_math(False)
    return axes

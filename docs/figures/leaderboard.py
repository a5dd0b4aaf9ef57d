"""Draws leaderboard.png from sweeps' folders: python docs/figures/leaderboard.py "TITLE=FOLDER" ..."""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from ecorev_env.drawing import BLUE, GREY, new_figure, style

REVOKING = ("planner", "eco-rev")
WIDEST = 1.6  # a longer bar is cut off, so that the others can be told apart


def draw(axes: Axes, title: str, ratios: pd.Series, costs: pd.Series) -> None:
    colours = [BLUE if name.startswith(REVOKING) else GREY for name in ratios.index]
    bars = axes.barh(ratios.index, ratios.clip(upper=WIDEST), color=colours)
    texts = [
        f"{cost:.3f}" + (f" ({ratio:.1f}×)" if ratio > WIDEST else "")
        for cost, ratio in zip(costs, ratios, strict=True)
    ]
    axes.bar_label(bars, texts, padding=3, bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    axes.axvline(1, color="black", linewidth=0.6, zorder=0)
    axes.set(
        title=title.replace("; ", "\n"),
        xlabel="AvgCost over eco-rev-ca's",
        xlim=(0, 1.4 * WIDEST),
        xticks=[0, 0.5, 1, 1.5],
    )


def main(panels: dict[str, str]) -> None:
    boards = [pd.read_csv(Path(folder, "leaderboard.csv"), index_col="agent") for folder in panels.values()]
    order = boards[0]["avg_cost"].dropna().drop("oracle", errors="ignore").sort_values(ascending=False).index
    with style():
        figure = new_figure(1.5 + 2.6 * len(panels), 5)
        for axes, title, board in zip(figure.subplots(1, len(panels), sharey=True), panels, boards, strict=True):
            draw(axes, title, board["ratio_to_eco_rev_ca"][order], board["avg_cost"][order])
        figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)


if __name__ == "__main__":
    main(dict(argument.rsplit("=", 1) for argument in sys.argv[1:]))

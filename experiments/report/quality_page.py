"""The page that `--report` writes: a model's measures, how far its confidence holds, and what earliness costs."""

import base64
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

from agents import EarlyClassifier
from agents.model.assessment import Trial
from agents.model.quality import Quality
from ecorev_env import SeriesSet
from ecorev_env.files import atomic_write
from experiments.report import drawing, quality_text
from experiments.report.drawing import BLUE, GREY, ORANGE, new_figure
from experiments.report.tables import Table

MOST_CLASSES, MOST_IN_MATRIX = 1000, 30


def write_page(
    path: Path, model: EarlyClassifier, quality: Quality, new: SeriesSet | None, title: str, warnings: list[str]
) -> None:
    """`quality` is that on the `new` series, or else on the training series."""
    trade_off = None if model.kept_episodes_ is None else model.trade_off(new)
    diagonal = frozenset((row, row + 1) for row in range(len(quality.classes)))
    with drawing.style():
        page = drawing.template("quality.html.jinja").render(
            title=title,
            summary=quality_text.summary(model),
            on_new_series=new is not None,
            findings=list(quality_text.findings(model, quality)),
            warnings=warnings,
            classes=Table(*quality_text.class_table(quality, MOST_CLASSES)),
            confusion=Table(
                *quality_text.confusion_table(quality, MOST_IN_MATRIX),
                diagonal if len(diagonal) <= MOST_IN_MATRIX else frozenset(),
            ),
            reliability=_source(reliability_diagram(quality.reliability)),
            trade_off=None if trade_off is None else _trade_off_table(trade_off),
            curve=None if trade_off is None else _source(cost_against_earliness(trade_off)),
            stand_in=not Trial.of(model, model.seed).is_quick,
        )
    with atomic_write(path) as file:
        file.write(page.encode())


def reliability_diagram(bins: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 3.6)
    axes, beside = figure.subplots(1, 2, width_ratios=(3, 2))
    rights = np.round(bins["accuracy"] * bins["decisions"]).astype(int)
    ranges = np.array([binomtest(*pair).proportion_ci() for pair in zip(rights, bins["decisions"], strict=True)])
    axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="as sure as it should be")
    axes.vlines(bins["confidence"], *ranges.T, color=BLUE, alpha=0.35, clip_on=False)
    axes.plot(bins["confidence"], bins["accuracy"], "o-", color=BLUE, markersize=4, clip_on=False, label="measured")
    axes.set(xlabel="confidence", ylabel="share of decisions that were right", xlim=(0, 1), ylim=(0, 1))
    axes.grid(color="#ececec")
    figure.legend(loc="outside upper left", ncols=2)
    bars = beside.barh(range(len(bins)), bins["decisions"], 0.65, color=BLUE)
    beside.bar_label(bars, fmt="{:,.0f}", padding=4)
    beside.set_yticks(range(len(bins)), [f"{value:.3f}" for value in bins["confidence"]])
    beside.set(xlabel="decisions", ylabel="mean confidence", xlim=(0, 1.2 * bins["decisions"].max()))
    return figure


def cost_against_earliness(trade_off: pd.DataFrame) -> Figure:
    figure = new_figure(8.5, 3.4)
    panels = (("misclassification_cost", "cost of errors", BLUE), ("avg_cost", "AvgCost, with delay at that α", ORANGE))
    for axes, (measure, label, colour) in zip(figure.subplots(1, 2, sharex=True), panels, strict=True):
        axes.plot(trade_off["earliness"], trade_off[measure], "o-", color=colour, markersize=4, clip_on=False)
        axes.set(xlabel="earliness: the mean t/L of the last decision", ylabel=label)
        axes.set(xlim=(0, 1.25 * trade_off["earliness"].max()), ylim=(0, 1.15 * trade_off[measure].max() or 1))
        axes.grid(color="#ececec")
        spots = trade_off[["earliness", measure]].to_numpy()
        for alpha, spot, is_clear in zip(trade_off.index, spots, _apart(spots), strict=True):
            if is_clear:
                axes.annotate(f"α = {alpha:g}", spot, xytext=(5, 5), textcoords="offset points", fontsize=8)
    return figure


def _apart(spots: np.ndarray) -> list[bool]:
    """Which points have room for a label, going from the first."""
    room, clear = spots.max(axis=0) * (0.2, 0.06), []
    labelled: list[np.ndarray] = []
    for spot in spots:
        clear.append(all((np.abs(spot - other) > room).any() for other in labelled))
        if clear[-1]:
            labelled.append(spot)
    return clear


def _trade_off_table(trade_off: pd.DataFrame) -> Table:
    headers = ["α", "AvgCost", "cost of errors", "accuracy", "earliness", "decided at point", "revocations"]
    patterns = ("{:g}", "{:.4f}", "{:.4f}", "{:.3f}", "{:.3f}", "{:,.1f}", "{:,}")
    return Table(headers, [list(map(str.format, patterns, row)) for row in trade_off.itertuples()])


def _source(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.rendered(figure, 'svg')).decode()}"

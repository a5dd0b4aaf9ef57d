"""The page that `--report` writes: a model's measures, how far its confidence holds, and its trade-off."""

import base64
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

from agents import EarlyClassifier, Monitor
from agents.model.assessment import Trial
from agents.model.quality import Quality
from agents.model.trade_off import TradeOff
from ecorev_env import Recordings, SeriesSet
from ecorev_env.drawing import BLUE, GREY, GRID, new_figure, style
from ecorev_env.files import atomic_write
from experiments.report import drawing, quality_text
from experiments.report.tables import ReportTable

MOST_CLASSES, MOST_IN_MATRIX = 1000, 30
TRADE_OFF_COLUMNS = {
    "avg_cost": ("AvgCost", "{:.4f}"),
    "misclassification_cost": ("cost of errors", "{:.4f}"),
    "accuracy": ("accuracy", "{:.3f}"),
    "earliness": ("earliness", "{:.3f}"),
    "points": ("decided at point", "{:,.1f}"),
    "revocations": ("revocations", "{:,}"),
    "caught": ("caught", "{:,}"),
    "missed": ("missed", "{:,}"),
    "delay_points": ("median delay, points", "{:,.0f}"),
    "false_alarms": ("false alarms", "{:,}"),
}


def write_page(
    path: Path,
    model: EarlyClassifier | Monitor,
    quality: Quality,
    new: SeriesSet | Recordings | None,
    title: str,
    warnings: list[str],
) -> None:
    """`quality` is that on the `new` data, or else on the training data."""
    kept = model.kept_ticks_ if isinstance(model, Monitor) else model.kept_episodes_
    trade_off = None if kept is None else model.trade_off(new)
    diagonal = frozenset((row, row + 1) for row in range(len(quality.classes)))
    with style():
        page = drawing.template("quality.html.jinja").render(
            title=title,
            summary=quality_text.summary(model),
            endless=model.endless,
            on_new_data=new is not None,
            findings=list(quality_text.findings(model, quality)),
            warnings=warnings,
            classes=ReportTable(*quality_text.class_table(quality, MOST_CLASSES)),
            confusion=ReportTable(
                *quality_text.confusion_table(quality, MOST_IN_MATRIX),
                diagonal if len(diagonal) <= MOST_IN_MATRIX else frozenset(),
            ),
            reliability=_source(reliability_diagram(quality.reliability)) if quality.bins.any() else None,
            trade_off=None if trade_off is None else _trade_off_table(trade_off),
            curve=None if trade_off is None else _source(_trade_off_figure(trade_off)),
            stand_in=not Trial.of(model).is_quick,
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
    axes.grid(color=GRID)
    figure.legend(loc="outside upper left", ncols=2)
    bars = beside.barh(range(len(bins)), bins["decisions"], 0.65, color=BLUE)
    beside.bar_label(bars, fmt="{:,.0f}", padding=4)
    beside.set_yticks(range(len(bins)), [f"{value:.3f}" for value in bins["confidence"]])
    beside.set(xlabel="decisions", ylabel="mean confidence", xlim=(0, 1.2 * bins["decisions"].max()))
    return figure


def _trade_off_figure(trade_off: TradeOff) -> Figure:
    figure = new_figure(8.5, 3.4)
    errors, total = figure.subplots(1, 2, sharex=True)
    trade_off.plot(errors)
    trade_off._draw(total, "avg_cost", f"AvgCost at that {trade_off.price.symbol}")
    return figure


def _trade_off_table(trade_off: TradeOff) -> ReportTable:
    headers, patterns = zip(*(TRADE_OFF_COLUMNS[name] for name in trade_off), strict=True)
    rows = [[f"{price:g}", *map(quality_text.cell, patterns, row)] for price, *row in trade_off.itertuples()]
    return ReportTable([trade_off.price.symbol, *headers], rows)


def _source(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.rendered(figure, 'svg')).decode()}"

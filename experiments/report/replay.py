"""The picture of a replay: its channels, the label held, the probabilities, the forecasts and the cost."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecorev_env.drawing import style
from ecorev_env.problem.prefixes import hold_last
from experiments.live.replay import Replay, shortened
from experiments.report.images import image_of

MOST_CLASSES, MOST_CHANNELS = 6, 6
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
MARKERS = "osD^vP"
RED = "#b2182b"
PARTS = {"delay": "0.75", "changes": "0.5", "error": RED}
LETTER = 0.009  # about the share of a panel's width that a letter takes


def picture(replay: Replay, title: str, image_format: str) -> bytes:
    """The panels, one above the other, as an image file's content."""
    faults, n_channels = replay.faults(), len(replay.values)
    channels = sorted(list(dict.fromkeys([*faults, *range(n_channels)]))[:MOST_CHANNELS])
    with style():
        heights = [max(1.4, 3 / len(channels))] * len(channels)
        heights += [0.8, 2.6, *([] if replay.forecasts is None else [2.2]), 0.5]
        figure = Figure(figsize=(9, 0.55 * sum(heights) + 1.9), dpi=110, layout="constrained")
        *timed, bill = figure.subplots(len(heights), height_ratios=heights)
        for axes in timed:
            axes.set_xlim(0, max(replay.values.shape[1], 1) * 1.01)
            axes.tick_params(labelbottom=axes is timed[-1])
            for point in replay.decisions["points"]:
                axes.axvline(point, color="0.2", linewidth=0.8, linestyle="--")
        styles, panels = _styles(replay), iter(timed)
        for channel in channels:
            _draw_channel(next(panels), replay, channel, faults.get(channel, {}))
        _draw_decisions(next(panels), replay, styles)
        _draw_probabilities(next(panels), replay, styles)
        if replay.forecasts is not None:
            _draw_forecasts(next(panels), replay, replay.forecasts)
        timed[-1].set_xlabel(f"points seen: {replay.values.shape[1]:,} of at most {replay.model.horizon_:,}")
        _draw_bill(bill, replay)
        truth = "" if replay.truth is None else f", truly {replay.name(replay.truth)}"
        left_out = f" ({len(channels)} of {n_channels:,} channels)" if len(channels) < n_channels else ""
        figure.suptitle(shortened(title, 70) + truth + left_out, fontsize="large")
        figure.align_ylabels()
        return image_of(figure, image_format)


def _styles(replay: Replay) -> dict[int, tuple[str, str]]:
    """A colour and a marker for each class that is drawn: all announced ones, the true one, then the likeliest."""
    needed = dict.fromkeys([*replay.decisions["label"], *([] if replay.truth is None else [replay.truth])])
    ranked = list(needed | dict.fromkeys(np.argsort(-replay.probas.max(axis=0), kind="stable").tolist()))
    drawn = sorted(ranked[: max(MOST_CLASSES, len(needed))])
    return {label: (COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]) for i, label in enumerate(drawn)}


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1.01, 0.5))


def _draw_channel(axes: Axes, replay: Replay, channel: int, faults: dict[str, int]) -> None:
    """Solid where it was measured, dotted where the last value is held, and shaded once it is flagged."""
    model, measured = replay.model, replay.values[channel]
    points, held = np.arange(len(measured)) + 1, hold_last(measured, len(measured), model.classifier_.start_[channel])
    axes.plot(points, held, color="0.15", linewidth=0.8, linestyle=":")
    axes.plot(points, measured, color="0.15", linewidth=1.2)
    axes.set_ylabel(shortened(model.channels_[channel], 14) if model.channels_ else f"channel {channel + 1}")
    shades = [axes.axvspan(point, axes.get_xlim()[1], color=RED, alpha=0.12, linewidth=0) for point in faults.values()]
    if faults:
        _legend(axes, shades, [f"{fault}, at point {point:,}" for fault, point in faults.items()])


def _draw_decisions(axes: Axes, replay: Replay, styles: dict[int, tuple[str, str]]) -> None:
    """A band in the colour of the held label, hatched if its decision was flagged."""
    right, decisions = axes.get_xlim()[1], replay.decisions[["points", "label", "flags"]].to_numpy().tolist()
    ends = [*replay.decisions["points"][1:], right]
    flagged: dict[str, Any] = {}
    for index, ((start, label, flags), end) in enumerate(zip(decisions, ends, strict=True)):
        colour, hatch = (styles[label][0], 0.3), "//" if flags else None
        band = axes.axvspan(start, end, facecolor=colour, edgecolor="white", hatch=hatch, linewidth=0)
        flagged |= dict.fromkeys(flags, band)
        text = f" {'revoke → ' if index else 'predict '}{replay.name(label)} "
        late = start / right + LETTER * len(text) > 1
        axes.text(start, (0.73, 0.25)[index % 2], text, ha="right" if late else "left", va="center", clip_on=True)
    if flagged:
        _legend(axes, list(flagged.values())[:3], [shortened(flag) for flag in flagged][:3])
    axes.set(yticks=[], ylim=(0, 1), ylabel="held")


def _draw_probabilities(axes: Axes, replay: Replay, styles: dict[int, tuple[str, str]]) -> None:
    lines = [
        axes.plot(replay.points, replay.probas[:, label], color=colour, marker=marker, markersize=3.5)[0]
        for label, (colour, marker) in styles.items()
    ]
    points, confidence = replay.decisions["points"], replay.decisions["confidence"]
    axes.scatter(points, confidence, s=130, facecolors="none", edgecolors="black", zorder=3, clip_on=False)
    _legend(axes, lines, [replay.name(label) + " (true)" * (label == replay.truth) for label in styles])
    axes.set(ylim=(-0.06, 1.08), ylabel="probability")


def _draw_forecasts(axes: Axes, replay: Replay, forecasts: np.ndarray) -> None:
    points = replay.model.classifier_.checkpoints_
    forecasts = np.where(points <= replay.values.shape[1], forecasts, np.nan)
    others = axes.plot(points, forecasts.T, color="0.82", linewidth=0.8)
    decided = axes.plot(points, forecasts[replay.decisions["step"]].T, color="black", marker=".")
    _legend(axes, [decided[0], others[0]], ["made at a decision", "made at other times"])
    axes.set(ylabel="forecast cost", ylim=(0, None))


def _draw_bill(axes: Axes, replay: Replay) -> None:
    costs = np.array(list(replay.paid.values()))
    bars = axes.barh(0, costs, left=costs.cumsum() - costs, color=[PARTS[part] for part in replay.paid])
    axes.set(yticks=[], xlim=(0, 1.05 * costs.sum() or 1), xlabel=replay.bill(), ylabel="paid")
    _legend(axes, list(bars), list(replay.paid))

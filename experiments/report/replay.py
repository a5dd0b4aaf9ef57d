"""One series played again, and drawn: what was seen, believed, announced and paid."""

import io
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents import EarlyClassifier
from agents.deploy.play import Play
from ecorev_env import Observation
from ecorev_env.errors import printable

MOST_CLASSES, MOST_CHANNELS = 6, 6
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
MARKERS = "osD^vP"
PARTS = {"delay": "0.75", "changes": "0.5", "error": "#b2182b"}


@dataclass(frozen=True)
class Replay:
    """All that the picture shows."""

    model: EarlyClassifier
    values: np.ndarray  # (channels, length), gaps and all
    truth: int | None
    probas: np.ndarray  # (steps, classes)
    decisions: pd.DataFrame  # `step` and `label`, a class index
    forecasts: np.ndarray | None  # (steps, steps): made at one checkpoint, for a decision at another
    paid: dict[str, float]  # without the error, if the truth is unknown

    @classmethod
    def of(cls, model: EarlyClassifier, values: np.ndarray, truth: np.ndarray | None) -> Self:
        """`truth` holds the series' class index, if that is known."""
        recorder = _Recorder(model.agent_)
        _, probas, result = Play.of(model.classifier_, recorder, model.costs_, values[None], truth)
        paid = {"delay": result.delay_cost, "changes": result.change_cost}
        paid |= {} if truth is None else {"error": result.misclassification_cost}
        forecasts = np.concatenate(recorder.forecasts) if recorder.forecasts else None
        return cls(
            model, values, None if truth is None else int(truth[0]), probas[0], result.decisions, forecasts, paid
        )

    def name(self, label: int) -> str:
        return _short(self.model.classes_[label])

    def story(self) -> str:
        """The decisions and their cost, in a line."""
        points = self.model.classifier_.checkpoints_
        made = [f"{self.name(label)} at point {points[step]}" for step, label in self._steps()]
        truth = "" if self.truth is None else f"; it was {self.name(self.truth)}"
        return f"announced {', then '.join(made)}{truth}; {self.bill()}"

    def bill(self) -> str:
        parts = " + ".join(f"{part} {cost:.3g}" for part, cost in self.paid.items())
        return f"cost {sum(self.paid.values()):.3g} = {parts}" + (", before any error" if self.truth is None else "")

    def _steps(self) -> list[list[int]]:
        return self.decisions[["step", "label"]].to_numpy().tolist()


class _Recorder:
    """Plays as an agent does, and keeps its forecasts if it makes any."""

    def __init__(self, agent: Any) -> None:
        self.agent = agent
        self.forecasts: list[np.ndarray] = []

    def act(self, observation: Observation) -> Any:
        if hasattr(self.agent, "forecast"):
            self.forecasts.append(self.agent.forecast(observation))
        return self.agent.act(observation)


def picture(replay: Replay, title: str, image_format: str) -> bytes:
    """The panels, one above the other, as an image file's content."""
    with rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        heights = [3, 0.8, 3, *([] if replay.forecasts is None else [2.2]), 0.7]
        figure = Figure(figsize=(9, 0.55 * sum(heights) + 1.9), dpi=130, layout="constrained")
        *timed, bill = figure.subplots(len(heights), height_ratios=heights)
        styles = _styles(replay)
        _draw_series(timed[0], replay)
        _draw_decisions(timed[1], replay, styles)
        _draw_probabilities(timed[2], replay, styles)
        if replay.forecasts is not None:
            _draw_forecasts(timed[3], replay, replay.forecasts)
        for axes in timed:
            axes.set_xlim(0, replay.model.horizon_ * 1.01)
            axes.tick_params(labelbottom=axes is timed[-1])
            axes.spines[["top", "right"]].set_visible(False)
            for point in replay.model.classifier_.checkpoints_[replay.decisions["step"]]:
                axes.axvline(point, color="0.2", linewidth=0.8, linestyle="--")
        timed[-1].set_xlabel("points seen")
        _draw_bill(bill, replay)
        truth = "" if replay.truth is None else f", truly {replay.name(replay.truth)}"
        figure.suptitle(_short(title, 70) + truth, fontsize="large")
        figure.savefig(buffer := io.BytesIO(), format=image_format)
    return buffer.getvalue()


def _styles(replay: Replay) -> dict[int, tuple[str, str]]:
    """A colour and a marker for each class that is drawn: all announced ones, the true one, then the likeliest."""
    needed = dict.fromkeys([*replay.decisions["label"], *([] if replay.truth is None else [replay.truth])])
    ranked = list(needed | dict.fromkeys(np.argsort(-replay.probas.max(axis=0), kind="stable").tolist()))
    drawn = sorted(ranked[: max(MOST_CLASSES, len(needed))])
    return {label: (COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]) for i, label in enumerate(drawn)}


def _legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)


def _draw_series(axes: Axes, replay: Replay) -> None:
    """Solid where it was measured, and dotted where the last value is held."""
    model, lines = replay.model, []
    values, filled = replay.values[:MOST_CHANNELS, : model.horizon_], model.classifier_.filled(replay.values[None])[0]
    for channel, measured in enumerate(values):
        colour = ("0.15", "#8c6bb1", "#a6761d", "0.6", "#1b9e9e", "#7f7f00")[channel]
        axes.plot(np.arange(model.horizon_) + 1, filled[channel], color=colour, linewidth=0.8, linestyle=":")
        lines += axes.plot(np.arange(len(measured)) + 1, measured, color=colour, linewidth=1.2)
    names = model.channels_ or [f"channel {channel + 1}" for channel in range(len(filled))]
    if len(filled) > 1 or model.channels_:
        _legend(axes, lines, [_short(name) for name in names[: len(lines)]])
    axes.set_ylabel("series" if len(values) == len(filled) else f"{len(values)} of {len(filled)} channels")


def _draw_decisions(axes: Axes, replay: Replay, styles: dict[int, tuple[str, str]]) -> None:
    """A band in the colour of the held label."""
    horizon = replay.model.horizon_
    starts = replay.model.classifier_.checkpoints_[replay.decisions["step"]]
    ends = [*starts[1:], horizon * 1.01]
    for index, (start, end, label) in enumerate(zip(starts, ends, replay.decisions["label"], strict=True)):
        axes.axvspan(start, end, color=styles[label][0], alpha=0.3, linewidth=0)
        text = f" {'revoke → ' if index else 'predict '}{replay.name(label)} "
        late = start > 0.8 * horizon
        axes.text(start, (0.73, 0.25)[index % 2], text, ha="right" if late else "left", va="center", clip_on=True)
    axes.set(yticks=[], ylim=(0, 1))
    axes.set_ylabel("held")


def _draw_probabilities(axes: Axes, replay: Replay, styles: dict[int, tuple[str, str]]) -> None:
    points = replay.model.classifier_.checkpoints_
    lines = [
        axes.plot(points, replay.probas[:, label], color=colour, marker=marker, markersize=3.5)[0]
        for label, (colour, marker) in styles.items()
    ]
    step, label = replay.decisions["step"], replay.decisions["label"]
    axes.scatter(points[step], replay.probas[step, label], s=130, facecolors="none", edgecolors="black", zorder=3)
    _legend(axes, lines, [replay.name(label) + " (true)" * (label == replay.truth) for label in styles])
    axes.set(ylim=(-0.06, 1.08), ylabel="probability")


def _draw_forecasts(axes: Axes, replay: Replay, forecasts: np.ndarray) -> None:
    points = replay.model.classifier_.checkpoints_
    others = axes.plot(points, forecasts.T, color="0.82", linewidth=0.8)
    decided = axes.plot(points, forecasts[replay.decisions["step"]].T, color="black", marker=".")
    _legend(axes, [decided[0], others[0]], ["made at a decision", "made at other times"])
    axes.set(ylabel="forecast cost", ylim=(0, None))


def _draw_bill(axes: Axes, replay: Replay) -> None:
    costs = np.array(list(replay.paid.values()))
    bars = axes.barh(0, costs, left=costs.cumsum() - costs, color=[PARTS[part] for part in replay.paid])
    axes.set(yticks=[], xlim=(0, 1.05 * costs.sum() or 1), xlabel=replay.bill(), ylabel="paid")
    axes.spines[["top", "right"]].set_visible(False)
    _legend(axes, list(bars), list(replay.paid))


def _short(text: object, most: int = 24) -> str:
    name = printable(str(text))
    return name if len(name) <= most else name[: most - 1] + "…"

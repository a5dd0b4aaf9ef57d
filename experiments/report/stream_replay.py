"""A stretch of a recording, drawn: what was measured, what was true, the label held, and the probabilities."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from agents.model.stream_play import StreamPlay
from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.drawing import look_of, new_figure, short, style
from ecorev_env.problem.ticks import runs
from experiments.report.images import image_of

MOST_CHANNELS, MOST_CLASSES = 4, 9
USUAL_TICKS = 1000


def usual_stretch(played: StreamPlay) -> slice:
    """Points around the first change of the held label, or else of the true class."""
    length, span = len(played.data.labels[0]), USUAL_TICKS * played.ticks.stride
    changes = [*runs(played.held)[0][1:2], *runs(played.ticks.labels)[0][1:2], 0]
    start = max(0, min(int(changes[0]) * played.ticks.stride - span // 4, length - span))
    return slice(start, min(start + span, length))


def picture(played: StreamPlay, stretch: slice, title: str, image_format: str) -> bytes:
    """The first recording's `stretch`, in panels one above the other, as an image file's content."""
    data, ticks, points = played.data, played.ticks, np.arange(stretch.start, stretch.stop) + 1
    truth = played.model.classifier_.index_of(data)[data.labels[0][stretch]]
    bands = {"held": played.by_point()[0][stretch]} | ({"truth": truth} if len(data.classes) else {})
    ends = tick_ends(len(data.labels[0]), ticks.stride)
    shown = (ends > stretch.start) & (ends <= stretch.stop)
    weight = ticks.probas[shown].sum(axis=0) + sum(
        np.bincount(band + 1, minlength=ticks.n_classes + 1)[1:] for band in bands.values()
    )
    drawn = np.sort(np.argsort(-weight, kind="stable")[:MOST_CLASSES]).tolist()
    colours = {label: look_of(position + 1)["color"] for position, label in enumerate(drawn)}
    channels = data.values[0][:MOST_CHANNELS, stretch]
    with style():
        heights = [*[1.2] * len(channels), 0.45 * len(bands), 2]
        figure = new_figure(10, 0.75 * sum(heights) + 1)
        *signals, labels, probabilities = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        for channel, (axes, values) in enumerate(zip(signals, channels, strict=True)):
            axes.plot(points, values, color="0.25", linewidth=0.6)
            axes.set_ylabel(short(data.channels[channel] if data.channels else f"channel {channel + 1}", 16))
        _draw_bands(labels, bands, colours, points[0])
        for label, colour in colours.items():
            probabilities.plot(ends[shown], ticks.probas[shown, label], color=colour, linewidth=1)
        probabilities.set(xlim=(points[0], points[-1] + 1), ylim=(-0.03, 1.03), xlabel="point", ylabel="probability")
        names = [short(str(ticks.classes[label])) for label in colours]
        figure.legend([Patch(color=colour) for colour in colours.values()], names, loc="outside right lower")
        left_out = f" ({len(channels)} of {len(data.values[0])} channels)" * (len(channels) < len(data.values[0]))
        figure.suptitle(short(title, 70) + left_out)
        return image_of(figure, image_format)


def _draw_bands(axes: Axes, bands: dict[str, np.ndarray], colours: dict[int, str], first: int) -> None:
    """A row of colours for each of `bands`. It is blank where there is no label, and black for a class not drawn."""
    for row, labels in enumerate(bands.values()):
        starts, lengths = runs(labels)
        fills = [colours.get(label, "black") if label >= 0 else "none" for label in labels[starts].tolist()]
        axes.broken_barh(list(zip(first + starts, lengths, strict=True)), (row - 0.42, 0.84), facecolors=fills)
    axes.set_yticks(range(len(bands)), list(bands))
    axes.spines["left"].set_visible(False)

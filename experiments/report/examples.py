"""A picture of a few series of each class, to see that they were read as meant."""

import numpy as np

from ecorev_env import SeriesSet, drawing
from experiments.report.images import image_of

MOST_CLASSES, MOST_CHANNELS, EXAMPLES = 12, 6, 5


def picture(data: SeriesSet, image_format: str) -> bytes:
    """A column for each class and a row for each channel. The examples are spread evenly over a class's series."""
    labels = np.full(len(data), "no labels") if data.labels is None else data.labels
    classes = np.unique(labels)
    channels = data.channels or [f"channel {index + 1}" for index in range(data.values.shape[1])]
    shape = min(len(channels), MOST_CHANNELS), min(len(classes), MOST_CLASSES)
    with drawing.style():
        figure = drawing.new_figure(1.5 + 2.2 * shape[1], 0.9 + 1.5 * shape[0])
        grid = figure.subplots(*shape, sharex=True, sharey="row", squeeze=False)
        for column, label in zip(grid.T, classes, strict=False):
            members = np.flatnonzero(labels == label)
            examples = data.values[members[:: -(-len(members) // EXAMPLES)]]
            column[0].set_title(f"{drawing.short(str(label))} ({len(members):,})")
            column[-1].set_xlabel("point")
            for axes, values in zip(column, examples.transpose(1, 2, 0), strict=False):
                axes.plot(np.arange(1, len(values) + 1), values, linewidth=0.8)
        for axes, name in zip(grid[:, 0], channels, strict=False):
            axes.set_ylabel(drawing.short(name, 20))
        cut = f": the first {shape[1]} classes and {shape[0]} channels" * (shape != (len(channels), len(classes)))
        figure.suptitle(drawing.short(data.name, 40) + cut)
        return image_of(figure, image_format)

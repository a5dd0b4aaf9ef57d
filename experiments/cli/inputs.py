"""What the commands that use a model share: reading data as the model needs it."""

from dataclasses import replace

import numpy as np

from agents import EarlyClassifier
from agents.deploy.channels import in_order
from ecorev_env import SeriesSet
from ecorev_env.data import cells
from ecorev_env.data.messages import listed
from experiments.cli.reading import Reading
from experiments.cli.terminal import note


def read_for(model: EarlyClassifier, source: str, reading: Reading) -> SeriesSet:
    """The series in `source`, with or without labels, their channels in the model's order."""
    channels = model.channels_ or len(model.classifier_.start_)
    hints = {"expected_length": model.length_, "expected_classes": model.classes_, "expected_channels": channels}
    data = reading.load(source, labelled=None, **hints)
    if longer := int((data.lengths > model.horizon_).sum()):
        note(f"{longer:,} series longer than the model's horizon: only the first {model.horizon_} points count")
    if data.channels is None or model.channels_ is None:
        return data
    return replace(data, values=in_order(data.values, data.channels, model.channels_), channels=model.channels_)


def truth_of(model: EarlyClassifier, labels: np.ndarray | None) -> np.ndarray | None:
    """Each label's index among the model's classes, if it knows them all. A file's 1 is a model's "1" or 1.0."""

    def spelling(label: object) -> object:
        number = cells.whole(str(label))
        return str(label) if number is None else number

    if labels is None:
        return None
    index = {spelling(label): position for position, label in enumerate(model.classes_.tolist())}
    truth = np.array([index.get(spelling(label), -1) for label in labels.tolist()])
    if (truth < 0).any():
        note(f"not scored: the model does not know the labels {listed(np.unique(labels[truth < 0]))}")
        return None
    return truth

"""What the commands that use a model share: reading data as the model needs it, and checking where output goes."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from agents import EarlyClassifier
from agents.deploy.channels import in_order
from ecorev_env import InputError, SeriesSet
from ecorev_env.data import cells
from ecorev_env.data.messages import listed
from experiments.cli.options import Reading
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


def check_output(path: Path, *inputs: str | Path | None) -> None:
    """Raise, before any long work, if `path` cannot be written or is one of the `inputs`."""
    if path.exists() and not path.is_file():
        raise InputError(f"--out {path} is not a file. Give a file's name")
    if path.exists() and any(source and Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"--out {path} is also an input, which would be lost. Give another name")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you can write in")

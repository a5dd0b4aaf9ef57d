"""How long a short command takes as a whole process, beside importing scikit-learn alone."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from agents import EarlyClassifier
from ecorev_env import SeriesSet
from experiments.bench.timing import Figure

CHANNELS, LENGTH, TRAINING, NEW = ("pressure", "vibration"), 60, 150, 30  # the sizes of the tutorial


def start(quick: bool) -> list[Figure]:
    """`ecorev predict` with the default model."""
    labels = np.arange(TRAINING + NEW) % 3
    values = np.random.default_rng(0).normal(labels[:, None, None], 2, (len(labels), len(CHANNELS), LENGTH))
    model = EarlyClassifier(n_checkpoints=2 if quick else 20)
    model.fit(SeriesSet(values[:TRAINING], labels[:TRAINING], channels=CHANNELS))
    rows = pd.MultiIndex.from_product([range(NEW), range(LENGTH)], names=["id", "time"])
    new = pd.DataFrame(np.concatenate(values[TRAINING:].transpose(0, 2, 1)), rows, CHANNELS)
    with tempfile.TemporaryDirectory() as folder:
        model.save(model_path := Path(folder, "model.ecorev"))
        new.assign(label=labels[TRAINING:].repeat(LENGTH)).to_csv(data_path := Path(folder, "new.csv"))
        jobs = ["-m", "experiments", "predict", str(model_path), str(data_path)], ["-c", "import sklearn.base"]
        ours, theirs = np.min([[_cpu_seconds(job) for job in jobs] for _ in range(1 if quick else 5)], axis=0).tolist()
    detail = f"{ours / theirs:.2f}× importing scikit-learn"
    return [Figure(f"predict on {NEW} series, whole process", ours, " s", detail, 2, 1.2, lower_is_better=True)]


def _cpu_seconds(arguments: list[str]) -> float:
    """Windows does not count a child's CPU time, so there it is the time that passes."""
    before = os.times()
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return used or time.perf_counter() - started

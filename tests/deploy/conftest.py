import io
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier
from ecorev_env import SeriesSet
from experiments.cli import main


@pytest.fixture(scope="session")
def make_series():
    """Makes two-channel series of 17 to 24 points, with gaps, whose class shows more and more."""

    def make(seed, count=60, classes=("high", "low", "ok")):
        rng = np.random.default_rng(seed)
        kind = np.arange(count) % len(classes)
        values = rng.normal(size=(count, 2, 24)) + np.linspace(0.2, 1.2, 24) * (kind[:, None, None] - 1)
        values[..., :-8][rng.random((count, 2, 16)) < 0.05] = np.nan
        for series, length in zip(values[1:], rng.integers(17, 25, count), strict=False):
            series[:, length:] = np.nan
        return SeriesSet(values.round(3), np.array(classes)[kind], [f"s{i}" for i in range(count)], ("x", "y"))

    return make


@pytest.fixture(scope="session")
def fitted(make_series):
    """Makes a model of those series, once for each setting. Changes are cheap, so that it revokes."""

    @cache
    def fit(preset="strong", agent="planner"):
        model = EarlyClassifier(alpha=0.5, beta=0.001, agent=agent, preset=preset, n_checkpoints=4, n_jobs=1)
        return model.fit(make_series(0, 90))

    return fit


@pytest.fixture(scope="session")
def model_path(fitted, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.ecorev"
    fitted().save(path)
    return path


@pytest.fixture
def ecorev(capsys, monkeypatch):
    """Runs the command in this process: (exit status, standard output, standard error)."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def long_table():
    """Makes a table with a row for each point of those series."""
    return _long_table


def _long_table(data):
    rows = [
        (id, time, *series[:, time], label)
        for id, series, length, label in zip(data.ids, data.values, data.lengths, data.labels, strict=True)
        for time in range(length)
    ]
    return pd.DataFrame(rows, columns=["id", "time", "x", "y", "label"])


@pytest.fixture
def data_file(make_series, long_table, tmp_path):
    long_table(make_series(1)).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"

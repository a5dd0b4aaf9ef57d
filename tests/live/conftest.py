import copy
import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from agents import Monitor
from ecorev_env import load_recordings
from experiments.cli import main
from experiments.live.stream import Stream


def _pump_log(seed, length=240):
    """A line a second. A clog lowers the flow for 30 points in every 60."""
    rng, clogged = np.random.default_rng(seed), np.arange(length) // 30 % 2
    return pd.DataFrame(
        {
            "time": pd.date_range("2026-01-05 06:00", periods=length, freq="s"),
            "flow": (rng.normal(30, 1, length) - 2 * clogged).round(2),
            "vibration": rng.normal(0, 0.1, length).round(3),
            "label": np.array(["ok", "clog"])[clogged],
        }
    )


@pytest.fixture(scope="session")
def pump_log():
    return _pump_log


@pytest.fixture(scope="session")
def monitor_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pumps")
    _pump_log(0, 720).to_csv(folder / "log.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        monitor = Monitor(beta=0.5, stride=3, windows=[4, 12], agent="follow", n_jobs=1)
        monitor.fit(load_recordings(folder / "log.csv")).save(folder / "monitor.ecorev")
    return folder / "monitor.ecorev"


@pytest.fixture(scope="session")
def monitor(monitor_path):
    return Monitor.load(monitor_path)


@pytest.fixture(scope="session")
def read_as():
    """A model as it would be if its training data had been read with these roles."""

    def make(model, roles):
        model = copy.copy(model)
        model.roles_ = roles if isinstance(roles, dict) else roles.to_dict()
        return model

    return make


@pytest.fixture
def ecorev(capsys, monkeypatch):
    """Runs the command in this process: (exit status, standard output, standard error)."""

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def command(ecorev, monitor_path):
    """Runs `ecorev stream` with the monitor: (exit status, the events, standard error)."""

    def run(text, *options):
        status, out, err = ecorev("stream", monitor_path, *options, stdin=text)
        return status, list(map(json.loads, out.splitlines())), err

    return run


@pytest.fixture(scope="session")
def streamed():
    """(the events, the notes and warnings) of some lines. Series stay open in `state`, unless these are `last`."""

    def run(model, lines, state=None, last=False, events=(), **options):
        found, notes = [], []
        session = model.live(resume=state if state and state.exists() else None, events=events)
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = lambda text, *_: notes.append(f"warning: {text}")
            stream = Stream(session, notes.append, keeps_state=state is not None, **options)
            stream.take(list(enumerate(lines.splitlines() if isinstance(lines, str) else lines, 1)), found.extend)
            found += stream.finish(end_series=last or state is None)
        if state:
            stream.save(state)
        return found, [*notes, stream.summary()]

    return run

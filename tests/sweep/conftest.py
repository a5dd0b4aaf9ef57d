import sys
import time
import uuid
from types import SimpleNamespace

import numpy as np
import pytest

from experiments import protocol
from experiments.cli import main
from experiments.sweep.folder import Folder
from experiments.sweep.results import MEASURES
from experiments.sweep.settings import Settings

OWN_AGENTS = '''
import os
import time
from pathlib import Path

import numpy as np

HOLD = Path({hold!r})


class Eager:
    def __init__(self, seed=0):
        self.seed = seed

    def act(self, observation):
        return [1] * len(observation)


class Gated(Eager):
    """With seed 1, it leaves its process id and then waits for as long as the file HOLD exists."""

    def fit(self, episodes, costs):
        print("chatter")
        if self.seed == 1 and HOLD.exists():
            HOLD.with_name("pid").write_text(f"{{os.getpid()}}\\n")
            while HOLD.exists():
                time.sleep(0.05)


class Peeking:
    """Names the class by the sign of the latest raw values, on its second turn, which it counts itself."""

    observes_prefix = True
    actions = "labels"

    def initial_memory(self, count):
        return np.zeros((count, 1))

    def act(self, observation, memory):
        label = observation.prefix.reshape(len(memory), -1).sum(axis=1) > 1
        return np.where(memory[:, 0] == 1, 1 + label, 0), memory + 1


class Counting:
    """Counts the steps in an attribute, where no harness can see it."""

    calls = 0

    def act(self, observation):
        self.calls = self.calls + 1 if observation.step.any() else 0
        return [int(self.calls == 2)] * len(observation)


class Faulty(Eager):
    def fit(self, episodes, costs):
        return 1 / (self.seed - 1) and self


class Crashing(Eager):
    def fit(self, episodes, costs):
        if self.seed == 0:
            os._exit(9)
'''


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ECOREV_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))


@pytest.fixture
def make_set(tmp_path):
    """Writes a small set in the UCR layout, and gives its path relative to the working folder."""

    def make(name, seed=0, n_classes=2):
        rng = np.random.default_rng(seed)
        labels = np.arange(90) % n_classes
        values = (rng.normal(size=(90, 4)) + 0.8 * labels[:, None]).cumsum(axis=1)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / name, np.column_stack([labels, values]), fmt="%.4g", delimiter="\t")
        return f"./{name}"

    return make


@pytest.fixture
def ecorev(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=end.value.code, out=out, err=err)

    return run


@pytest.fixture
def sweep(ecorev, monkeypatch):
    """Runs a small sweep into `out` and skips its drawing. Flags that are given override these."""
    monkeypatch.setattr("experiments.report.page.write_report", lambda *_: None)
    small = ["--out", "out", "--alphas", "0.01,0.5", "--betas", "0.01", "--jobs", "1", "--no-download"]
    return lambda *arguments: ecorev("sweep", *small, *arguments)


@pytest.fixture
def trainings(monkeypatch):
    """Grows by one each time that classifiers are trained."""
    calls, prepare = [], protocol.prepare
    monkeypatch.setattr(protocol, "prepare", lambda data, **rest: calls.append(data.name) or prepare(data, **rest))
    return calls


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A user's module of agents in the working folder."""
    name = f"mine_{uuid.uuid4().hex}"
    file, hold, pid = tmp_path / f"{name}.py", tmp_path / "hold", tmp_path / "pid"
    file.write_text(OWN_AGENTS.format(hold=str(hold)))
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def waiting_process():
        deadline = time.monotonic() + 180
        while not (pid.exists() and pid.read_text().endswith("\n")):
            assert time.monotonic() < deadline, "no process reached the gate"
            time.sleep(0.05)
        return int(pid.read_text())

    yield SimpleNamespace(name=name, file=file, hold=hold, waiting_process=waiting_process)
    hold.unlink(missing_ok=True)


@pytest.fixture
def folder_of(tmp_path):
    """Writes a sweep's folder from AvgCosts (seeds, sets, agents, alphas, betas). NaN leaves a unit out."""

    def write(costs, agents, names=None, alphas=None, betas=None, suite=None, settings=None, **measures):
        n_seeds, n_sets, _, n_alphas, n_betas = np.shape(costs)
        names = names or [f"set{number}" for number in range(n_sets)]
        settings = Settings(
            agents,
            list(range(n_seeds)),
            list(alphas or [0.1 * (1 + step) for step in range(n_alphas)]),
            list(betas or [0.01 * (1 + step) for step in range(n_betas)]),
            suite=suite,
            datasets={name: {"digest": name, "series": 100, "length": 10, "classes": 2} for name in names},
            **(settings or {}),
        )
        folder = Folder(tmp_path / "made", settings)
        folder.claim()
        given = {"avg_cost": costs, "misclassification_cost": costs, "test_series": 30} | measures
        table = np.stack([np.broadcast_to(given.get(name, 0.0), np.shape(costs)) for name in MEASURES], axis=-1)
        for unit in settings.units:
            rows = table[unit.seed, names.index(unit.dataset), agents.index(unit.agent)].reshape(-1, len(MEASURES))
            if not np.isnan(rows).any():
                folder.save(unit, rows.tolist())
        folder.collect()
        return folder.path

    return write

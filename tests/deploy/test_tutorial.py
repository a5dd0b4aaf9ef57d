import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ecorev_env import Costs

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M | re.S)


def test_the_tutorial_runs_as_it_is_written(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    *_, streamed = [
        subprocess.run(["sh", "-ec", block], check=True, stdout=subprocess.PIPE, text=True).stdout
        for block in blocks("tutorial.md", "sh")
    ]
    events, predicted = list(map(json.loads, streamed.splitlines())), pd.read_csv("pumps_predicted.csv")
    last = {event["id"]: [event["id"], event["label"], event["points"]] for event in events}
    assert sorted(last.values()) == predicted[["id", "label", "points"]][:3].to_numpy().tolist()
    assert (predicted["label"] == predicted["truth"]).mean() > 0.85
    assert Path("pumps_replay.png").stat().st_size > 10_000

    (code,) = blocks("tutorial.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == ["{id} {event} {label} {points}".format(**e) for e in events]


def test_the_examples_of_costs_are_valid(tmp_path):
    examples = blocks("costs.md", "toml")
    for example in examples:
        (tmp_path / "costs.toml").write_text(example)
        assert Costs.from_toml(tmp_path / "costs.toml").table(np.ones(1), np.array(["fault", "ok"])).delay[0] > 0
    assert examples

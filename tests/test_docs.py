"""The manual's examples run as they are written."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecorev_env import Costs

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def shell(block):
    return subprocess.run(["sh", "-ec", block], check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(autouse=True)
def scratch_checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_examples_of_costs_are_valid(tmp_path):
    examples = blocks("docs/costs.md", "toml")
    for example in examples:
        (tmp_path / "costs.toml").write_text(example)
        costs = Costs.from_toml(tmp_path / "costs.toml").for_labels(["ok", "ok", "fault"])
        assert costs.table(np.ones(1), np.array(["fault", "ok"])).delay[0] > 0
    assert examples


def followed(page, capsys):
    """What each block of a page prints, when all are run from top to bottom in an empty folder."""
    printed, names = [], {}
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S):
        if language == "python":
            exec(block, names)
        printed.append(shell(block) if language == "sh" else capsys.readouterr().out)
    return printed


def test_the_way_to_compare_policies(capsys):
    ready_made, own, _, from_python = followed("docs/compare.md", capsys)
    assert "planner − eco-rev-ca" in ready_made and "eager − planner" in own and "eco-rev-ca" in from_python
    assert "K5" in Path("runs/first/report.html").read_text("utf-8")
    assert Path("costs.pdf").is_file() and list(Path("runs/first").rglob("*.tex"))


def test_the_way_to_train_a_learner(capsys):
    pytest.importorskip("sb3_contrib")
    costs = {
        name: float(cost) for name, cost, *_ in map(str.split, followed("docs/learner.md", capsys)[-1].splitlines())
    }
    assert costs["optimal"] < costs["mine"] < costs["eco-rev-ca"]


def test_the_way_from_raw_logs_to_a_live_alarm(capsys):
    _, inspected, _, predicted, restarted, dying = followed("docs/tutorial.md", capsys)
    assert "30 of 30 intervals placed" in inspected
    decisions = pd.read_csv(io.StringIO(predicted))[["label", "timestamp"]].to_numpy().tolist()
    assert [[event["label"], event["timestamp"]] for event in map(json.loads, restarted.splitlines())] == decisions
    assert 5 <= [label for label, _ in decisions].count("clog") <= 7
    assert any(event["label"] == "clog" and event["flags"] for event in map(json.loads, dying.splitlines()))


RUN_BY_THEIR_OWN_TESTS = ("compare", "learner", "tutorial", "series-alarm")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES_WITH_PYTHON = [page for page in PAGES if blocks(page, "python") and page.stem not in RUN_BY_THEIR_OWN_TESTS]


@pytest.mark.parametrize("page", PAGES_WITH_PYTHON, ids=lambda page: page.stem)
def test_a_pages_python_runs(page):
    code = blocks(page, "python")
    assert code
    exec("\n".join(code), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_and_the_site_list_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    site = (ROOT / "docs/zensical.toml").read_text(encoding="utf-8")
    pages = [page.name for page in ROOT.glob("docs/*.md") if page.stem != "index"]
    assert [name for name in pages if f"](docs/{name})" not in readme or f'"{name}"' not in site] == []


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    packages = [ROOT / name for name in ("ecorev_env", "agents", "experiments", "tests")]
    paths = [path.as_posix() for package in packages for path in (package, *package.rglob("*"))]
    assert len(names) > 30
    assert [name for name in names if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)] == []

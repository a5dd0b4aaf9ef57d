"""The manual's examples run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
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
        assert Costs.from_toml(tmp_path / "costs.toml").table(np.ones(1), np.array(["fault", "ok"])).delay[0] > 0
    assert examples


def test_the_readme_runs_as_it_is_written(capsys):
    _, commands = blocks("README.md", "sh")  # the first block runs these tests
    assert "planner − eco-rev-ca" in shell(commands)
    assert Path("runs/first/report.html").is_file()
    exec("\n".join(blocks("README.md", "python")), {})
    printed = capsys.readouterr().out.splitlines()
    assert printed[0].startswith("predict ")
    assert printed[-1].startswith("RolloutResult(")


RUN_BY_THEIR_OWN_TESTS = ("tutorial", "endless")
PAGES_WITH_PYTHON = [
    page.stem
    for page in sorted(ROOT.glob("docs/*.md"))
    if blocks(page, "python") and page.stem not in RUN_BY_THEIR_OWN_TESTS
]


@pytest.mark.parametrize("page", PAGES_WITH_PYTHON)
def test_a_pages_python_runs(page):
    code = blocks(f"docs/{page}.md", "python")
    assert code
    exec("\n".join(code), {})


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"](docs/{page.name})" not in readme] == []


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    packages = [ROOT / name for name in ("ecorev_env", "agents", "experiments", "tests")]
    paths = [path.as_posix() for package in packages for path in (package, *package.rglob("*"))]
    assert len(names) > 30
    assert [name for name in names if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)] == []

"""What earlier releases wrote: `frozen/sweep-N` and `frozen/compare-N.json` are from `frozen/a.tsv`, in format N."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.sweep import settings
from experiments.sweep.results import read_results

FROZEN = Path(__file__).with_name("frozen")
DATA = FROZEN / "a.tsv"
AGENTS = ["--agents", ",".join([*settings.FIRST_VERSION_AGENTS, "planner"])]
LIBRARIES = json.loads((FROZEN / "sweep-1/sweep.json").read_text())["versions"]


@pytest.fixture
def upgraded(monkeypatch):
    """A later ecorev on the same libraries."""
    for library, version in (LIBRARIES | {"ecorev": "9.9"}).items():
        monkeypatch.setitem(settings.installed_versions(), library, version)


def results(folder, agents=settings.FIRST_VERSION_AGENTS):
    table = read_results(Path(folder, "results.csv"))
    return table[table["agent"].isin(agents)]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_frozen_folder_reports(sweep, ecorev, version):
    run = ecorev("report", FROZEN / f"sweep-{version}")  # `sweep` skips the drawing, so nothing is written
    assert f"{results(FROZEN / f'sweep-{version}', ['planner'])['avg_cost'].mean():.4f}" in run.out


def test_a_released_sweep_resumes_and_runs_only_what_has_changed(sweep, upgraded, trainings):
    shutil.copytree(FROZEN / "sweep-1", "out")
    run = sweep(DATA, *AGENTS)
    assert (run.status, trainings) == (0, [])
    assert "1 of the finished units (planner on a)" in run.err
    assert "10 of 11 units are done" in run.err
    assert Path("out/results.old.csv").read_bytes() == (FROZEN / "sweep-1/results.csv").read_bytes()
    assert "another release" not in sweep(DATA, *AGENTS).err
    sweep(DATA, *AGENTS, "--out", "fresh", "--cache", "out/cache")
    pd.testing.assert_frame_equal(results("out", ["planner"]), results("fresh", ["planner"]))
    pd.testing.assert_frame_equal(results("fresh"), results(FROZEN / "sweep-1"))


def test_a_folder_of_version_2_resumes_and_takes_another_agent(sweep, upgraded):
    shutil.copytree(FROZEN / "sweep-2", "out")
    flags = ["--alphas=0.1", "--betas=0", "--irrevocable", "--split=time", "--folds=2", "--checkpoints=2"]
    run = sweep(DATA, "--agents", "eco-rev-ca,planner,End=last", *flags)
    assert (run.status, "1 of 3 units are done" in run.err) == (0, True)
    pd.testing.assert_frame_equal(results("out"), results(FROZEN / "sweep-2"))


@pytest.mark.parametrize("change", ["strong preset", "series that end"])
def test_no_released_unit_is_kept_where_the_classifiers_have_changed(sweep, make_set, trainings, monkeypatch, change):
    flags = [make_set("a.tsv"), "--agents", "last", "--preset", "strong" if change == "strong preset" else "paper"]
    if change == "series that end":
        first, *others = Path("a.tsv").read_text().splitlines()
        Path("a.tsv").write_text("\n".join([*others, first.rpartition("\t")[0] + "\tNaN"]))
    with monkeypatch.context() as released:
        released.setattr("experiments.sweep.cache.STAGE_VERSION", 1)
        sweep(*flags)
    assert "1 of the finished units (last on a)" in sweep(*flags).err
    assert len(trainings) == 2


def test_the_papers_preset_gives_the_released_figures(sweep):
    if any(settings.installed_versions()[name] != LIBRARIES[name] for name in ("numpy", "xgboost")):
        pytest.skip("the frozen figures are from other versions of NumPy or XGBoost")
    sweep(DATA, *AGENTS)
    pd.testing.assert_frame_equal(results("out"), results(FROZEN / "sweep-1"))


@pytest.mark.parametrize("version", [1, 2])
def test_compare_keeps_every_key_of_its_json(ecorev, version):
    def paths(value, prefix=()):
        items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        return {prefix}.union(*(paths(item, (*prefix, key)) for key, item in items))

    frozen = json.loads((FROZEN / f"compare-{version}.json").read_text())
    today = json.loads(ecorev("compare", DATA, "--json", "--jobs", 1).out)
    assert (frozen["format_version"], today["format_version"]) == (version, 2)
    assert paths(frozen) <= paths(today)

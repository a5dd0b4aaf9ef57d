"""Tasks and saved episodes as DATA, ablations, named costs, and sweeps from Python."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import experiments
from agents import EconomyGamma
from ecorev_env import Costs, InputError, InputWarning, Split, rollout, tasks
from experiments import protocol, run_sweep
from experiments.report import tables
from experiments.report.analysis import Analysis
from experiments.sweep import tasks as work
from experiments.sweep.results import read_results

RESULTS = Path("out/results.csv")


@pytest.fixture
def scored(monkeypatch):
    """Grows by an agent's text each time that a unit is computed."""
    specs, score = [], work.score
    monkeypatch.setattr(work, "score", lambda recipe, *rest: specs.append(recipe.spec) or score(recipe, *rest))
    return specs


def test_a_task_is_played_on_its_own_parts(sweep):
    run = sweep("ecorev/Rare", "ecorev/OSULeaf-v0", "--agents", "economy-gamma(n_groups=3)", "--alphas", 0.1)
    assert run.out.startswith("2 data sets (1 generated), 1 seed, α = 0.1, β = 0.01\n")
    for row, name in zip(read_results(RESULTS).itertuples(), ("Rare", "OSULeaf"), strict=True):
        task = tasks.load(name)
        expected = rollout(EconomyGamma(n_groups=3).fit(task.train, task.costs), task.test, task.costs)
        assert (row.dataset, row.avg_cost) == (f"ecorev/{name}", expected.avg_cost)
    table = tables.per_set(Analysis.of(Path("out")))
    assert [row[-1] for row in (table.headers, *table.rows)] == ["optimum", "0.0418", ""]


def test_saved_episodes_are_split_and_never_trained_on(random_episodes):
    episodes = random_episodes(0, ends="complete").replace(groups=np.arange(60) // 6, classes=["z", "b", "a"])
    episodes.save("saved.npz")
    train, _, test = protocol.prepare(protocol.load("saved.npz"), split=Split("group"))
    assert not set(train.groups) & set(test.groups)
    whole = train + test
    order = [np.argsort(each.series[:, 0, 0]) for each in (whole, episodes)]
    for part in ("probas", "labels", "ends", "groups"):
        assert np.array_equal(getattr(whole, part)[order[0]], getattr(episodes, part)[order[1]])
    assert (test.complete, test.classes.tolist()) == (True, ["z", "b", "a"])


def test_saved_episodes_with_a_test_file_or_in_a_folder(sweep, ecorev, random_episodes):
    random_episodes(0).save("mine/train.npz")
    (test := random_episodes(1, count=20)).save("mine/test.npz")
    expected = rollout(lambda seen: 0, test, Costs.linear(0.5)).avg_cost
    compared = ecorev("compare", "mine/train.npz", "--test", "mine/test.npz", "--agents=last", "--alpha=0.5", "--json")
    assert json.loads(compared.out)["agents"]["last"]["avg_cost"] == expected
    sweep("mine", "--split", "given", "--agents", "last")
    assert read_results(RESULTS)["avg_cost"].iloc[-1] == expected
    test.replace(ends=np.full(20, 0.9)).save("mine/test.npz")
    assert "the data of mine has changed" in sweep("mine", "--split", "given", "--agents", "last").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["saved.npz", "--axes", "channels-last"], "leave out --axes"),
        (["saved.npz", "--preset", "strong", "--checkpoints", 3], "leave out --preset, --checkpoints"),
        (["saved.npz", "--binarize"], "leave out --binarize"),
        (["saved.npz", "--test", "a.tsv"], "one holds saved episodes and the other does not"),
        (["ecorev/OSULeaf", "--folds", 2], "takes neither --split nor --folds"),
        (["ecorev/OSULeaf", "--test", "saved.npz"], "takes no --test"),
        (["ecorev/Lat"], "must be one of 'Steady'"),
    ],
)
def test_options_that_episodes_cannot_use_are_refused(sweep, ecorev, make_set, random_episodes, arguments, message):
    make_set("a.tsv")
    random_episodes(0).save("saved.npz")
    for run in (sweep(*arguments), ecorev("compare", *arguments)):
        assert run.status == 2
        assert message in run.err


def test_adding_an_agent_or_a_seed_computes_nothing_else(sweep, scored):
    one, two = "K1=economy-gamma(n_groups=1)", "K4=economy-gamma(n_groups=4, score=gini)"
    sweep("ecorev/OSULeaf", "--agents", one)
    assert "adding to the sweep in out: K4" in sweep("ecorev/OSULeaf", "--agents", f"{two},{one}").err
    assert scored == [one, two]
    assert read_results(RESULTS).groupby("agent")["n_groups"].max().to_dict() == {"K1": 1, "K4": 4}
    for out in ("out", "fresh"):
        sweep("ecorev/OSULeaf", "--agents", f"{two},{one}", "--seeds", "0,1", "--out", out)
    assert len(scored) == 2 + 2 + 4
    assert RESULTS.read_bytes() == Path("fresh/results.csv").read_bytes()
    changed = sweep("ecorev/OSULeaf", "--agents", f"{two},K1=economy-gamma(n_groups=2)", "--seeds", "0,1")
    assert (changed.status, f"{one} is now K1=economy-gamma(n_groups=2)" in changed.err) == (2, True)


def test_an_agent_with_no_results_can_be_mended(sweep):
    assert sweep("ecorev/OSULeaf", "--agents", "last,K=economy-gamma(n_groups=0)").status == 1
    assert sweep("ecorev/OSULeaf", "--agents", "last,K=economy-gamma(n_groups=2)").status == 0


def test_another_agent_may_be_written_in_the_same_file(sweep, own, scored):
    def again(old, new):
        own.file.write_text(own.file.read_text().replace(old, new, 1))
        del sys.modules[own.name]
        return sweep("ecorev/OSULeaf", "--agents", f"{own.name}:Faulty,{own.name}:New")

    sweep("ecorev/OSULeaf", "--agents", f"{own.name}:Faulty")
    assert again("class Peeking", "import math\nclass New(Eager):\n    level = math.pi\nclass Peeking").status == 0
    assert scored == [f"{own.name}:Faulty", f"{own.name}:New"]
    assert f"the code of {own.name}:Faulty has changed" in again("[1] *", "[0] *").err  # in its base class


def test_an_agent_that_cannot_be_told_of_final_decisions_is_warned_of_once(sweep, own):
    run = sweep("ecorev/OSULeaf", "--agents", f"Mine={own.name}:Gated,planner", "--irrevocable", "--seeds", "0,2")
    assert [line.split()[1] for line in run.err.splitlines() if "decisions are final" in line] == ["Mine"]


def test_the_anomaly_costs_follow_each_sets_rarest_class(ecorev, random_episodes, monkeypatch):
    monkeypatch.setattr("experiments.report.page.write_report", lambda *_: None)
    episodes = random_episodes(0, n_classes=2)
    for rare in (0, 1):  # nothing is known, so the rare class is announced, and four in five are false alarms
        labels = np.where(np.arange(50) % 5, 1 - rare, rare)
        episodes[:50].replace(probas=np.full((50, 6, 2), 0.5), labels=labels).save(f"rare{rare}.npz")
    run = ecorev("sweep", "rare0.npz", "rare1.npz", "--costs=anomaly", "--agents=first", "--jobs=1", "--out=out")
    assert "11 named costs, irrevocable" in run.out
    table, a = read_results(RESULTS), np.tile(np.arange(11) / 10, 2)
    assert table["costs"].tolist()[:2] == ["a = 0", "a = 0.1"]
    assert table["avg_cost"].tolist() == pytest.approx(a * 0.8 + (1 - a) * 100 ** (1 / 6))


def test_a_grid_of_cost_files(ecorev, monkeypatch):
    monkeypatch.setattr("experiments.report.page.write_report", lambda *_: None)
    Path("grid").mkdir()
    for name, alpha in (("=slow", 0.1), ("urgent", 0.5)):
        Path(f"grid/{name}.toml").write_text(f"delay = {alpha}")
    same = ["sweep", "ecorev/OSULeaf", "--agents=last", "--jobs=1", "--out=out", "--costs"]
    assert ecorev(*same, "grid").status == 0
    assert read_results(RESULTS).set_index("costs")["delay_cost"].to_dict() == pytest.approx(
        {"=slow": 0.1, "urgent": 0.5}
    )
    assert ",'=slow," in RESULTS.read_text()
    assert "1 of 1 units are done" in ecorev(*same, "grid/=slow.toml,grid/urgent.toml").err
    assert "the grid of costs was" in ecorev(*same, "grid/urgent.toml", "--costs", "grid/=slow.toml").err
    Path("grid/urgent.toml").write_text("delay = 1")
    assert "the cell urgent was" in ecorev(*same, "grid").err


def test_python_gives_the_commands_table(sweep, make_set):
    sweep(make_set("a.tsv"), "ecorev/OSULeaf", "--agents", "first,Late=last")
    before = set(Path().iterdir())
    results = run_sweep([Path("a.tsv"), "ecorev/OSULeaf"], ["first", "Late=last"], alphas=[0.5, 0.01], betas=0.01)
    assert set(Path().iterdir()) == before
    pd.testing.assert_frame_equal(results, read_results(RESULTS).reset_index(drop=True))
    axes = results.plot(Figure().subplots())
    means = results.groupby("agent")["avg_cost"].mean().sort_values()
    assert [text.get_text() for text in axes.texts] == [f"{mean:.4f}" for mean in means]
    assert len(results.plot(x="earliness", y="accuracy", ax=Figure().subplots()).lines) == 1  # pandas' own
    assert not hasattr(experiments, "other")


def test_python_keeps_a_folder_and_warns_of_failures():
    costs = {"calm": Costs.linear(0.1), "urgent": Costs.linear(1)}
    with pytest.warns(InputWarning, match="failed: absent.csv"):
        results = run_sweep(["ecorev/OSULeaf", "absent.csv"], "first,last", costs=costs, out="out")
    assert results["costs"].tolist() == ["calm", "urgent"] * 2
    assert r"urgent & \textbf{" in Path("out/tables/per-costs.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": [EconomyGamma()]}, "agents takes names"),
        ({"alphas": []}, "alphas is empty"),
        ({"alphas": -1}, "alpha is negative"),
        ({"seeds": [0.5]}, "a seed must be a whole number"),
        ({"costs": {"a": 0.1}}, "must map names to Costs"),
        ({"costs": "anomaly", "betas": 0}, "one or the other"),
    ],
)
def test_pythons_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        run_sweep("ecorev/OSULeaf", **arguments)

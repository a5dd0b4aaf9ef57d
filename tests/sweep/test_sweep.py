import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from ecorev_env import Episodes, load_series
from experiments import protocol
from experiments.cli.sweep import SweepOptions
from experiments.sweep import cache, settings, sources, tasks
from experiments.sweep.folder import locked
from experiments.sweep.results import read_results
from experiments.sweep.suites import SUITES

RESULTS = Path("out/results.csv")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_sweep_gives_what_compare_gives(sweep, ecorev, make_set):
    data = make_set("a.tsv", n_classes=3)
    run = sweep(data, "--seeds", "3,0", "--betas", "0.01,0.1", "--score", "gini")
    assert run.status == 0
    assert "eco-rev-ca" in run.out
    table = read_results(RESULTS)
    assert len(table) == 2 * 3 * 2 * 2
    rows = table.query("seed == 3 and alpha == 0.5 and beta == 0.1").set_index("agent")
    flags = ["--seed", 3, "--alpha", 0.5, "--beta", 0.1, "--score", "gini", "--jobs", 1, "--json"]
    expected = json.loads(ecorev("compare", data, *flags).out)["agents"]
    for agent, row in rows.iterrows():
        assert row[list(expected[agent])].to_dict() == expected[agent]
    stored = json.loads(Path("out/sweep.json").read_text())
    assert (stored["format_version"], stored["seeds"]) == (3, [0, 3])
    assert "unknown" not in stored["versions"].values()


def test_folds_in_time_without_revoking_give_what_compare_gives(sweep, ecorev, make_set):
    flags = ["--split", "time", "--folds", 2, "--irrevocable", "--checkpoints-at", "2,4", "--agents", "planner"]
    assert "time split, 2 folds, irrevocable" in sweep(make_set("a.tsv"), *flags, "--alphas", 0.1).out
    (row,) = read_results(RESULTS).to_dict("records")
    expected = json.loads(ecorev("compare", "a.tsv", *flags, "--jobs", 1, "--json").out)["agents"]["planner"]
    assert np.mean(expected.pop("fold_costs")) == pytest.approx(row["avg_cost"])
    assert {name: row[name] for name in expected} == expected
    assert (row["test_series"], row["revocations"]) == (60, 0)


def test_only_agents_that_read_the_series_have_them_cached(sweep, ecorev, make_set, own, trainings):
    def with_series():
        return sorted(Episodes.load(file).series is not None for file in Path("cache").glob("*/test.npz"))

    sweep(make_set("a.tsv"), "--agents", "first", "--cache", "cache", "--out", "plain")
    assert with_series() == [False]
    agents = f"{own.file}:Peeking,first"
    for out in ("out", "again"):
        assert sweep("a.tsv", "--agents", agents, "--alphas", 0.1, "--cache", "cache", "--out", out).status == 0
    assert (with_series(), len(trainings)) == ([False, True], 2)
    peeking = read_results(RESULTS).iloc[0]
    data = load_series("a.tsv")
    test = protocol.train_test_split(data.labels, 0)[1]
    assert peeking["earliness"] == 0.5
    compared = json.loads(ecorev("compare", "a.tsv", "--agents", agents, "--jobs", 1, "--json").out)["agents"]
    assert peeking["avg_cost"] == compared[f"{own.file}:Peeking"]["avg_cost"]
    assert peeking["accuracy"] == np.mean((data.values[test, 0, :2].sum(axis=1) > 1) == data.labels[test])
    assert compared["oracle"]["avg_cost"] == read_results(RESULTS).iloc[1]["oracle_cost"]


def test_hidden_state_is_pointed_out_once(sweep, ecorev, make_set, own):
    agents = f"{own.name}:Counting,{own.name}:Eager,{own.name}:Peeking"
    for run in (
        sweep(make_set("a.tsv"), "--agents", agents, "--seeds", "0,1"),
        ecorev("compare", "a.tsv", "--agents", agents, "--jobs", 1),
    ):
        (warning,) = [line for line in run.err.splitlines() if "initial_memory" in line]
        assert warning.startswith(f"warning: {own.name}:Counting seems to keep state")


def test_files_that_another_program_holds_open_stop_nothing(ecorev, make_set, monkeypatch):
    flags = ["--agents", "first", "--alphas", 0.1, "--betas", 0.1, "--jobs", 1, "--out", "out"]
    ecorev("sweep", make_set("a.tsv"), *flags)
    before, replace = RESULTS.read_bytes(), Path.replace

    def as_windows_would(scratch, target):
        if target.name in ("results.csv", "leaderboard.csv"):
            raise PermissionError(13, "Access is denied")
        return replace(scratch, target)

    with monkeypatch.context() as held:
        held.setattr(Path, "replace", as_windows_would)
        run = ecorev("sweep", "a.tsv", make_set("b.tsv", seed=1), *flags)
    assert (run.status, RESULTS.read_bytes()) == (0, before)
    assert run.err.count("see results.new.csv") == 1
    assert run.out.startswith("2 data sets")
    assert "sweep: 100%" in run.err
    whole = Path("out/results.new.csv").read_bytes()
    ecorev("sweep", "a.tsv", "b.tsv", *flags)
    assert RESULTS.read_bytes() == whole
    assert not list(Path("out").glob("*.new.*"))


def test_costs_from_a_file_equal_the_same_costs_on_the_grid(sweep, ecorev, make_set):
    Path("costs.toml").write_text("misclassification = 1\ndelay = 0.5\nchange = 0.01\n")
    sweep(make_set("a.tsv"), "--alphas", "0.5")
    assert ecorev("sweep", "a.tsv", "--costs", "costs.toml", "--out", "own", "--jobs", 1).status == 0
    own = read_results(Path("own/results.csv"))
    assert own[["alpha", "beta"]].isna().all(axis=None)
    assert own["avg_cost"].tolist() == read_results(RESULTS)["avg_cost"].tolist()
    assert "one or the other" in sweep("a.tsv", "--costs", "costs.toml").err


def test_the_cache_goes_by_content_and_settings(sweep, make_set, trainings, monkeypatch):
    outs = iter(range(99))

    def trains(*arguments):
        before = len(trainings)
        assert sweep("--agents", "first", "--cache", "cache", "--out", next(outs), *arguments).status == 0
        return len(trainings) > before

    assert trains(make_set("a.tsv"))
    assert not trains(make_set("renamed.tsv"), "--agents", "last", "--alphas", "0.3")
    assert trains(make_set("a.tsv", seed=1))
    assert trains("a.tsv", "--seeds", "1")
    assert trains("a.tsv", "--binarize")
    monkeypatch.setitem(settings.installed_versions(), "xgboost", "0.1")
    assert trains("a.tsv")
    monkeypatch.setattr(cache, "PAPER_STAGE_VERSION", cache.STAGE_VERSION + 1)
    assert trains("a.tsv")
    assert trains("a.tsv", "--checkpoints", "2")
    assert trains("a.tsv", "--split", "time")
    assert not trains("a.tsv", "--irrevocable")


@pytest.mark.parametrize("name", ["test.npz", "validation.npz", "entry.json"])
def test_a_truncated_cache_file_is_made_again(sweep, make_set, trainings, name):
    sweep(make_set("a.tsv"))
    (file,) = Path("out/cache").glob(f"*/{name}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    again = sweep("a.tsv", "--out", "again", "--cache", "out/cache")
    assert (again.status, len(trainings)) == (0, 2)
    assert "damaged" in again.err
    assert Path("again/results.csv").read_bytes() == RESULTS.read_bytes()
    sweep("a.tsv", "--out", "third", "--cache", "out/cache")
    assert len(trainings) == 2


def test_the_cache_keeps_a_stage_without_validation(random_episodes):
    entry = cache.Entry(Path("cache"), seed=0)
    entry.save(protocol.Prepared(random_episodes(0), None, random_episodes(1)))
    assert entry.load().validation is None
    assert (Episodes.load(entry.path / "test.npz").probas == random_episodes(1).probas).all()


def test_only_a_damaged_unit_is_run_again(sweep, make_set):
    sweep(make_set("a.tsv"))
    expected, unit = RESULTS.read_bytes(), next(Path("out/units").iterdir())
    unit.write_bytes(unit.read_bytes()[:-5])
    RESULTS.write_text("spoilt")
    assert "2 of 3 units are done" in sweep("a.tsv").err
    assert RESULTS.read_bytes() == expected


def test_sets_that_are_read_twice_give_the_same_results(sweep, make_set, monkeypatch):
    sweep(make_set("a.tsv"))
    monkeypatch.setattr(sources, "KEPT_BYTES", 0)
    sweep("a.tsv", "--out", "again")
    assert Path("again/results.csv").read_bytes() == RESULTS.read_bytes()


def test_bad_sets_are_reported_and_can_be_mended(sweep, make_set, trainings):
    Path("bad.tsv").write_text("1\t0.5\t0.2\n" * 20)
    run = sweep("bad.tsv", make_set("a.tsv"), "./absent.tsv")
    assert run.status == 1
    assert "bad: the labels hold a single class" in run.err
    assert "no such file or folder: ./absent.tsv" in run.err
    assert set(read_results(RESULTS)["dataset"]) == {"a"}
    assert sweep(make_set("bad.tsv", seed=1), "a.tsv").status == 0
    assert trainings == ["a", "bad"]
    sweep("bad.tsv", "a.tsv", "--out", "unbroken")
    assert Path("unbroken/results.csv").read_bytes() == RESULTS.read_bytes()


def test_an_agent_that_raises_spoils_only_its_own_unit(sweep, make_set, own):
    run = sweep(make_set("a.tsv"), "--agents", f"{own.name}:Faulty,first", "--seeds", "0,1")
    assert run.status == 1
    assert f"a, seed 1, {own.name}:Faulty: ZeroDivisionError: division by zero ({own.name}.py, line" in run.err
    assert len(read_results(RESULTS)) == 3 * 2


def test_other_settings_are_refused_and_nothing_is_touched(sweep, make_set, own):
    same = [make_set("a.tsv"), "--agents", f"{own.name}:Eager"]
    sweep(*same)
    before = contents("out")
    for arguments, reason in [
        ([*same, "--alphas", "0.2"], "alphas was 0.01,0.5 and is now 0.2"),
        ([*same, "--agents", "last"], "agents was"),
        ([*same, "--seeds", "1"], "seeds was 0 and is now 1"),
        ([*same, "--binarize"], "binarize was"),
        ([*same, "--split", "time"], "split was random and is now time"),
        ([*same, "--folds", "2"], "folds was not set and is now 2"),
        ([*same, "--irrevocable"], "revocable was True and is now False"),
        ([*same, "--ends", "complete"], "ends was not set and is now complete"),
        ([*same, "--n-groups", "3"], "n_groups was not set and is now 3"),
        ([make_set("b.tsv"), *same[1:]], "results for a, which is now absent"),
        ([make_set("other/a.tsv", seed=1), *same[1:]], "the data of a has changed"),
    ]:
        run = sweep(*arguments)
        assert run.status == 2
        assert reason in run.err
    own.file.write_text(own.file.read_text().replace("[1]", "[0]"))
    assert "the code of" in sweep(*same).err
    assert contents("out") == before


@pytest.mark.parametrize("name", ["results.csv", "results.new.csv", "report.html", "figures/a.png", "sweep.json"])
def test_a_file_of_someone_else_is_kept(sweep, make_set, name):
    file = Path("out", name)
    file.parent.mkdir(parents=True)
    file.write_text('{"mine": 1}')
    run = sweep(make_set("a.tsv"))
    assert (run.status, file.read_text()) == (2, '{"mine": 1}')
    assert "sweep.json" in run.err


def test_a_second_sweep_is_kept_out_of_a_folder_in_use(sweep, make_set):
    with locked(Path("out")):
        assert "another sweep is running" in sweep(make_set("a.tsv")).err
    assert sweep("a.tsv").status == 0


def test_sets_with_one_name_stay_apart(sweep, make_set):
    data = [make_set(name, seed) for seed, name in enumerate(["x/a.tsv", "y/a.tsv", "y/a.txt", "y/b.tsv"])]
    assert sweep(*data, "x/../x/a.tsv", "--agents", "last", "--alphas", "0.1").status == 0
    assert read_results(RESULTS)["dataset"].tolist() == ["x/a.tsv", "y/a.tsv", "a.txt", "b"]


def test_a_suite_runs_the_sets_that_it_finds_and_names_the_rest(sweep, make_set):
    make_set("ucr/Yoga/Yoga_TRAIN.tsv", n_classes=3)
    shutil.copy(make_set("ucr/Yoga/Yoga_TEST.tsv", seed=1), "ucr/Unlisted.tsv")
    make_set("ucr/ItalyPowerDemand.tsv")  # aeon may ship the real one
    run = sweep("--suite", "paper", "--data-dir", "ucr")
    assert run.status == 0
    assert "32 of the suite's 34 sets: CBF, " in run.err
    stored = json.loads(Path("out/sweep.json").read_text())
    assert list(stored["datasets"]) == ["ItalyPowerDemand", "Yoga"]
    assert stored["datasets"]["Yoga"]["classes"] == 2
    assert read_results(RESULTS)["agent"].nunique() == 5


def test_flags_override_a_suite():
    paper, costs = SweepOptions(suite="paper").resolve({})
    assert (len(costs), paper.binarize) == (17 * 17, True)
    multiclass, _ = SweepOptions(suite="multiclass").resolve({})
    assert (multiclass.betas, multiclass.binarize, multiclass.agent_options) == ([0.01], False, {"score": "entropy"})
    changed, _ = SweepOptions(suite="multiclass", agents="last", betas="1,0", binarize=True).resolve({"score": "max"})
    assert (changed.agents, changed.betas, changed.binarize) == (["last"], [0, 1], True)
    assert changed.agent_options == {"score": "max"}


def test_ucr45_is_irrevocable_unless_revoking_has_a_price():
    plain, _ = SweepOptions(suite="ucr45").resolve({})
    assert (plain.split, plain.preset, plain.alphas, plain.revocable) == ("given", "strong", [0.25], False)
    for plan in (SweepOptions(suite="ucr45", betas="0.01"), SweepOptions(suite="ucr45", irrevocable=False)):
        priced, _ = plan.resolve({})
        assert (priced.revocable, priced.betas) == (True, [0.01])


def test_the_suites_name_every_shared_set(shared):
    named = {name for suite in SUITES.values() for name in suite.datasets}
    assert {path.name for path in (shared / "ucr").iterdir()} <= named
    lines = (shared / "reference/published_avg_costs.csv").read_text().splitlines()[1:]
    assert set(SUITES["multiclass"].datasets) == {line.split(",")[0] for line in lines}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--alphas", "0.1,x"], "'x' is not a finite number"),
        (["--betas", "nan"], "'nan' is not a finite number"),
        (["--seeds", "-1"], "'-1' is not a whole number"),
        (["--suite", "ucr"], "--suite must be one of"),
        (["--irrevocable", "--betas", "0,1"], "leave out --betas"),
        (["--split", "group"], "--group-column"),
        (["--split", "given"], "needs a TRAIN and a TEST part"),
        (["--test", "a.tsv", "--folds", "2"], "--test names the test series"),
        (["--checkpoints-at", "1,x"], "--checkpoints-at takes whole numbers"),
        (["--agents", "nobody"], "no agent is called"),
        (["--out", "a.tsv"], "cannot use a.tsv as a folder"),
        (["--cache", "a.tsv"], "cannot use a.tsv as a folder"),
    ],
)
def test_bad_options_fail_before_any_training(sweep, make_set, trainings, flags, message):
    run = sweep(make_set("a.tsv"), *flags)
    assert (run.status, trainings) == (2, [])
    assert message in run.err


def test_a_worker_with_other_versions_does_no_work():
    versions = settings.installed_versions()
    assert tasks.attempt(versions, abs, -1) == 1
    assert "but the sweep has 0.1" in tasks.attempt(versions | {"numpy": "0.1"}, abs, -1).reason


def test_a_set_that_lacks_a_class_of_the_cost_file_fails_before_training(sweep, ecorev, make_set, trainings):
    Path("costs.toml").write_text("[misclassification.2]\n0 = 5\n")
    data = make_set("two.tsv"), make_set("three.tsv", n_classes=3)
    run = ecorev("sweep", *data, "--costs", "costs.toml", "--agents", "last", "--out", "out", "--jobs", 1)
    assert (run.status, trainings) == (1, ["three"])
    assert "two: the misclassification cost names the class '2'" in run.err

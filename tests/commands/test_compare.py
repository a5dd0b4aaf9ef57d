import json
import sys

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def data(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "[bold]levels.tsv"
    labels = np.repeat([0, 1, 2], [60, 30, 30])
    np.savetxt(path, np.column_stack([labels, rng.normal(size=(120, 8)) + labels[:, None]]), delimiter="\t", fmt="%.4g")
    return path


def test_json_is_whole_and_repeatable(run, data):
    status, out, _ = run("compare", data, "--json")
    report = json.loads(out)
    assert status == 0
    assert list(report["agents"]) == ["economy-gamma", "eco-rev-cu", "eco-rev-ca", "oracle"]
    assert (report["test_series"], report["classes"], len(report["differences"])) == (36, [0, 1, 2], 3)
    for each in report["agents"].values():
        assert each["ci_low"] <= each["avg_cost"] <= each["ci_high"]
        assert each["avg_cost"] == pytest.approx(
            each["misclassification_cost"] + each["delay_cost"] + each["change_cost"]
        )
        assert each["avg_cost"] - each["regret"] == pytest.approx(report["agents"]["oracle"]["avg_cost"])
    assert run("compare", data, "--json", "--jobs", 1)[1] == out
    assert run("compare", data, "--json", "--seed", 1)[1] != out


def test_the_table_shows_names_as_they_are(run, data):
    status, out, err = run("compare", data, "--agents", "first,planner", "--preset", "strong", "--binarize")
    assert status == 0
    assert out.startswith("[bold]levels: 36 test series")
    assert "planner − first" in out
    assert "120 series of length 8" in err


def test_with_no_data_the_problem_is_called_generated(run):
    status, out, _ = run("compare", "--agents", "first", "--binarize")
    assert status == 0
    assert "(generated data)" in out.splitlines()[0]


def test_a_users_own_function_or_class(run, data, tmp_path, monkeypatch):
    (tmp_path / "my_policies.py").write_text(
        "def hasty(observation):\n    print('noise')\n    return int(not observation.holding)\n"
        "class Patient:\n    def fit(self, episodes, costs):\n        self.action = 0\n"
        "    def act(self, observation):\n        return self.action\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    _, out, _ = run("compare", data, "--json", "--agents", "first,last,my_policies:hasty,my_policies:Patient")
    agents = json.loads(out)["agents"]
    assert (agents["my_policies:hasty"], agents["my_policies:Patient"]) == (agents["first"], agents["last"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--alpha", "-1"], "alpha is negative"),
        (["--beta", "nan"], "beta is NaN"),
        (["--agents", "oracle"], "no agent is called 'oracle'"),
        (["--agents", "no_such_module:x"], "cannot load agent"),
        (["--preset", "best"], "preset"),
        (["--criterion", "both"], "--criterion"),
        (["--alpha", "1", "--costs", "costs.toml"], "one or the other"),
    ],
)
def test_a_bad_option_is_named(run, data, flags, cause):
    status, out, err = run("compare", data, *flags)
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(("labels", "cause"), [([1] * 20, "single class"), ([1, 2] * 3, "too few series")])
def test_data_that_cannot_be_learned_from(run, tmp_path, labels, cause):
    (tmp_path / "few.tsv").write_text("".join(f"{label}\t0.{row}5\t2.5\t0.1\n" for row, label in enumerate(labels)))
    status, _, err = run("compare", tmp_path / "few.tsv")
    assert status == 2
    assert cause in err


def test_mote_strain_costs_about_what_the_paper_reports(run, shared):
    agents = json.loads(run("compare", shared / "ucr/MoteStrain", "--alpha", 0.1, "--beta", 0.01, "--json")[1])[
        "agents"
    ]
    assert agents["eco-rev-ca"]["avg_cost"] == pytest.approx(0.077, abs=0.02)


def test_peers_scores_our_agent_as_compare_does(run, data):
    status, out, _ = run("peers", data, "--methods", "eco-rev-ca-paper")
    cost = json.loads(run("compare", data, "--json")[1])["agents"]["eco-rev-ca"]["avg_cost"]
    assert status == 0
    assert out.splitlines()[-1].split()[1:3] == ["eco-rev-ca-paper", f"{cost:.3f}"]


@pytest.fixture
def machines(tmp_path):
    """20 machines × 10 runs. Each machine has a signature of its own and one label, and no fault shows at all."""
    rng, machine = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    table = pd.DataFrame(rng.normal(size=(20, 8))[machine] + rng.normal(0, 0.1, (200, 8))).add_prefix("t")
    table.assign(rig=[f"m{m}" for m in machine], label=machine % 2).to_csv(tmp_path / "runs.csv", index=False)
    return (
        tmp_path / "runs.csv",
        "--preset=strong",
        "--agents",
        "last",
        "--checkpoints",
        2,
        "--jobs",
        1,
        "--json",
    )


def test_machines_with_no_fault_signal_score_well_only_on_a_random_split(run, machines):
    _, out, err = run("compare", *machines, "--ignore-columns", "rig")
    assert json.loads(out)["agents"]["last"]["accuracy"] > 0.95
    assert "long runs" in err
    assert "use --split group" in run("compare", *machines, "--group-column", "rig")[2]

    _, out, err = run("compare", *machines, "--group-column", "rig", "--split", "group", "--folds", 4)
    report = json.loads(out)
    last = report["agents"]["last"]
    assert (report["test_series"], report["test_groups"], "warning" in err) == (200, 20, False)
    assert last["accuracy"] < 0.7
    assert last["ci_low"] < 0.5 + 0.1 < last["ci_high"]  # chance, plus the delay
    assert last["ci_high"] - last["ci_low"] > 0.25  # 200 unrelated series would give 0.14


def test_a_test_file_equals_a_given_split(run, data, tmp_path):
    lines, flags = data.read_text().splitlines(keepends=True), ["--agents", "last", "--jobs", 1, "--json"]
    (tmp_path / "set").mkdir()
    train, test = tmp_path / "set/set_TRAIN.tsv", tmp_path / "set/set_TEST.tsv"
    train.write_text("".join(lines[::2]))
    test.write_text("".join(lines[1::4]))
    given, apart = (
        json.loads(run("compare", *data, *flags)[1])
        for data in ([tmp_path / "set", "--split", "given"], [train, "--test", test])
    )
    assert (given["test_series"], given["agents"]) == (30, apart["agents"])
    assert "30 of the 30 test series are copies" in run("compare", data, "--test", test, *flags)[2]


def test_irrevocable_agents_are_fitted_to_that(run, data):
    flags = ["--agents", "planner", "--alpha", 0.5, "--beta", 0, "--jobs", 1, "--json"]
    free, final = (json.loads(run("compare", data, *flags, *more)[1])["agents"] for more in ([], ["--irrevocable"]))
    assert free["planner"]["revocations"] > final["planner"]["revocations"] == 0
    assert final["planner"]["earliness"] > 1 / 8  # one that counted on free revocations would guess at once


def test_an_ablation_on_a_named_task_is_set_beside_its_optimum(run):
    agents = "Hasty=first,K3=eco-rev-ca(n_groups=3, criterion=reassessed)"
    report = json.loads(run("compare", "ecorev/Late", "--agents", agents, "--json")[1])
    assert list(report["agents"]) == ["Hasty", "K3", "oracle"] and report["agents"]["K3"]["n_groups"] == 3
    assert (report["test_series"], report["split"], report["preset"]) == (20_000, "given", None)
    assert report["optimal_policy_cost"] == pytest.approx(report["optimum"], abs=0.01)
    assert report["agents"]["oracle"]["avg_cost"] < report["optimal_policy_cost"] < report["agents"]["K3"]["avg_cost"]
    assert "leave out --preset" in run("compare", "ecorev/Late", "--preset", "paper")[2]


def test_an_agent_that_cannot_be_told_of_final_decisions_is_warned_of(run, random_episodes, tmp_path, monkeypatch):
    random_episodes(0).save(tmp_path / "episodes.npz")
    (tmp_path / "regimes.py").write_text(
        "class Unaware:\n    def fit(self, episodes, costs):\n        pass\n"
        "    def act(self, observation):\n        return 0\n"
        "class Aware(Unaware):\n    def fit(self, episodes, costs, revocable=True):\n        pass\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    line = ["compare", "episodes.npz", "--agents", "first,regimes:Unaware,regimes:Aware"]
    status, out, err = run(*line, "--irrevocable")
    assert (status, err.count("is not told"), "regimes:Unaware is not told" in err) == (0, 1, True)
    assert "given probabilities" in out and "is not told" not in run(*line)[2]

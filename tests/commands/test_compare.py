import json
import sys

import numpy as np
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

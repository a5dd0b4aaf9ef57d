"""The commands on recordings."""

import io
import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import Monitor
from ecorev_env import __version__, load_recordings
from experiments.cli import main

ROOT, FROZEN = Path(__file__).parents[2], Path(__file__).with_name("frozen")


@pytest.fixture
def ecorev(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in a folder of its own: (exit status, standard output, standard error)."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        line, _, source = line.partition(" < ")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes() if source else b"")))
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        return stop.value.code or 0, out, err

    return run


@pytest.fixture
def logs(tmp_path, make_recording):
    for seed, name in enumerate(["a1", "a2", "b1", "c1"]):
        values, labels = make_recording(seed, 500)
        (tmp_path / "logs").mkdir(exist_ok=True)
        pd.DataFrame({"level": values[0], "shake": values[1], "label": labels}).to_csv(
            tmp_path / f"logs/{name}.csv", index=False
        )


def test_a_log_file_leads_to_the_same_decisions_in_predict_and_in_stream(ecorev, logs):
    assert ecorev("fit logs --endless --stride 4 --windows 4,16 --beta 1 --jobs 1 --out m")[0] == 0
    predicted = pd.read_csv(io.StringIO(ecorev("predict m logs/c1.csv")[1]))
    events = pd.DataFrame(map(json.loads, ecorev("stream m < logs/c1.csv")[1].splitlines()))
    columns = ["event", "label", "points", "confidence"]
    assert events[columns].equals(predicted[columns])
    assert set(predicted["label"]) == {"hum", "low", "ok"} and (predicted["label"] == predicted["truth"]).mean() > 0.8
    _, story, _ = ecorev("replay m logs --series c1 --points 1-500 --out replay.svg")
    assert f"recording c1, points 1 to 500: {len(predicted) - 1} changes of label" in story


def keys_in(node, path=()):
    """The path to each key of some JSON. A list's items share theirs."""
    if isinstance(node, list):
        return {key for item in node for key in keys_in(item, path)}
    if isinstance(node, dict):
        return {key for name, item in node.items() for key in {(*path, name), *keys_in(item, (*path, name))}}
    return set()


def test_compare_scores_each_group_with_a_model_of_the_others(ecorev, logs):
    status, out, _ = ecorev("compare logs --endless --stride 4 --beta 1 --group-pattern [a-z] --jobs 1 --json")
    report = json.loads(out)
    assert (status, report["folds"], report["test_groups"], report["test_ticks"]) == (0, 3, 3, 500)
    agents = report["agents"]
    assert list(agents) == ["constant", "follow", "debounce", "cusum", "planner"]
    assert agents["planner"]["oracle_cost"] <= agents["planner"]["avg_cost"] < 0.6 * agents["constant"]["avg_cost"]
    assert agents["planner"]["classes"]["hum"]["false_alarms_per_hour"] is None
    frozen = json.loads((FROZEN / "compare-1.json").read_text(encoding="utf-8"))
    assert report["format_version"] == frozen["format_version"] and keys_in(frozen) <= keys_in(report)


def test_compare_cuts_a_single_recording_by_time_and_takes_a_test_set(ecorev, logs):
    usual = "--endless --stride 2 --windows 8 --agents follow,cusum --jobs 1"
    status, out, _ = ecorev(f"compare logs/a1.csv {usual} --folds 2")
    assert (status, "2 folds by time" in out, "per 1,000 points" in out, "cusum − follow" in out) == (
        0,
        True,
        True,
        True,
    )
    status, out, _ = ecorev(f"compare logs/a1.csv {usual} --test logs/c1.csv --interval 0.5")
    assert (status, "250 labelled ticks" in out, "per hour" in out) == (0, True, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare logs --stride 4", "--stride goes with --endless"),
        ("compare logs --endless --split random", "near copies"),
        ("compare logs --endless --folds 9", "9 folds need as many groups"),
        ("compare logs --endless --irrevocable", "--irrevocable is for series"),
        ("compare --endless", "needs DATA"),
        ("fit logs --endless --alpha 0.1 --out m", "--alpha is for series"),
        ("fit logs --endless --windows long --out m", "--windows takes whole numbers"),
        ("fit logs --endless --agent economy-gamma --out m", "use constant, follow"),
        ("compare logs --endless --agents economy-gamma,eco-rev-cu,eco-rev-ca", "doesn't play streams"),
        ("compare logs --agents cusum", "plays only endless streams"),
        (f"replay {FROZEN}/monitor-textured.ecorev logs --series z", "the ids are a1, a2, b1, c1"),
        (f"replay {FROZEN}/monitor-textured.ecorev logs --points 600-700", "such as 1-500"),
    ],
)
def test_a_wrong_option_is_named(ecorev, logs, line, message):
    status, out, err = ecorev(line)
    assert (status > 0, out, message in " ".join(err.split())) == (True, "", True), err


def test_a_frozen_monitor_with_texture_and_an_offset_decides_as_it_did():
    monitor = Monitor.load(FROZEN / "monitor-textured.ecorev")
    expected = json.loads((FROZEN / "expected.json").read_text())
    decisions = monitor.decisions([np.array(expected["points"]).T])
    assert decisions[["event", "label", "points"]].to_numpy().tolist() == expected["textured"]


def test_fit_and_predict_report_a_monitor_and_its_target(ecorev, logs):
    target = "--max-false-alarms 90 --normal-class ok --interval 1"
    status, out, err = ecorev(
        f"fit logs --endless --stride 8 --windows 8 --agent cusum {target} --out m --report fit.html"
    )
    assert (status, "at most 90 per hour, over new groups like the 4" in out) == (0, True), err
    status, _, err = ecorev("predict m logs/c1.csv --report new.html")
    assert (status, "has no interval" in err) == (0, True)
    monitor = Monitor.load("m")
    new = monitor.evaluate(load_recordings("logs/c1.csv", roles=monitor.roles)).quality
    for text, name, quality in ((out, "fit.html", monitor.quality_), (err, "new.html", new)):
        page = Path(name).read_text(encoding="utf-8")
        for said in (text, page):
            assert f"AvgCost {quality.avg_cost:.4f}" in said and "per hour" in said
            assert f"{quality['classes']['hum']['held_wrongly']:.1%}" in said
        assert page.count('<img src="data:image/svg+xml') == 2 and f"ecorev {__version__}" in page


def test_predict_takes_the_options_of_intervals_for_a_monitor_alone(ecorev, logs):
    pd.read_csv("logs/c1.csv").drop(columns="label").to_csv("new.csv", index=False)
    Path("alarms.csv").write_text("b,a,what\n199,100,hum\n")
    line = "new.csv --labels alarms.csv --interval-columns a,b,what --background ok"
    status, out, err = ecorev(f"predict {FROZEN}/monitor-textured.ecorev {line}")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0, err
    assert table["truth"].tolist() == np.where(table["points"].between(101, 200), "hum", "ok").tolist()
    assert "fitted with --endless" in ecorev(f"predict {ROOT}/tests/deploy/frozen/strong-1.ecorev {line}")[2]


def test_a_released_monitor_is_reported_on_even_if_no_decision_can_be_judged(ecorev, logs):
    log = pd.read_csv("logs/c1.csv")[:40]
    log.assign(label=[None] * 39 + ["ok"]).to_csv("new.csv", index=False)
    status, _, err = ecorev(f"predict {FROZEN}/monitor-textured.ecorev new.csv --report page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert (status, "No decision was made" in page, "Fit the model again" in page) == (0, True, True), err

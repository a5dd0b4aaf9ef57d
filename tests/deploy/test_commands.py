import csv
import io
import json
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier
from ecorev_env import SeriesSet


def test_predict_and_stream_give_the_decisions_from_before_saving(
    ecorev, long_table, fitted, make_series, model_path, data_file
):
    data, columns = make_series(1), ["id", "event", "label", "points", "confidence"]
    expected = fitted().decisions(data).round(6).assign(id=lambda table: data.ids[table["series"]])
    _, out, err = ecorev("predict", model_path, data_file, "--decisions")
    assert pd.read_csv(io.StringIO(out))[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert f"AvgCost {-fitted().score(data):.4f}" in err

    points = long_table(data).sort_values("time", kind="stable")[["y", "time", "id", "x"]].to_csv(index=False)
    command = [sys.executable, "-m", "experiments", "stream", model_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(points)
        process.stdin.flush()
        lines = [process.stdout.readline()]  # while the input is still open
        watchdog.cancel()
        process.stdin.close()
        lines += process.stdout.readlines()
    events = sorted(map(json.loads, lines), key=lambda event: int(event["id"][1:]))
    assert [[event[column] for column in columns] for event in events] == expected[columns].to_numpy().tolist()
    assert process.returncode == 0


def test_predict_needs_no_labels_and_gives_a_row_a_series(
    ecorev, long_table, fitted, make_series, model_path, tmp_path
):
    data = make_series(1)
    long_table(data)[["id", "time", "y", "x"]].to_csv(tmp_path / "new.csv", index=False)
    table = pd.read_csv(io.StringIO(ecorev("predict", model_path, tmp_path / "new.csv")[1]))
    assert list(table) == ["id", "label", "points", "time", "confidence", "revocations", "flags", "flags_after"]
    assert table["id"].tolist() == data.ids.tolist() and table["label"].tolist() == fitted().predict(data).tolist()
    assert table["revocations"].sum() == fitted().evaluate(data).revocations


def test_users_text_stays_text(ecorev, long_table, make_series, tmp_path):
    data = make_series(0, 12, ("=1+1", "$\\nope$\x1b[2J\x9b"))
    data = SeriesSet(data.values, data.labels, [f"@{id}" for id in data.ids], data.channels)
    long_table(data).to_csv(path := tmp_path / "data.csv", index=False)
    model = tmp_path / "new folder" / "model"
    assert ecorev("fit", path, "--out", model, "--checkpoints", 2, "--horizon", 10, "--jobs", 1)[0] == 0
    predicted = ecorev("predict", model, path)
    assert not [cell for row in csv.reader(io.StringIO(predicted[1])) for cell in row if cell.startswith(("=", "@"))]
    streamed = ecorev("stream", model, stdin=path.read_bytes())
    assert {json.loads(line)["label"] for line in streamed[1].splitlines()} == set(data.labels)
    for status, *texts in (predicted, streamed, ecorev("replay", model, path, "--out", tmp_path / "replay.png")):
        assert status == 0 and not {"\x1b", "\x9b"} & set("".join(texts))


@pytest.mark.parametrize("name", ["BasicMotions", "JapaneseVowels"])
def test_multivariate_archive_sets(ecorev, tmp_path, name):
    pytest.importorskip("aeon")
    from ecorev_env.data import locate

    train, test = (next(locate(name, None).glob(f"{name}_{part}.ts")) for part in ("TRAIN", "TEST"))
    assert ecorev("fit", train, "--out", tmp_path / "model", "--checkpoints", 2, "--ends", "complete")[0] == 0
    table = pd.read_csv(io.StringIO(ecorev("predict", tmp_path / "model", test, "--jobs", 1)[1]))
    assert (table["label"] == table["truth"]).mean() > 0.85


def test_a_horizon_does_not_turn_a_label_into_a_point(ecorev, tmp_path):
    labels = np.arange(12) % 2 + 1
    rows = np.column_stack([labels, np.random.default_rng(0).normal(size=(12, 8))])
    np.savetxt(path := tmp_path / "data.csv", rows, fmt="%g", delimiter=",")
    ecorev("fit", path, "--out", tmp_path / "model", "--horizon", 9, "--checkpoints", 1)
    assert pd.read_csv(io.StringIO(ecorev("predict", tmp_path / "model", path)[1]))["truth"].tolist() == list(labels)


def test_fit_refuses_before_training(ecorev, data_file, tmp_path, monkeypatch):
    monkeypatch.setattr(EarlyClassifier, "fit", lambda *_, **__: pytest.fail("training began"))
    for arguments, message in (
        (["--out", tmp_path], "is not a file"),
        (["--out", data_file], "also an input"),
        (["--out", data_file / "model"], "cannot write"),
        (["--out", tmp_path / "model", "--agent", "math:floor"], "cannot be saved"),
    ):
        status, _, err = ecorev("fit", data_file, *arguments)
        assert status == 2 and message in err
    precious = tmp_path / "precious.csv"
    precious.write_text("a,b\n")
    for arguments, message in (
        (["--out", precious], "another kind of file"),
        (["--out", tmp_path / "model", "--report", precious], "another kind of file"),
        (["--out", tmp_path / "model", "--report", tmp_path / "model"], "Give two names"),
        (["--out", tmp_path / "model", "--split", "group"], "--group-column"),
    ):
        status, _, err = ecorev("fit", data_file, *arguments)
        assert status == 2 and message in err and precious.read_text() == "a,b\n"


def test_fit_replaces_a_model_unasked_and_any_file_by_force(ecorev, data_file, tmp_path):
    (out := tmp_path / "out").write_text("precious")
    assert ecorev("fit", data_file, "--out", out, "--checkpoints", 1, "--force")[0] == 0
    assert ecorev("fit", data_file, "--out", out, "--checkpoints-at", "3,9")[0] == 0
    assert EarlyClassifier.load(out).classifier_.checkpoints_.tolist() == [3, 9]


def test_predict_reads_as_fit_was_told_to(ecorev, long_table, make_series, tmp_path):
    odd = {"id": "b", "time": "a", "label": "c"}
    for name, seed in (("old.csv", 0), ("new.csv", 1)):
        table = long_table(make_series(seed)).assign(serial=np.pi).fillna(-9999)
        table.rename(columns=odd).to_csv(tmp_path / name, index=False)
    reading = [part for role, name in odd.items() for part in (f"--{role}-column", name)]
    reading += ["--ignore-columns", "serial", "--gap-values", "-9999"]
    assert ecorev("fit", tmp_path / "old.csv", "--out", tmp_path / "model", "--checkpoints", 2, *reading)[0] == 0
    _, out, err = ecorev("predict", tmp_path / "model", tmp_path / "new.csv")
    table, model = pd.read_csv(io.StringIO(out)), EarlyClassifier.load(tmp_path / "model")
    assert table["label"].tolist() == model.predict(make_series(1)).tolist() and "truth" in table
    assert "far outside" not in err


def test_predict_s_table_has_the_faults_of_the_whole_series(ecorev, long_table, fitted, make_series, tmp_path):
    data = make_series(1, 2)
    data.values[1, 0, 2], data.values[1, 1, 12] = 500, 500
    long_table(data).drop(columns="label").to_csv(tmp_path / "new.csv", index=False)
    fitted(agent="first").save(tmp_path / "model")
    _, out, err = ecorev("predict", tmp_path / "model", tmp_path / "new.csv")
    assert [row[-2:] for row in csv.reader(io.StringIO(out))][1:] == [["", ""], ["range:x;range:y", "range:y"]]
    assert err.count("far outside its training range, or far too calm (series 's1'") == 2
    status, _, err = ecorev("predict", tmp_path / "model", tmp_path / "new.csv", "--report", tmp_path / "page.html")
    assert status == 2 and "--report needs labels" in err

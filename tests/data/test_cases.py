"""Inputs that were once misread or refused, and real sets beside an independent reading of them."""

import gzip
import json
import runpy
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import arff

from ecorev_env import InputError, InputWarning, load_recordings, load_series
from experiments.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

FOLDER = Path(__file__).parent / "cases"
EXPECTED = {case.name: json.loads((case / "expected.json").read_text()) for case in sorted(FOLDER.iterdir())}


def cases(kind):
    kinds = {
        name: next((key for key in ("run", "commands", "endless") if key in one), "series")
        for name, one in EXPECTED.items()
    }
    return [name for name in EXPECTED if kinds[name] == kind]


@pytest.mark.parametrize("name", cases("series"))
def test_each_case_gives_its_expected_result(name):
    expected = EXPECTED[name]
    source = FOLDER / name / expected["args"][0]
    if "error_must_name" in expected:
        with pytest.raises(InputError, match=expected["error_must_name"]):
            load_series(source, **expected["kwargs"])
        return
    data = load_series(source, **expected["kwargs"])
    assert data.values.shape == (expected["series"], expected["channels"], expected["length"])
    assert np.unique(data.labels).tolist() == expected["classes"]
    assert data.values.sum() == pytest.approx(expected["sum"], abs=0.06)
    if "first_series" in expected:
        assert data.values[0, 0].tolist() == expected["first_series"]


def test_following_the_advice_on_a_refused_case_reads_it_rightly():
    source = FOLDER / "onset-label-as-channel/d.csv"
    with pytest.raises(InputError, match=r"--last-label.*--endless"):
        load_series(source)
    table = pd.read_csv(source)
    labels = [rows.to_numpy() for _, rows in table.groupby(table.columns[0]).SepsisLabel]
    assert load_series(source, last_label=True).labels.tolist() == [each[-1] for each in labels]
    assert_array_equal(np.concatenate(load_recordings(source).labels), np.concatenate(labels))


def runs_of(labels):
    starts = [0, *np.flatnonzero(labels[1:] != labels[:-1]) + 1, len(labels)]
    return [[labels[start], start, stop - 1] for start, stop in pairwise(starts)]


@pytest.mark.parametrize("name", cases("endless"))
def test_each_log_is_read_rightly_even_where_a_question_would_do(name, monkeypatch):
    expected = EXPECTED[name]
    monkeypatch.chdir(FOLDER / name)
    data = load_recordings(*expected["args"], **expected["kwargs"])
    assert [each.shape for each in data.values] == [(expected["channels"], length) for length in expected["points"]]
    assert data.classes.tolist() == expected["classes"]
    assert sum(map(np.nansum, data.values)) == pytest.approx(expected["sum"], abs=0.06)
    assert [runs_of(data.classes[each]) for each in data.labels] == expected["label_runs"]
    assert list(data.channels) == expected.get("channel_names", list(data.channels))
    assert str(data.stamps[0][0]).startswith(expected.get("first_stamp", ""))


@pytest.mark.parametrize("name", cases("commands"))
def test_each_case_of_commands_says_what_it_must(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(FOLDER / name, tmp_path / name))
    for line in EXPECTED[name]["commands"]:
        command, _, source = line.partition(" < ")
        quick = ["--jobs", "1", "--agent", "follow"] * (" fit " in command)
        with Path(source or "expected.json").open() as lines, pytest.raises(SystemExit) as stop:
            monkeypatch.setattr("sys.stdin", lines)
            main([*command.split()[1:], *quick])
        assert not stop.value.code
    said, expected = capsys.readouterr().err, EXPECTED[name]
    assert any(expected[key] in said for key in ("stderr_must_name", "or_warning_must_name") if key in expected)


PRINTED = {
    "py-bytes-labels": lambda out: out == "saved\n",
    "py-empty-series": lambda out: "missing" in out,
    "py-one-series-as-column": lambda out: out == "(1,)\n",
    "py-labels-by-index": lambda out: float(out) > 0.9,
    "py-wide-columns-reordered": lambda out: len(set(out.split())) == 1,
}


@pytest.mark.parametrize("name", cases("run"))
def test_each_script_ends_as_it_must(name, capsys):
    """Those that print nothing to check make their own assertions."""
    for module in EXPECTED[name].get("needs", ()):
        pytest.importorskip(module)
    runpy.run_path(FOLDER / name / EXPECTED[name]["run"])
    if name in PRINTED:
        assert PRINTED[name](capsys.readouterr().out)


def test_plain_arff(shared):
    rows = pd.DataFrame(arff.loadarff(shared / "formats" / "GunPoint_TRAIN.arff")[0])
    data = load_series(shared / "formats" / "GunPoint_TRAIN.arff")
    assert_array_equal(data.values[:, 0], rows.iloc[:, :-1])
    assert_array_equal(data.labels, rows.target.astype(int))


def test_relational_arff(shared):
    rows = arff.loadarff(shared / "formats" / "BasicMotions_TRAIN.arff")[0]
    data = load_series(shared / "formats" / "BasicMotions_TRAIN.arff")
    assert_array_equal(data.values, [row[0].tolist() for row in rows])
    assert data.labels.tolist() == [row[1].decode() for row in rows]


def test_channels_last_npz(shared):
    arrays = np.load(shared / "formats" / "Trace.npz")
    with pytest.warns(InputWarning, match="--axes"):
        data = load_series(shared / "formats" / "Trace.npz")
    assert_array_equal(data.values[:, 0], np.vstack([arrays["X_train"], arrays["X_test"]])[..., 0])
    assert_array_equal(data.labels, np.r_[arrays["y_train"], arrays["y_test"]])
    assert_array_equal(data.is_test, np.arange(200) >= 100)


def test_hydraulic(shared):
    folder = shared / "field" / "Hydraulic"
    data = load_series(folder, labels="profile.txt.gz", label_column=4)
    assert data.channels == ("CE", "CP", "SE", "TS1", "TS2", "TS3", "TS4", "VS1")
    assert_array_equal(data.values, np.stack([np.loadtxt(folder / f"{name}.txt.gz") for name in data.channels], 1))
    assert_array_equal(data.labels, np.loadtxt(folder / "profile.txt.gz")[:, 3])
    with pytest.raises(InputError, match="--labels"):
        load_series(folder)


def test_mato_grosso(shared):
    table = pd.read_csv(shared / "field" / "MatoGrosso" / "samples.csv.gz", float_precision="round_trip")
    table = table.sort_values(["id", "step"])
    first = table.groupby("id").first()
    data = load_series(shared / "field" / "MatoGrosso", group_column="longitude,latitude")
    assert_array_equal(data.values, table.iloc[:, 6:].to_numpy().reshape(-1, 23, 6).transpose(0, 2, 1))
    assert data.labels.tolist() == first.label.tolist()
    assert_array_equal(data.starts, pd.to_datetime(first.date))
    assert_array_equal(pd.factorize(data.groups)[0], first.groupby(["longitude", "latitude"], sort=False).ngroup())
    with pytest.warns(InputWarning, match="never change.*'longitude', 'latitude'"):
        load_series(shared / "field" / "MatoGrosso")


def test_plaid(shared):
    texts = [gzip.decompress((shared / "field/PLAID" / f"PLAID_{p}.ts.gz").read_bytes()) for p in ("TRAIN", "TEST")]
    parts = [text.decode().partition("@data")[2].split() for text in texts]
    data = load_series(shared / "field" / "PLAID")
    assert data.is_test.tolist() == [False] * len(parts[0]) + [True] * len(parts[1])
    for line, values, length, label in zip(parts[0] + parts[1], data.values, data.lengths, data.labels, strict=True):
        assert f":{label}" == line[line.index(":") :]
        assert_array_equal(values[0, :length], np.array(line.partition(":")[0].split(","), dtype=float))

"""Inputs that were once misread or refused, and real sets beside an independent reading of them."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import arff

from ecorev_env import InputError, InputWarning, load_series

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

CASES = sorted((Path(__file__).parent / "cases").iterdir())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_case_gives_its_expected_result(case):
    expected = json.loads((case / "expected.json").read_text())
    source = case / expected["args"][0]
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

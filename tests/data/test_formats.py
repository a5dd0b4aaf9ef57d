"""The .ts, ARFF, NumPy, MATLAB, Parquet and Excel readers."""

import io
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ecorev_env import InputError

nan = np.nan
X = np.random.default_rng(0).normal(size=(4, 2, 5))
Y = ["a", "b", "a", "b"]


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return file.getvalue()


def test_ts_with_channels_gaps_and_unequal_lengths(read):
    data = read("# note\n@problemName T\n@classLabel true Up Down\n@data\n1,?,3:4,5,6:Up\n\n7:8,NaN:Down\n", "t.ts")
    assert_array_equal(data.values, [[[1, nan, 3], [4, 5, 6]], [[7, nan, nan], [8, nan, nan]]])
    assert data.labels.tolist() == ["Up", "Down"]


def test_ts_with_time_stamps_sorts_and_aligns_channels(read):
    first, second, third = (f"2007-01-01 00:0{minute}:00" for minute in range(3))
    line = f"({third},3),({first},1),({second},2):({first},4),({third},6):1"
    data = read(f"@timeStamps true\n@classLabel true 1 2\n@data\n{line}\n", "t.ts")
    assert_array_equal(data.values, [[[1, 2, 3], [4, nan, 6]]])


def test_ts_without_labels(read):
    data = read("@classLabel false\n@data\n1,2:3,4\n", "t.ts", labelled=None)
    assert (data.values.tolist(), data.labels) == ([[[1, 2], [3, 4]]], None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2:a\n", "needs an @data line"),
        ("@classLabel true a b\n@data\n", "no series"),
        ("@classLabel true a b\n@data\n1,2:a\n1,2", "line 4 ends with '1,2'"),
        ("@classLabel true a b\n@data\n1,x:a", "line 3, channel 1, point 2: 'x' is not a number"),
        ("@classLabel true a b\n@data\n1:a\n1:2:b", "line 4 has 2 channels"),
        ("@timeStamps true\n@classLabel true a\n@data\n(0,1),(0,2):a", "two values for one time"),
        ("@targetLabel true\n@data\n1,2:0.5", "regression"),
    ],
)
def test_ts_mistakes(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "t.ts")


@pytest.mark.parametrize(
    "arrays",
    [
        {"X": X, "y": Y},
        {"arr_0": X, "arr_1": Y},
        {"signals": X, "labels": np.array(Y, "S")[:, None], "ids": [0, 1, 2, 3]},
        {"X_train": X[:3], "y_train": Y[:3], "X_test": X[3:], "y_test": Y[3:]},
    ],
)
def test_npz(read, arrays):
    data = read(npz(**arrays), "d.npz")
    assert_array_equal(data.values, X)
    assert data.labels.tolist() == Y


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": X, "y": np.array(Y, object)}, "could run code"),
        ({"X": X, "y": Y[:3]}, "one label for each of the 4 series"),
        ({"a": X, "b": X}, "Save the series as X"),
        ({"X": X, "a": Y, "b": Y}, "--label-column"),
    ],
)
def test_npz_mistakes(read, arrays, message):
    with pytest.raises(InputError, match=message):
        read(npz(**arrays), "d.npz")


def test_parquet_keeps_every_bit_and_leaves_out_the_index(read):
    table = pd.DataFrame(X[:, 0].astype(np.float32), index=[9, 4, 7, 1]).add_prefix("t")
    data = read(table.assign(label=pd.Categorical(Y)).to_parquet(), "d.parquet")
    assert_array_equal(data.values, X[:, :1].astype(np.float32))
    assert (data.labels.tolist(), data.ids.tolist()) == (Y, [9, 4, 7, 1])


def test_parquet_with_a_list_for_each_channel(read):
    table = pd.DataFrame({"x": [[1, 2.5], [3]], "y": [[4, None], [6]], "label": [True, False]})
    data = read(table.to_parquet(), "d.parquet")
    assert_array_equal(data.values, [[[1, 2.5], [4, nan]], [[3, nan], [6, nan]]])
    assert (data.channels, data.labels.tolist()) == (("x", "y"), ["True", "False"])


def test_real_dates_in_parquet_and_excel(read):
    table = pd.DataFrame({"time": [datetime(2024, 5, 1, hour) for hour in (2, 0, 1)], "v": [3.5, 1.5, 2.5]})
    zoned = table.assign(time=table.time.dt.tz_localize("Europe/Paris"))
    for content in (table.to_parquet(), zoned.to_parquet(), workbook(log=table)):
        assert_array_equal(read(content, labelled=None).values, [[[1.5, 2.5, 3.5]]])


def test_the_sheet_with_numbers_is_read_and_two_are_asked_about(read):
    cover, table = pd.DataFrame({"About": ["Rig 4"]}), pd.DataFrame(X[:, 0].round(6)).assign(label=Y)
    assert_array_equal(read(workbook(cover=cover, may=table), "d.xlsx").values, X[:, :1].round(6))
    both = workbook(may=table, june=table[:2])
    with pytest.raises(InputError, match="--sheet: 'may', 'june'"):
        read(both, "d.xlsx")
    assert len(read(both, "d.xlsx", sheet="June")) == len(read(both, "d.xlsx", sheet=2)) == 2


def test_a_missing_extra_is_named(read, monkeypatch):
    content = pd.DataFrame({"a": [1]}).to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r'pip install ".\[files\]"'):
        read(content, "d.parquet")


def mat(**variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def cell_array(items):
    cells = np.empty(len(items), dtype=object)
    cells[:] = list(items)
    return cells


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"X": X, "y": Y}, {}),
        ({"signals": X, "labels": cell_array(Y), "fs": 50}, {}),
        ({"set": {"data": X, "label": Y}}, {}),
        ({"XTrain": X[:2], "YTrain": Y[:2], "XTest": X[2:], "YTest": Y[2:]}, {}),
        ({"X": cell_array(X), "Y": Y}, {}),
        ({"X": cell_array(X.transpose(0, 2, 1)), "Y": Y}, {}),
        ({"eeg": X.transpose(1, 2, 0), "y": Y}, {"axes": "channels,time,series"}),
    ],
)
def test_mat(read, variables, options):
    data = read(mat(**variables), "d.mat", **options)
    assert_array_equal(data.values, X)
    assert data.labels.tolist() == Y


def test_a_mat_file_with_an_unknown_element_is_refused(read):
    doubles = (9).to_bytes(4, "little") + X.nbytes.to_bytes(4, "little")
    with pytest.raises(InputError, match="element is damaged"):
        read(mat(X=X, y=Y).replace(doubles, b"\x63" + doubles[1:]), "d.mat")


def test_a_matrix_with_a_series_in_each_column_and_one_hot_labels(read):
    data = read(mat(X=X[:, 0].T, y=np.eye(2)[[0, 1, 1, 0]]), "d.mat")
    assert_array_equal(data.values, X[:, :1])
    assert data.labels.tolist() == [0, 1, 1, 0]


def test_many_channels_of_few_points_need_their_axes(read):
    content = npz(X=X.transpose(0, 2, 1), y=Y)
    with pytest.raises(InputError, match="--axes channels-last"):
        read(content, "d.npz")
    assert_array_equal(read(content, "d.npz", axes="channels-last").values, X)
    assert read(content, "d.npz", axes="channels-first").values.shape == (4, 5, 2)


def test_arff_with_quotes_gaps_and_the_class_first(read):
    head = "% note\n@RELATION r\n@ATTRIBUTE 'the kind' {'a b', c}\n@ATTRIBUTE v1 REAL\n@attribute v2 numeric\n@DATA\n"
    data = read(head + "'a b', 1, ?\n% more\nc,3,4.5\n", "d.arff")
    assert_array_equal(data.values[:, 0], [[1, nan], [3, 4.5]])
    assert data.labels.tolist() == ["a b", "c"]
    with pytest.raises(InputError, match="line 8 has 2 values, but there are 3"):
        read(head + "c,3,4\nc,3\n", "d.arff")


def test_relational_arff_with_ids_and_unequal_lengths(read):
    head = "@attribute id string\n@attribute bag relational\n@attribute t0 real\n@end bag\n@attribute c {1,2}\n@data\n"
    data = read(head + 'p,"1,2\\n3,4",1\nq,"5\\n6",2\n', "d.arff")
    assert_array_equal(data.values, [[[1, 2], [3, 4]], [[5, nan], [6, nan]]])
    assert (data.ids.tolist(), data.labels.tolist()) == (["p", "q"], [1, 2])

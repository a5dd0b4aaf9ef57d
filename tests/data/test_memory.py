"""`as_series`, and the property that a table is the same series in every form."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning, load_series
from ecorev_env.data import PointReader, Roles, as_series
from ecorev_env.data.formats import frame_table, large

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(4, 2, 12))
Y = np.array(["a", "b", "b", "a"])
IDS = ["s3", "s10", "s1", "s2"]
STACKED = pd.DataFrame({"x": X[:, 0].ravel(), "z": X[:, 1].ravel()}, pd.MultiIndex.from_product([IDS, range(12)]))
LONG = STACKED.rename_axis(["id", "time"]).reset_index()
WIDE = pd.DataFrame(X.reshape(4, -1), IDS, [f"{name}_{t}" for name in "xz" for t in range(12)])


def random_table(seed):
    """A long table, its series in the order of their ids, and their labels."""
    rng = np.random.default_rng(seed)
    count, channels = rng.integers(2, 7), list(rng.permutation(["flow", "Druck", "ch2"])[: rng.integers(1, 4)])
    values = rng.normal(size=(count, len(channels), 9))
    values[..., 1:4][rng.random(values[..., 1:4].shape) < 0.1] = np.nan
    lengths, labels = np.r_[9, rng.integers(5, 10, count - 1)], np.resize([[0, 1], ["ok", "worn"]][seed % 2], count)
    series, step = np.nonzero(np.arange(9) < lengths[:, None])
    times = [step, step * 0.5, np.datetime64("2024-01-01T10:00:00") + step * 60 + series][seed % 3]
    columns = {
        rng.choice(["id", "run", "pump_id"]): [series, np.char.add("p", series.astype(str))][rng.integers(2)],
        rng.choice(["time", "timestamp"]): times,
        rng.choice(["label", "class"]): labels[series],
    } | {name: values[series, index, step] for index, name in enumerate(channels)}
    keys = list(columns)[:3]
    order = list(channels)
    for key in keys:
        order.insert(rng.integers(len(order) + 1), key)
    values[np.broadcast_to(np.arange(9) >= lengths[:, None, None], values.shape)] = np.nan
    return pd.DataFrame(columns)[order].iloc[np.lexsort((series, step))].rename(columns=str), values, labels


@pytest.mark.parametrize("seed", range(30))
def test_a_table_is_the_same_as_csv_parquet_frame_and_stream(seed, tmp_path):
    table, values, labels = random_table(seed)
    table.to_csv(tmp_path / "t.csv", index=False)
    table.to_parquet(tmp_path / "t.parquet")
    readings = [load_series(tmp_path / "t.csv"), load_series(tmp_path / "t.parquet"), as_series(table)]
    for data in readings:
        assert_array_equal(data.values, values)
        assert_array_equal(data.labels, labels)
        assert_array_equal(data.ids, readings[0].ids)
        assert_array_equal(data.starts, readings[0].starts)
        assert data.channels == readings[0].channels
    records = [json.dumps(row, default=str) for row in table.to_dict("records")]
    for lines in ((tmp_path / "t.csv").read_text().splitlines(), records):
        reader, streamed = PointReader(readings[0].roles, str, pytest.fail), {}
        for _, point in (found for line in enumerate(lines, 1) for found in reader.read(*line)):
            streamed.setdefault(str(point.id), []).append(point.values)
        for id, series, length in zip(readings[0].ids, values, readings[0].lengths, strict=True):
            assert_array_equal(np.transpose(streamed[str(id)]), series[:, :length])


@pytest.mark.parametrize("parser", ["pyarrow", "pandas"])
@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"header": False}, {"lineterminator": "\r\n"}])
def test_the_quick_way_through_a_large_file_changes_nothing(tmp_path, monkeypatch, form, parser):
    rng, step = np.random.default_rng(0), np.arange(600)
    table = pd.DataFrame({"id": [f"{n:03}" for n in step // 20], "time": np.datetime64("2024-01-01T00:00:00") + step})
    table = table.assign(
        x=rng.normal(size=600), n=rng.integers(999, size=600), label=np.array(["NA", "b"])[step // 300]
    )
    table.loc[333, "x"] = np.nan
    table.to_csv(path := tmp_path / "t.csv", index=False, **form)
    slow = load_series(path)
    monkeypatch.setattr(large, "SMALLEST", 0)
    monkeypatch.setattr(frame_table, "_TALL", 100)
    monkeypatch.setattr(large, "_END", 3000)
    monkeypatch.setattr(large.importlib.util, "find_spec", lambda name: parser == "pyarrow")
    assert large.read(path.read_bytes(), large.Options(), []) is not None
    quick = load_series(path)
    for field in ("values", "labels", "ids", "starts"):
        assert_array_equal(getattr(quick, field), getattr(slow, field))
    assert (quick.roles, quick.notes) == (slow.roles, slow.notes)
    lines = path.read_text().splitlines()
    for stray in ("# paused", "", form.get("sep", ",") * 4, lines[0]):
        path.write_text("\n".join([*lines[:300], stray, *lines[300:]]))
        assert_array_equal(load_series(path).values, slow.values)
    path.write_text(
        "\n".join(
            [
                *lines[:300],
                lines[300].replace(
                    str(table.n[300 - ("header" not in form)]) + form.get("sep", ","), "?!" + form.get("sep", ",")
                ),
                *lines[301:],
            ]
        )
    )
    with pytest.raises(InputError, match="line 301, column"):
        load_series(path)


@pytest.mark.parametrize(
    "given",
    [
        STACKED,
        WIDE,
        WIDE[sorted(WIDE)],
        WIDE.set_axis(pd.MultiIndex.from_product([["x", "z"], range(12)]), axis=1),
        pd.DataFrame({"x": list(X[:, 0]), "z": list(X[:, 1])}, IDS),
        WIDE.rename_axis("id").reset_index(),
        LONG,
        LONG.set_index("id"),
    ],
)
def test_labels_follow_the_index(given):
    data = as_series(given, pd.Series(Y, IDS)[::-1], groups=pd.Series(range(4), IDS).sort_index())
    assert data.channels == ("x", "z")
    assert_array_equal(data.values, X[data.groups])
    assert_array_equal(data.labels, Y[data.groups])
    with pytest.raises(InputError, match="index"):
        as_series(given, pd.Series(Y, list("pqrs")))


def test_labels_of_a_long_frame_by_row_or_in_a_column():
    expected = Y[[2, 3, 0, 1]]
    assert_array_equal(as_series(LONG, np.repeat(Y, 12)).labels, expected)
    assert_array_equal(as_series(LONG.assign(label=np.repeat(Y, 12))).labels, expected)
    with pytest.raises(InputError, match="indexed by id"):
        as_series(LONG, Y)


def test_labels_without_a_telling_index_go_by_position():
    for labels in (Y, pd.Series(Y), Y.astype("S"), Y[:, None], pd.DataFrame({"y": Y}), [one.encode() for one in Y]):
        assert as_series(WIDE, labels).labels.tolist() == as_series(STACKED, labels).labels.tolist() == Y.tolist()


def test_an_index_that_may_have_been_reset_is_asked_about():
    with pytest.raises(InputError, match="index of the labels"):
        as_series(pd.DataFrame(X[:, 0]), pd.Series(Y, [2, 0, 3, 1]))


def test_numbered_columns_are_points_whatever_their_cells_look_like():
    ramps = np.arange(120).reshape(20, 6)
    assert_array_equal(as_series(pd.DataFrame(ramps).add_prefix("f")).values[:, 0], ramps)


def test_columns_with_plain_names_keep_their_order_in_training():
    table = pd.DataFrame(X[:, 0, :3], columns=["jan", "feb", "mar"])
    roles = as_series(table, Y, layout="wide").roles
    assert_array_equal(as_series(table[["feb", "jan", "mar"]], roles=roles).values, X[:, :1, :3])


def test_a_list_of_frames_has_the_models_channels():
    frames = [pd.DataFrame({"z": one[1], "time": range(12), "x": one[0]})[::-1] for one in X]
    assert_array_equal(as_series(frames, roles=Roles(("x", "z"))).values, X)


def test_one_recording_as_a_column():
    roles = Roles(n_channels=1, length=12)
    assert_array_equal(as_series(pd.DataFrame({"flow": X[0, 0]}), roles=roles).values, X[:1, :1])
    with pytest.raises(InputError, match=r"shape \(12, 1\)"):
        as_series(X[0, :1].T, roles=roles)


def test_channels_last_is_given_once_and_remembered():
    last = X.transpose(0, 2, 1)
    with pytest.warns(InputWarning, match="axes="):
        as_series(last)
    data = as_series(last, axes="channels-last")
    for again in (data, as_series(last, roles=data.roles), as_series(list(last), roles=data.roles)):
        assert_array_equal(again.values, X)
    assert_array_equal(as_series(X.transpose(1, 2, 0), axes="channels,time,series").values, X)
    with pytest.raises(InputError, match="--axes must be"):
        as_series(X, axes="sideways")

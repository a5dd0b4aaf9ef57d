"""The DataFrames and Series of any library, as series, recordings, labels and groups."""

from typing import ClassVar

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning, load_recordings
from ecorev_env.data import as_series, as_values
from ecorev_env.data.recordings import as_recordings

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(4, 2, 12))
X[1, 0, 5] = np.nan
Y = ["a", "b", "b", "a"]
TIMES = pd.date_range("2024-03-31 01:55", periods=12, freq="min", tz="Europe/Paris")  # summer time begins
FRAMES = [pd.DataFrame({"time": TIMES, "flow": one[0], "heat": one[1]}) for one in X]
LONG = pd.concat([frame.assign(id=f"p{at}") for at, frame in enumerate(FRAMES)], ignore_index=True)
STATES = np.repeat(["ok", "leak"], 6)
LIBRARIES = {
    "pandas": (pd.DataFrame.convert_dtypes, pd.Series),
    "polars": (pl.from_pandas, pl.Series),
    "lazy polars": (lambda frame: pl.from_pandas(frame).lazy(), lambda items: pl.DataFrame({"y": items})),
    "pyarrow": (pa.Table.from_pandas, lambda items: pa.chunked_array([items])),
}


@pytest.mark.parametrize(("frame", "column"), LIBRARIES.values(), ids=LIBRARIES)
def test_series_from_any_library(frame, column):
    lists = pd.DataFrame({"flow": list(X[:, 0]), "heat": list(X[:, 1])})
    for given in (frame(LONG), list(map(frame, FRAMES)), frame(lists)):
        data = as_series(given, column(Y), groups=column([1, 1, 2, 2]))
        assert_array_equal(data.values, X)
        assert (data.channels, data.labels.tolist(), data.groups.tolist()) == (("flow", "heat"), Y, [1, 1, 2, 2])
    assert as_series(frame(LONG), column(np.repeat(Y, 12).tolist())).labels.tolist() == Y


@pytest.mark.parametrize(("frame", "column"), LIBRARIES.values(), ids=LIBRARIES)
def test_recordings_from_any_library(frame, column, tmp_path):
    labelled = LONG.assign(label=np.tile(STATES, 4))
    labelled.to_csv(tmp_path / "log.csv", index=False)
    from_file = load_recordings(tmp_path / "log.csv")
    for data in (
        as_recordings(frame(labelled)),
        as_recordings(frame(LONG), column(labelled.label.tolist())),
        as_recordings(list(map(frame, FRAMES)), [column(STATES.tolist())] * 4),
    ):
        assert_array_equal(data.values, X)
        assert_array_equal(data.classes[np.array(data.labels)], [STATES] * 4)
        assert (data.channels, data.interval) == (from_file.channels, 60)
        assert pd.Timestamp(data.stamp(0, 11)).isoformat() == "2024-03-31T03:06:00+02:00"


def test_polars_needs_no_pyarrow(monkeypatch):
    table = pl.from_pandas(LONG).with_columns(pl.col("id").cast(pl.Categorical), open=pl.col("flow") > 0)
    monkeypatch.setattr(pl.DataFrame, "to_arrow", None)
    monkeypatch.setattr(pl.Series, "to_arrow", None)
    monkeypatch.setattr(pl.DataFrame, "to_pandas", None)
    monkeypatch.setattr(pl.Series, "to_pandas", None)
    assert_array_equal(as_values(table), np.c_["1", X, np.where(np.isnan(X[:, :1]), np.nan, X[:, :1] > 0)])


def test_labels_without_an_index_go_by_position():
    wide = pd.DataFrame(X[:, 0], index=[2, 0, 3, 1])
    assert as_series(wide, pl.Series(Y)).labels.tolist() == Y


def test_labels_by_id_may_be_a_dict_but_not_a_table():
    assert as_series(LONG, {f"p{at}": Y[at] for at in (1, 0, 2, 3)}).labels.tolist() == Y
    with pytest.raises(InputError, match="must be one column, not id, label"):
        as_series(LONG, pl.DataFrame({"id": LONG.id.unique().tolist(), "label": Y}))


def test_the_times_may_be_the_first_level_of_an_index():
    frame = LONG.set_index(["time", "id"]).rename_axis([None, "turbine"]).sort_index()
    assert_array_equal(as_recordings(frame).values, X)
    assert_array_equal(as_values(frame), X)


def test_a_missing_label_is_refused():
    with pytest.raises(InputError, match="series 3 has no label"):
        as_series(X, pl.Series([*Y[:3], None]))


@pytest.mark.parametrize("frame", [pd.DataFrame.copy, pl.from_pandas])
def test_intervals_for_frames(frame):
    intervals = pd.DataFrame({"id": ["p2"], "start": TIMES[6:7], "end": TIMES[11:], "label": ["leak"]})
    data = as_recordings(frame(LONG), frame(intervals), background="ok")
    assert_array_equal(data.classes[np.array(data.labels)], [["ok"] * 12] * 2 + [STATES, ["ok"] * 12])


def test_an_unknown_table_is_refused_by_name():
    class Sheet:
        columns: ClassVar = ["id", "flow"]

        def __array__(self, dtype=None, copy=None):
            return X[0]

    for read in (as_series, as_recordings, lambda table: as_series([table]), lambda table: as_series(X, table)):
        with pytest.raises(InputError, match="Sheet is not a kind of table"):
            read(Sheet())


def test_series_with_times_in_their_index():
    newest_first = [pd.Series(one[0], TIMES, name=at)[::-1] for at, one in enumerate(X)]
    assert_array_equal(as_values(newest_first), X[:, :1])
    assert_array_equal(as_values(LONG.set_index(["id", "time"]).flow), X[:, :1])
    halved = as_series([frame.set_index("time") for frame in FRAMES], every="2min")
    np.testing.assert_allclose(halved.values, np.nanmean(X.reshape(4, 2, 6, 2), axis=3))


@pytest.mark.parametrize("index", [TIMES, pd.RangeIndex(100, 112)])
def test_the_labels_of_a_recording_follow_its_index(index):
    frame, labels = pd.DataFrame({"flow": X[0, 0]}, index), pd.Series(STATES == "leak", index)
    data = as_recordings([frame], [labels[::-1]])
    assert_array_equal(data.classes[data.labels[0]], labels, strict=True)
    with pytest.raises(InputError, match="recording 0: the index of the labels"):
        as_recordings([frame], [labels.set_axis(index + (index[1] - index[0]))])


def test_a_recording_out_of_order_is_sorted_aloud():
    with pytest.warns(InputWarning, match="order of time"):
        data = as_recordings([FRAMES[0][::-1]], [STATES[::-1]])
    assert_array_equal(data.values, X[:1])
    assert_array_equal(data.classes[data.labels[0]], STATES)


def test_a_bad_cell_names_its_frame():
    bad = FRAMES[2].astype({"heat": object})
    bad.loc[3, "heat"] = "oops"
    with pytest.raises(InputError, match="row 3 of series 2, column 'heat': 'oops'"):
        as_series([*FRAMES[:2], bad])

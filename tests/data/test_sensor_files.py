"""Files that hold different sensors of one run, and labels and groups that are in the files' names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ecorev_env import InputError, InputWarning, load_recordings, load_series
from ecorev_env.data.roles.pinning import pinning

pytestmark = pytest.mark.filterwarnings("error")

RUNS = [("anna", "row"), ("anna", "squat"), ("ben", "row"), ("ben", "squat")]
SLOW, FAST = (
    np.random.default_rng(0).normal(size=(4, 6)).round(3),
    np.random.default_rng(1).normal(size=(4, 12)).round(3),
)
JOINED = np.stack([SLOW, FAST.reshape(4, 6, 2).mean(axis=2)], axis=1)
OPTIONS = {"every": "1s", "label_pattern": "(row|squat)", "group_pattern": "anna|ben"}


def write(folder, name="{who}-{lift}_{sensor}.csv", sensors=("acc", "gyro"), heads=("x", "x"), late=0):
    for run, (who, lift) in enumerate(RUNS):
        for sensor, head, values, shift in zip(sensors, heads, (SLOW[run], FAST[run]), (0, late), strict=True):
            times = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(len(values)) * 6 / len(values) + shift, "s")
            path = folder / name.format(who=who, lift=lift, sensor=sensor)
            path.parent.mkdir(parents=True, exist_ok=True)
            pd.DataFrame({"time": times, head: values}).to_csv(path, index=False)
    return folder


@pytest.mark.parametrize(
    ("layout", "options", "channels"),
    [
        ({}, {}, ("acc x", "gyro x")),
        ({"name": "{sensor}/{who}_{lift}.csv"}, {}, ("acc x", "gyro x")),
        ({"name": "{who}/{lift}/{sensor}.csv"}, {}, ("acc x", "gyro x")),
        ({"sensors": ("A_1.0Hz", "B_2.0Hz"), "heads": ("force", "speed")}, {}, ("force", "speed")),
        ({"name": "{sensor}.{who}.{lift}.csv", "sensors": "12", "heads": ("force", "speed")}, {}, ("force", "speed")),
        ({"name": "{who}_{lift}/{sensor}_{who}{lift}.csv"}, {}, ("acc x", "gyro x")),
        ({"sensors": ("left", "right"), "heads": ("f", "f")}, {"file_per": "sensor"}, ("left f", "right f")),
    ],
)
def test_sensors_are_joined_for_series_and_recordings(tmp_path, layout, options, channels):
    data = load_series(write(tmp_path, **layout), **OPTIONS, **options)
    pinned = load_series(tmp_path, **OPTIONS | pinning(data))
    for series in (data, pinned, load_series(tmp_path, roles=data.roles, labelled=None)):
        assert_allclose(series.values, JOINED)
        assert list(zip(series.groups, series.labels, strict=True)) == RUNS
        assert series.channels == channels
    recordings = load_recordings(tmp_path, **OPTIONS, **options)
    assert_allclose(recordings.values, JOINED)
    assert list(zip(recordings.groups, recordings.classes[np.array(recordings.labels)[:, 0]], strict=True)) == RUNS


def test_without_cells_each_time_of_either_sensor_is_a_point(tmp_path):
    values = load_series(write(tmp_path), label_pattern="row|squat").values
    assert_array_equal(values[:, 1], FAST)
    assert_array_equal(values[:, 0, ::2], SLOW)
    assert np.isnan(values[:, 0, 1::2]).all()


def test_sensors_with_times_of_day_are_joined_past_midnight(tmp_path):
    for path in write(tmp_path).iterdir():
        table = pd.read_csv(path, parse_dates=["time"])
        table.assign(time=(table.time - pd.Timedelta("3s")).dt.strftime("%H:%M:%S.%f")).to_csv(path, index=False)
    assert_allclose(load_series(tmp_path, **OPTIONS).values, JOINED)


def test_a_missing_file_leaves_gaps_aloud(tmp_path):
    (write(tmp_path) / "ben-row_gyro.csv").unlink()
    with pytest.warns(InputWarning, match="no file for ben-row"):
        assert np.isnan(load_series(tmp_path, **OPTIONS).values[2]).all(axis=1).tolist() == [False, True]


def test_clocks_that_do_not_meet_are_refused_and_the_advice_works(tmp_path):
    with pytest.raises(InputError, match=r"anna-row.*hardly share a time.*--file-per series"):
        load_series(write(tmp_path, late=3600), **OPTIONS)
    assert len(load_series(tmp_path, **OPTIONS, file_per="series")) == 8


@pytest.mark.parametrize("sensors", [("flow", "pressure"), ("chest", "wrist")])
def test_names_of_sensors_that_may_be_classes_are_asked_about(tmp_path, sensors):
    with pytest.warns(InputWarning, match=f"named {', '.join(sensors)}.*--file-per sensor"):
        assert len(load_series(write(tmp_path, sensors=sensors, heads="aa"), **OPTIONS)) == 8


@pytest.mark.parametrize("load", [load_series, load_recordings])
def test_files_that_start_together_are_asked_about_whatever_their_names(tmp_path, load):
    for day, path in enumerate(sorted(write(tmp_path, sensors=("bow", "stern")).iterdir())):
        table = pd.read_csv(path, parse_dates=["time"])
        table.assign(time=table.time + pd.Timedelta(days=day // 2)).to_csv(path, index=False)
    with pytest.warns(InputWarning, match="named bow, stern.*--file-per sensor"):
        assert len(load(tmp_path, **OPTIONS)) == 8
    assert_allclose(load(tmp_path, **OPTIONS, file_per="sensor").values, JOINED)
    assert len(load(write(tmp_path, sensors=("bow", "stern")), **OPTIONS)) == 8  # all start at once, which says nothing


def test_series_whose_column_is_named_after_them_are_not_sensors(tmp_path):
    for run, (who, lift) in enumerate(RUNS):
        pd.DataFrame({"time": range(6), f"{who} {lift}": SLOW[run]}).to_csv(tmp_path / f"{lift}_{run}.csv", index=False)
    assert load_series(tmp_path).values.shape == (4, 1, 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label_pattern": "row"}, "--label-pattern 'row' finds nothing in the name 'anna-squat'"),
        ({"label_pattern": "(row"}, "not a regular expression"),
        ({"label_column": "x"}, "leave out --label-column"),
        ({"ignore_columns": "y"}, "no sensor's file has the column 'y'"),
    ],
)
def test_an_option_is_used_or_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load_series(write(tmp_path), **OPTIONS | options)


def test_barbell(shared):
    folder = shared / "field" / "Barbell"
    data = load_series(folder, every="80ms", label_pattern=r"^\w-([a-z]+)", group_pattern=r"^\w")
    assert data.values.shape[:2] == (59, 6)
    both = [pd.read_csv(path, index_col=0).iloc[:, 2:] for path in sorted(folder.glob(f"{data.ids[7][:40]}*"))]
    start = min(table.index[0] for table in both)
    cells = pd.concat([table.groupby((table.index - start) // 80).mean() for table in both], axis=1).sort_index()
    assert_allclose(data.values[7][:, cells.index], cells.T)
    assert data.ids[7].startswith(f"{data.groups[7]}-{data.labels[7]}")


def test_a_file_for_each_stay_reads_as_the_one_long_file(shared, tmp_path):
    rows = pd.read_csv(shared / "field" / "ICU" / "readings.csv.gz", nrows=20_000, dtype=str)
    (tmp_path / "stays").mkdir()
    rows.to_csv(tmp_path / "all.csv", index=False)
    for id, stay in rows.groupby("RecordID"):
        stay.iloc[:, 1:].to_csv(tmp_path / "stays" / f"{id}.txt", index=False)
    labels = {"labels": shared / "field" / "ICU" / "outcomes.csv", "label_column": "In-hospital_death"}
    one, many = (load_series(tmp_path / name, **labels, every="1h", gap_values=-1) for name in ("all.csv", "stays"))
    assert many.channels == one.channels
    assert_array_equal(many.values, one.values)
    assert_array_equal(many.labels, one.labels)

"""Stamps, names and intervals as other programs spell them. A file and a stream read each stamp alike."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning, load_recordings, load_series
from ecorev_env.data.recordings import as_recordings
from ecorev_env.data.roles.record import Roles

N = 60
X = (np.random.default_rng(0).normal(size=(2, N)) + np.array([[50], [20]])).round(2)
Y = np.where((np.arange(N) >= 20) & (np.arange(N) < 30), "leak", "ok")
WHEN = pd.date_range("2025-03-14", periods=N, freq="h")


def log(time=WHEN, **more):
    return pd.DataFrame({"time": time, "flow": X[0], "temp": X[1], "label": Y} | more)


def in_turns(*tables):
    return pd.concat(tables).sort_values("time", kind="stable")


@pytest.fixture
def load(tmp_path):
    """Writes a table, and any intervals, and reads them. Returns the recordings, and the warnings as one text."""

    def write_and_load(table, intervals=None, **options):
        table.to_csv(tmp_path / "log.csv", index=False)
        if intervals:
            (tmp_path / "marks.csv").write_text(intervals)
            options |= {"labels": tmp_path / "marks.csv", "background": "ok"}
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            return load_recordings(tmp_path / "log.csv", **options), " ".join(str(one.message) for one in said)

    return write_and_load


def assert_times(data, written, instants):
    """In the file, and one at a time as a stream reads them."""
    assert_array_equal(data.stamps[0], instants.to_numpy())
    clock = Roles.from_dict(data.roles).clock
    assert [clock.time_of(stamp) for stamp in written] == [one.timestamp() for one in instants]


@pytest.mark.parametrize(
    ("pattern", "ahead"),
    [
        ("%Y/%m/%d %H:%M:%S", "0h"),
        ("%Y.%m.%d %H:%M", "0h"),
        ("%Y%m%dT%H%M%S", "0h"),
        ("%Y%m%d_%H%M%S", "0h"),
        ("%Y-%m-%d_%H-%M-%S", "0h"),
        ("%Y-%m-%d %H:%M:%S,000", "0h"),
        ("%Y-%m-%d %H:%M:%S:000", "0h"),
        ("%d.%m.%Y %H:%M:%S.0000000", "0h"),
        ("%Y-%m-%d %H:%M:%S UTC", "0h"),
        ("%Y-%m-%d %H:%M:%S CEST", "2h"),
        ("%Y-%m-%d %H:%M:%S GMT+1", "1h"),
        ("%Y-%m-%d %H:%M:%S +0530 IST", "330min"),
        ("%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]", "1h"),
        ("%d.%m.%Y %H:%M:%S MEZ", "1h"),
        ("%m/%d/%Y %I:%M:%S %p PST", "-8h"),
    ],
)
def test_a_file_and_a_stream_read_a_stamp_alike(load, pattern, ahead):
    written = WHEN.strftime(pattern)
    assert_times(load(log(written))[0], written, WHEN - pd.Timedelta(ahead))


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M:%S %Z", "%d.%m.%Y %H:%M %Z"])
def test_zones_names_carry_the_clock_through_the_end_of_daylight_saving(load, pattern):
    instants = pd.date_range("2025-10-25", periods=N, freq="h")
    written = instants.tz_localize("UTC").tz_convert("Europe/Berlin").strftime(pattern)
    assert_times(load(log(written))[0], written, instants)


def test_a_zones_name_that_is_not_known_is_refused(load):
    with pytest.raises(InputError, match="--time-format"):
        load(log(WHEN.strftime("%Y-%m-%d %H:%M:%S IST")))
    written = WHEN.strftime("%Y-%m-%d %H:%M:%S IST")
    assert_times(load(log(written), time_format="%Y-%m-%d %H:%M:%S IST")[0], written, WHEN)


def test_midnight_may_be_a_bare_day_or_24_00(load):
    bare = [f"{one:%m/%d/%Y %H:%M}".removesuffix(" 00:00") for one in WHEN]
    assert_times(load(log(bare))[0], bare, WHEN)
    late = [f"{one:%Y-%m-%d} {one.hour + 1:02}:00" for one in WHEN - pd.Timedelta("1h")]
    assert_times(load(log(late))[0], late, WHEN)


def test_whole_seconds_may_lack_their_decimals(load):
    instants = pd.date_range("2025-03-14", periods=N, freq="250ms")
    written = [f"{one:%d.%m.%Y %H:%M:%S.%f}".removesuffix(".000000") for one in instants]
    assert_times(load(log(written))[0], written, instants)


def test_one_days_dates_have_the_day_first_with_dots_and_are_in_doubt_with_slashes(load):
    instants = pd.date_range("2025-03-04", periods=N, freq="min")
    data, said = load(log(instants.strftime("%d.%m.%Y %H:%M")))
    assert_array_equal(data.stamps[0], instants.to_numpy())
    assert not said
    assert "or give '%d/%m/%Y %H:%M'" in load(log(instants.strftime("%d/%m/%Y %H:%M")))[1]


@pytest.mark.parametrize(
    "names", [("10-FT-101", "10-TT-102"), ("10.0.0.1", "10.0.0.2"), ("00:11:2A:01", "00:11:2A:02"), ("1.2.1", "1.2.2")]
)
def test_tags_and_addresses_are_not_taken_for_dates(load, names):
    assert load(in_turns(*(log(source=name) for name in names)))[0].ids.tolist() == list(names)
    stacked = log().melt(["time", "label"], var_name="tag").replace({"flow": names[0], "temp": names[1]})
    assert_array_equal(load(in_turns(stacked))[0].values[0], X)


def test_sensors_with_labels_of_their_own_are_machines_though_their_stamps_differ(load):
    later = WHEN + pd.Timedelta("20min")
    assert load(in_turns(log(sensor="a"), log(later, sensor="b", label=Y[::-1])))[0].ids.tolist() == ["a", "b"]
    alike = in_turns(log(sensor="a"), log(later, sensor="b"))
    assert "--id-column sensor" in load(alike)[1]
    assert len(load(alike, id_column="sensor")[0]) == 2


def test_an_id_beside_the_only_channel_may_name_sensors(load):
    table = log().melt(["time", "label"], var_name="entity_id", value_name="state")
    assert "--channel-column 'entity_id'" in load(table)[1]


def test_a_second_column_of_times_among_the_channels_is_pointed_out(load):
    table = log()
    table.insert(2, "temp time", WHEN + pd.Timedelta("30min"))
    assert "'temp time' has other times" in load(table)[1]
    assert not load(table, ignore_columns="temp time")[1]
    assert not load(table.assign(**{"temp time": WHEN}))[1]


def test_a_count_that_goes_round_at_once_is_no_channel(load):
    assert load(log(seq=(np.arange(N) + 250) % 256))[0].channels == ("flow", "temp")


START, END = "2025-03-14 20:00", "2025-03-15 05:00"


@pytest.mark.parametrize(
    "intervals",
    [
        f"Created On,Start,Last Modified,End,label\n2025-03-14 01:00,{START},2025-04-01 00:00,{END},leak\n",
        f"start,end,state,fault\n{START},{END},closed,leak\n",
        "date,start,end,label\n2025-03-14,20:00,23:00,leak\n2025-03-15,00:00,05:00,leak\n",
        f"start,duration,label\n{START},9 h,leak\n",
        f"start,duration,label\n{START},PT9H,leak\n",
        f"Beginn,Dauer (min),Grund\n{START},540,leak\n",
    ],
)
def test_intervals_take_their_most_telling_columns(load, intervals):
    data, said = load(log().drop(columns="label"), intervals)
    assert_array_equal(data.classes[data.labels[0]], Y)
    assert not said


@pytest.mark.parametrize(
    ("intervals", "warning"),
    [
        ("start,end,label\n2025-03-14,2025-03-15,leak\n", "end it at 23:59"),
        (f"where,start,end,label\nBoiler 1,{START},{END},leak\nBoiler 2,{START},{END},leak\n", "whose each is"),
    ],
)
def test_intervals_that_may_mean_something_else_are_pointed_out(load, intervals, warning):
    assert warning in load(log().drop(columns="label"), intervals)[1]


def test_a_structs_fields_are_channels(tmp_path):
    pl = pytest.importorskip("polars")
    pytest.importorskip("pyarrow")
    frame = pl.from_pandas(log()).select("time", "label", rig=pl.struct("flow", inlet=pl.struct("temp")))
    frame.write_parquet(tmp_path / "log.parquet")
    for data in (as_recordings(frame), load_recordings(tmp_path / "log.parquet")):
        assert data.channels == ("rig.flow", "rig.inlet.temp")
        assert_array_equal(data.values[0], X)


@pytest.mark.filterwarnings("error")
def test_durations_are_known_to_be_seconds():
    assert as_recordings(log(WHEN - WHEN[0]), every="2h").interval == 7200


def test_a_phones_folders_are_read_without_their_metadata(tmp_path):
    for run in range(4):
        folder = tmp_path / ("walk", "run")[run % 2] / f"take{run}"
        folder.mkdir(parents=True)
        (folder / "Metadata.csv").write_text("version,device name\n3,Pixel\n")
        (folder / "Annotation.csv").write_text("")
        for sensor, channel, count in (("Accelerometer", "x", N), ("Barometer", "pressure", 3)):
            seconds = np.arange(count) * 3 / count
            table = {"time": 1.7e9 + 100 * run + seconds, "seconds_elapsed": seconds, channel: X[0, :count]}
            pd.DataFrame(table).to_csv(folder / f"{sensor}.csv", index=False)
    for loader in (load_series, load_recordings):
        with pytest.warns(InputWarning, match="Metadata.csv: left out"):
            assert loader(tmp_path, every="1s", label_pattern="walk|run").channels == ("x", "pressure")

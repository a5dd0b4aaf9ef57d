"""Logs as plants and phones write them: each is read rightly, or a message says how, and following it works."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError, InputWarning, load_recordings, load_series

N = 40
X = (np.random.default_rng(0).normal(size=(2, 2, N)) + np.array([[50, 4], [30, 9]])[..., None]).round(2)
"""(machines, sensors, points)"""
Y = np.where(np.arange(N) // 10 % 2, "leak", "ok")
WHEN = pd.date_range("2025-07-30 12:00", periods=N, freq="2h")
EVE = WHEN - pd.Timedelta("1h")


@pytest.fixture
def load(tmp_path):
    """Writes a table and reads it. Returns the recordings, and the warnings as one text."""

    def write_and_load(table, loader=load_recordings, header=True, **options):
        table.to_csv(tmp_path / "log.csv", index=False, header=header)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            return loader(tmp_path / "log.csv", **options), " ".join(str(one.message) for one in said)

    return write_and_load


def plain(machine=0, **first):
    return pd.DataFrame((first or {"time": WHEN}) | {"a": X[machine, 0], "b": X[machine, 1], "label": Y})


def stacked(tag="TagName", value="Value", machine=0):
    table = plain(machine).melt(["time", "label"], var_name=tag, value_name=value)
    return table.sort_values("time", kind="stable")


def farm(name, machines=("WT1", "WT2"), make=plain, lag=0):
    tables = [make(machine=at).assign(**{name: machine}) for at, machine in enumerate(machines)]
    tables[1]["time"] += pd.Timedelta(seconds=lag)
    return pd.concat(tables).sort_values("time", kind="stable")


ONE_MACHINE = {
    "a historian's tags": stacked(),
    "tags under any name": stacked("_field", "_value"),
    "tags under a sensor's name": stacked("sensor name", "x"),
    "one tag after another": stacked("item").sort_values("item", kind="stable"),
    "tags, newest first": stacked("point")[::-1],
    "tags with quality and unit": stacked().assign(Quality=192, unit=["bar", "C"] * N, status="Good"),
    "the unit before the tag": stacked("what").assign(unit=["bar", "C"] * N)[
        ["time", "unit", "what", "Value", "label"]
    ],
    "a label beside one tag only": stacked().assign(label=np.c_[Y, [""] * N].ravel()),
    "a row for each sensor's column": pd.concat([plain().drop(columns=one) for one in "ba"]),
    "a second clock": plain().assign(uptime_s=7200 * np.arange(N) + 0.31),
    "hours since the start": plain().assign(**{"Elapsed (h)": 2.0 * np.arange(N) + 0.5}),
    "a counter that goes round": plain().assign(packet=np.arange(N) % 32),
    "the date again, in parts": plain().assign(month=WHEN.month, day=WHEN.day, hour=WHEN.hour),
}
DATED = {
    "year first, two digits": plain(time=WHEN.strftime("%y/%m/%d %H:%M:%S")),
    "year first, dashes, AM": plain(time=WHEN.strftime("%y-%m-%d %I:%M:%S %p")),
    "year first, dots": plain(time=WHEN.strftime("%y.%m.%d %H:%M")),
    "day first, two digits": plain(time=WHEN.strftime("%d/%m/%y %H:%M")),
    "month first, two digits": plain(time=WHEN.strftime("%m/%d/%y %H:%M")),
    "in parts": plain(No=range(N), year=WHEN.year, month=WHEN.month, day=WHEN.day, hour=WHEN.hour),
    "in parts, as a buoy's": plain(DD=WHEN.day, MM=WHEN.month, YY=25, hh=WHEN.hour, mm=0),
    "hours from 1 to 24": plain(year=2025, month=EVE.month, day=EVE.day, hour=EVE.hour + 1),
    "hours and minutes as one number": plain(Year=2025, DOY=WHEN.dayofyear, HHMM=100 * WHEN.hour),
    "digits only": plain(time=WHEN.strftime("%Y%m%d%H%M")),
    "digits down to the hour": plain(time=WHEN.strftime("%Y%m%d%H")),
    "digits with a short year": plain(time=WHEN.strftime("%y%m%d%H%M")),
    "a date and a time as numbers": plain(Date=WHEN.strftime("%Y%m%d"), Time=10_000 * WHEN.hour),
    "a date, and a time as a number": plain(Date=WHEN.date, Time=100 * WHEN.hour),
    "a date as a number, and a time": plain(Date=WHEN.strftime("%Y%m%d"), Time=WHEN.strftime("%I:%M %p")),
    "a date as a number, and an hour": plain(YYYYMMDD=WHEN.strftime("%Y%m%d"), HH=WHEN.hour),
    "a date and a time under any names": plain(Tagesdatum=WHEN.strftime("%d.%m.%Y"), Uhrzeit=WHEN.strftime("%H:%M")),
    "the day of the year": plain(Year=2025, DOY=WHEN.dayofyear, Hour=WHEN.hour),
    "a date and an hour": plain(dteday=WHEN.date, hr=WHEN.hour),
    "parts and a time of day": plain(year=2025, month=WHEN.month, day=WHEN.day, time=WHEN.strftime("%H:%M")),
    "the time before the date": plain(Time=WHEN.strftime("%H:%M:%S"), Date=WHEN.strftime("%d.%m.%Y")),
    "serial dates": plain(Date=(WHEN - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "serial dates, rounded": plain(time=np.round((WHEN - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"), 6)),
}


@pytest.mark.parametrize("table", [*ONE_MACHINE.values(), *DATED.values()], ids=[*ONE_MACHINE, *DATED])
def test_one_machines_log_needs_no_options(load, table):
    data, said = load(table)
    assert (data.channels, said, data.interval) == (("a", "b"), "", 7200)
    for each in (data, load(table, roles=data.roles)[0]):
        assert_array_equal(each.values, X[:1])
        assert_array_equal(each.classes[each.labels[0]], Y)
        assert_array_equal(each.stamps[0], WHEN)


@pytest.mark.parametrize("table", DATED.values(), ids=DATED)
def test_a_stream_can_read_each_stamp_by_what_the_model_keeps(load, table):
    data, _ = load(table)
    assert [data._clock.time_of(stamp) for stamp in data.written[0]] == [one.timestamp() for one in WHEN]


FARMS = {
    "named": farm("turbine"),
    "numbered": farm("unit", (7, 8)),
    "under any name": farm("wtg"),
    "numbered under any name": farm("wtg", (7, 8)),
    "each at its own times": farm("wtg", lag=3),
    "numbered, each at its own times": farm("wtg", (7, 8), lag=3),
    "one after another": farm("wtg", lag=3).sort_values("wtg", kind="stable"),
    "on different days": farm("turbine", lag=10**6),
    "with tags": farm("asset", make=stacked),
    "with tags, under any names": farm("wtg", make=lambda machine: stacked("what", machine=machine)),
    "with tags of their own names": farm("wtg", make=stacked)[["time", "wtg", "TagName", "Value", "label"]],
}


@pytest.mark.parametrize("table", FARMS.values(), ids=FARMS)
def test_machines_that_share_a_log_are_told_apart(load, table):
    data, said = load(table)
    assert_array_equal(data.values, X)
    assert ("'wtg' is taken as the id" in said) == ("wtg" in table)


def test_one_days_dates_may_have_the_year_first(load):
    table = plain(time=pd.date_range("2025-07-26", periods=N, freq="min").strftime("%y/%m/%d %H:%M"))
    data, said = load(table)
    assert "may be in another order" in said
    later = load(plain(time=WHEN.strftime("%y/%m/%d %H:%M")), roles=data.roles)[0]
    assert_array_equal(later.stamps[0], WHEN)
    data, said = load(table, time_format=re.search("or give '(.*)'", said)[1])
    assert (data.stamps[0][0], said) == (np.datetime64("2025-07-26"), "")


@pytest.mark.parametrize("pattern", ["%H:%M", "%I:%M:%S %p"])
@pytest.mark.parametrize(
    "table", [plain(), plain()[::-1], stacked(), stacked().sort_values("TagName", kind="stable")], ids=range(4)
)
def test_times_of_day_go_on_past_midnight(load, table, pattern):
    table = table.assign(time=table.time.dt.strftime(pattern))
    data, said = load(table)
    assert_array_equal(data.values, X[:1])
    assert (said, data.interval, data.breaks[0].size, data.stamp(0, 7)) == ("", 7200, 0, WHEN[7].strftime(pattern))
    assert_array_equal(load(table, load_series, labelled=None, last_label=True)[0].values, X[:1])


def test_shuffled_times_around_midnight_are_pointed_out(load):
    table = plain(time=pd.date_range("2025-07-26 23:40", periods=N, freq="min").strftime("%H:%M"))
    assert "may pass midnight" in load(table.sample(frac=1, random_state=0), load_series, last_label=True)[1]


@pytest.mark.parametrize(("none", "label"), [("NaN", "leak"), ("NA", "leak"), ("", "3.0")])
def test_labels_as_programs_write_them_beside_a_background(load, none, label):
    data, _ = load(plain().replace({"ok": none, "leak": label}), background="ok")
    assert_array_equal(data.classes[data.labels[0]], np.where(Y == "ok", "ok", label.removesuffix(".0")))


def test_sensors_that_are_read_in_turn_get_a_channel_each(load):
    table = stacked("source", "level")
    table["time"] += pd.to_timedelta([0, 3] * N, "s")
    data, _ = load(table, every="2h", channel_column="source")
    assert_array_equal(data.values, X[:1])
    assert "--channel-column 'source'" in load(table, every="2h")[1]
    for head in ("Value", "reading"):
        assert_array_equal(load(table.rename(columns={"level": head}), every="2h")[0].values, X[:1])


@pytest.mark.parametrize(("tag", "lag"), [("Tag", 3), ("Tag", 0), ("Point", 0), ("Point", 3)])
def test_a_sensor_that_is_seldom_read_is_not_mixed_in_silence(load, tag, lag):
    table = stacked(tag).reset_index(drop=True)
    table["time"] += pd.to_timedelta([0, lag] * N, "s")
    data, said = load(table[(table.index % 2 == 0) | (table.index % 20 == 1)])
    assert data.channels == ("a", "b") or ((tag, lag) == ("Point", 3) and "--channel-column 'Point'" in said)


def test_a_models_machines_are_told_apart_though_it_was_trained_on_one(load):
    roles = load(plain().assign(wtg="WT0"))[0].roles
    assert_array_equal(load(farm("wtg"), roles=roles)[0].values, X)


def test_a_model_takes_its_sensors_stacked_or_side_by_side(load):
    assert_array_equal(load(stacked("what", "x"), roles=load(plain())[0].roles)[0].values, X[:1])
    roles = load(stacked())[0].roles
    assert_array_equal(load(plain(), roles=roles)[0].values, X[:1])
    data, said = load(stacked().query("TagName == 'b'"), roles=roles)
    assert_array_equal(data.values[0], [[np.nan] * N, X[0, 1]])
    assert "no row has a reading of a" in said


@pytest.mark.parametrize("every", [None, "2h"])
@pytest.mark.parametrize("loader", [load_recordings, partial(load_series, labelled=None, last_label=True)])
def test_a_sensor_that_the_model_lacks_makes_no_points(load, loader, every):
    roles = load(stacked(), loader, every=every)[0].roles
    foreign = stacked()[:6].assign(TagName="c", time=WHEN[:6] - pd.Timedelta("7min"))
    assert_array_equal(load(pd.concat([foreign, stacked()]), loader, roles=roles)[0].values, X[:1])


@pytest.mark.parametrize(
    "column",
    [
        {"weekday": WHEN.day_name()},
        {"mode": np.where(np.arange(N) < 25, "auto", "manual")},
        {"pump": np.where(np.arange(N) % 15 < 8, "on", "off")},
        {"motor_mode": np.where(np.arange(N) < 25, "M1", "M2")},
        {"wind": np.random.default_rng(1).choice(["N", "S", "W"], N)},
    ],
    ids=str,
)
def test_other_words_part_nothing(load, column):
    data, said = load(plain().assign(**column))
    assert_array_equal(data.values, X[:1])
    assert not said


def test_a_nameless_first_column_that_rises_is_the_clock(load):
    seconds = np.random.default_rng(0).integers(1, 40, N).cumsum() / 40
    data, _ = load(plain(time=seconds), header=False, label_column="last")
    assert_array_equal(data.values, X[:1])
    assert_array_equal(data.stamps[0], seconds)


def test_a_channel_that_only_rises_is_pointed_out(load):
    data, said = load(plain().assign(rel=np.arange(N) / 4))
    assert data.channels == ("a", "b", "rel") and "--ignore-columns 'rel'" in said


def test_empty_labels_take_the_background_but_empty_cells_do_not(load):
    table = plain().replace("ok", "").drop(index=[12, 31])
    data, _ = load(table, background="ok", every="2h")
    assert np.r_[data.classes, ["-"]][data.labels[0]][[0, 11, 12]].tolist() == ["ok", "leak", "-"]
    assert_array_equal(load(table, roles=data.roles)[0].labels, data.labels)


@pytest.mark.parametrize(
    ("header", "message"), [(False, "two: it has 1 channels"), (True, "two: .* needs the channels b")]
)
def test_a_file_with_other_channels_is_named(tmp_path, header, message):
    table = plain().drop(columns="time")
    table.to_csv(tmp_path / "one.csv", header=header, index=False)
    table.drop(columns="b").to_csv(tmp_path / "two.csv", header=header, index=False)
    with pytest.raises(InputError, match=message):
        load_recordings(tmp_path, label_column="last")


def test_a_file_with_a_further_channel_is_named(tmp_path):
    plain().to_csv(tmp_path / "one.csv", index=False)
    plain().assign(c=X[1, 0]).to_csv(tmp_path / "two.csv", index=False)
    with pytest.warns(InputWarning, match="'two.csv' has the channels c"):
        assert_array_equal(load_recordings(tmp_path).values, X[[0, 0]])


SERIES = pd.DataFrame(
    {"id": np.repeat([1, 2], N), "time": np.tile(range(N), 2), "a": X[:, 0].ravel(), "b": X[:, 1].ravel()}
)
SERIES["label"] = np.repeat(["ok", "leak"], N)
LONG = SERIES.melt(["id", "time", "label"], var_name="what")
WORDY = plain().astype({"a": object})
WORDY.loc[3, "a"] = "Bad Input"
WITH_GAP = X[:1].copy()
WITH_GAP[0, 0, 3] = np.nan
ADVISED = {
    "a sensor read twice at once": (
        pd.concat([LONG, LONG[:1].assign(value=X[0, 0, 0] + 1), LONG[:1].assign(value=X[0, 0, 0] - 1)]),
        load_series,
        {"every": r"--every (\S+)"},
        X,
    ),
    "a number that is part of the id": (
        SERIES.assign(rep=SERIES.id, id=1, label="ok"),
        load_series,
        {"id_column": r"--id-column (\S+)"},
        X,
    ),
    "sensors by number": (
        LONG.assign(what=LONG.what.map({"a": 3, "b": 5})),
        load_series,
        {"channel_column": r"--channel-column '(\w+)'"},
        X,
    ),
    "labels for the faults only": (plain().replace("ok", ""), load_recordings, {"background": "--background"}, X[:1]),
    "labels under another name": (
        plain().rename(columns={"label": "b2"}),
        load_recordings,
        {"label_column": ("--label-column", "b2")},
        X[:1],
    ),
    "a word for no reading": (WORDY, load_recordings, {"gap_values": r"'(Bad Input)'.*--gap-values"}, WITH_GAP),
    "an unusual date": (
        plain(time=WHEN.strftime("%Hh%M on %j of %Y")),
        load_recordings,
        {"time_format": ("--time-format", "%Hh%M on %j of %Y")},
        X[:1],
    ),
}


@pytest.mark.parametrize(("table", "loader", "advice", "values"), ADVISED.values(), ids=ADVISED)
def test_following_the_advice_gives_the_right_reading(load, table, loader, advice, values):
    """An option's value is taken from the message, wherever the reader can know it."""
    with pytest.raises(InputError) as refusal:
        load(table, loader)
    ((option, how),) = advice.items()
    pattern, value = how if isinstance(how, tuple) else (how, "ok")
    found = re.search(pattern, str(refusal.value))
    data, said = load(table, loader, **{option: found[1] if found.lastindex else value})
    np.testing.assert_allclose(data.values, values)
    assert not said and "--time-column none" not in str(refusal.value)


def test_numbered_sensors_at_their_own_times_are_pointed_out(load):
    table = LONG.assign(what=LONG.what.map({"a": 3, "b": 5}), time=LONG.time + (LONG.what == "b") / 4)
    assert "--channel-column 'what'" in load(table.sort_values("time"), load_series, every=1)[1]
    assert_array_equal(load(table, load_series, every=1, channel_column="what")[0].values, X)


@pytest.mark.parametrize("most", [3, 20])
def test_a_count_beside_a_column_called_value_is_a_channel(load, most):
    table = SERIES.rename(columns={"a": "value"}).assign(b=np.random.default_rng(0).integers(most, size=2 * N))
    data, said = load(table, load_series)
    assert (data.channels, said) == (("value", "b"), "")


def test_sensors_are_not_mixed_even_without_their_times(load):
    for table in (LONG, LONG.rename(columns={"what": "Parameter"})):
        assert_array_equal(load(table, load_series, time_column="none")[0].values, X)


def test_the_icu_stays_equal_their_hourly_means(shared):
    path = shared / "field/ICU/readings.csv.gz"
    data = load_series(path, labels="outcomes.csv", label_column="In-hospital_death", every="1h", gap_values=-1)
    rows = pd.read_csv(path, nrows=20_000).query("Value != -1 and Parameter != 'RecordID'")
    rows = rows[rows.RecordID != rows.RecordID.iloc[-1]]
    means = rows.groupby(["RecordID", "Parameter", rows.Time.str[:2].astype(int)]).Value.mean().reset_index()
    series, channels = np.searchsorted(data.ids, means.RecordID), list(map(data.channels.index, means.Parameter))
    np.testing.assert_allclose(data.values[series, channels, means.Time], means.Value)
    assert np.count_nonzero(~np.isnan(data.values[: series.max() + 1])) == len(means)


def test_the_rfid_trials_have_a_clock_and_seven_channels(shared):
    data = load_recordings(shared / "streams/RFID", label_column="last")
    for id, values, stamps in zip(data.ids, data.values, data.stamps, strict=True):
        assert_array_equal(np.c_[stamps, values.T], np.loadtxt(shared / "streams/RFID" / id, delimiter=",")[:, :-1])

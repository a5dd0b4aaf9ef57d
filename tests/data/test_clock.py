"""The clock: cells by their definition, breaks, paces, and a file read as a live stream is."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ecorev_env import InputError, InputWarning, load_recordings, load_series
from ecorev_env.data import Roles
from ecorev_env.data.clock import Clock, parse_every
from ecorev_env.data.gather import Gatherer, Repeat, written

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan
START = pd.Timestamp("2026-01-05 06:00:00")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1h", (3600, True)),
        ("100ms", (0.1, True)),
        ("1.5 min", (90, True)),
        ("h", (3600, True)),
        (pd.Timedelta("2s"), (2, True)),
        (0.25, (0.25, False)),
        ("40", (40, False)),
    ],
)
def test_widths(given, expected):
    assert parse_every(given) == expected


@pytest.mark.parametrize("given", ["0s", "-1", "", "fast", "1M", "1 fortnight", nan, True])
def test_bad_widths_are_refused(given):
    with pytest.raises(InputError, match="--every takes a time above 0"):
        parse_every(given)


def test_a_cell_is_the_mean_from_the_series_own_first_stamp(read):
    rows = "a,00:10,x,1 a,00:10,x,2 a,01:09,x,6 a,01:09,y,-1 a,03:10,y,4 a,03:11,id,7 b,24:37,y,5 b,23:37,x,9"
    content = "id,time,parameter,value\n" + rows.replace(" ", "\n")
    data = read(content, every="1h", gap_values=-1, labelled=False)
    assert data.channels == ("x", "y")
    assert_array_equal(data.values[0], [[3, nan, nan, nan], [nan, nan, nan, 4]])
    assert_array_equal(data.values[1], [[9, nan, nan, nan], [nan, 5, nan, nan]])
    assert_array_equal(read(content, roles=Roles.from_dict(data.roles.to_dict()), labelled=None).values, data.values)


STAMPS = {
    "ISO": (lambda ms: (START + pd.to_timedelta(ms, "ms")).strftime("%Y-%m-%dT%H:%M:%S.%f+05:30"), "time", "100ms"),
    "day first": (lambda ms: (START + pd.to_timedelta(ms, "ms")).strftime("25.%m.%Y %H:%M:%S.%f"), "time", 0.1),
    "Unix seconds": (lambda ms: 1_767_000_000.3 + ms / 1000, "time", "100ms"),
    "Unix ms": (lambda ms: 1_767_000_000_007 + ms, "time", "0.1s"),
    "Unix ms, by a number": (lambda ms: 1_767_000_000_007 + ms, "time", 100),
    "Unix ns": (lambda ms: 1_767_000_000_000_000_007 + ms * 10**6, "time", "100ms"),
    "seconds": (lambda ms: (ms / 1000 + 0.7).round(3), "time", 0.1),
    "ms by name": (lambda ms: ms + 31, "time (ms)", "100ms"),
    "elapsed": (lambda ms: [f"25:00:{one / 1000:06.3f}" for one in ms], "time", "100ms"),
}


@pytest.mark.parametrize(("spell", "head", "every"), STAMPS.values(), ids=STAMPS)
def test_cells_equal_a_grouping_of_whole_milliseconds(tmp_path, spell, head, every):
    rng = np.random.default_rng(0)
    ms = np.r_[0, np.sort(rng.integers(0, 400, 300)) * 20]  # many stand just on a border
    table = pd.DataFrame({head: spell(ms), "x": rng.normal(size=301), "label": rng.choice(["a", "b"], 301)})
    table.to_csv(tmp_path / "log.csv", index=False)
    cells = table.groupby(ms // 100).agg({"x": "mean", "label": "last"}).reindex(range(ms[-1] // 100 + 1))
    recordings = load_recordings(tmp_path / "log.csv", every=every)
    assert_allclose(recordings.values[0][0], cells.x)
    assert np.r_[recordings.classes, ["-"]][recordings.labels[0]].tolist() == cells.label.fillna("-").tolist()
    series = load_series(tmp_path / "log.csv", every=every, last_label=True)
    assert_allclose(series.values[0, 0], cells.x)
    assert series.labels[0] == table.label.iloc[-1]


def test_every_is_used_or_refused(read):
    with pytest.raises(InputError, match="--every needs the time of each reading"):
        read("id,v,label\n1,0.5,a\n1,0.7,a\n", every=1)
    with pytest.raises(InputError, match="--every is for long tables"):
        read("label,t0,t1\na,0.5,0.7\n", every=1, layout="wide")
    with pytest.warns(InputWarning, match="plain numbers, and are taken as seconds"):
        roles = read("id,time,v,label\n1,0,0.5,a\n1,1,0.7,a\n", every="1s").roles
    with pytest.warns(InputWarning, match="trained with --every, but there are no times"):
        read("id,v\n1,0.5\n1,0.7\n", roles=roles, labelled=None)
    with pytest.warns(InputWarning, match="Give a longer --every, such as 1min"):
        read("id,time,v,label\n1,0:00,0.5,a\n1,0:01,0.7,a\n", every="1s")


def log(path, seconds, **columns):
    rng = np.random.default_rng(len(seconds))
    table = {"time": START + pd.to_timedelta(seconds, "s"), "x": rng.normal(size=len(seconds)).round(3)}
    pd.DataFrame(table | {"label": np.arange(len(seconds)) // 7 % 2} | columns).to_csv(path, index=False)
    return path


def test_a_wild_stamp_makes_no_cells(tmp_path):
    path = log(tmp_path / "log.csv", np.r_[0:30, 3e8, 30:60], label=0)
    with pytest.raises(InputError, match="empty cells would lie between line 62 and line 32"):
        load_series(path, every="100ms")
    with pytest.warns(InputWarning, match="the time goes back after point 31"):
        data = load_recordings(path, every="1s", labelled=None)
    assert (data.values[0].shape, data.breaks[0].tolist()) == ((1, 61), [30, 31])


def test_breaks_go_by_the_models_pace_and_survive_a_cut(tmp_path):
    trained = load_recordings(log(tmp_path / "a.csv", np.r_[0:50, 59:100, 200:250]))
    assert (trained.breaks[0].tolist(), trained.roles["dated"]) == ([91], True)
    assert [each.tolist() for each in trained.stretches([(0, slice(80, 99)), (0, slice(91, None))]).breaks] == [
        [11],
        [],
    ]
    with pytest.warns(InputWarning, match="a point every 60 s, but the model was trained at a pace of one every 1"):
        slower = load_recordings(log(tmp_path / "b.csv", 60 * np.arange(40)), roles=trained.roles)
    assert (slower.breaks[0].tolist(), slower.interval) == ([1, 2], 60)
    assert not load_recordings(tmp_path / "a.csv", roles=Roles(channels=("x",))).breaks[0].size


def test_a_series_model_warns_of_another_pace_and_fills_ticks_at_its_own(tmp_path):
    roles = load_series(log(tmp_path / "a.csv", np.arange(40), label=0)).roles
    with pytest.warns(InputWarning, match="10 times that of training"):
        assert load_series(log(tmp_path / "b.csv", 10 * np.arange(9), label=0), roles=roles).lengths == 9
    assert load_series(log(tmp_path / "c.csv", [0, 1, 2, 20.1], label=0), roles=roles).lengths == 21


def test_a_models_cells_are_not_cut_from_a_clock_in_another_unit(tmp_path):
    dated = log(tmp_path / "dated.csv", np.arange(40), label=0)
    pd.read_csv(dated).drop(columns="time").assign(millis=1000 * np.arange(40)).to_csv(tmp_path / "a.csv", index=False)
    trained = load_series(tmp_path / "a.csv", every="2s")
    with pytest.raises(InputError, match=r"another unit than the model's 'millis'.*--every"):
        load_series(dated, roles=trained.roles)
    with pytest.warns(InputWarning, match="pace"):
        assert_array_equal(load_series(dated, roles=trained.roles, every="2s").values, trained.values)


def test_a_series_whose_clock_goes_back_is_sorted_aloud(tmp_path):
    path = log(tmp_path / "a.csv", np.r_[0:3600:60, 30:1800:60], label=0)
    with pytest.warns(InputWarning, match="line 62: the time goes far back.*--time-column none"):
        load_series(path)
    assert_array_equal(load_series(path, time_column="none", layout="long").values[0, 0], pd.read_csv(path).x)


def test_coarse_stamps_are_all_used_and_make_no_breaks(tmp_path):
    path = log(tmp_path / "a.csv", np.arange(5, 645) // 64)
    data = load_recordings(path)
    assert (data.values[0].shape, data.breaks[0].size, data.interval) == ((1, 640), 0, pytest.approx(1 / 64, rel=0.05))
    with pytest.warns(InputWarning, match="rows share their stamps"):
        series = load_series(path, last_label=True)
    assert series.roles.pace == pytest.approx(1 / 64, rel=0.15)
    for each in (series, load_series(path, roles=series.roles)):
        assert_array_equal(each.values[0], data.values[0])


@pytest.mark.parametrize("load", [load_recordings, lambda path, **given: load_series(path, last_label=True, **given)])
def test_uneven_times_get_a_note_whose_value_works(tmp_path, load):
    path = log(tmp_path / "a.csv", np.random.default_rng(0).integers(100, 400, 200).cumsum())
    assert "--every 5min" in load(path).describe()
    assert "uneven" not in load(path, every="5min").describe()


@pytest.mark.parametrize(
    ("like", "expected"),
    [
        ("2026-01-05T07:00:01.250+01:00", "2026-01-05T07:00:00.500+01:00"),
        ("2026-01-05 06:00:01Z", "2026-01-05 06:00:00.5Z"),
        ("1767592801000", "1767592800500"),
        (1767592801, 1767592800.5),
        (pd.Timestamp("2026-01-05 01:00:01-05:00"), pd.Timestamp("2026-01-05 01:00:00.5-05:00")),
    ],
)
def test_a_cells_stamp_is_written_like_a_readings(like, expected):
    assert Clock(dated=True).stamp_at(START.timestamp() + 0.5, like) == expected


def untidy(rng, stacked, coarse):
    """A log with outages, a clock that is set back, wild stamps and lines that are sent again."""
    waits = np.where(rng.random(300) < 0.02, rng.choice([7, 40, 900, 1e6, -3600], 300), 1) / (4 if coarse else 1)
    seconds = np.floor(waits.cumsum()) + np.where(rng.random(300) < 0.005, 86400, 0)
    stamps = (START + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%S+02:00")
    table = pd.DataFrame({"time": stamps, "x": rng.normal(size=300).round(1), "y": rng.normal(size=300).round(1)})
    if stacked:
        table = table.melt("time", var_name="tag", ignore_index=False).sort_index(kind="stable")
    at, count = rng.integers(20, 280), rng.choice([0, 1, 14])
    return pd.concat([table[:at], table[at - count :]])


@pytest.mark.parametrize("seed", range(32))
def test_a_file_gives_the_points_that_its_lines_give_one_by_one(tmp_path, seed):
    warnings.simplefilter("ignore", InputWarning)
    rng, (stacked, coarse, every) = np.random.default_rng(seed), (seed & 1, seed & 2, seed & 4)
    untidy(rng, stacked, coarse).to_csv(tmp_path / "train.csv", index=False)
    roles = load_recordings(tmp_path / "train.csv", every="3s" if every else None, labelled=None).roles
    (table := untidy(rng, stacked, coarse)).to_csv(tmp_path / "new.csv", index=False)
    batch, clock = load_recordings(tmp_path / "new.csv", roles=roles, labelled=None), Roles.from_dict(roles).clock
    gatherer, points = Gatherer(clock, 2), []
    for stamp, *cells in table.itertuples(index=False):
        values, channels = (cells[1:], ["xy".index(cells[0])]) if stacked else (cells, None)
        try:
            points += gatherer.add(clock.time_of(stamp), values, stamp, channels)
        except Repeat:
            continue
    values, stamps, breaks = [], [], []
    for point in points + gatherer.close():
        values += [[nan, nan]] * point.gaps + [point.values]
        stamps += [gatherer.gap_stamp(point, gap) for gap in range(point.gaps)] + [point.stamp]
        breaks += [len(values) - 1] * point.after_break
    assert_array_equal(batch.values[0].T, values)
    assert batch.breaks[0].tolist() == breaks
    some = rng.integers(len(values), size=50)
    assert [batch.stamp(0, point) for point in some] == [written(clock, stamps[point]) for point in some]


@pytest.mark.parametrize(
    ("stamp", "time"),
    [
        ("24:37", 88620),
        ("1 day, 0:00:01.5", 86401.5),
        ("02:03.25", 123.25),
        ("1970-01-01T02:00:00+01:00", 3600),
        (np.datetime64("1970-01-02"), 86400),
        (START.date(), 1767571200),
        (pd.Timedelta("90s"), 90),
        ("1767592800500", 1767592800.5),
        ("2,5", 2.5),
        *[(unreadable, None) for unreadable in (pd.NA, pd.NaT, nan, np.inf, "soon", "2026-13-45", [1])],
    ],
)
def test_single_stamps(stamp, time):
    assert Clock(dated=True).time_of(stamp) == time


def test_a_time_of_day_follows_the_one_before():
    assert [Clock(daily=True).after(60, latest) for latest in (None, 120, 86340, 86520)] == [60, 60, 86460, 86460]
    assert Clock().after(60, 86340) == 60


def test_cells_keep_an_elapsed_time_or_a_pattern():
    assert Clock(dated=True).stamp_at(88200, "24:37") == "24:30:00"
    assert Clock(time_format="%d.%m.%Y %H:%M").stamp_at(START.timestamp(), "05.01.2026 06:07") == "05.01.2026 06:00"


def test_an_export_of_one_sensor_after_another_may_have_its_clock_set_back(tmp_path):
    wide = pd.read_csv(log(tmp_path / "a.csv", np.r_[0:3600:60, 0:1800:60], y=np.cos(np.arange(90))))
    wide.melt(["time", "label"], var_name="tag").to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(InputWarning, match="the time goes back after point 60"):
        data = load_recordings(tmp_path / "a.csv")
    assert_allclose(data.values[0].T, wide[["x", "y"]])
    assert data.breaks[0].tolist() == [60]


def test_recordings_at_different_paces_are_pointed_out(tmp_path):
    for step in (1, 2):
        log(tmp_path / f"{step}.csv", step * np.arange(30 if step == 2 else 900))
    with pytest.warns(InputWarning, match="a point every 1 to 2 s"):
        load_recordings(tmp_path)

import numpy as np
import pandas as pd
import pytest

from ecorev_env import InputError, InputWarning, load_recordings


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, lines):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text("\n".join(lines.split()).replace("_", " ") + "\n")
        return name

    return write


def labels(data):
    """A letter for each point, and "." for no label."""
    names = [*map(str, data.classes), "."]
    return ["".join(names[code] for code in each) for each in data.labels]


def test_a_label_column_with_unlabelled_stretches(write):
    data = load_recordings(write("a.csv", "x,label 1.5,1 2.5, ,2 4.5,0 5.5,2.0"), unlabelled="0")
    np.testing.assert_array_equal(data.values, [[[1.5, 2.5, np.nan, 4.5, 5.5]]])
    assert (labels(data), data.classes.tolist(), data.interval, data.channels) == (["1.2.2"], [1, 2], None, ("x",))


def test_a_folder_gives_a_recording_for_each_file_with_channels_by_name(write):
    write("logs/one/m1-r1.csv", "x,y,label 1.5,10.5,a 2.5,20.5,b")
    write("logs/two/m2-r1.csv", "label,y,x b,30.5,3.5 b,40.5,4.5")
    data = load_recordings("logs", group_pattern=r"m\d")
    assert (data.ids.tolist(), data.groups.tolist(), labels(data)) == (
        ["one/m1-r1", "two/m2-r1"],
        ["m1", "m2"],
        ["ab", "bb"],
    )
    assert data.values[1].tolist() == [[3.5, 4.5], [30.5, 40.5]]


def test_one_file_may_interleave_recordings_and_run_backwards(write):
    rows = "p,s,T20,3.5,b q,t,T10,9.5,a p,s,T10,2.5,a p,s,T00,1.5,a".replace("T", "2026-01-05_10:00:")
    data = load_recordings(write("a.csv", f"id,site,time,x,label {rows}"), group_column="site")
    assert [each.tolist() for each in data.values] == [[[1.5, 2.5, 3.5]], [[9.5]]]
    assert (labels(data), data.groups.tolist(), data.interval) == (["aab", "a"], ["s", "t"], 10)


def test_a_clock_that_starts_again_does_not_shuffle_the_rows(write):
    with pytest.warns(InputWarning, match="the time goes back after point 3"):
        data = load_recordings(write("a.csv", "time,x,label 0,.1,a 1,.2,a 2,.3,a 0,.4,b 1,.5,b 2,.6,b"))
    assert labels(data) == ["aaabbb"]


def test_a_channel_that_marks_the_changes_of_label_is_pointed_out(write):
    rows = " ".join(f"{row % 7}.5,{int(row % 50 == 0)},{'ab'[row // 50 % 2]}" for row in range(400))
    with pytest.warns(InputWarning, match="the channel mark moves"):
        load_recordings(write("a.csv", f"x,mark,label {rows}"))


def test_labels_that_look_like_misspellings_are_pointed_out(write):
    with pytest.warns(InputWarning, match="OK, ok differ only in case"):
        load_recordings(write("a.csv", "x,label 1.5,ok 2.5,OK 3.5,leak"))


def test_intervals_by_row_number_and_by_date(write):
    write("logs/p.csv", "time,x " + " ".join(f"2026-01-05_10:00:0{second},{second}.5" for second in range(8)))
    assert labels(load_recordings("logs", labels=write("rows.csv", "start,end,label 1,3,a 3,4,b"))) == [".aabb..."]
    write("logs/q.csv", "time,x 2026-01-05_10:00:02,1.5 2026-01-05_10:00:03,2.5")
    write("logs/events.csv", "label,file,start,end f,p.csv,2026-01-05_10:00:02,2026-01-05_10:00:04")
    assert labels(load_recordings("logs", labels="logs/events.csv", background="o")) == ["oofffooo", "oo"]


@pytest.mark.parametrize(
    ("intervals", "message"),
    [
        ("start,end,label 0,2,a 1,3,b", "line 3 overlaps line 2"),
        ("start,end,label 2,1,a", "line 2: the interval ends before it starts"),
        ("start,end,label 05/01/2026,06/01/2026,a", "the day or the month first"),
        ("start,label 0,a", "it lacks end"),
        ("recording,start,end,label z,0,1,a", "no recording is called 'z'"),
        ("start,end,label 0,1,a", "--background"),
        ("start,end,label 2026-01-05,2026-01-06,a", "has dates, but recording 'a' has none"),
    ],
)
def test_bad_intervals_are_named(write, intervals, message):
    with pytest.raises(InputError, match=message):
        load_recordings(write("a.csv", "x 1.5 2.5 3.5 4.5"), labels=write("i.csv", intervals))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_pattern": "("}, "not a regular expression"),
        ({"group_pattern": "z"}, "finds nothing"),
        ({"interval": 0}, "above 0"),
        ({"unlabelled": "b"}, "two classes"),
    ],
)
def test_bad_options_are_named(write, options, message):
    with pytest.raises(InputError, match=message):
        load_recordings(write("a.csv", "x,label 1.5,a 2.5,b"), **options)


@pytest.mark.parametrize(
    ("name", "options", "reading", "columns", "label", "facts"),
    [
        ("Occupancy", {"label_column": "Occupancy"}, {}, slice(1, 6), 6, (3, 3, 60)),
        (
            "SKAB",
            {"label_column": "anomaly", "ignore_columns": "changepoint"},
            {"sep": ";"},
            slice(1, 9),
            9,
            (34, 34, 1),
        ),
        (
            "Daphnet",
            {"label_column": "last", "time_column": 1, "unlabelled": [0], "group_pattern": r"S\d+", "interval": 1 / 64},
            {"sep": " ", "header": None},
            slice(1, 10),
            10,
            (7, 5, 1 / 64),
        ),
    ],
)
def test_the_real_logs_load_by_options_alone(shared, name, options, reading, columns, label, facts):
    data = load_recordings(shared / "streams" / name, **options)
    assert (len(data), len(set(data.units)), data.interval) == pytest.approx(facts, rel=0.1)
    for id, values, codes in zip(data.ids, data.values, data.labels, strict=True):
        (path,) = (shared / "streams" / name).glob(f"{id}.*")
        table = pd.read_csv(path, **reading)
        np.testing.assert_allclose(values, table.iloc[:, columns].T, rtol=1e-12)
        np.testing.assert_array_equal(np.r_[data.classes, 0][codes], table.iloc[:, label])

"""Small tables worked by hand: what is read without options, and what is refused with the option that settles it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecorev_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

nan = np.nan
VALUES = [[[0.5, 1.5, 0.25]], [[2.5, -1.0, 3.5]], [[0.1, 0.7, 0.2]], [[4.5, 0.3, 9.5]]]
ROWS = ["0.5,1.5,0.25", "2.5,-1,3.5", "0.1,0.7,0.2", "4.5,0.3,9.5"]
MODEL = {"labelled": None, "expected_length": 3, "expected_classes": [0, 1], "expected_channels": 1}


def table(pattern, head=None, labels="abab"):
    """ROWS, with {row}, {label} and a scattered {id} where `pattern` puts them."""
    rows = [pattern.format(row=r, label=c, id=i) for r, c, i in zip(ROWS, labels, [907, 12, 455, 31], strict=True)]
    return "\n".join([head] * bool(head) + rows) + "\n"


WIDE = {
    "label first": table("{label},{row}"),
    "label last": table("{row},{label}"),
    "scattered ids": table("{id},{row},{label}"),
    "time stamps": table("2024-05-01 10:00:00,{label},{row}"),
    "epoch times": table("1714557{id:03}.25,{label},{row}"),
    "numbers as names": table("{label},{row}", "fault,0,1,2"),
    "times as names": table("{label},{row}", "label,0.0,0.5,1.0"),
    "R write.csv": table('"{id}","{label}",{row}', '"","V1","V2","V3","V4"'),
    "R write.table": table('"{id}","{label}",{row}', '"y","V1","V2","V3"').replace(",", " "),
    "index read back by pandas": table("{id},{label},{row}", "Unnamed: 0,label,t0,t1,t2"),
    "np.savetxt header": table("{label},{row}", "# label,t0,t1,t2"),
    "comments": "# rig 4\n# 50 Hz\n" + table("{label},{row}") + "# end\n",
    "units row": table("{label},{row}", "label,t0,t1,t2\n,mV,mV,mV"),
    "total row": table("{label},{row}", "label,t0,t1,t2") + "Total,7.6,1.5,13.45\n",
    "footnote": table("{label},{row}", "label,t0,t1,t2") + "\nExported on Monday\n",
    "sep line": "sep=;\n" + table("{label},{row}").replace(",", ";"),
    "aligned blanks": table("  {label},{row}").replace(",", "    "),
    "old Mac line ends": table("{label},{row}").replace("\n", "\r"),
    "typographic minus": table("{label},{row}").replace("-", "−"),
    "notes over two lines": table('{label},{row},"seen\nby {id}"', "label,t0,t1,t2,remark"),
    "unnamed last column left empty": table("{label},{row},,", "label,t0,t1,t2,,"),
    "UTF-16 without a mark": table("{label},{row}").encode("utf-16-le"),
}


@pytest.mark.parametrize("content", WIDE.values(), ids=WIDE)
def test_wide_tables_need_no_options(read, content):
    data = read(content)
    assert_array_equal(data.values, VALUES)
    assert data.labels.tolist() == list("abab")


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        (["1", "2", "1.0", "2.0000000e+00"], [1, 2, 1, 2]),
        (["été", "e\u0301te\u0301", "hiver", "hiver"], ["été", "été", "hiver", "hiver"]),
        (["007", "7", "007", "7"], None),
        (["none", "NA", "leak", "none"], None),
        (["target", "clutter", "target", "clutter"], None),
        (["Walk", "walk", "Walk", "=1+1"], None),
    ],
)
def test_labels_are_kept_as_written_unless_all_are_whole_numbers(read, written, labels):
    assert read(table("{label},{row}", labels=written)).labels.tolist() == (labels or written)


def test_the_description_says_what_became_of_each_column(read):
    data = read("Rig 4\n" + table("{id},{label},x\x1b,{row}", "id,label,remark,t0,t1,t2", ["a", "b\x1b[2J"] * 2))
    assert data.ids.tolist() == [907, 12, 455, 31]
    assert data.describe() == (
        "data: 4 series of length 3, 1 channel, 2 classes (a, b\\x1b[2J); skipped line 1; "
        "label: column 'label'; id: column 'id'; left out: column 'remark'"
    )


def test_files_joined_end_to_end(read):
    assert_array_equal(read(2 * ("\ufeff" + table("{label},{row}", "label,t0,t1,t2"))).values, 2 * VALUES)


def test_numbered_names_give_channels_and_order(read):
    data = read("label,x_1,x_10,x_2,y_1,y_10,y_2\na,1,3,2,4,6,5\nb,0,0,0,0,0,0\n")
    assert data.channels == ("x", "y")
    assert_array_equal(data.values[0], [[1, 2, 3], [4, 5, 6]])


def test_points_in_reverse_are_turned_round_but_lags_are_not(read):
    assert read("label,t2,t1,t0\na,7,5,6\n").values.tolist() == [[[6, 5, 7]]]
    assert read("label,t-2,t-1,t-0\na,7,5,6\n").values.tolist() == [[[7, 5, 6]]]


def test_rows_of_unequal_lengths_that_end_with_their_label(read):
    data = read("0.5,1.5,2.5,up\n3.5,down\n4.5,,5.5,up\n")
    assert_array_equal(data.values[:, 0], [[0.5, 1.5, 2.5], [3.5, nan, nan], [4.5, nan, 5.5]])
    assert (data.labels.tolist(), data.lengths.tolist()) == (["up", "down", "up"], [3, 1, 3])


def test_thousands_separators(read):
    assert_array_equal(read("a;1.234,5;2 000;7\nb;1;2;4\n").values[0, 0], [1234.5, 2000, 7])
    assert_array_equal(read('a,"1,234.5","2,000",7\nb,1,2,4\n').values[0, 0], [1234.5, 2000, 7])


@pytest.mark.parametrize("column", ["count", "shuffled", "scattered", "far", "epoch"])
def test_unnamed_ids_beside_whole_measurements_are_not_measurements(read, column):
    rng = np.random.default_rng(0)
    values, labels = rng.integers(0, 50, (60, 10)), np.arange(60) % 2
    ids = {
        "count": np.arange(60),
        "shuffled": rng.permutation(60),
        "scattered": rng.permutation(90)[:60],
        "far": rng.permutation(9000)[:60] + 1000,
        "epoch": 1_700_000_000_000 + 500 * np.arange(60),
    }[column]
    data = read(pd.DataFrame(np.c_[ids, values, labels]).to_csv(index=False, header=False))
    assert_array_equal(data.values[:, 0], values)
    assert (data.labels.tolist(), data.ids.tolist()) == (labels.tolist(), ids.tolist())


def test_a_subject_with_several_rows_is_not_a_long_table(read):
    rows = [f"{s},2024-05-0{t + 1},{'ab'[t % 2]},{ROWS[t]}" for s in (1, 2) for t in range(4)]
    assert_array_equal(read("\n".join(["subject_id,date,label,v1,v2,v3", *rows])).values, 2 * VALUES)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (table("{row}"), None),
        (table("{row}", "t0,t1,t2"), None),
        (table("{id},{row}"), None),
        (table("{label},{row}", labels="0101"), [0, 1, 0, 1]),
        (table("{row},{label}", labels="1111"), [1, 1, 1, 1]),
        (table("{label},{row}", "label,t0,t1,t2", ["0", "", "0", "NA"]), None),
    ],
)
def test_labels_are_optional_for_a_model(read, content, labels):
    data = read(content, **MODEL)
    assert_array_equal(data.values, VALUES)
    assert (data.labels if labels is None else data.labels.tolist()) == labels


@pytest.mark.parametrize(
    "content",
    [
        "1,0.5,7",
        "1\n0.5\n7",
        "value\n1\n0.5\n7",
        "t0,t1,t2\n1,0.5,7",
        "0,1,2\n1,0.5,7",
        ",0,1,2\n0,1,0.5,7",
        ",0\n0,1\n1,0.5\n2,7",
        "0,1\n1,0.5\n2,7",
        ",pressure\n0,1\n1,0.5\n2,7",
        "Device,DL7\nRate,50\n\ntime,v\n0,1\n1,0.5\n2,7\n3,\n4,",
        "pump 4,1,0.5,7",
        "time,pressure\n10:00:02,7\n10:00:00,1\n10:00:01,0.5",
    ],
)
def test_a_single_series(read, content):
    data = read(content, **MODEL)
    assert_array_equal(data.values, [[[1, 0.5, 7]]])
    assert data.labels is None


def test_a_first_point_of_zero_beside_an_id_is_not_class_zero(read):
    data = read(table("{id},0,{row}"), **MODEL | {"expected_length": 4})
    assert (data.values[0].tolist(), data.labels) == ([[0, 0.5, 1.5, 0.25]], None)


def test_a_single_series_keeps_its_id(read):
    assert read("pump,time,v\n101,0,1\n101,1,0.5\n101,2,7\n", **MODEL).ids.tolist() == [101]


LONG = {
    "named": "id,time,x,y,label\n" + "{id},{t},{x},{y},{label}",
    "no times": "id,x,y,label\n" + "{id},{x},{y},{label}",
    "no header": "\n{id},{t},{x},{y},{label}",
    "own words": "pump,minute,x,y,state\n" + "{id},{t},{x},{y},{label}",
    "time first": "timestamp,rig,x,y,state\n" + "2024-05-01T10:00:0{t}+02:00,rig {id},{x},{y},{label}",
    "date and time": "id,date,time,x,y,label\n" + "{id},01.05.2024,10:00:0{t},{x},{y},{label}",
    "12-hour clock": "id,time,x,y,label\n" + "{id},5/1/24 1:0{t} PM,{x},{y},{label}",
    "durations": "id,time,x,y,label\n" + "{id},0 days 00:00:0{t},{x},{y},{label}",
    "nanoseconds": "id,time,x,y,label\n" + "{id},171455760000000000{t},{x},{y},{label}",
    "two ids": "subject,trial,t,x,y,label\n" + "7,{id},{t},{x},{y},{label}",
    "keys last": "x,y,label,rig,n\n" + "{x},{y},{label},{id},{t}",
    "index as time": ",id,x,y,label\n" + "{t},{id},{x},{y},{label}",
    "title with commas": "Rig 4, May, early, Kim, 50 Hz\n" + "id,time,x,y,label\n{id},{t},{x},{y},{label}",
    "remarks": "id,time,x,remark,y,label\n" + "{id},{t},{x},fine {t},{y},{label}",
    "rows logged twice": "id,time,x,y,label\n" + "{id},{t},{x},{y},{label}\n{id},{t},{x},{y},{label}",
    "stacked under any name": "id,time,what,value,label\n" + "{id},{t},x,{x},{label}\n{id},{t},y,{y},{label}",
    "stacked channels": "id,time,sensor,value,label\n" + "{id},{t},x,{x},{label}\n{id},{t},y,{y},{label}",
}


@pytest.mark.parametrize("form", LONG.values(), ids=LONG)
def test_long_tables_need_no_options(read, form):
    values = np.random.default_rng(0).normal(size=(4, 2, 6)).round(3)
    head, row = form.split("\n", 1)
    rows = [
        row.format(id=s, t=t, x=values[s, 0, t], y=values[s, 1, t], label="abab"[s]) for s in range(4) for t in range(6)
    ]
    data = read("\n".join([head, *rows]))
    assert_array_equal(data.values, values)
    assert (data.labels.tolist(), data.channels) == (list("abab"), ("x", "y") if head else None)


def test_a_regular_clock_shows_gaps_and_an_uneven_one_does_not(read):
    def times(*stamps):
        return read("id,time,v,label\n" + "".join(f"1,{t},{t}.5,a\n" for t in stamps))

    assert_array_equal(times(10, 20, 40, 50).values[0, 0], [10.5, 20.5, nan, 40.5, 50.5])
    assert_array_equal(times(10, 20, 45, 52).values[0, 0], [10.5, 20.5, 45.5, 52.5])
    assert "unevenly spaced" in times(10, 20, 45, 52).describe()


def test_one_row_gives_a_series_its_label_and_ids_sort_naturally(read):
    data = read("id,t,v,label\ns10,0,1,\ns10,1,2,b\ns2,0,3,a\ns2,1,4,\n")
    assert (data.ids.tolist(), data.labels.tolist()) == (["s2", "s10"], ["a", "b"])


def test_a_models_channels_come_back_in_its_order(read):
    data = read("t,b,spare,a\n0,1,2,3\n1,4,5,6\n", labelled=None, expected_channels=["a", "b"])
    assert_array_equal(data.values, [[[3, 6], [1, 4]]])
    assert "channels left out: spare" in data.describe()


def test_a_series_named_by_two_columns(read):
    rows = "".join(f"{s},{r},{t},{s + r + t}.5,{'ab'[s]}\n" for s in (0, 1) for r in (0, 1) for t in range(3))
    with pytest.raises(InputError, match="a,b for two together"):
        read("subject,rep,t,v,label\n" + rows)
    assert read("subject,rep,t,v,label\n" + rows, id_column="subject,rep").ids.tolist() == ["0/0", "0/1", "1/0", "1/1"]


def test_a_subjects_recording_of_each_activity_is_a_series(read):
    rows = "".join(f"{s},{a},{t},{t}.5\n" for s in (1, 2) for a in ("sit", "walk") for t in range(3))
    assert read("subject,activity,t,v\n" + rows).ids.tolist() == ["1/sit", "1/walk", "2/sit", "2/walk"]


def test_t_is_a_temperature_unless_it_runs_like_a_clock(read):
    data = read("id,T,label\n1,20.5,a\n1,19.1,a\n1,23.4,a\n1,20.5,a\n")
    assert_array_equal(data.values, [[[20.5, 19.1, 23.4, 20.5]]])


def test_uneven_numbers_as_names(read):
    rng = np.random.default_rng(0)
    spectra = pd.DataFrame(rng.normal(size=(6, 9)), columns=(400 + rng.random(9).cumsum()).round(2))
    assert_array_equal(read(spectra.assign(kind=list("ababab")).to_csv(index=False)).values[:, 0], spectra)


def test_whole_number_rows_one_cell_too_long_for_the_model_are_asked_about(read):
    with pytest.raises(InputError, match="--id-column first"):
        read("7,30,20,50\n4,10,60,20\n", **MODEL)
    assert read("7,30,20,50\n4,10,60,20\n", id_column="first", **MODEL).ids.tolist() == [7, 4]


def test_a_whole_number_channel_is_not_taken_for_an_id(read):
    values = np.random.default_rng(0).integers(0, 40, (300, 3))
    data = read(pd.DataFrame(values, columns=list("xyz")).rename_axis("time").to_csv(), labelled=None)
    assert_array_equal(data.values[0], values.T)


AMBIGUOUS = [
    (table("{label},{row},{label}"), "--label-column", {"label_column": "last"}, (4, 1, 3)),
    ("a;1,234;2,345;1\nb;3,456;4,567;0\n", "--decimal", {"decimal": ","}, (2, 1, 3)),
    ("0,1,2,3\n1,5,3,9\n0,4,4,1\n", "--no-header", {"header": False, "label_column": 1}, (3, 1, 3)),
    (
        table("{label},{row}", labels=["норма", "сбой"] * 2).encode("cp1251"),
        "--encoding",
        {"encoding": "cp1251"},
        (4, 1, 3),
    ),
    (
        table("1,{row}", "id,v1,v2,v3").replace("\n1", "\na,1").replace("id", "label,id", 1)
        + "b,2,1.5,2,2\nb,2,1,3.5,2\n",
        "--layout",
        {"layout": "long"},
        (2, 3, 4),
    ),
    ("id,date,v,label\n1,01/02/2024,1,a\n1,02/01/2024,2,a\n", "--time-format", {"time_format": "%d/%m/%Y"}, (1, 1, 2)),
    ("id,t,v,label\n1,0,1,a\n1,1,2,a\n1,1,3,a\n1,2,3,a\n", "--time-column", {"time_column": "none"}, (1, 1, 4)),
]


@pytest.mark.parametrize(("content", "flag", "options", "shape"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, flag, options, shape):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, **options).values.shape == shape


def test_unexplained_whole_numbers_beside_fractions_are_asked_about(read):
    content = table("{label},{row}", labels="3434")
    with pytest.raises(InputError, match="--ignore-columns 1"):
        read(content, labelled=None, expected_classes=["a", "b"])
    assert_array_equal(read(content, labelled=None, ignore_columns="1").values, VALUES)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "data.csv: it is empty"),
        ("label,t0,t1\n", {}, "no rows of numbers"),
        (table("{row}"), {}, "labels are needed"),
        (table("{label},{row}").replace("0.7", "O.7"), {}, "line 3, column 3: 'O.7' is not a number"),
        (table("{label},{row}").replace("0.7", "1_0"), {}, "'1_0' is not a number"),
        (table("{label},{row}").replace("0.7", "1e999"), {}, "line 3, column 3: '1e999' is infinite"),
        (table("{label},{row}", labels=["1", "2", "NA", "1"]), {"label_column": 1}, "line 3.*label is missing"),
        (table("{label},{row}").replace("0.1,0.7,0.2", ",,"), {}, "line 3 has no values"),
        (table("{label},{row}").replace("0.7", '"0.7'), {}, "line 3: a quotation mark is never closed"),
        (table("{label},{row}", "label,a,b,c").replace("0.7", "0,7"), {}, "line 4 has more cells"),
        (table("{label},{row}", "label,a,b,c"), {"label_column": "y"}, "'y' matches no columns. Give one of label, a"),
        (table("{label},{row}"), {"label_column": 1, "id_column": "first"}, "another option names too"),
        (table("{label},{row}"), {"encoding": "klingon"}, "--encoding 'klingon' is unknown"),
        (table("{label},{row}"), {"layout": "tall"}, "wide or long"),
        ("id,t,v,label\nA,10:00,ERR,a\nA,10:01,2,a\nA,10:02,3,a\n", {}, "line 2, column 'v': 'ERR' is not a number"),
        ("id,t,v,label\n1,0,1,a\n1,1,2,b\n", {}, "line 3: series '1' has the labels 'a' and 'b'"),
        ("id,t,v,label\n1,0,1,a\n1,1,2,a\n1,soon,2,a\n", {}, "line 4, column 't': 'soon'"),
        ("id,t,v,label\n1,0,1,a\n1,1,2,a\n1,2,2,a\n,3,2,a\n", {}, "line 5, column 'id': the id is missing"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a text"),
    ],
)
def test_mistakes_are_named_with_their_place(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)

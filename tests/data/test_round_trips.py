"""Seeded series come back equal from each format, from a folder however it is written, and from any library's frame."""

import gzip
import json
import random
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ecorev_env import Episodes, InputError, InputWarning, load_recordings, load_series
from ecorev_env.data.files import stacks
from ecorev_env.data.formats import json_lines, large

pytestmark = pytest.mark.filterwarnings("error")

CLASSES = [[0, 1], ["ok", "won't start"], ['a "b", c', "50% off"], ["été", "back\\slash"]]
CHANNELS = ["flow", "heat", "lift"]
UNITS = [["m/s", "m/s", "m/s"], ["°C", "bar", "%"], ["[V]", "[A]", "[1]"], ["ms", "s", "kPa"], ["l/min", "1", "Hz"]]


def drawn(seed):
    """A source of choices, values (series, channels, length) with gaps, and labels."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    values = rng.normal(size=(pick.randint(4, 7), pick.randint(1, 3), pick.randint(6, 12))).round(4)
    values[..., 2:-1][rng.random(values[..., 2:-1].shape) < 0.1] = np.nan
    return pick, values, np.resize(pick.choice(CLASSES), len(values))


def rows_of(series, **facts):
    times = pd.date_range("2024-03-01", periods=series.shape[1], freq="s").astype(str)
    return pd.DataFrame({"time": times, **dict(zip(CHANNELS, series, strict=False)), **facts})


def check(data, values, labels):
    assert_array_equal(data.values, values)
    assert data.labels.tolist() == labels.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_json(read, seed):
    pick, values, labels = drawn(seed)
    table = pd.concat([rows_of(one, id=at, label=labels[at]) for at, one in enumerate(values)], ignore_index=True)
    parent = pick.choice(["fields", "pump"])
    sparse = [{key: value for key, value in row.items() if value == value} for row in table.to_dict("records")]
    nested = [
        {parent: {name: row.pop(name, None) for name in CHANNELS[: values.shape[1]]}} | row for row in map(dict, sparse)
    ]
    forms = [
        "\n".join(map(json.dumps, sparse)),
        "\r\n\r\n".join(map(json.dumps, nested)),
        json.dumps({"metrics": nested}, indent=2),
        table.to_json(orient="records", force_ascii=False),
        table.to_json(),
    ]
    data = read(forms[seed % 5], pick.choice(["d.jsonl", "d.json", "d"]))
    check(data, values, labels)
    assert sorted(name.removeprefix("pump.") for name in data.channels) == CHANNELS[: values.shape[1]]


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table"])
def test_each_form_of_pandas_json_keeps_its_index(read, orient):
    log = pd.DataFrame({"flow": [2.5, 1.5, 3.5], "heat": [0.3, 0.1, 0.2]}, pd.date_range("2024-01-01", periods=3))
    data = read(log.iloc[::-1].to_json(orient=orient, date_format="iso"), "d.json", labelled=False)
    assert (data.values.tolist(), data.channels) == ([log.T.to_numpy().tolist()], ("flow", "heat"))
    wide = log.T.set_axis(["t0", "t1", "t2"], axis=1).assign(label=["a", "b"])
    data = read(wide.to_json(orient=orient), "d.json")
    check(data, log.T.to_numpy()[:, None], np.array(["a", "b"]))
    assert data.ids.tolist() == ["flow", "heat"]
    with pytest.raises(InputError, match='a value for each of "columns"'):
        read('{"columns": ["t", "v"], "data": [[0, 1.5], [1]]}', "d.json")


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("Plant,North,Kim\nNAMES", "flow,heat,speed"),
        ("Bench four,May export,Kim\nNAMES\nlitres,Celsius,turns", "flow,heat,speed"),
        ("NAMES\nFlow at the inlet,Heat of the motor,Speed", "flow,heat,speed"),
        ("NAMES\n\nl/min,°C,rpm\n", "flow,heat,speed"),
        ("Plant,North,Kim\n\nNAMES", "V,A,rpm"),
        ("Operator:,Kim,North\nNAMES", "V,A,rpm"),
        ("Date,2024-05-01,North\nNAMES", "V,A,rpm"),
    ],
)
def test_neither_a_title_nor_units_are_taken_for_the_names(read, top, names):
    content = top.replace("NAMES", names) + "\n1.5,0.25,7.5\n0.5,0.75,6.5\n2.5,0.35,8.5\n"
    data = read(content, labelled=False, layout="long")
    assert (data.channels, data.values[0, 0].tolist()) == (tuple(names.split(",")), [1.5, 0.5, 2.5])


def test_the_model_s_names_settle_which_row_is_the_header(read):
    data = read("a,b\nV,rpm\n1.5,0.25\n0.5,0.75\n", labelled=False, layout="long", expected_channels=["rpm", "V"])
    assert data.values.tolist() == [[[0.25, 0.75], [1.5, 0.5]]]


def test_a_wrapper_adds_no_name_unless_two_would_be_alike():
    record = {"tags": {"host": "a", "name": "x"}, "name": "y", "fields": {"acc": {"x": 1}, "gyro": {"x": 2}}}
    assert json_lines.flattened(record) == {"host": "a", "tags.name": "x", "name": "y", "acc.x": 1, "gyro.x": 2}


def test_batches_and_lists_of_channels(tmp_path):
    batch = {"device": "a", "metrics": [{"time": time, "acc": [time + 0.5, -time]} for time in range(3)]}
    (tmp_path / "d.json").write_text(f"```json\n// an export\n{json.dumps(batch)}\n```")
    data = load_recordings(tmp_path, labelled=False)
    assert (data.channels, data.values[0].tolist()) == (("acc.0", "acc.1"), [[0.5, 1.5, 2.5], [0, -1, -2]])


@pytest.mark.parametrize(
    "above",
    [
        "TOA5,Mast,CR300,1001,Std.10,mast.CR3,111,Fast\n{}\nTS,m/s,m/s\n,Smp,Smp",
        "Subject,anna,Session\n{}",
        "Machine,Date,2024-01-01\n{}",
        "[s],[V],[A]\n{}",
        "{}\nUTC,ms,s",
        "{}\nDescription,Feed flow,Jacket heat\nUnits,kg/h,degC",
    ],
)
@pytest.mark.parametrize("clock", ["time", "Stamp"])
def test_titles_and_units_are_not_the_names(read, above, clock):
    values = np.random.default_rng(0).normal(size=(2, 12)).round(3)
    rows = rows_of(values).to_csv(index=False, header=False)
    data = read(above.format(f"{clock},flow,heat") + f"\n{rows}", labelled=False, layout="long")
    assert data.channels == ("flow", "heat")
    assert_array_equal(data.values[0], values)


def test_bad_json_is_placed(read):
    with pytest.raises(InputError, match="line 3: it is not one JSON value"):
        read('{"t": 0, "v": 1}\n{"t": 1, "v": 2}\n{"t": 2, "v"', "d.jsonl")
    with pytest.raises(InputError, match="line 2, column 'v': 'oops' is not a number"):
        read('{"t": 0, "v": 1.5}\n{"t": 1, "v": "oops"}\n{"t": 2, "v": 2}', "d.jsonl", labelled=False)


@pytest.mark.parametrize("seed", range(20))
def test_arff(read, seed):
    pick, values, labels = drawn(seed)
    quote, comma = pick.choice("'\""), pick.choice([",", ", ", " , ", "\t"])

    def quoted(text):
        return quote + str(text).replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\n", "\\n") + quote

    def numbers(channel, comma):
        return comma.join(map(str, channel)).replace("nan", "?")

    head = "".join(f"@attribute t{point} numeric % volts\n" for point in range(values.shape[2]))
    if seed % 2:
        name = pick.choice(["bag", "series", "time", "id", "class", "signal"])
        head = f"@attribute {name} relational\n{head}@end {name}\n"
        rows = [quoted("\n".join(numbers(channel, ",") for channel in one)) for one in values]
    else:
        values = values[:, :1]
        rows = [numbers(one[0], comma) for one in values]
    head += f"@ATTRIBUTE {quoted('its kind')} {{{','.join(map(quoted, set(labels)))}}}\n@data % rows\n"
    ends = [pick.choice(["\n", " % it's checked, twice\n", "\n%\n\n"]) for _ in rows]
    body = "".join(row + comma + quoted(label) + end for row, label, end in zip(rows, labels, ends, strict=True))
    check(read(head + body, "d.arff"), values, labels)


@pytest.mark.parametrize(
    ("shape", "holder"),
    [
        *product([(1, 3, 30), (4, 1, 30), (1, 1, 30), (4, 3, 30)], ["variables", "struct", "cells"]),
        *product([(4, 1, 30), (1, 1, 30), (4, 3, 30)], ["struct array"]),
    ],
)
def test_mat_keeps_axes_of_length_one(tmp_path, shape, holder):
    values, labels = np.random.default_rng(0).normal(size=shape), np.resize(["ok", "worn"], shape[0])
    records = np.array(list(zip(values, labels, strict=True)), dtype=[("X", object), ("y", object)])
    variables = {
        "variables": {"X": values, "y": labels},
        "struct": {"data": {"X": values, "y": labels}},
        "cells": {"X": records["X"], "y": records["y"]},
        "struct array": {"runs": records},
    }
    savemat(tmp_path / "d.mat", variables[holder])
    check(load_series(tmp_path / "d.mat"), values, labels)


def written(table, form, pick):
    """A logger's file. Its title differs from file to file, and its rows of names and units do not."""
    table = table.fillna(form["gap"]) if not form["gap"] else table.astype(object).fillna(form["gap"])
    names, rows = table.to_csv(index=False, sep=form["delimiter"], lineterminator="\n").split("\n", 1)
    units = form["delimiter"].join(["TS", *form["units"][: table.shape[1] - 1]]) + "\n" if form["units"] else ""
    title = f"Logger {pick.randint(1, 99)}\n" * form["title"]
    note = pick.choice(["", "", "", "\n\n", "End of the export\n"]) if table.shape[1] > 2 else ""
    text = f"{title}{names}\n{units}{rows}{note}".replace("\n", pick.choice(["\n", "\r\n"]))
    return pick.choice([str.encode, str.encode, lambda text: gzip.compress(text.encode("utf-8-sig"))])(
        text.rstrip() if pick.random() < 0.3 else text
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_folder_is_read_as_its_files_are(tmp_path, monkeypatch, seed):
    pick, values, _ = drawn(seed)
    labels = np.resize(["idle", "wave"], len(values))
    form = {"delimiter": pick.choice(",;\t"), "units": pick.choice([None, *UNITS]), "title": pick.random() < 0.5}
    form["gap"], ending = pick.choice(["", "NA", "Bad Input"]), pick.choice([".csv", ".dat", ".log", ""])
    for at, one in enumerate(values):
        (tmp_path / f"r{at}_{labels[at]}{ending}").write_bytes(written(rows_of(one), form, pick))
    if seed % 2:  # so that the compiled parser reads the stack
        monkeypatch.setattr(large, "SMALLEST", 900)
        monkeypatch.setattr(large, "_END", 300)
    options = {"label_pattern": "_([a-z]+)", "gap_values": "bad input"}
    check(data := load_series(tmp_path, **options), values, labels)
    assert data.channels == tuple(CHANNELS[: values.shape[1]])
    recordings = load_recordings(tmp_path, **options)
    assert_array_equal(recordings.values, values)
    assert recordings.ids.tolist() == data.ids.tolist() == [f"r{at}_{label}" for at, label in enumerate(labels)]


def test_the_roles_are_worked_out_once_for_a_header(tmp_path, monkeypatch):
    for at in range(40):
        table = rows_of(np.arange(12.0).reshape(2, 6) ** 1.5 + at)
        table.iloc[:, :: (-1) ** at].to_csv(tmp_path / f"{at}.csv", index=False)
    opened, open_stack = [], stacks.Stack.open
    monkeypatch.setattr(stacks.Stack, "open", lambda *given: opened.append(given) or open_stack(*given))
    assert load_series(tmp_path, labelled=False).values[:, 0, 0].tolist() == list(range(40))
    assert len(opened) == 2


def test_files_with_one_header_may_write_their_cells_differently(tmp_path):
    for name, rows in {"a1": "0;1,5\n1;2,5", "a2": "0;3.5\n1;4.5", "b1": "2024-01-01;5.5\n2024-01-02;6.5"}.items():
        (tmp_path / f"{name}.csv").write_text(f"time;flow\n{rows}")
    assert load_series(tmp_path).values.ravel().tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]


def test_a_file_without_an_ending_among_others_is_left_out_aloud(tmp_path):
    for name in ("a_1.csv", "a_2.csv", "b_1.csv", "b_2", "Makefile"):
        rows_of(np.arange(6.0)[None] ** 1.5).to_csv(tmp_path / name, index=False)
    with pytest.warns(InputWarning, match="^b_2: left out"):
        assert len(load_series(tmp_path)) == 3


def test_many_files_show_progress_on_a_terminal(tmp_path, monkeypatch, capsys):
    for name in ("a_1.csv", "a_2.csv", "b_1.csv"):
        rows_of(np.arange(6.0)[None] ** 1.5).to_csv(tmp_path / name, index=False)
    monkeypatch.setattr(stacks, "MANY", 3)
    load_series(tmp_path)
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    load_series(tmp_path)
    assert "Opening files" in capsys.readouterr().err


def test_a_word_for_a_gap_stays_a_label(read):
    data = read("id,time,flow,label\na,0,Off,Off\na,1,2.5,Off\na,2,1.5,Off\nb,0,3.5,On\nb,1,off,On\n", gap_values="Off")
    check(data, [[[np.nan, 2.5, 1.5]], [[3.5, np.nan, np.nan]]], np.array(["Off", "On"]))


@pytest.mark.parametrize("options", [{}, {"axes": "channels-last"}, {"labelled": False}])
def test_saved_episodes_are_not_series(tmp_path, options):
    Episodes(np.full((4, 3, 2), 0.5), np.array([0, 1, 0, 1])).save(tmp_path / "e.npz")
    with pytest.raises(InputError, match="saved Episodes") as caught:
        load_series(tmp_path / "e.npz", **options)
    assert "--axes" not in str(caught.value)

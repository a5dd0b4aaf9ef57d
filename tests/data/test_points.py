"""From a stream's lines to points."""

import io
import json
import math

import numpy as np
import pytest

from ecorev_env import InputError, load_series
from ecorev_env.data import PointReader, Roles
from ecorev_env.data.formats.lines import MAX_LINE, waiting_lines

TWO = [("a", 1.5, 2), ("b", None, -4), ("a", 5, 6.25)]
NO_ID = [(None, *point[1:]) for point in TWO]
ONE = [(None, 1.5), (None, None), (None, -4)]


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(1)


@pytest.fixture
def read():
    """(the points and endings, the notes on bad lines) for some input."""

    def feed(content, channels=("x", "y"), source=io.BytesIO, encoding=None, roles=None, **options):
        roles = roles or (Roles(n_channels=channels) if isinstance(channels, int) else Roles(channels))
        log, notes = [], []
        reader = PointReader(roles, str, lambda at, cause: notes.append(f"line {at} skipped: {cause}"), **options)
        for batch in waiting_lines(source(content if isinstance(content, bytes) else content.encode()), encoding):
            for _, point in (found for line in batch for found in reader.read(*line)):
                if point.values is not None:
                    log.append((point.id, *(None if math.isnan(value) else value for value in point.values)))
                if point.ends:
                    log.append((point.id, "end" if point.ends is True else point.ends))
        reader.finish()
        return log, notes

    return feed


@pytest.mark.parametrize("channels", [("x", "y"), 2])
@pytest.mark.parametrize(
    "content",
    [
        "id,x,y\na,1.5,2\nb,,-4\na,5,6.25\n",
        "a,1.5,2\nb,NaN,-4\na,5,6.25",
        "\ufeffID;X;Y\r\na;1,5;2\r\n;;\r\n\r\nb;;-4\r\na;5;6,25\r\n",
        "sep=|\r# a comment\rpump|x|y\ra|1.5|2\rb|?|-4\ra|5|6.25\r",
        'id,x,y,\n"a","1,5",2,\nb,,-4,\nid,x,y,\na, 5, "6,25",\n',
        "a\t0\t1.5\t2\nb\t0\t\t-4\na\t1\t5\t6.25\n",
        "a,1.5,2;\nb,,-4;\na,5,6.25;\n",
        "id,x,y\na,1.5 bar,2%\nb,,-4%\na,5 bar,6.25%\n",
        "a 1.5  2\nb nan -4\na 5 6.25\n",
        "2024-01-01 10:00,a,1.5,2\n2024-01-01 10:00,b,,-4\n2024-01-01 10:01,a,5,6.25\n",
        ",time,series,x,y,label\n0,0,a,1.5,2,ok\n1,0,b,,-4,ok\n2,1,a,5,6.25,ok\n",
        "id,x,y\na,1.5,2\nb,,-4\na,5,6.25\n".encode("utf-16"),
        "id,x,y\na,1.5,2\nb,,-4\na,5,6.25\n".encode("utf-16-be"),
        '{"id": "a", "x": 1.5, "y": 2}\n{"id": "b", "y": -4}\n{"y": "6.25", "x": 5, "id": "a"}\n',
        '{"id": "a", "values": [1.5, 2]}\n{"id": "b", "value": [null, -4]}\n{"id": "a", "values": [5, 6.25], "k": 1}',
        '{"id": "a", "value": {"x": 1.5, "y": 2}}\n{"id": "b", "x": NaN, "y": -4}\n{"id": "a", "x": 5, "y": 6.25}',
    ],
)
def test_every_spelling_gives_the_same_points(read, content, channels):
    assert read(content, channels) == read(content, channels, Trickle) == (TWO, [])


@pytest.mark.parametrize(
    ("content", "channels", "points"),
    [
        ("y,unused,x\n2,0.5,1.5\n-4,0.5,\n6.25,0.5,5", ("x", "y"), NO_ID),
        ("seq,x,y\n7,1.5,2\n8,,-4\n9,5,6.25", ("x", "y"), NO_ID),
        ("[1.5, 2]\n[null, -4]\n[5, 6.25]", 2, NO_ID),
        ("1.5\nnan\n\n-4\n", 1, ONE),
        ('temp\n1,5\n""\n-4\n', ("pressure",), ONE),
        ('{"value": 1.5}\nnull\n-4', ("pressure",), ONE),
        ("t,°C\n0,1.5\n1,\n2,-4".encode("cp1252"), 1, ONE),
        ("id,0,1\na,1.5,2\nb,,-4\na,5,6.25\n", ("0", "1"), TWO),
        ("b,,\na,1,2", 2, [("b", None, None), ("a", 1, 2)]),
    ],
)
def test_other_shapes(read, content, channels, points):
    assert read(content, channels) == (points, [])


@pytest.mark.parametrize(
    "content",
    [
        "a,1,2\na,end\na,3,4",
        "id,time,x,y\na,0,1,2\na,1,END,\na,0,3,4",
        "id,x,y,end\na,1,2,true\na,3,4",
        "id,x,y,end\na,1,2,0\na,,,1\na,3,4,",
        '{"id": "a", "x": 1, "y": 2}\n{"id": "a", "end": true}\n{"id": "a", "x": 3, "y": 4, "end": false}',
        '{"id": "a", "values": [1, 2], "end": true}\n{"id": "a", "values": [3, 4]}',
    ],
)
def test_ways_to_end_a_series(read, content):
    assert read(content) == ([("a", 1, 2), ("a", "end"), ("a", 3, 4)], [])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("a,1", "2 cells"),
        ("a,1,2,3", "4 cells"),
        ("a,1,two", "'two' is not a number"),
        ("a,1_0,2", "not a number"),
        (",1,2", "id is missing"),
        ("z" * 501 + ",1,2", "longer than 500"),
        ("1" * 2 * MAX_LINE, "longer than 1,000,000"),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize("line", [2, 3])
def test_a_bad_line_is_reported_and_the_rest_is_read(read, bad, cause, line):
    lines = ["id,x,y", "a,1.5,2", "b,,-4", "a,5,6.25"]
    points, (note,) = read("\n".join([*lines[: line - 1], bad, *lines[line - 1 :]]))
    assert points == TWO and note.startswith(f"line {line} skipped") and cause in note


@pytest.mark.parametrize(
    "bad",
    [
        "{",
        "{}",
        '{"end": false}',
        '{"fields": {}}',
        "[" * 10**5,
        "[1, 2]",
        '{"id": "a", "x": 1, "why": 2}',
        '{"id": [], "x": 1}',
        '{"id": "a"}',
    ],
    ids=len,
)
def test_a_bad_json_line_is_reported(read, bad):
    points, (note,) = read(f'{{"id": "a", "x": 1.5, "y": 2}}\n{bad}\n{{"id": "b", "y": -4}}')
    assert points == TWO[:2] and note.startswith("line 2 skipped")


def test_a_closing_total_is_no_point(read):
    assert read("time,x,y\n0,1.5,2\nTotal,1.5,2") == (NO_ID[:1], ["line 3 skipped: it sums up other lines"])


def test_a_row_of_units_is_no_header_though_the_model_has_no_names(read):
    points, (note,) = read("flow,heat\nl/min,°C\n1.5,2\nheat,flow\n-4,nan", 2)
    assert points == NO_ID[:2] and note.startswith("line 2 skipped")


def test_a_title_and_a_row_of_units_are_reported(read):
    points, notes = read("Export of May,,\nid,x,y\n,bar,g\na,1.5,2\nb,,-4\na,5,6.25")
    assert points == TWO and [note[:14] for note in notes] == ["line 1 skipped", "line 3 skipped"]


@pytest.mark.parametrize(
    ("content", "channels", "message", "settled", "points"),
    [
        ("1,5", 1, "--decimal", {"decimal": ","}, [(None, 1.5)]),
        ("1,5", 1, "--id-column", {"id_column": "1"}, [("1", 5)]),
        ("x,y,unit\n1,2,7", ("x", "y"), "--id-column", {"id_column": "unit"}, [("7", 1, 2)]),
        ("value,state\n0.5,on", 1, "--id-column", {"id_column": "none"}, [(None, 0.5)]),
        ("id,p,q\na,0.5,0.7", 1, "--ignore-columns", {"ignore_columns": ["p"]}, [("a", 0.7)]),
    ],
)
def test_unclear_columns_stop_the_stream_and_name_the_flag(read, content, channels, message, settled, points):
    with pytest.raises(InputError, match=message):
        read(content, channels)
    assert read(content, channels, **settled) == (points, [])


def test_a_header_without_the_model_s_channels_is_not_read_by_position(read):
    with pytest.raises(InputError, match="the model needs y"):
        read("id,x,z\na,1,2")


def test_a_code_page_can_be_named(read):
    content = "насос,1,2\n".encode("cp1251")
    assert "--encoding" in read(content)[1][0]
    assert read(content, encoding="cp1251") == ([("насос", 1, 2)], [])


@pytest.mark.parametrize("how", ["cut", "complete", "abandon"])
@pytest.mark.parametrize(
    "form", ["a,1,2\na,HOW", "id,x,y,end\na,1,2,HOW", '{"id": "a", "x": 1, "y": 2}\n{"id": "a", "end": "HOW"}']
)
def test_a_line_may_say_how_its_series_ends(read, form, how):
    assert read(form.replace("HOW", how)) == ([("a", 1, 2), ("a", how)], [])


def test_an_earlier_header_serves_only_input_without_one(read):
    assert read("2;a;1,5\na;end", header="y;id;x") == ([("a", 1.5, 2), ("a", "end")], [])
    assert read("id,x,y\na,1.5,2", header="y;id;x") == ([("a", 1.5, 2)], [])


@pytest.mark.parametrize("header", ["subject,rep,n,x,y,kind\n", ""])
def test_the_roles_of_training_are_applied_without_options(read, tmp_path, header):
    rows = "".join(f"{s},{r},{t},{t}.5,{s}.25,{'ab'[s]}\n" for s in (0, 1) for r in (7, 8) for t in range(3))
    (tmp_path / "train.csv").write_text(header + rows)
    roles = load_series(tmp_path / "train.csv", id_column="1,2", time_column=3).roles
    assert read(header.replace(",kind", "") + "5,9,0,1.5,2", roles=roles) == ([("5/9", 1.5, 2)], [])


@pytest.mark.parametrize("as_json", [False, True])
def test_garbled_lines_never_harm_the_others(read, as_json):
    rng = np.random.default_rng(0)
    bits = [*',;"\t {}[]:-.e#\\\0', "end", "nan", "1e999", "null", "true", "9" * 5000, "\ud800", "é", '"x"', '"time"']
    for trial in range(150):
        rows = [{"id": id, "time": time, "x": time, "y": 0.5} for time in range(4) for id in "ab"]
        lines = [json.dumps(row) if as_json else ",".join(map(str, row.values())) for row in rows]
        start = 1 if trial % 3 else -1  # every third time the first line is garbled too, and anything may be lost
        for at in range(start, len(lines), 2):
            for _ in range(rng.integers(1, 4)):
                line, cut = lines[max(at, 0)], rng.integers(len(lines[max(at, 0)]))
                lines[max(at, 0)] = line[:cut] + bits[rng.integers(len(bits))] + line[cut + rng.integers(3) :]
        try:
            points, _ = read("\n".join(lines).encode(errors="surrogatepass"))
        except InputError:
            assert start < 0
        else:
            assert start < 0 or [point for point in points if point[0] == "a"] == [("a", t, 0.5) for t in range(4)]


def test_rs_header_has_no_name_for_the_row_numbers(read, tmp_path):
    (tmp_path / "r.csv").write_text(content := '"t","x","y"\n"1",0,1.5,2\n"2",1,,-4\n"3",2,5,6.25\n')
    assert read(content, roles=load_series(tmp_path / "r.csv", labelled=False).roles) == (NO_ID, [])

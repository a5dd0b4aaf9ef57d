"""Intervals as labelling tools and alarm logs write them. Each is placed rightly, or accounted for."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from ecorev_env import InputError, InputWarning, load_recordings

WHEN = pd.date_range("2025-03-17 09:00", periods=12, freq="5min")
CLOCKS = {
    "dates": {"time": WHEN},
    "zoned": {"time": WHEN.tz_localize("Europe/Berlin")},
    "day first": {"time": WHEN.strftime("%d/%m/%Y %H:%M")},
    "Unix": {"time": WHEN.as_unit("s").astype(int)},
    "Unix ms": {"time": WHEN.as_unit("ms").astype(int)},
    "10 Hz": {"time": pd.date_range(WHEN[0], periods=12, freq="100ms")},
    "ms": {"time_ms": np.arange(12) * 100},
    "none": {},
}
SPAN = "2025-03-17 09:10,2025-03-17 09:20"
UNIX = 1742202000  # of the first point
RIGHT = "oofffooooooo"


@pytest.fixture
def labelled(tmp_path):
    """Each recording's labels, a letter for a point; the description; and the warnings."""

    def load(intervals, clock="dates", files=("WT07",), columns=None, **options):
        (tmp_path / "logs").mkdir(exist_ok=True)
        for name in files:
            table = pd.DataFrame(CLOCKS[clock] | {"x": np.sin(np.arange(12))} | (columns or {}))
            table.to_csv(tmp_path / "logs" / f"{name}.csv", index=False)
        if isinstance(intervals, str):
            (tmp_path / "marks.txt").write_text(intervals.replace("|", "\n") + "\n")
            intervals = tmp_path / "marks.txt"
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            data = load_recordings(tmp_path / "logs", labels=intervals, background="o", **options)
        letters = ["".join(label[0] for label in data.classes[each]) for each in data.labels]
        return letters, data.describe(), " ".join(str(one.message) for one in said)

    return load


PLACED = {
    "other names": (f"time_on,time_off,description|{SPAN},fault", "dates"),
    "names that say nothing": (f"a,b,c|fault,{SPAN}", "dates"),
    "an event's own id": (f"event_id,Event Type,Event Start,Event End,comment|31,fault,{SPAN},seen by day", "dates"),
    "dates and times apart": (
        "start_date,start_time,end_date,end_time,label|" + SPAN.replace(" ", ",") + ",f",
        "dates",
    ),
    "months by name": ("start,end,label|17 Mar 2025 09:10,17 Mar 2025 09:20,f", "dates"),
    "serial dates": ("start,end,label|45733.381944,45733.388889,f", "dates"),
    "a duration": ("start,duration_min,label|2025-03-17 09:10,10,f", "dates"),
    "a duration as a time": ("start,Duration,label|2025-03-17 09:10,00:10:00,f", "dates"),
    "a label in a list": (json.dumps([{"start": 2, "end": 4, "instant": False, "tags": ["f"]}]), "none"),
    "times of day": ("start,end,label|09:10,09:20,f", "zoned"),
    "elapsed times": ("start,end,label|00:10:00,00:20:00,f", "dates"),
    "the recording's pattern": ("start,end,label|17/03/2025 09:10,17/03/2025 09:20,f", "day first"),
    "another zone": ("start,end,label|2025-03-17T03:10:00-05:00,2025-03-17T08:20:00Z,f", "zoned"),
    "UTC beside Unix ms": ("start,end,label|2025-03-17T09:10:00Z,2025-03-17T10:20:00+01:00,f", "Unix ms"),
    "Unix ms beside seconds": (f"start,end,label|{UNIX + 600}000,{UNIX + 1200}000,f", "Unix"),
    "whole seconds, too many for rows": ("start,end,label|600,1200,f", "dates"),
    "Audacity's": ("0.200000\t0.450000\tf", "10 Hz"),
    "milliseconds by name": ("start_ms,end_ms,label|200,400,f", "10 Hz"),
    "seconds beside milliseconds": ("start (s),end (s),label|0.2,0.4,f", "ms"),
    "an onset and a duration": ("onset\tduration\ttrial_type|0.2\t0.2\tf", "10 Hz"),
    "rows by name": ("start_row,end_row,label|2,4,f", "10 Hz"),
    "the clock's own numbers": ("200,400,f", "ms"),
    "rows, with the recording first": ("WT07.csv,2,4,f", "none"),
    "JSON records": (json.dumps([{"from": SPAN[:16], "to": SPAN[17:], "type": "f"}]), "dates"),
    "JSON by label": (json.dumps({"f": [SPAN.split(",")]}), "dates"),
    "JSON by file": (json.dumps({"x/WT07.csv": [[*SPAN.split(","), "f"]], "x/WT08.csv": []}), "dates"),
    "JSON in a wrapper": (json.dumps({"events": [{"start": 2, "end": 4, "label": "f"}]}), "none"),
    "a DataFrame": (pd.DataFrame({"start": WHEN[[2]], "end": WHEN[[4]], "label": "f"}), "dates"),
    "rows in memory": ([(WHEN[2], WHEN[4], "f")], "dates"),
    "columns in memory": ({"start": [2], "end": [4], "label": ["f"]}, "none"),
}


@pytest.mark.parametrize(("intervals", "clock"), PLACED.values(), ids=PLACED)
def test_intervals_that_need_no_options(labelled, intervals, clock):
    letters, described, said = labelled(intervals, clock)
    assert (letters, said) == ([RIGHT], "")
    assert "1 of 1 intervals placed" in described


@pytest.mark.parametrize(
    ("intervals", "clock"),
    [
        (f"start,end,label|{SPAN},f", "zoned"),
        (f"start,end,label|{SPAN},f", "Unix"),
        ("start,end,label|2025-03-17T09:10-04:00,2025-03-17T09:20-04:00,f", "dates"),
        (f"start,end,label|{UNIX + 600},{UNIX + 1200},f", "dates"),
    ],
)
def test_a_zone_on_one_side_only_is_taken_for_both_and_said(labelled, intervals, clock):
    letters, _, said = labelled(intervals, clock)
    assert letters == [RIGHT] and "time zone" in said


@pytest.mark.parametrize(
    ("head", "ours", "other"),
    [("turbine", "WT07", "WT08"), ("wtg", "wt-7", "wt-8"), ("Unit No", "7", "8"), ("id", "WT07", "WT08")],
)
def test_another_machines_intervals_are_counted_and_left_out(labelled, head, ours, other):
    rows = f"{head},start,end,label|{ours},{SPAN},f|{other},2025-03-17 09:40,2025-03-17 09:45,f"
    letters, described, said = labelled(rows)
    assert letters == [RIGHT] and f"marks.txt, line 3: column '{head}' names a recording that was not read" in said
    assert "1 of 2 intervals placed; 1 not, as column" in described


def test_a_machine_is_known_by_a_part_of_its_files_names_or_by_a_column(labelled):
    rows = f"asset,start,end,label|WT07,{SPAN},f"
    assert labelled(rows, files=["export"], columns={"tower": "WT07"})[0] == [RIGHT]
    assert labelled(rows, files=["export", "WT07_march", "WT070_march"])[0] == [RIGHT, "o" * 12, "o" * 12]


def test_numbers_name_machines_but_a_count_of_the_intervals_does_not(labelled):
    later = "2025-03-17 09:40,2025-03-17 09:45,f"
    assert labelled(f"wtg,start,end,label|7,{SPAN},f|7,{SPAN},f|8,{later}")[0] == [RIGHT]
    assert labelled(f"id,start,end,label|7,{SPAN},f|8,{later}")[::2] == (["oofffoooffoo"], "")
    by_index = pd.DataFrame({"start": WHEN[[2, 8]], "end": WHEN[[4, 9]], "label": "f", "machine": ["WT07", "WT08"]})
    assert labelled(by_index.set_index("machine"))[0] == [RIGHT]


def test_a_column_that_may_name_machines_is_pointed_out(labelled):
    assert "'wtg' (A, B) is not used" in labelled(f"wtg,start,end,label|A,{SPAN},f|B,{SPAN},f")[2]
    assert "'wtg' (WT08) is not used" in labelled(f"wtg,start,end,label|WT08,{SPAN},f")[2]


@pytest.mark.parametrize("end", ["", "NaT", "ongoing"])
def test_an_interval_without_an_end_lasts(labelled, end):
    letters, described, _ = labelled(f"start,end,label|{SPAN},f|2025-03-17 09:45,{end},f")
    assert letters == ["oofffoooofff"] and "line 3 has no end" in described


def test_cells_are_labelled_by_their_last_reading(labelled):
    assert labelled(f"start,end,label|{SPAN},f", every="10min")[0] == ["ofoooo"]


ASKED = [
    ("start,end,label|0,1,f", "10 Hz", "--interval-unit", {"interval_unit": "rows"}, "ffoooooooooo"),
    ("start,end,label|0,1,f", "10 Hz", "seconds", {"interval_unit": "s"}, "fffffffffffo"),
    ("start,end,label|0.2,0.4,f", "none", "--interval", {"interval": 0.1}, RIGHT),
    (f"start,end,a,b|{SPAN},f,g", "dates", "--interval-columns", {"interval_columns": "start,end,a"}, RIGHT),
    (f"a,b,c,label|2025-03-18,{SPAN},f", "dates", "--interval-columns", {"interval_columns": ["b", 3]}, RIGHT),
    (f"pump,start,end,label|P1,{SPAN},f", "dates", "label,none", {"interval_columns": "start,end,label,none"}, RIGHT),
]


@pytest.mark.parametrize(("intervals", "clock", "advice", "options", "letters"), ASKED)
def test_following_the_advice_places_them(labelled, intervals, clock, advice, options, letters):
    with pytest.raises(InputError, match=advice):
        labelled(intervals, clock)
    assert labelled(intervals, clock, **options)[::2] == ([letters], "")


@pytest.mark.parametrize("day", ["04/03/2025", "03/04/2025", "04.03.25", "25/03/04"])
def test_the_recordings_dates_tell_the_day_from_the_month(labelled, day):
    earlier = {"time": WHEN - pd.Timedelta("13D")}
    assert labelled(f"start,end,label|{day} 09:10,{day} 09:20,f", columns=earlier)[::2] == ([RIGHT], "")


def test_day_and_month_of_the_intervals_alone_can_be_given(labelled):
    rows = "start,end,label|01/03/2025 00:00,05/04/2025 00:00,f"
    with pytest.raises(InputError, match="--time-format"):
        labelled(rows, labelled=None)
    assert labelled(rows, time_format="%d/%m/%Y %H:%M", labelled=None)[0] == ["f" * 12]


def test_intervals_that_lie_before_a_logs_uptime_count_from_its_start(labelled):
    letters, _, said = labelled("start_s,end_s,label|2,4,f", "none", columns={"time": 5000.0 + np.arange(12)})
    assert letters == [RIGHT] and "counted from that" in said


def test_a_bare_duration_is_asked_about(labelled):
    rows = "start,duration,label|2025-03-17 09:10,10,f"
    assert "taken as seconds" in labelled(rows)[2]
    assert labelled(rows, interval_unit="min")[::2] == ([RIGHT], "")


@pytest.mark.parametrize(
    ("intervals", "options", "message"),
    [
        (f"start,end,label|2025-03-17 09:00,,f|{SPAN},f", {}, "line 2 has no end, though line 3 follows it"),
        (f"start,end,label|{SPAN},f|,2025-03-17 09:50,f", {}, "line 3, column 'start': the time is missing"),
        (f"start,end,label|{SPAN},f", {"files": "ab"}, "needs a column called recording"),
        (f"start,end,label|{SPAN},f", {"interval_columns": "start"}, "--interval-columns start,end"),
        (f"start,end,label|{SPAN},f", {"interval_unit": "s"}, "they are dates"),
        ("start,end,label|2,4,f", {"interval_unit": "furlong"}, "--interval-unit must be"),
        ("start_row,end_row,label|2,4,f", {"every": "10min"}, "rows, which --every does not keep"),
        ("start,end,label|2025-03-17 07:10,2025-03-17 07:20,f", {}, "0 of 1 intervals placed: line 2 starts at .*zone"),
        ("start,duration_s,label|2025-03-17 09:10,long,f", {"interval_columns": "1,2"}, "it is not a duration"),
        (None, {"interval_unit": "s"}, "none are given"),
        (7, {}, "must be a file, a DataFrame"),
    ],
)
def test_mistakes_are_named(labelled, intervals, options, message):
    with pytest.raises(InputError, match=message):
        labelled(intervals, **options)


def test_numbers_that_may_be_in_another_unit_are_pointed_out(labelled):
    assert "all intervals lie at the very start" in labelled("start,end,label|0,1,f", "ms")[2]
    letters, _, said = labelled("start,end,label|2,4,f")
    assert letters == [RIGHT] and "taken as rows, but may be times" in said

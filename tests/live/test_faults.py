"""What goes wrong in a plant, and must not silence the alarm."""

import errno
import io
import json
import os
import sys
import threading
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from agents import Event
from agents.live import session as sessions
from ecorev_env import InputError
from experiments.live import history, process

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def clogs(events):
    """The stretches of 30 points in which a clog was announced."""
    return {(event.points - 1) // 30 for event in events if event.label == "clog"}


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EPIPE])
def test_a_failing_standard_error_and_a_full_disk_lose_no_event(command, pump_log, tmp_path, monkeypatch, number):
    class Failing(io.StringIO):
        def write(self, text):
            raise OSError(number, os.strerror(number))

    def fsync(descriptor):
        if full := next(is_full):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return full

    text, is_full = csv(pump_log(1)) + "bad line\n", iter([True, True, False, False])
    _, expected, _ = command(text)
    monkeypatch.setattr(sys, "stderr", Failing())
    monkeypatch.setattr(os, "fsync", fsync)
    assert command(text, "--state", tmp_path / "state", "--save-every", 0)[:2] == (0, expected)
    assert expected and (tmp_path / "state").exists()


def test_a_standard_error_that_nobody_reads_holds_nothing_up(monkeypatch):
    class Unread(io.StringIO):
        def write(self, text):
            assert reader_returns.wait(30)
            return super().write(text)

    reader_returns, log = threading.Event(), Unread()
    monkeypatch.setattr(sys, "stderr", log)
    monkeypatch.setattr(process, "MOST_WAITING_REMARKS", 5)
    monkeypatch.setattr(process, "STUCK_SECONDS", 0.01)
    with process.unfailing_log():
        for letter in "abcdefghij":
            sys.stderr.write(letter)
        reader_returns.set()
    assert log.getvalue().startswith("abcde") and len(log.getvalue()) <= 6


def test_a_state_file_has_one_writer_under_any_name(command, monitor, tmp_path):
    state, link = tmp_path / "state", tmp_path / "link"
    link.symlink_to(state)
    assert command("1,2\n", "--state", state)[0] == 0
    with FileLock(tmp_path / ".state.lock"):
        status, _, err = command("1,2\n", "--state", link)
        assert status == 2 and "in use by another process" in err
        with pytest.raises(InputError, match="in use by another process"):
            monitor.live().save(state)
    assert monitor.live(resume=state).points() == 1


def test_no_time_stamp_ruins_a_saved_state(monitor, tmp_path):
    stamps = [pd.NaT, pd.NA, np.datetime64("NaT"), np.timedelta64("NaT"), np.nan, np.longdouble(2), time(6, 30)]
    stamps += [timedelta(seconds=1.5), pd.Timedelta("25h"), np.timedelta64(3, "s"), pd.Period("2026-01-05")]
    session = monitor.live()
    for id, stamp in enumerate(stamps):
        session.push([30, 0.1], id, timestamp=stamp)
    session.save(tmp_path / "state")
    found = [event.timestamp for event in monitor.live(resume=tmp_path / "state").end_all()]
    assert pd.isna(found[:5]).all() and found[5:] == stamps[5:]
    with pytest.raises(InputError, match="an id cannot be"):
        session.push([30, 0.1], pd.NaT)


def test_a_stream_that_falls_silent_gives_its_label_in_a_final_event(monitor, pump_log, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(sessions.time, "monotonic", lambda: now[0])
    session = monitor.live(idle_timeout=10, events=["final"])
    session.push_many(pump_log(1, 55)[["flow", "vibration"]], ["pump"] * 55)
    now[0] = 11
    assert [(*event[:4], event.flags) for event in session.expire()] == [("pump", "final", "clog", 55, ("silent",))]
    assert str(Event("pump", "final", "clog", 55, None, 0, None, flags=["silent"]).flags) == "('silent',)"


@pytest.mark.parametrize("names", [("flow", "vibration"), None])
@pytest.mark.parametrize("delimiter", ",;")
def test_a_new_header_moves_the_columns(monitor, streamed, read_as, pump_log, names, delimiter):
    model, log = read_as(monitor, monitor.roles_), pump_log(1)
    model.channels_ = names
    changed = csv(log[:100]) + csv(log[100:][["vibration", "label", "time", "flow"]], sep=delimiter)
    assert streamed(model, changed)[0] == streamed(model, csv(log))[0]


def test_a_new_header_without_a_channel_leaves_it_missing(monitor, streamed, pump_log, tmp_path):
    log, state = pump_log(1), tmp_path / "state"
    lines = (csv(log[:100]) + csv(log[100:].drop(columns="vibration"))).splitlines()
    events = streamed(monitor, lines[:150], state)[0] + streamed(monitor, lines[150:], state)[0]
    log.loc[100:, "vibration"] = np.nan
    assert events == streamed(monitor, csv(log))[0] and "missing:vibration" in events[-1].flags


def test_a_renamed_channel_stops_the_stream_and_loses_nothing_before_it(command, monitor, pump_log, tmp_path):
    log, state = pump_log(1), tmp_path / "state"
    status, events, err = command(csv(log[:100]) + csv(log[100:].rename(columns={"flow": "rate"})), "--state", state)
    assert (status, events) == (2, command(csv(log[:100]))[1]) and "the model needs flow" in err
    assert monitor.live(resume=state).points() == 100


def test_stray_words_are_no_header(monitor, streamed, pump_log):
    lines = csv(pump_log(1)).splitlines()
    events, notes = streamed(
        monitor, [lines[0], "date,avg,avg,", *lines[1:50], "time out", "flow", "sec,l/min,m/s,", *lines[50:]]
    )
    assert events == streamed(monitor, lines)[0] and notes[-1].endswith("lines skipped: 4")


@pytest.mark.parametrize("start", [0, 45, 190])
def test_an_old_log_repeats_no_alarm_though_its_lines_are_forgotten(
    monitor, streamed, pump_log, tmp_path, monkeypatch, start
):
    monkeypatch.setattr(history, "REMEMBERED", 20)
    log, state = pump_log(1, 300), tmp_path / "state"
    log.loc[100:, "time"] += pd.Timedelta(days=1)
    events = streamed(monitor, csv(log[:240]), state)[0]
    assert streamed(monitor, csv(log[start : start + 40]), state)[0] == []
    assert events + streamed(monitor, csv(log[start:]), state)[0] == streamed(monitor, csv(log))[0]


def test_a_logger_that_rebooted_while_the_stream_was_down_is_no_old_log(
    monitor, streamed, pump_log, tmp_path, monkeypatch
):
    monkeypatch.setattr(history, "REMEMBERED", 20)
    streamed(monitor, csv(pump_log(1)), tmp_path / "state")
    assert clogs(streamed(monitor, csv(pump_log(2)), tmp_path / "state")[0]) >= {9, 11, 13, 15}


@pytest.mark.parametrize("every", [None, 1.0])
@pytest.mark.parametrize("hours", [slice(100, None), slice(100, 101)], ids=["set back", "two wild stamps"])
def test_a_clock_that_goes_back_blinds_nothing(monitor, streamed, read_as, pump_log, hours, every):
    log = pump_log(1)
    log.loc[hours, "time"] += pd.Timedelta(hours=-1 if hours.stop is None else 9)
    events, notes = streamed(read_as(monitor, monitor.roles_ | {"every": every}), csv(log))
    assert clogs(events) >= {1, 3, 5, 7} and notes[-1].startswith("read 240 ") and "skipped" not in notes[-1]


@pytest.mark.parametrize("bad", ["2026-01-05 07:00:00,ERR,ERR,", "2026-01-05 07:00:00,30,0.1,"], ids=["bad", "frozen"])
def test_a_stream_that_went_blind_says_so_and_fails(command, pump_log, bad):
    status, events, err = command(csv(pump_log(1)) + f"{bad}\n" * 120)
    assert status == 2 and events and "warning: 100 lines in a row" in err and "was blind" in err


@pytest.mark.parametrize("every", [None, 2.0])
def test_midnight_is_no_break_among_times_of_day(monitor, streamed, read_as, pump_log, every):
    model, log = read_as(monitor, monitor.roles_ | {"daily": True, "every": every}), pump_log(1, 90)
    logs = [log.assign(time=pd.date_range(start, periods=90, freq="s").time) for start in ("12:00", "23:59:28")]
    noon, night = ([(*event[:7], event.flags) for event in streamed(model, csv(one))[0]] for one in logs)
    assert noon == night and len(noon) > 1


def test_cells_of_a_numeric_clock_take_no_dates(monitor, read_as):
    session = read_as(monitor, monitor.roles_ | {"every": 2000.0, "dated": False}).live()
    session.push([30, 0.1], timestamp="4000")
    for stamp in ("2026-01-05 06:00:00", pd.Timestamp("2026-01-05")):
        with pytest.raises(InputError, match="is a date"):
            session.push([30, 0.1], timestamp=stamp)


def test_a_clock_that_stands_still_is_reported(monitor, streamed, read_as, pump_log):
    log = pump_log(1, 1100).assign(time="2026-01-05 06:00:00")
    _, notes = streamed(read_as(monitor, monitor.roles_ | {"every": 1.0}), csv(log))
    assert sum("the clock stands still" in note for note in notes) == 1


@pytest.mark.parametrize(("step", "warnings"), [("1s", 0), ("10s", 1), ("100ms", 1)])
def test_another_pace_is_warned_of_once(monitor, streamed, pump_log, step, warnings):
    log = pump_log(1).assign(time=pd.date_range("2026-01-05", periods=240, freq=step))
    assert sum("trained at a pace" in note for note in streamed(monitor, csv(log))[1]) == warnings


def test_times_that_cannot_be_read_are_warned_of_until_their_pattern_is_given(monitor, streamed, pump_log):
    text, pattern = csv(pump_log(1, 20), date_format="%d/%m/%Y %H:%M:%S"), "%d/%m/%Y %H:%M:%S"
    assert sum("--time-format" in note for note in streamed(monitor, text)[1]) == 1
    assert not any("warning" in note for note in streamed(monitor, text, time_format=pattern)[1])


def test_a_fault_is_reported_each_time_and_so_is_its_recovery(monitor, streamed, pump_log):
    log = pump_log(1)
    log.loc[[*range(40, 70), *range(150, 240)], "vibration"] = np.nan
    events, notes = streamed(monitor, csv(log), events=["flag"])
    told = [(event.flags, event.points // 10) for event in events if event.kind == "flag"]
    assert [flags for flags, _ in told] == [("missing:vibration",), ("recovered:vibration",), ("missing:vibration",)]
    assert (told[0][1], told[2][1]) == (4, 15)
    assert (sum("is missing" in note for note in notes), sum("has recovered" in note for note in notes)) == (2, 1)


@pytest.mark.parametrize("machines", [None, 40])
def test_an_id_for_each_message_is_warned_of_and_a_fleet_is_not(monitor, streamed, pump_log, machines):
    log = pump_log(1, 80).drop(columns="label")
    log["id"] = log.index % (machines or 80)
    log["time"] = log["time"][log.index // (machines or 1)].astype(str).to_numpy()
    lines = list(map(json.dumps, log.to_dict("records")))
    assert sum("--id-column" in note for note in streamed(monitor, lines)[1]) == (machines is None)
    assert streamed(monitor, lines, id_column="none")[1][-1] == "read 80 points of 1 series"

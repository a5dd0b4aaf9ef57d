"""The tutorial, and its alarm on what goes wrong in a plant: stopped pumps, bad sensors, restarts and wild clocks."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier
from ecorev_env import InputWarning, load_series

ROOT = Path(__file__).parents[2]
PUMPS = runpy.run_path(str(ROOT / "examples" / "pumps.py"))

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


def blocks(language):
    page = (ROOT / "docs" / "series-alarm.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.M | re.S)


def parsed(out):
    return list(map(json.loads, out.splitlines()))


def played(session, values):
    ids, times = np.nonzero(~np.isnan(values).all(axis=1))
    return session.push_many(values[ids, :, times], ids) + session.end_all()


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """(a checkout in which the tutorial's commands have run, what each block of them printed)."""
    folder = tmp_path_factory.mktemp("checkout")
    (folder / "examples").symlink_to(ROOT / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    run = {"cwd": folder, "env": env, "check": True, "capture_output": True, "text": True}
    return folder, [subprocess.run(["sh", "-ec", block], **run) for block in blocks("sh")]


@pytest.fixture(scope="module")
def alarm_path(tutorial):
    return tutorial[0] / "runs" / "pumps" / "alarm.ecorev"


@pytest.fixture(scope="module")
def alarm(alarm_path):
    return EarlyClassifier.load(alarm_path)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Makes the values of the runs of a class, among 300 that the alarm has not seen."""
    path = tmp_path_factory.mktemp("fresh") / "fresh.csv"
    PUMPS["record_many"](np.random.default_rng(1), 0, 300).to_csv(path, index=False)
    data = load_series(path)
    return lambda label=None: data.values[slice(None) if label is None else data.labels == label].copy()


@pytest.fixture
def stream(ecorev, alarm_path):
    """(events, standard error) for some rows of a healthy run, which may have other times."""
    run = PUMPS["record"](np.random.default_rng(2), "a", "healthy").drop(columns="label")

    def feed(rows, *options, times=None):
        table = run.assign(time=run["time"].replace(times or {}))[rows]
        status, out, err = ecorev("stream", alarm_path, *options, stdin=table.to_csv(index=False).encode())
        assert status == 0
        return parsed(out), err

    return feed


def test_the_tutorial_shows_what_it_says(tutorial, monkeypatch, capsys):
    folder, (*_, streamed, dead, restarted) = tutorial
    monkeypatch.chdir(folder)
    assert sorted(path.name for path in folder.iterdir()) == ["examples", "runs"]
    events, predicted = parsed(streamed.stdout), pd.read_csv("runs/pumps/predicted.csv", index_col="id")
    last = {event["id"]: [event["label"], event["points"]] for event in events}
    assert list(last.values()) == predicted.loc[list(last), ["label", "points"]].to_numpy().tolist()
    assert (predicted["label"] == predicted["truth"]).mean() > 0.85
    assert ("run-179", "revoke", "leak") in [(event["id"], event["event"], event["label"]) for event in events]
    assert Path("runs/pumps/replay.png").stat().st_size > 10_000
    assert parsed(dead.stdout)[0]["flags"] == ["flat:vibration"] and dead.stderr.count("vibration is flat") == 1
    assert all(event["confidence"] < 0.7 for event in parsed(dead.stdout))
    assert parsed(restarted.stdout) == events

    (code,) = blocks("python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == ["{id} {event} {label} {points} ()".format(**e) for e in events]


def test_few_clean_runs_get_a_sensor_flag(alarm, fresh):
    session, values = alarm.live(events=["final"]), fresh()
    finals = [event for event in played(session, values) if event.kind == "final"]
    assert len(finals) == 300 and np.mean([any(":" in flag for flag in event.flags) for event in finals]) <= 0.02


@pytest.mark.parametrize("empty_rows", [0, 60])
def test_stopping_the_pump_at_the_alarm_revokes_nothing(alarm, fresh, empty_rows):
    values = fresh("bearing")
    alarms = alarm.decisions(values).query("label == 'bearing'").groupby("series")["points"].first()
    for series, points in alarms.items():
        values[series, :, points:] = np.nan
    session, ids = alarm.live(), np.repeat(alarms.index, alarms)
    session.push_many(np.concatenate([values[series, :, :points].T for series, points in alarms.items()]), ids)
    later = session.push_many([None] * (empty_rows * len(alarms)), [*alarms.index] * empty_rows) + session.end_all()
    assert len(alarms) > 90 and later == [] and set(alarm.predict(values[alarms.index])) == {"bearing"}


@pytest.mark.parametrize(("factor", "fault"), [(np.nan, "missing"), (0, "flat"), (1000, "range"), (1 / 9.81, "range")])
def test_a_bad_vibration_sensor_flags_the_last_answer(alarm, fresh, factor, fault):
    values = fresh("bearing") * np.array([[1], [factor]])
    with pytest.warns(InputWarning, match="channel vibration"):
        assert alarm.decisions(values).groupby("series")["flags"].last().str.contains(f"{fault}:vibration").all()


def test_a_series_without_values_gets_no_confident_answer(alarm):
    (event,) = alarm.live().push_many([None] * 60)
    assert (event.points, event.confidence) == (0, pytest.approx(1 / 3))
    assert {"missing:pressure", "missing:vibration", "short"} <= set(event.flags)


def test_a_sentinel_is_flagged_and_once_named_is_a_gap(alarm_path, fresh):
    alarm, values = EarlyClassifier.load(alarm_path), fresh("healthy")
    values[:, 0, 10] = -9999
    assert alarm.decisions(values).query("points > 10")["flags"].str.contains("range:pressure").all()
    alarm.gap_values_ = (-9999.0,)
    events = played(alarm.live(), values)
    assert np.mean([label == "healthy" for label in {event.id: event.label for event in events}.values()]) > 0.9
    assert np.mean([any(":" in flag for flag in event.flags) for event in events]) <= 0.02


def test_a_restart_goes_on_from_its_state_and_is_flagged_without(stream, tmp_path):
    (whole, _), state = stream(slice(None)), ("--state", tmp_path / "state")
    assert [(event["label"], event["flags"]) for event in whole] == [("healthy", [])]
    assert stream(slice(15), *state)[0] + stream(slice(15, None), *state)[0] == whole
    events, err = stream(slice(15, None))
    assert events and all("late" in event["flags"] for event in events) and "its start is missing" in err


@pytest.mark.parametrize("options", [(), ("--interval", 1)])
@pytest.mark.parametrize("place", [0, 10])
def test_a_time_stamp_far_in_the_future_costs_one_line(stream, place, options):
    events, err = stream(slice(None), *options, times={place: 10**9})
    assert [(event["label"], event["flags"]) for event in events] == [("healthy", [])]
    assert err.count(" skipped: its time") == bool(place)

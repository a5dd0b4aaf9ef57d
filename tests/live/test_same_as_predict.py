"""On untidy logs, and with a restart at any line, `stream` decides as `predict` does."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from agents import EarlyClassifier
from ecorev_env import InputError, InputWarning, load_recordings, load_series

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")

CLOCKS = ["regular", "coarse", "uneven", "every"]
HORIZON = 24


def times(rng, length, clock, *, untidy):
    """Seconds from a log's start. An untidy one has pauses, and on an endless stream its clock is also set back."""
    waits = rng.integers(1, 8, length) / 4 if clock in ("uneven", "every") else np.ones(length)
    waits *= np.arange(length) % 3 == 0 if clock == "coarse" else 1
    for leap in untidy:
        waits[rng.integers(3, length - 3)] += leap
    return waits.cumsum() - waits[0]


def table(rng, logs, clock, stacked, untidy=None, resent=4):
    """The machines' logs as one table in the order of their rows, and if untidy with up to `resent` sent twice."""
    parts = []
    for id, log in enumerate(logs):
        seconds = times(rng, len(log), clock, untidy=untidy or ())
        log = log.assign(id=f"m{id}", time=pd.Timestamp("2026-03-01 06:00+01:00") + pd.to_timedelta(seconds, "s"))
        log["time"] = [stamp.isoformat(timespec="milliseconds") for stamp in log["time"]]
        if stacked:
            log = log.melt(["id", "time", "label"], var_name="sensor", ignore_index=False).sort_index(kind="stable")
            log = log[(rng.random(len(log)) > 0.05) | (log.index < 2)]
        rows = np.arange(len(log))
        if untidy:
            for at in rng.integers(5, len(log), 2):
                rows = np.insert(rows, at, rows[at - rng.integers(1, resent + 1) : at])
        parts.append(log.iloc[rows].reset_index(drop=True))
    return pd.concat(parts).sort_index(kind="stable")


def restarted(streamed, rng, model, path, state):
    """The events of a log, over two restarts. After each it goes on where it stopped, or from an earlier line."""
    header, *lines = path.read_text().splitlines()
    events, done = [], 0
    for stop in [*sorted(rng.integers(1, len(lines), 2)), len(lines)]:
        start = rng.choice([done, rng.integers(done + 1)])
        events += streamed(model, [header, *lines[start:stop]], state, last=stop == len(lines))[0]
        done = stop
    return sorted(events, key=lambda event: event.id)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("stacked", [False, True], ids=["wide", "stacked"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_an_endless_stream(monitor, pump_log, read_as, streamed, tmp_path, clock, stacked, seed):
    rng, path = np.random.default_rng([seed, CLOCKS.index(clock), stacked]), tmp_path / "log.csv"
    table(rng, [pump_log(0, 90), pump_log(1, 90)], clock, stacked).to_csv(path, index=False)
    model = read_as(monitor, load_recordings(path, every="1s" if clock == "every" else None).roles)
    table(rng, [pump_log(2, 130), pump_log(3, 100)], clock, stacked, [3, 40, 10**6, -3600]).to_csv(path, index=False)
    data = load_recordings(path, roles=model.roles)
    expected = [
        (data.ids[row], kind, label, points, round(confidence, 5), data.stamp(row, points - 1), flags)
        for row, kind, label, points, confidence, flags in model.decisions(data).itertuples(index=False)
    ]
    events = restarted(streamed, rng, model, path, tmp_path / "state")
    assert [(*event[:4], round(event.confidence, 5), event.timestamp, event.flags) for event in events] == expected
    assert len(events) > 6 and all(len(breaks) >= 2 for breaks in data.breaks)


@pytest.fixture(scope="module")
def runs(pump_log):
    """Makes runs of one class each."""

    def make(seed, count, length=HORIZON):
        logs = [pump_log(100 * seed + run, length) for run in range(count)]
        return [log.assign(flow=log["flow"] - run % 2, label="ab"[run % 2]) for run, log in enumerate(logs)]

    return make


@pytest.fixture(scope="module")
def classifier(runs):
    logs = runs(0, 40)
    model = EarlyClassifier(alpha=0.5, beta=0.001, n_checkpoints=4, n_jobs=1)
    return model.fit([log[["flow", "vibration"]] for log in logs], [log["label"][0] for log in logs])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("stacked", [False, True], ids=["wide", "stacked"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_series(classifier, runs, read_as, streamed, tmp_path, clock, stacked, seed):
    rng, path = np.random.default_rng([seed, CLOCKS.index(clock), stacked]), tmp_path / "log.csv"
    table(rng, runs(1, 4), clock, stacked).to_csv(path, index=False)
    roles = load_series(path, every="1s" if clock == "every" else None).roles
    model = read_as(classifier, roles.to_dict() | {"length": HORIZON})
    resent = 1 if clock in ("coarse", "every") else 4  # there, a longer block has rows that come late
    table(rng, runs(2 + seed, 5, 20), clock, stacked, [2, 7], resent).to_csv(path, index=False)
    data = load_series(path, roles=model.roles)
    columns = ["series", "event", "label", "points", "confidence", "flags"]
    expected = [
        (data.ids[row], kind, label, points, round(confidence, 5), flags)
        for row, kind, label, points, confidence, flags in model.decisions(data)[columns].itertuples(index=False)
    ]
    events = restarted(streamed, rng, model, path, tmp_path / "state")
    assert [(*event[:4], round(event.confidence, 5), event.flags) for event in events] == expected


@pytest.mark.parametrize(
    "seconds",
    [[0, 2, 4, 7, *range(8, 20)], np.arange(16) // 5 * 5, np.arange(16) * 3, np.arange(16) * 10],
    ids=["lossy start", "coarse", "slower", "far slower"],
)
def test_long_waits_at_the_start_are_gaps_only_at_the_model_s_pace(
    classifier, runs, read_as, streamed, tmp_path, seconds
):
    rng, path = np.random.default_rng(0), tmp_path / "log.csv"
    table(rng, runs(1, 4), "regular", False).to_csv(path, index=False)
    model = read_as(classifier, load_series(path).roles.to_dict() | {"length": HORIZON})
    stamps = pd.Timestamp("2026-03-01") + pd.to_timedelta(seconds, "s")
    runs(2, 1, 16)[0].assign(id="m", time=stamps).to_csv(path, index=False)
    expected = model.decisions(load_series(path, roles=model.roles))
    lines = path.read_text().splitlines()
    events = streamed(model, lines[:4], tmp_path / "state")[0]
    events += streamed(model, lines[4:], tmp_path / "state", last=True)[0]
    assert [event.points for event in events] == expected["points"].tolist()
    assert [event.confidence for event in events] == pytest.approx(expected["confidence"].tolist(), abs=1e-5)


@pytest.mark.parametrize(("step", "warnings"), [("1s", 0), ("10s", 1), ("100ms", 1)])
def test_series_that_reach_the_horizon_show_another_pace(classifier, runs, read_as, streamed, step, warnings):
    model = read_as(classifier, classifier.roles_ | {"pace": 1.0, "dated": True, "spacing": "regular"})
    log = runs(2, 1)[0].assign(time=pd.date_range("2026-01-05", periods=HORIZON, freq=step))
    assert sum("trained at a pace" in note for note in streamed(model, log.to_csv(index=False))[1]) == warnings


@pytest.mark.parametrize("gaps", [slice(8, None), slice(11, 19)], ids=["to the end", "over two checkpoints"])
def test_no_sensor_recovers_while_all_are_silent(classifier, runs, gaps):
    points = runs(2, 1, 22)[0][["flow", "vibration"]].to_numpy(copy=True)
    points[gaps] = np.nan
    session = classifier.live(events=["flag"])
    events = [event for point in points for event in session.push(point)] + session.end()
    told = [(flag, event.points) for event in events if event.kind == "flag" for flag in event.flags if "flow" in flag]
    assert told[0][0] == "missing:flow" and told[1:] in ([], [("recovered:flow", gaps.stop and 22)])


@pytest.mark.parametrize("zone", ["+01:00", "Z", ""])
def test_both_commands_print_a_time_in_its_own_zone(ecorev, monitor_path, pump_log, tmp_path, zone):
    log = pump_log(1, 70)
    log.assign(time=log["time"].dt.strftime(f"%Y-%m-%dT%H:%M:%S{zone}")).to_csv(tmp_path / "log.csv", index=False)
    predicted = pd.read_csv(io.StringIO(ecorev("predict", monitor_path, tmp_path / "log.csv")[1]))["timestamp"].tolist()
    lines = ecorev("stream", monitor_path, stdin=(tmp_path / "log.csv").read_text())[1].splitlines()
    assert [json.loads(line)["timestamp"] for line in lines] == predicted
    assert predicted[0] == f"2026-01-05T06:00:02{zone}"


@pytest.fixture
def hourly(classifier, read_as):
    """A model of 24 cells of an hour."""
    return read_as(classifier, classifier.roles_ | {"every": 3600.0, "dated": True})


def test_a_session_takes_raw_readings_and_decides_a_cell_when_a_later_one_closes_it(hourly):
    session = hourly.live(events=["final"])
    readings = [("00:10", "flow", 29), ("00:10", "flow", 31), ("01:09", "vibration", 0.1), ("03:10", "flow", 28)]
    for stamp, sensor, value in readings:
        assert session.push({sensor: value}, timestamp=stamp) == []
    assert session.points() == 1
    cells = np.array([[30, 0.1], [np.nan] * 2, [np.nan] * 2, [28, np.nan]])
    by_hand = hourly.decisions(cells.T[None])
    *events, final = session.end()
    assert [(event.label, event.points) for event in events] == list(
        zip(by_hand["label"], by_hand["points"], strict=True)
    )
    assert (final.points, final.timestamp) == (4, "03:10:00")


def test_a_wild_stamp_costs_its_reading_and_allocates_no_gap(hourly, monitor, read_as):
    session = hourly.live()
    with pytest.warns(UserWarning, match="far ahead"):
        session.push_many([[30, 0]] * 4, timestamps=[0, 3600, 10**8, 7200])
    assert session.points() == 2
    session = read_as(monitor, monitor.roles_ | {"every": 1e-3}).live()
    session.push_many([[30, 0]] * 4, timestamps=[0, 1e-3, 10**8, 2e-3])
    assert session.points() == 3


def test_a_reading_without_a_time_is_refused_and_a_late_one_is_left_out(hourly):
    session = hourly.live()
    with pytest.raises(InputError, match="needs a time stamp"):
        session.push_many([[30, 0], [30, 0]], timestamps=[0, pd.NaT])
    assert None not in session
    with pytest.warns(UserWarning, match="the reading at '3599' is left out"):
        session.push_many([[30, 0]] * 3, timestamps=[0, 3600, 3599])


def test_a_session_takes_the_gaps_and_frames_of_any_library(monitor, pump_log):
    polars = pytest.importorskip("polars")
    frame = pump_log(1, 70)[["vibration", "flow"]].astype("Float64")
    frame.loc[10, "flow"] = pd.NA
    expected = monitor.live().push_many(frame[["flow", "vibration"]].to_numpy(float, na_value=np.nan))
    session = monitor.live()
    assert [event for _, row in frame.iterrows() for event in session.push(row)] == expected
    other = polars.DataFrame({name: [None if cell is pd.NA else cell for cell in frame[name]] for name in frame})
    assert monitor.live().push_many(other) == monitor.live().push_many(frame) == expected
    assert np.isnan([session.checked(pd.NA), session.checked([pd.NA, None])]).all()


@pytest.mark.parametrize("endless", [False, True])
@pytest.mark.parametrize(("every", "message"), [(None, "10 times that of training"), ("2s", "roles=model.roles")])
def test_data_that_were_read_without_the_model_s_roles_are_held_against_its_clock(
    classifier, monitor, read_as, pump_log, tmp_path, recwarn, endless, every, message
):
    load, path = load_recordings if endless else load_series, tmp_path / "log.csv"
    log = pump_log(1, 60 if endless else HORIZON).assign(id="a")
    log.to_csv(path, index=False)
    model = read_as(monitor if endless else classifier, load(path, every=every).roles)
    model.predict(load(path, roles=model.roles))
    assert not [each for each in recwarn if "may be poor" in str(each.message)]
    if not every:
        log.assign(time=pd.date_range("2026-01-05", periods=len(log), freq="10s")).to_csv(path, index=False)
    with pytest.warns(InputWarning, match=message):
        model.predict(load(path))

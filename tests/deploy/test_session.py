import copy
import gc
import pickle
import warnings
import weakref

import numpy as np
import pandas as pd
import pytest

from agents import Event
from agents.live import series_session as session_module
from agents.live import session as base_session
from ecorev_env import InputError, InputWarning

COLUMNS = ["series", "event", "label", "points", "time", "step", "confidence", "flags"]

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


def as_decisions(events):
    return sorted(([*event[:7], ";".join(event.flags)] for event in events), key=lambda row: row[0])


def predicted(model, values):
    return model.decisions(values)[COLUMNS].to_numpy().tolist()


def interleaved(data, seed):
    """(id, point) in a random order that keeps each series' own."""
    ids = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(data)), data.lengths)).tolist()
    points = [iter(series.T) for series in data.values]
    return [(id, next(points[id])) for id in ids]


def rough(values, seed):
    """Series of any length. Some turn into another class, some have a sensor that fails, some rows are all gaps."""
    rng, values = np.random.default_rng(seed), values.copy()
    values[::2, :, 12:] *= -2
    for series in values:
        series[:, rng.random(24) < 0.1] = np.nan
        if rng.random() < 0.3:
            series[rng.integers(2), rng.integers(24) :] = rng.choice([np.nan, 0, 500])
        series[:, rng.integers(0, 30) :] = np.nan
    return values


def calls(values, seed):
    """(method, arguments) that feed those series in a random order, with or without the gaps after their ends."""
    rng, queues = np.random.default_rng(seed), []
    for id, series in enumerate(values):
        length = 24 if rng.random() < 0.3 else 1 + max(np.flatnonzero(~np.isnan(series).all(axis=0)), default=0)
        queues.append([*(("push", (point, id)) for point in series.T[:length]), ("end", (id,))])
    order = rng.permutation(np.repeat(np.arange(len(queues)), list(map(len, queues))))
    return [queues[id].pop(0) for id in order]


def play(session, calls, **settings):
    return [event for method, arguments in calls for event in getattr(session, method)(*arguments, **settings)]


class Patient:
    """Announces at once, and revokes when it remembers that the classifier has said the same twice."""

    def initial_memory(self, count):
        return np.tile([-1.0, 0.0], (count, 1))

    def act(self, observation, memory):
        streak = np.where(memory[:, 0] == observation.label, memory[:, 1] + 1, 1)
        actions = ((streak >= 2) | ~observation.holding) * observation.action_mask[:, 1:].dot([1, 2])
        return actions, np.column_stack([observation.label, streak])


class ReadsTheSeries:
    """Names a class by the sum of the raw values, once that is large."""

    observes_prefix, actions = True, "labels"

    def act(self, observation):
        total = observation.prefix.sum(axis=1)
        return np.where(np.abs(total) > 4, 1 + np.abs(total).astype(int) % 3, 0)


@pytest.fixture
def variant(fitted):
    """The shared model with another policy, or another meaning of the end."""

    def make(preset="strong", agent="planner", ends="cut"):
        model = copy.copy(fitted(preset, agent if isinstance(agent, str) else "planner"))
        model.agent_ = model.agent_ if isinstance(agent, str) else agent
        model.classifier_ = copy.copy(model.classifier_)
        model.ends = model.classifier_.ends = ends
        return model

    return make


POLICIES = [
    ("strong", "planner"),
    ("paper", "eco-rev-ca-reassessed"),
    ("strong", Patient()),
    ("strong", ReadsTheSeries()),
]


@pytest.mark.parametrize("ends", ["cut", "complete"])
@pytest.mark.parametrize(("preset", "agent"), POLICIES)
def test_point_by_point_gives_predict_s_decisions(variant, make_series, preset, agent, ends):
    model, values = variant(preset, agent, ends), rough(make_series(1, 40).values, 0)
    events = play(model.live(), calls(values, 0))
    assert as_decisions(events) == predicted(model, values)
    held = {}
    for event in events:
        assert event.previous == held.get(event.id) != event.label
        assert not np.isnan(values[event.id, :, max(event.points - 1, 0) :]).all() or "short" in event.flags
        held[event.id] = event.label
    assert len(events) > len(held) == len(values)


@pytest.mark.parametrize("seed", range(4))
def test_a_session_saved_and_resumed_anywhere_gives_the_unbroken_one_s_events(variant, make_series, tmp_path, seed):
    model = variant(*POLICIES[seed], ends=["cut", "complete"][seed % 2])
    feed, kinds = calls(rough(make_series(1, 12).values, seed), seed), ("final", "flag")
    unbroken, events = play(model.live(events=kinds), feed), []
    session, rng = model.live(events=kinds), np.random.default_rng(seed)
    for part in np.split(np.arange(len(feed)), np.sort(rng.integers(len(feed), size=15))):
        events += play(session, [feed[index] for index in part], defer=rng.random() < 0.5)
        session.save(tmp_path / "state")
        session = model.live(resume=tmp_path / "state", events=kinds)
    events += session.flush()
    assert [(*event, event.flags) for event in events] == [(*event, event.flags) for event in unbroken]
    assert sum(event.kind == "final" for event in events) == 12


def test_the_end_can_be_named_at_each_call(variant, make_series):
    values = make_series(1).values[..., :16]
    session = variant(ends="cut").live()
    events = [e for id, one in enumerate(values) for e in session.push_many(one.T, [id] * 16)]
    events += session.end(0, ends="complete") + session.end_all(ends="complete")
    assert as_decisions(events) == predicted(variant(ends="complete"), values) != predicted(variant(), values)
    with pytest.raises(InputError, match="ends must be one of 'cut', 'complete'"):
        session.end(0, ends="done")


def test_batching_changes_neither_the_events_nor_their_order(fitted, make_series, monkeypatch):
    ids, points = zip(*interleaved(make_series(1, 20), 1), strict=True)
    session = fitted().live()
    one_by_one = [event for id, point in zip(ids, points, strict=True) for event in session.push(point, id)]
    monkeypatch.setattr(session_module, "BATCH_VALUES", 300)
    assert fitted().live().push_many(np.array(points), ids) == one_by_one
    assert fitted().live().push_many(pd.DataFrame(points, columns=["x", "y"])[["y", "x"]], ids) == one_by_one


def test_an_event_comes_with_the_point_that_reaches_its_checkpoint(fitted):
    session = fitted(agent="first").live()
    answers = [session.push([0, 0], timestamp=f"t{point}") for point in range(7)]
    assert list(map(len, answers)) == [0, 0, 0, 0, 0, 1, 0]
    assert (answers[5][0].points, answers[5][0].time, answers[5][0].timestamp) == (6, 0.25, "t5")


def test_a_series_that_ends_before_the_first_checkpoint_gets_the_prior_and_frees_its_id(fitted):
    session, points = fitted(agent="last").live(), [[None, 1.0], {"x": 2.0}, None, {"y": -1, "x": 3, "other": 9}]
    for _ in range(2):
        (event,) = session.push_many(points, [0] * 4) + session.end(0)
        assert (event.points, event.confidence, event.flags) == (4, pytest.approx(1 / 3), ("forced", "short"))
        assert session.open_series == session.points(0) == 0


def test_an_event_is_the_released_tuple_of_nine():
    fields = ("a", "revoke", "ok", 6, 0.25, 0, 0.9, "low", None)
    event = Event(*fields, flags=("flat:x",))
    assert event == fields == tuple(event._asdict().values()) and hash(event) == hash(fields)
    assert Event(*fields[:7]).flags == Event._make(fields).flags == ()
    for same in (pickle.loads(pickle.dumps(event)), copy.deepcopy(event), event._replace(id="a")):
        assert (same, same.flags) == (event, ("flat:x",))
    assert repr(event).endswith("timestamp=None, flags=('flat:x',))")


def test_a_fault_after_the_last_decision_is_warned_of_once_and_is_an_event_if_asked_for(fitted, make_series):
    points = np.nan_to_num(make_series(1).values[0].T)
    points[8:, 1] = 0.5
    session = fitted(agent="first").live()
    with warnings.catch_warnings(record=True, action="always") as caught:
        usual = session.push_many(points, "a" * 24)
    assert [(event.kind, event.flags) for event in usual] == [("predict", ())]
    assert [(one.category, str(one.message)) for one in caught] == [
        (InputWarning, "series 'a', point 18: channel y is flat")
    ]
    events = fitted(agent="first").live(events=["flag", "final"]).push_many(points)
    assert [(e.kind, e.points, e.flags) for e in events[1:]] == [("flag", 18, ("flat:y",)), ("final", 24, ("flat:y",))]
    assert {event.label for event in events} == {usual[0].label}


def test_a_warning_that_is_raised_loses_no_event(fitted):
    session = fitted(agent="first").live()
    with warnings.catch_warnings(action="error"), pytest.raises(InputWarning):
        session.push_many(np.zeros((6, 2)))
    assert [event.kind for event in session.flush()] == ["predict"]


def test_an_abandoned_series_gets_no_label(fitted):
    session = fitted(agent="last").live(events=["final"])
    session.push_many(np.ones((8, 2)))
    session.abandon()
    assert (session.points(), session.end_all()) == (0, [])


def test_an_idle_series_is_cut(variant, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(base_session.time, "monotonic", lambda: now[0])
    session = variant(agent="last", ends="complete").live(idle_timeout=10)
    session.push_many(np.random.default_rng(0).normal(size=(14, 2)), "ab" * 7)
    now[0] = 9
    assert session.push([0, 0], "a") == session.expire() == []
    now[0] = 11
    assert [(e.id, e.points, e.step, e.flags) for e in session.expire()] == [("b", 7, 0, ("forced",))]
    now[0] = 20
    assert [event.id for event in session.push([0, 0], "a")] == ["a"] and session.points("a") == 1


def test_points_past_the_horizon_start_nothing(fitted):
    session = fitted().live()
    assert session.push_many(np.zeros((24, 2)))
    with pytest.warns(UserWarning, match="past the horizon of 24"):
        assert session.push_many(np.ones((100, 2))) == []
    assert (session.open_series, session.points(), session.end()) == (0, 124, [])
    assert session.push_many(np.zeros((24, 2)))


def test_ended_series_and_old_finished_ones_are_let_go(fitted, monkeypatch):
    class Id:
        pass

    monkeypatch.setattr(base_session, "REMEMBERED", 2)
    session, ids = fitted().live(), [Id() for _ in range(4)]
    session.push([0, 0], ids[0])
    session.end(ids[0])
    session.push_many(np.zeros((72, 2)), ids[1:] * 24)
    references = list(map(weakref.ref, ids))
    del ids
    gc.collect()
    assert [reference() is None for reference in references] == [True, True, False, False]


def test_the_limit_on_open_series(fitted):
    session = fitted().live(max_open=2)
    with pytest.raises(InputError, match="the limit is 2"):
        session.push_many(np.zeros((3, 2)), "abc")
    session.push_many(np.zeros((3, 2)), "aba")
    with pytest.raises(InputError, match="the limit is 2"):
        session.push([0, 0], "c")
    session.end("a")
    session.push([0, 0], "c")
    assert [session.points(id) for id in "abc"] == [0, 1, 1]


@pytest.mark.parametrize("point", [1.0, [1, 2, 3], ["a", 1], [np.inf, 0], {"x": 1, "z": 2}, [[1], [2]], 10**400])
def test_a_refused_point_changes_nothing(fitted, point):
    session = fitted().live()
    with pytest.raises(InputError):
        session.push_many([[0, 0], point])
    assert session.points() == 0

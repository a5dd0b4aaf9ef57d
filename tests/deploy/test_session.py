import gc
import weakref

import numpy as np
import pandas as pd
import pytest

from agents.deploy import session as session_module
from ecorev_env import InputError


def as_decisions(events):
    rows = [[e.id, e.kind, e.label, e.points, e.time, e.step, e.confidence] for e in events]
    return sorted(rows, key=lambda row: row[0])


def interleaved(data, seed):
    """(id, point) in a random order that keeps each series' own."""
    ids = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(data)), data.lengths)).tolist()
    points = [iter(series.T) for series in data.values]
    return [(id, next(points[id])) for id in ids]


@pytest.mark.parametrize(("preset", "agent"), [("strong", "planner"), ("paper", "eco-rev-ca-reassessed")])
def test_point_by_point_gives_predict_s_decisions(fitted, make_series, preset, agent):
    model, data = fitted(preset, agent), make_series(1)
    session = model.live()
    events = [event for id, point in interleaved(data, 0) for event in session.push(point, id)] + session.end_all()
    assert as_decisions(events) == model.decisions(data).to_numpy().tolist()
    held = {}
    for event in events:
        assert event.previous == held.get(event.id) != event.label
        held[event.id] = event.label
    assert len(events) > len(held)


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


def test_a_short_series_holds_its_last_value_and_frees_its_id(fitted):
    session, points = fitted().live(), [[None, 1.0], {"x": 2.0}, None, {"y": -1, "x": 3, "other": 9}]
    for _ in range(2):
        events = session.push_many(points, [0] * 4) + session.end(0)
        series = [[np.nan, 2, 2] + [3] * 21, [1, 1, 1] + [-1] * 21]
        assert as_decisions(events) == fitted().decisions([series]).to_numpy().tolist()
        assert session.open_series == session.points(0) == 0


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

    monkeypatch.setattr(session_module, "REMEMBERED", 2)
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

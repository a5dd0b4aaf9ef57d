"""A monitor with dead channels, and with breaks in the logging."""

from copy import copy
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from agents.endless import Follow, Monitor
from ecorev_env import rollout
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.classifiers.windows.trailing import spliced
from ecorev_env.data.recordings import as_recordings
from ecorev_env.endless import WindowClassifier
from ecorev_env.problem.hold import ALIVE, DOUBTED, LEFT_OUT, Hold

pytestmark = pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")


def scene(seed=0, **lengths):
    """As the shared recordings, but through these states in turn. `ok_` is `ok` again."""
    state = np.repeat([name.rstrip("_") for name in lengths], list(lengths.values()))
    values = np.random.default_rng(seed).normal(size=(2, len(state)))
    values[0] -= 2 * (state == "low")
    values[1] += 2 * (state == "hum") * np.sin(np.arange(len(state)))
    return values


def killed(values, channels, start, stop=None, *, stuck=False):
    values = values.copy()
    values[channels, start:stop] = values[channels, start - 1, None] if stuck else np.nan
    return values


class Restless:
    """Names the next label at every tick, whatever it sees."""

    actions = "labels"

    def act(self, seen):
        return (seen.held_label + 1) % 3 + 1


@pytest.mark.parametrize("stuck", [False, True])
def test_an_alarm_outlasts_its_sensor_until_another_speaks(monitor, stuck):
    values = killed(scene(ok=100, low=1500, hum=100), [0], 200, stuck=stuck)
    (held,) = monitor.predict([values])
    assert set(held[190:1600]) == {"low"}
    assert held[-1] == "hum"


def test_a_channel_counts_again_when_it_is_back(monitor):
    (held,) = monitor.predict([killed(scene(ok=100, low=200, ok_=400), [0], 200, 500)])
    assert set(held[190:500]) == {"low"}
    assert held[560] == "ok"


@pytest.mark.parametrize("agent", [Follow, Restless])
def test_with_every_channel_dead_any_agent_keeps_its_label(monitor, agent):
    ticks = monitor.ticks([killed(scene(low=400), [0, 1], 200), np.full((2, 400), np.nan)], [["low"] * 400] * 2)
    policy = agent().fit(ticks, monitor.costs_) if agent is Follow else agent()
    died, never_alive = ticks.split(rollout(policy, ticks, monitor.costs_).labels)
    assert set(died[49:]) == {died[49]}
    assert len(set(never_alive)) == 1
    np.testing.assert_allclose(ticks.probas[-1], monitor.classifier_.hold_.shares, rtol=1e-6)


@pytest.mark.parametrize(("channel", "told", "untold"), [(0, 0, 1), (1, 1, 0)])
def test_the_confidence_says_what_the_other_channel_knows(monitor, make_recording, channel, told, untold):
    values, labels = zip(*map(make_recording, range(20, 24)), strict=True)
    ticks = monitor.ticks([killed(each, [channel], 0) for each in values], labels)
    assert ticks.probas[ticks.labels == told, told].mean() > 0.6
    assert 0.3 < ticks.probas[ticks.labels == untold, untold].mean() < 0.6  # it cannot be told from "ok"
    assert 0.3 < ticks.probas[ticks.labels == 2, untold].mean() < 0.6


def test_several_channels_can_be_dead_at_once():
    rng, labels = np.random.default_rng(0), np.arange(600) // 60 % 2
    *training, new = rng.normal(size=(4, 4, 600)) + 2.5 * labels
    model = Monitor(beta=1, stride=4, windows=[4, 16], n_jobs=1).fit(training, [labels] * 3)
    for dead in combinations(range(4), 2):
        assert model.evaluate([killed(new, list(dead), 0)], [labels]).accuracy > 0.85


def test_live_equals_batch_through_outages_and_restarts(monitor, tmp_path):
    values = scene(ok=100, low=250, hum=100, ok_=150)
    values = killed(killed(killed(values, [0], 150, 400, stuck=True), [1], 300, 340), [0], 500, 506)
    session, events = monitor.live(), []
    for part in np.split(values.T, [151, 201, 322, 401]):
        events += session.push_many(part)
        session.save(tmp_path / "state")
        session = monitor.live(resume=tmp_path / "state")
    expected = monitor.decisions([values])[["label", "points", "confidence"]].to_numpy().tolist()
    assert [[event.label, event.points, event.confidence] for event in events] == expected
    assert {"low", "hum"} < {label for label, _, _ in expected}


def test_the_rule_of_holding_by_hand():
    hold = Hold(np.full(2, 0.5), np.full(2, 2), is_prompt=np.array([True, False]), is_major=np.array([True, False]))
    cases = [  # the chance of class 1 now and lately, the wanted label, the health; whether 1 stays, the witnesses
        (0.4, 0.4, 0, [ALIVE, ALIVE], False, [True, True]),
        (0.4, 0.4, 0, [LEFT_OUT, ALIVE], True, [True, True]),
        (0.1, 0.1, 0, [LEFT_OUT, ALIVE], False, [False, True]),  # 9 to 1 is clear
        (0.1, 0.4, 0, [LEFT_OUT, ALIVE], True, [True, True]),  # but not at one tick alone
        (0.1, 0.1, 0, [DOUBTED, ALIVE], True, [True, True]),  # a few more points will tell
        (0.1, 0.1, 0, [ALIVE, DOUBTED], False, [True, True]),
        (0.9, 0.9, 1, [LEFT_OUT, ALIVE], False, [True, True]),
        (0.9, 0.9, 1, [ALIVE, LEFT_OUT], False, [True, False]),  # only a minor witness is let go
    ]
    chance, lately, wanted, health, stays, after = map(np.array, zip(*cases, strict=True))
    witnesses = np.ones_like(after)
    probas, recent = np.column_stack([1 - chance, chance]), np.column_stack([1 - lately, lately])
    seen = SimpleNamespace(probas=probas, mean_probas=recent, held_label=np.ones_like(wanted), holding=True)
    bound = hold.binds(seen, wanted, health, witnesses)
    assert (bound.tolist(), witnesses.tolist()) == (stays.tolist(), after.tolist())


def test_a_dead_stretch_is_cut_out_of_a_window():
    checked = Sensors.unknown(1).check(np.array([[[1, np.nan, 2, np.nan, np.nan, np.nan, 3]]]))
    np.testing.assert_array_equal(spliced(checked)[0, 0], [np.nan, np.nan, np.nan, 1, np.nan, 2, 3])


def test_after_a_break_the_windows_are_those_of_a_new_recording(monitor):
    values = scene(low=200, ok=200)
    broken = monitor.ticks(replace(as_recordings([values]), breaks=[np.array([200])]))
    np.testing.assert_array_equal(broken.probas, monitor.ticks(np.split(values, 2, axis=1)).probas)
    assert (broken.probas[50:60] != monitor.ticks([values]).probas[50:60]).any()


def test_a_live_stream_breaks_where_its_log_does():
    def log(seed):
        seconds = np.arange(300) + 5000 * (np.arange(300) >= 150)
        frame = pd.DataFrame(scene(seed, ok=60, low=90, ok_=90, hum=60).T, columns=["level", "shake"])
        return frame.assign(time=pd.Timestamp("2026-01-05") + pd.to_timedelta(seconds, "s"))

    labels = np.repeat(["ok", "low", "ok", "hum"], [60, 90, 90, 60])
    model = Monitor(beta=1, stride=4, windows=[32], agent="follow", n_jobs=1).fit([log(0), log(1)], [labels] * 2)
    new, session = log(2), model.live()
    for level, shake, time in new.itertuples(index=False):
        session.push([level, shake], timestamp=time, defer=True)
    decisions = model.decisions([new])[["label", "points", "confidence"]].to_numpy().tolist()
    assert [[event.label, event.points, event.confidence] for event in session.flush()] == decisions
    unbroken = model.predict_proba([new[["level", "shake"]].to_numpy().T])[0]
    differs = (model.predict_proba([new])[0] != unbroken).any(axis=1)
    assert np.flatnonzero(differs)[[0, -1]].tolist() == [151, 182]  # the ticks whose window spans the break


def test_a_scikit_learn_classifier_learns_but_reads_a_dead_channel(make_recording):
    stage = WindowClassifier(4, [4, 16], classifier=LogisticRegression(max_iter=500))
    ticks = stage.fit_ticks(*zip(*map(make_recording, range(2)), strict=True))
    assert (ticks.probas.argmax(axis=1) == ticks.labels).mean() > 0.75
    values = scene(low=40)
    missing, stuck = (stage.ticks([killed(values, [0], 32, stuck=each)]).probas for each in (False, True))
    np.testing.assert_array_equal(missing, stuck)
    assert not stage.skips_dead_


def test_the_summaries_take_their_constants_from_the_model(monitor):
    stage, values = copy(monitor.classifier_), [scene(ok=50, hum=50)]
    stage.summaries_ = replace(stage.summaries_, quiet=1.0)
    assert (stage.ticks(values).probas != monitor.ticks(values).probas).any()

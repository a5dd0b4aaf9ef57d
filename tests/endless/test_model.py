"""What a `Monitor` has through the base that it shares with `EarlyClassifier`."""

import copy
import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, EcoRevCA, Monitor, Quality
from agents.endless import Cusum, Follow
from agents.model import assessment
from agents.model.quality import Baselines
from ecorev_env import Costs, InputError, rollout
from ecorev_env.endless import StreamResult, Ticks

RELEASED_KEYS = "avg_cost misclassification_cost change_cost accuracy revocations oracle_cost regret ci_low ci_high"


def test_the_measures_of_a_hand_worked_stream():
    fault, truth = np.array([0.1, 0.65, 0.1, 0.1, 0.85, 0.85, 0.85, 0.1]), [0, 0, 0, 1, 1, 0, -1, 0]
    ticks = Ticks([np.column_stack([1 - fault, fault])], [truth], classes=["ok", "fault"], stride=10)
    costs = Costs(change=0.5)
    quality = Quality.of_stream(rollout(Follow().fit(ticks, costs), ticks, costs), costs, Baselines(0))
    assert (quality.avg_cost, quality.revocations, quality.earliness) == (5 / 7, 4, None)
    assert quality.confusion.to_numpy().tolist() == [[3, 2], [1, 1]]
    assert quality.per_class.loc["fault", ["caught", "false_alarms", "held_wrongly"]].tolist() == [1, 1, 0.4]
    assert (quality.misled.tolist(), quality.points.tolist()) == ([1, 0], [50, 20])
    assert (quality.over_constant.choice, quality["constant_cost"]) == ("ok", 2 / 7)
    assert quality.reliability.to_numpy() == pytest.approx(np.array([[1, 0.65, 0], [4, (0.85 + 3 * 0.9) / 4, 1]]))


def test_a_monitor_s_quality_still_reads_as_a_dict(monitor, tmp_path):
    quality = monitor.quality_
    assert isinstance(quality, Quality) and list(quality) == [*RELEASED_KEYS.split(), "classes", "constant_cost"]
    assert (quality["avg_cost"], quality.get("ci_high")) == (quality.avg_cost, quality.interval[1])
    assert json.loads(json.dumps(quality))["classes"]["hum"]["caught"] == quality.per_class.loc["hum", "caught"]
    monitor.save(tmp_path / "monitor")
    for twin in (
        Monitor.load(tmp_path / "monitor").quality_,
        copy.deepcopy(quality),
        pickle.loads(pickle.dumps(quality)),
    ):
        assert twin == dict(quality) and twin.confusion.equals(quality.confusion)


def test_evaluate_gives_the_result_and_its_quality(monitor, make_recording):
    values, labels = make_recording(7)
    result = monitor.evaluate([values], [labels])
    assert isinstance(result, StreamResult) and result.quality["classes"] == result.by_class()
    assert result.quality.over_constant.choice == monitor.quality_.over_constant.choice


def test_each_point_has_the_probabilities_of_its_latest_tick(monitor, make_recording):
    values = make_recording(7, 203)[0]
    (probas,), (labels,), decisions = (
        monitor.predict_proba([values]),
        monitor.predict([values]),
        monitor.decisions([values]),
    )
    assert probas.shape == (203, 3) and np.allclose(probas.sum(axis=1), 1)
    points = decisions["points"] - 1
    assert (
        probas[points, np.searchsorted(monitor.classes_, labels[points])].tolist() == decisions["confidence"].tolist()
    )
    assert np.array_equal(monitor.predict_proba([values[:, :101]])[0], probas[:101])


def test_a_dearer_change_buys_fewer_changes(monitor, make_recording, tmp_path):
    curve = monitor.trade_off()
    assert isinstance(curve, pd.DataFrame) and curve.index.name == "beta"
    assert curve.loc[2, "avg_cost"] == pytest.approx(monitor.quality_.avg_cost)
    hasty, patient = curve.iloc[0], curve.iloc[-1]
    assert hasty["revocations"] > patient["revocations"] and hasty["accuracy"] > patient["accuracy"]
    monitor.save(tmp_path / "monitor")
    values, labels = make_recording(7, 300)
    on_new = Monitor.load(tmp_path / "monitor").trade_off([values], [labels])
    assert on_new.loc[2, "avg_cost"] == pytest.approx(-monitor.score([values], [labels]))

    ours, theirs = Figure().subplots(1, 2)
    assert curve.plot(ours) is ours and ours.lines[0].get_xdata().tolist() == curve["revocations"].tolist()
    assert curve.plot(y="accuracy", ax=theirs).lines[0].get_ydata().tolist() == curve["accuracy"].tolist()


def test_of_very_many_ticks_some_long_pieces_are_kept(monkeypatch):
    monkeypatch.setattr(assessment, "MANY_PROBABILITIES", 640)
    rising = np.linspace(0, 1, 1000)
    kept = Ticks(**assessment.ticks_to_keep(Ticks([np.column_stack([rising, 1 - rising])], [[0] * 1000]), seed=0))
    assert kept.lengths.tolist() == [20] * 16
    assert all(np.allclose(np.diff(piece[:, 0]), 1 / 999, atol=1e-6) for piece in kept.split(kept.probas))


@pytest.mark.parametrize("kind", [EarlyClassifier, Monitor])
def test_live_names_its_arguments(kind):
    assert list(inspect.signature(kind.live).parameters) == ["self", "max_open", "resume", "idle_timeout", "events"]
    with pytest.raises(InputError, match=f"this {kind.__name__} is not fitted"):
        kind().live()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Monitor(agent="eco-rev-ca"), "doesn't play streams"),
        (Monitor(agent=EcoRevCA()), "doesn't play streams"),
        (EarlyClassifier(agent=Cusum()), "only endless streams"),
    ],
)
def test_an_agent_of_the_other_problem_is_refused_before_training(model, message):
    with pytest.raises(InputError, match=message):
        model.fit(None, None)


def test_a_monitor_takes_a_scikit_learn_classifier_and_remembers_its_gap_values(make_recording, tmp_path):
    values, labels = zip(*(make_recording(seed, 400) for seed in range(3)), strict=True)
    for each in values:
        each[0, 50] = -9999
    monitor = Monitor(stride=8, windows=[8], classifier=GaussianNB(), gap_values=[-9999], agent="follow")
    monitor.fit(values[:2], labels[:2]).save(tmp_path / "monitor")
    loaded = Monitor.load(tmp_path / "monitor")
    assert loaded.roles.gap_values == (-9999,) and loaded.evaluate(values[2:], labels[2:]).accuracy > 0.7
    blank = np.where(values[2] == -9999, np.nan, values[2])
    assert np.array_equal(loaded.predict_proba(values[2:])[0], monitor.predict_proba([blank])[0])
    trees = monitor.set_params(classifier=None).fit(values[:2], labels[:2])
    assert not np.allclose(trees.predict_proba([blank])[0], loaded.predict_proba([blank])[0], atol=0.01)

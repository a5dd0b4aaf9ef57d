import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from agents import EarlyClassifier, Monitor
from ecorev_env import InputError
from ecorev_env.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*may not notice")


class Level:
    """Knows the classes by the mean value. Its columns are not in sorted order."""

    classes_ = ("ok", "high", "low")

    def __init__(self, means=(1, -1, 0), answer=lambda probas: probas):
        self.means, self.answer, self.asked = np.array(means), answer, []

    def predict_proba(self, prefixes):
        self.asked.append(prefixes.copy())
        distances = (prefixes.mean(axis=(1, 2))[:, None] - 0.6 * self.means) ** 2
        prefixes[:] = np.nan  # which must harm nobody
        return self.answer(softmax(-prefixes.shape[-1] * distances, axis=1))


@pytest.fixture(scope="module")
def model(make_series):
    return EarlyClassifier(stage=Level(), checkpoints=[4, 8, 16, 24]).fit(make_series(0, 90))


def test_true_and_false_are_the_classes_one_and_zero(make_series):
    data, stage = make_series(0, 90), Level(means=(0, 1))
    stage.classes_ = [0, 1]
    model = EarlyClassifier(stage=stage, checkpoints=[24]).fit(data.values, data.labels == "ok")
    plain = EarlyClassifier(stage=stage, checkpoints=[24]).fit(data.values, 1 * (data.labels == "ok"))
    assert model.quality_.avg_cost == plain.quality_.avg_cost


def test_a_stage_that_takes_a_table_is_told_what_it_was_given(make_series):
    data = make_series(0, 90)
    flat = LogisticRegression().fit(np.nan_to_num(data.values[:, 0]), data.labels)
    with pytest.raises(InputError, match=r"refused \(series, channels, t\) of \(1, 2, 24\)"):
        EarlyClassifier(stage=flat).fit(data)


def test_the_stage_decides_and_its_columns_are_sorted(model, make_series):
    data = make_series(1)
    assert model.classes_.tolist() == ["high", "low", "ok"]
    assert np.mean(model.predict(data) == data.labels) > 0.7 and model.quality_.avg_cost < 0.4


@pytest.mark.filterwarnings("ignore::ecorev_env.errors.InputWarning")
def test_a_gap_holds_the_last_value_and_nothing_comes_from_later(model):
    model.stage.asked.clear()
    model.predict(np.array([[[np.nan, 1, np.nan, 2, 3], [4, 5, 6, np.nan, 7]]]))
    [asked] = model.stage.asked
    assert asked.tolist() == [[[model.classifier_.start_[0], 1, 1, 2], [4, 5, 6, 6]]]


def test_live_decides_as_the_batch_and_says_that_a_dead_channel_is_read(model, make_series):
    values = make_series(1, 1).values
    values[0, 1] = np.nan
    with pytest.warns(InputWarning, match="channel y is missing. This model cannot leave a dead channel out"):
        table = model.decisions(values)
    with pytest.warns(InputWarning, match="cannot leave a dead channel out"):
        events = model.live().push_many(values[0].T)
    assert [[event.label, event.points, event.flags] for event in events] == (
        table[["label", "points", "flags"]].to_numpy().tolist()
    )
    assert events[0].flags == ("missing:y",)


def test_a_file_opens_with_the_same_stage_alone(model, make_series, tmp_path):
    model.save(path := tmp_path / "own.ecorev")
    data = make_series(1)
    assert EarlyClassifier.load(path, stage=Level()).decisions(data).equals(model.decisions(data))
    with pytest.raises(InputError, match="not the stage that the model was fitted with"):
        EarlyClassifier.load(path, stage=Level(means=(1, -1, 0.1)))
    with pytest.raises(InputError, match=r"load\(path, stage=own\)"):
        EarlyClassifier.load(path)


def test_training_may_lack_a_class_of_the_stage(make_series):
    model = EarlyClassifier(stage=Level(), n_checkpoints=2).fit(make_series(0, classes=("high", "low")))
    assert model.predict_proba(make_series(1, 3)).shape == (3, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stage": LogisticRegression()}, "must be a trained classifier"),
        ({"stage": Level(answer=np.log)}, "Logits need a softmax"),
        ({"stage": Level(answer=lambda probas: probas * np.nan)}, "probabilities that sum to 1"),
        ({"stage": Level(answer=lambda probas: probas[:, 0])}, r"must return \(series, classes\)"),
        ({"stage": Level(answer=lambda probas: "high")}, "an array of numbers"),
        ({"stage": type("Other", (Level,), {"classes_": [0, 1, 2]})()}, "not among the stage's classes_"),
        ({"stage": type("Twice", (Level,), {"classes_": ["ok", "ok", "low"]})()}, "each class once"),
        ({"stage": Level(), "features": "raw"}, "leave out classifier and features"),
        ({"stage": Level(), "ends": "complete"}, "never told that a series has ended"),
        ({"features": "raw"}, "makes its own features"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(make_series, settings, message):
    with pytest.raises(InputError, match=message):
        EarlyClassifier(**settings).fit(make_series(0))


def test_a_stage_that_answers_by_chance_is_warned_of(make_series):
    stage = Level(answer=lambda probas: np.random.default_rng(len(probas)).dirichlet([1, 1, 1], len(probas)))
    with pytest.warns(InputWarning, match="depend on chance"):
        EarlyClassifier(stage=stage, n_checkpoints=2, agent="first").fit(make_series(0))


def test_features_reach_the_classifier(make_series):
    model = EarlyClassifier(classifier=LogisticRegression(), features="raw", checkpoints=[4, 16], n_jobs=1)
    assert [each.n_features_in_ for each in model.fit(make_series(0)).classifier_.models_] == [8, 32]


def test_the_example_s_network_is_saved_and_runs_live(capsys):
    pytest.importorskip("torch")
    runpy.run_path(str(Path(__file__).parents[2] / "examples/own_network.py"), run_name="__main__")
    score, *events = capsys.readouterr().out.splitlines()
    assert float(score.removeprefix("AvgCost ")) < 0.15
    _, label, *_, truth = events[-1].split()
    assert label == truth


class Leak:
    classes_ = np.array(["ok", "leak"])

    def predict_proba(self, windows):
        self.asked = windows.copy()
        return softmax(np.outer(windows[:, 0].mean(axis=-1) - 4.5, [9, -9]), axis=1)


def leaking(seed):
    state = np.tile(np.repeat(["ok", "leak"], 60), 4)
    return np.random.default_rng(seed).normal(5, 0.2, (2, 480)) - (state == "leak"), state


@pytest.fixture(scope="module")
def monitor():
    return Monitor(stage=Leak(), stride=4, windows=[8]).fit(*zip(leaking(0), leaking(1), strict=True))


def test_a_monitor_takes_a_stage_and_decides_alike_live_and_from_its_file(monitor, tmp_path):
    values, _ = leaking(2)
    table = monitor.decisions([values])
    assert table["label"].tolist() == ["ok", "leak"] * 4 and monitor.quality_.avg_cost < 0.4
    monitor.save(path := tmp_path / "own.ecorev")
    events = Monitor.load(path, stage=Leak()).live().push_many(values.T)
    assert [[event.points, event.flags] for event in events] == table[["points", "flags"]].to_numpy().tolist()
    with pytest.raises(InputError, match="classes_ are not the model's"):
        Monitor.load(path, stage=Level())


@pytest.mark.filterwarnings("ignore::ecorev_env.errors.InputWarning")
def test_a_monitor_s_stage_gets_full_windows_with_no_gaps(monitor):
    monitor.predict([np.array([[np.nan, 1, np.nan, 2], [np.nan] * 4])])
    assert monitor.stage.asked.tolist() == [[[1] * 7 + [2], [monitor.classifier_.usual_[1]] * 8]]


class Pressure:
    """Reads the logarithm of values around `level`, and so has no answer for one below 0."""

    classes_ = ("low", "high")

    def __init__(self, level):
        self.level = level

    def predict_proba(self, prefixes):
        evidence = 1000 * np.log(prefixes / self.level).mean(axis=(1, 2))
        return softmax(np.outer(evidence, [-1, 1]), axis=1)


@pytest.mark.parametrize("endless", [False, True])
def test_a_stage_is_probed_and_rehearsed_within_the_training_range(endless, tmp_path):
    labels = np.tile(np.repeat(["low", "high"], 30), 2)
    values = np.random.default_rng(0).normal(np.where(labels == "high", 5005, 4995)[:, None], 5, (120, 4))
    if endless:
        model = Monitor(stage=Pressure(5000), stride=1, windows=[4]).fit(list(values.T), [labels] * 4)
    else:
        model = EarlyClassifier(stage=Pressure(5000), n_checkpoints=2).fit(values, labels)
    model.save(tmp_path / "model")
    session = type(model).load(tmp_path / "model", stage=Pressure(5000)).live()
    assert session.push_many(values[-1, :, None])[-1].label == "high"
    with pytest.raises(InputError, match="not the stage that the model was fitted with"):
        type(model).load(tmp_path / "model", stage=Pressure(5002))

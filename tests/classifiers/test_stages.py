"""What both classifier stages promise."""

import numpy as np
import pytest

from agents.model.presets import PRESETS, fit_stage
from ecorev_env import EnsembleClassifier, InputError, PrefixClassifier


def waves(count, length=32, n_classes=2, n_channels=1, seed=0):
    """Noise, plus a wave in the last channel whose frequency is the class."""
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % n_classes
    values = rng.normal(scale=0.5, size=(count, n_channels, length))
    values[:, -1] += np.sin(np.outer(1 + labels, np.arange(length)) / 3)
    return values, labels


def test_it_learns_from_any_channel(make):
    classifier = make().fit(*waves(90, n_classes=3, n_channels=2))
    values, labels = waves(60, n_classes=3, n_channels=2, seed=1)
    episodes = classifier.episodes(values, labels)
    assert episodes.times.tolist() == [0.25, 0.5, 0.75, 1]
    assert (episodes.probas[:, -1].argmax(axis=1) == labels).mean() > 0.9


def test_the_future_of_a_series_changes_no_earlier_probability(make):
    classifier, (values, _) = make().fit(*waves(40)), waves(10, seed=1)
    values[:, :, 14:18] = np.nan  # a gap across the second checkpoint
    changed = values.copy()
    changed[..., 16:] = 100 * np.random.default_rng(2).normal(size=(10, 1, 16))
    before, after = classifier.predict_proba(values), classifier.predict_proba(changed)
    assert np.array_equal(before[:, :2], after[:, :2])
    assert not np.array_equal(before[:, 2:], after[:, 2:])


def test_a_series_gets_the_same_probabilities_alone_as_in_a_batch(make):
    values, labels = waves(60, length=150)
    values = values.round(1)
    classifier = make().fit(values[:50], labels[:50])
    alone = np.concatenate([classifier.predict_proba(values[row : row + 1]) for row in range(45, 60)])
    assert np.array_equal(alone, classifier.predict_proba(values)[45:])


def test_the_result_does_not_depend_on_the_number_of_threads(make):
    values, labels = waves(40)
    one, two = (make(n_jobs=n_jobs).fit(values, labels).predict_proba(values) for n_jobs in (1, 2))
    assert np.array_equal(one, two)


def test_a_gap_holds_the_last_value_in_the_paper_s_stage():
    classifier, series = PrefixClassifier(n_checkpoints=4, n_jobs=1).fit(*waves(40)), waves(1, seed=1)[0][0, 0]
    gappy, held = series.copy(), series.copy()
    gappy[5:9], held[5:9] = np.nan, series[4]
    assert np.array_equal(classifier.predict_proba([gappy]), classifier.predict_proba([held]))


@pytest.mark.parametrize("length", [1, 3, 11, 19])
def test_a_short_series_has_a_checkpoint_at_every_point(make, length):
    values, labels = waves(12, length=length)
    episodes = make(n_checkpoints=20).fit(values, labels).episodes(values, labels)
    assert np.allclose(episodes.times, np.arange(1, length + 1) / length)


def test_constant_series_are_told_apart_by_their_level(make):
    values, labels = np.repeat([[0.0], [3.0]], 15, axis=0) * np.ones(24), np.repeat(["off", "on"], 15)
    episodes = make().fit(values, labels).episodes(values, labels)
    assert episodes.classes[episodes.probas[:, -1].argmax(axis=1)].tolist() == labels.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_the_ensemble_does_not_mind_the_unit_or_a_wild_value(scale, offset):
    (values, labels), (fresh, truth) = waves(60), waves(40, seed=1)
    values = values * scale + offset
    values[0, 0, 3] = -1e300
    classifier = EnsembleClassifier(n_checkpoints=2).fit(values, labels)
    assert (classifier.predict_proba(fresh * scale + offset)[:, -1].argmax(axis=1) == truth).mean() > 0.9


@pytest.mark.parametrize("trained_on", [["a", "c"], ["b"]])
def test_a_class_may_be_missing_from_training(make, trained_on):
    values, codes = waves(30, n_classes=len(trained_on))
    probas = make().fit(values, np.array(trained_on)[codes], classes=["a", "b", "c"]).predict_proba(values)
    assert probas.shape == (30, 4, 3)
    assert set(np.array(["a", "b", "c"])[probas[:, -1].argmax(axis=1)]) == set(trained_on)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(["a"] * 10, "single class"), ([0, 1] * 4, r"shape \(10,\)"), ([0, 1] * 4 + [None, 1], "series 8 has no label")],
)
def test_bad_labels_are_refused(make, labels, cause):
    with pytest.raises(InputError, match=cause):
        make().fit(waves(10)[0], labels)


def test_other_channels_or_no_fit_are_refused(make):
    with pytest.raises(InputError, match="not fitted"):
        make().predict_proba(waves(4)[0])
    with pytest.raises(InputError, match="2 channels"):
        make().fit(*waves(10)).predict_proba(waves(4, n_channels=2)[0])


@pytest.mark.parametrize("preset", PRESETS)
def test_the_fewest_series_that_a_preset_takes(preset):
    stage = fit_stage(preset, *waves(5), n_checkpoints=2)
    assert len(stage.estimation) == {"paper": 2, "strong": 5}[preset]
    with pytest.raises(InputError, match="too few series"):
        fit_stage(preset, *waves(4))


@pytest.mark.parametrize("name", ["logistic", "svm", "pipeline"])
def test_any_scikit_learn_classifier_can_replace_xgboost(name):
    from sklearn.linear_model import LogisticRegression
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    model, features = {
        "logistic": (LogisticRegression(), "raw"),
        "svm": (SVC(), "raw"),  # it has no probabilities
        "pipeline": (make_pipeline(StandardScaler(), KNeighborsClassifier()), "batched"),
    }[name]
    (values, labels), (fresh, truth) = waves(60), waves(40, seed=1)
    values[0] = 1  # its skewness is NaN, which these classifiers refuse
    episodes = PrefixClassifier(model, features=features, n_checkpoints=2).fit(values, labels).episodes(fresh, truth)
    assert (episodes.probas[:, -1].argmax(axis=1) == truth).mean() > 0.85

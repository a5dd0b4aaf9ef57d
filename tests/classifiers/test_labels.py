"""Users' classifiers see the users' labels and weights."""

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

from ecorev_env import EnsembleClassifier, InputError, PrefixClassifier

NOISE = np.random.default_rng(0).normal(size=(60, 4))
TREES = XGBClassifier(n_estimators=3, n_jobs=1)


def fitted(model, values, labels, **given):
    return PrefixClassifier(model, features="raw", n_checkpoints=2, n_jobs=1).fit(values, labels, **given)


def said(classifier, values):
    return classifier.classes_[classifier.predict_proba(values)[:, -1].argmax(axis=1)].tolist()


@pytest.mark.parametrize("classes", [(1, 2), ("leak", "ok"), (-1, 0), (False, True)])
@pytest.mark.parametrize(
    "wrapped",
    [
        lambda model: model,
        lambda model: make_pipeline(StandardScaler(), make_pipeline(model)),
        lambda model: GridSearchCV(model, {"C": [1]}, cv=2),
    ],
)
def test_class_weight_goes_to_the_class_that_it_names(classes, wrapped):
    labels, model = np.resize(classes, 60), wrapped(LogisticRegression(class_weight={classes[0]: 1000}))
    ours = fitted(model, NOISE, labels)
    assert said(ours, NOISE) == [classes[0]] * 60
    assert ours.predict_proba(NOISE)[:, -1] == pytest.approx(model.fit(NOISE, labels).predict_proba(NOISE), abs=1e-6)


def test_any_other_setting_may_name_a_label():
    assert set(said(fitted(DummyClassifier(strategy="constant", constant="b"), NOISE, ["a", "b"] * 30), NOISE)) == {"b"}


def test_class_weight_may_name_a_class_that_does_not_reach_a_checkpoint():
    labels = np.resize(["a", "b", "c"], 60)
    values = np.where((labels == "c")[:, None] & (np.arange(4) > 1), np.nan, NOISE)
    assert set(said(fitted(LogisticRegression(class_weight={"a": 1000, "c": 2}), values, labels), NOISE)) == {"a"}


@pytest.mark.parametrize(
    "model",
    [
        TREES,
        make_pipeline(StandardScaler(), TREES),
        make_pipeline(SelectFromModel(LogisticRegression(class_weight={"leak": 2})), TREES),
        VotingClassifier([("bayes", GaussianNB()), ("trees", TREES)], voting="soft"),
        StackingClassifier([("bayes", GaussianNB())], TREES, cv=2),
        GridSearchCV(TREES, {"max_depth": [2]}, cv=2),
    ],
)
def test_xgboost_gets_the_codes_that_it_needs(model):
    labels = np.resize(["ok", "leak"], 60)
    values = NOISE + 9 * (labels == "ok")[:, None]
    assert said(fitted(model, values, labels), values) == labels.tolist()


def test_a_few_fractional_labels_are_classes_and_many_are_refused(make):
    labels = np.resize([0.5, 1.5], 60)
    assert said(fitted(LogisticRegression(class_weight={1.5: 1000}), NOISE, labels), NOISE) == [1.5] * 60
    with pytest.raises(InputError, match="Unknown label type: continuous"):
        make().fit(NOISE, NOISE[:, 0])


@pytest.mark.parametrize(
    "classifier",
    [
        EnsembleClassifier(n_checkpoints=1),
        PrefixClassifier(n_checkpoints=1),
        PrefixClassifier(make_pipeline(StandardScaler(), LogisticRegression()), n_checkpoints=1),
    ],
)
def test_sample_weight_decides_between_series_that_look_alike(classifier):
    values, labels = np.tile(NOISE[:5], (20, 1)), np.arange(100) // 50
    for favoured in (0, 1):
        classifier.fit(values, labels, sample_weight=np.where(labels == favoured, 9, 1))
        assert classifier.predict_proba(values)[:, 0, favoured] == pytest.approx(0.9, abs=0.06)
        assert classifier.prior_[favoured] == pytest.approx(0.9)


def test_a_series_without_weight_teaches_nothing(make):
    labels, weights = np.arange(60) % 2, np.arange(60) < 40
    values = NOISE + labels[:, None]
    ignoring = make(n_checkpoints=1).fit(values, np.where(weights, labels, 0), sample_weight=weights)
    without = make(n_checkpoints=1).fit(values[:40], labels[:40])
    assert ignoring.predict_proba(values) == pytest.approx(without.predict_proba(values), abs=1e-4)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [([1, 2], "shape"), ([-1] * 60, "0 or more"), ([0] * 60, "zero"), (["a"] * 60, "number"), ([1] * 60, "KNeighbors")],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        fitted(KNeighborsClassifier(), NOISE, np.arange(60) % 2, sample_weight=weights)

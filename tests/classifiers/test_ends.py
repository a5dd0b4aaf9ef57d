"""Series of different lengths: padding is never data, and an end means what the user says."""

import warnings

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

from agents import Planner
from agents.model.presets import PRESETS, fit_stage
from ecorev_env import Costs, EnsembleClassifier, InputError, PrefixClassifier, rollout
from ecorev_env.classifiers.checkpoints import place_checkpoints
from ecorev_env.classifiers.reach import stretched
from ecorev_env.errors import InputWarning


def levels(labels, lengths, gap=2.0, seed=0):
    """Noise around a level that is the class, with NaN after each series' end."""
    values = np.random.default_rng(seed).normal(size=(len(labels), 1, max(lengths))) + gap * labels[:, None, None]
    return np.where(np.arange(max(lengths)) < np.array(lengths)[:, None, None], values, np.nan)


def test_a_checkpoint_learns_only_from_the_series_that_reach_it():
    labels, lengths = np.arange(40) % 2, np.repeat([4, 8], 20)
    values = levels(labels, lengths)
    first, second = PrefixClassifier(GaussianNB(), features="raw", n_checkpoints=2).fit(values, labels).models_
    assert first.class_count_.tolist() == [20, 20]
    assert second.theta_[1] == pytest.approx(values[21::2, 0].mean(axis=0))


def test_a_cut_series_keeps_its_last_probabilities_and_an_empty_one_gets_the_prior(make):
    labels = (np.arange(40) % 4 == 0).astype(int)
    classifier = make().fit(levels(labels, [8] * 40), labels)
    whole = levels(np.ones(4, int), [8] * 4, seed=1)
    cut = np.where(np.arange(8) < np.array([8, 5, 1, 0])[:, None, None], whole, np.nan)
    episodes, expected = classifier.episodes(cut, None), classifier.predict_proba(whole)
    assert episodes.ends.tolist() == [1, 5 / 8, 1 / 8, 0]
    assert np.array_equal(episodes.probas[0], expected[0])
    assert np.array_equal(episodes.probas[1], expected[1, [0, 1, 1, 1]])
    assert (episodes.probas[2:] == [0.75, 0.25]).all()
    assert (classifier.predict_proba(cut[3:]) == [0.75, 0.25]).all()


def test_a_class_whose_training_series_all_stop_early_is_not_ruled_out_by_running_longer(make):
    labels = np.arange(90) % 3
    classifier = make().fit(levels(labels, np.array([16, 12, 8])[labels]), labels)
    truth = np.arange(30) % 3
    probas = classifier.predict_proba(levels(truth, [16] * 30, seed=1))
    assert (probas[:, -1].argmax(axis=1) == truth).mean() > 0.9
    assert np.array_equal(probas[:, 2, 2], probas[:, 1, 2])
    assert not np.array_equal(probas[:, 2, :2], probas[:, 1, :2])
    assert np.array_equal(probas[:, 3], probas[:, 2])  # a single class is left, so nothing is told apart
    assert probas.sum(axis=2) == pytest.approx(1, abs=1e-5)


def test_a_horizon_that_no_series_nears_leaves_the_prior(make):
    labels = np.arange(20) % 2
    classifier = make(horizon=100).fit(levels(labels, [8] * 20), labels)
    classifier.verify()
    assert (classifier.predict_proba(levels(labels, [100] * 20)) == 0.5).all()


def test_the_length_is_evidence_only_when_the_series_is_complete(make):
    labels = np.arange(60) % 2
    lengths = np.r_[16, np.where(labels, 9, 11)[1:]]  # both end between the same checkpoints
    train, fresh = levels(labels, lengths, gap=0), levels(labels, lengths, gap=0, seed=1)[1:]
    cut, complete = (make(ends=ends).fit(train, labels) for ends in ("cut", "complete"))
    before, after = cut.predict_proba(fresh), complete.predict_proba(fresh)
    assert np.array_equal(before[:, :2], after[:, :2])
    assert (before[:, -1].argmax(axis=1) == labels[1:]).mean() < 0.7
    assert (after[:, 2].argmax(axis=1) == labels[1:]).mean() > 0.95
    assert np.array_equal(cut.closing_proba(fresh), after[:, 2])
    assert np.array_equal(complete.closing_proba(fresh[:1]), after[:1, 2])
    assert np.array_equal(complete.closing_proba(fresh[..., :4]), before[:, 0])  # it saw nothing so short
    assert [each.episodes(fresh, None).complete for each in (cut, complete)] == [False, True]


def test_the_agent_s_closing_probabilities_are_out_of_sample():
    rng = np.random.default_rng(0)
    labels = rng.permutation(200) % 2
    values = levels(labels, np.r_[12, rng.integers(6, 12, size=199)], gap=0)
    episodes = EnsembleClassifier(n_checkpoints=2, ends="complete").fit_episodes(values, labels)
    assert not np.array_equal(episodes.probas[:, 0], episodes.probas[:, 1])
    assert (episodes.probas[:, 1].argmax(axis=1) == labels).mean() < 0.6


def test_stretching_interpolates_between_real_points_only():
    values = np.array([[[0.0, 2, 6, 99]], [[5, 99, 99, 99]]])
    assert stretched(values, np.array([0, 0]), np.array([3, 1]), 5)[:, 0].tolist() == [[0, 1, 2, 4, 6], [5] * 5]
    assert stretched(values[:1], np.array([1]), np.array([3]), 2).tolist() == [[[2, 6]]]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_series_without_values_is_left_out_by_name(preset):
    labels = np.arange(21) % 2
    values = levels(labels, [6] * 20 + [0])
    with pytest.warns(InputWarning, match="no values at all: series 20"):
        stage = fit_stage(preset, values, labels, n_checkpoints=2)
    without = fit_stage(preset, values[:20], labels[:20], n_checkpoints=2)
    assert np.array_equal(stage.estimation.probas, without.estimation.probas)
    with pytest.raises(InputError, match="no values"):
        fit_stage(preset, np.full((9, 1, 4), np.nan), labels[:9])


@pytest.mark.parametrize(
    ("lengths", "ends", "said"),
    [
        ([6, 8], "cut", '6 to 8 points.*as "cut".*--ends complete'),
        ([6, 8], "complete", '6 to 8 points.*as "complete".*--ends cut'),
        ([8, 8], "complete", "every end will count as a cut"),
        ([3, 8], "cut", "10 of them end before the first checkpoint"),
    ],
)
def test_fit_says_what_an_end_means(lengths, ends, said):
    labels = np.arange(20) // 10
    with pytest.warns(InputWarning, match=said):
        fit_stage("paper", levels(labels, lengths * 10), labels, n_checkpoints=2, ends=ends, classifier=GaussianNB())


def test_one_run_ten_times_as_long_is_pointed_out_and_the_advice_undoes_it():
    labels, truth = np.arange(60) % 2, np.arange(100) % 2
    values, fresh = levels(labels, [200] + [20] * 59), levels(truth, [20] * 100, seed=1)

    def played(values, **settings):
        stage, costs = fit_stage("strong", values, labels, n_checkpoints=10, **settings), Costs.linear(0.1, 0.01)
        return rollout(Planner().fit(stage.estimation, costs), stage.classifier.episodes(fresh, truth), costs)

    with pytest.warns(InputWarning) as caught:
        misled = played(values)
    assert any("a few long series" in str(each.message) and "--horizon 20 " in str(each.message) for each in caught)
    assert misled.accuracy > 0.95  # late, but not wrong: the padding of the others taught it nothing
    with warnings.catch_warnings(action="error"):
        advised, clean = played(values, horizon=20), played(values[..., :20])
    assert advised.decisions.equals(clean.decisions)
    assert 20 * advised.earliness < 200 * misled.earliness / 4


@pytest.mark.parametrize(
    ("settings", "points"),
    [
        ({"n_checkpoints": 4}, [25, 50, 75, 100]),
        ({"n_checkpoints": 5, "spacing": "early"}, [4, 16, 36, 64, 100]),
        ({"n_checkpoints": 5, "spacing": "early", "horizon": 8}, [1, 2, 3, 5, 8]),
        ({"spacing": "early", "horizon": 3}, [1, 2, 3]),
        ({"checkpoints": [5, 10, 40]}, [5, 10, 40]),
        ({"checkpoints": np.array([5, 10]), "horizon": 60}, [5, 10, 60]),
    ],
)
def test_where_checkpoints_lie(settings, points):
    assert place_checkpoints(np.array([30, 100]), **settings).tolist() == points


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"checkpoints": [5, 5]}, "must increase"),
        ({"checkpoints": [0, 5]}, "whole number"),
        ({"checkpoints": [0.5, 1]}, "whole number"),
        ({"checkpoints": 5}, "list of points"),
        ({"checkpoints": [5, 10], "horizon": 8}, "beyond the horizon"),
        ({"checkpoints": [5], "spacing": "early"}, "one or the other"),
        ({"spacing": "late"}, "spacing must be"),
        ({"ends": "done"}, "ends must be"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        EnsembleClassifier(**settings).fit(np.eye(6), np.arange(6) % 2)

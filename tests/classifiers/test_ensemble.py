"""The strong stage's parts, and that its training probabilities are out of sample."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.datasets import make_classification
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import Ridge

from agents import Planner
from ecorev_env import Costs, EnsembleClassifier, rollout
from ecorev_env.classifiers import calibration, ensemble_training
from ecorev_env.classifiers.calibration import believe, fit_beliefs, fit_doubt
from ecorev_env.classifiers.experts import forest, growth, panel, ridge, sight, views
from ecorev_env.classifiers.training import Labels


def accuracy(episodes):
    return (episodes.probas.argmax(axis=2) == episodes.labels[:, None]).mean(axis=0)


@pytest.mark.parametrize("copies", [1, 4, 400])
def test_labels_that_are_noise_cannot_be_read_back_from_the_training_episodes(copies):
    """Groups of identical series have as many of each class, where leaving one out leans most against its label."""
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(400 // copies, 16)), copies, axis=0)
    labels = rng.permutation(400) % 2 if copies == 1 else np.arange(400) % 2
    assert accuracy(EnsembleClassifier(n_checkpoints=3).fit_episodes(values, labels)).max() < 0.6


@pytest.mark.parametrize("most", [10_000, 200])
def test_training_episodes_look_like_fresh_ones_and_are_calibrated(monkeypatch, most):
    monkeypatch.setattr(ensemble_training, "MAX_TRAINING_SERIES", most)
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=1600)
    values = rng.normal(size=(1600, 10)) + 0.7 * labels[:, None]
    classifier = EnsembleClassifier(n_checkpoints=3)
    own, fresh = classifier.fit_episodes(values[:600], labels[:600]), classifier.episodes(values[600:], labels[600:])
    assert accuracy(fresh)[-1] > 0.8  # the best possible is 0.87
    assert accuracy(own) == pytest.approx(accuracy(fresh), abs=0.06)
    assert fresh.probas.max(axis=2).mean(axis=0) == pytest.approx(accuracy(fresh), abs=0.05)


GROUPINGS = {"none": np.arange(24), "small": np.arange(24) // 2 % 7, "large": np.arange(24) // 10}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(("intercept", "width"), [(False, 5), (True, 5), (True, 60)])
def test_closed_form_scores_equal_refitting_without_the_group(intercept, width, grouping, weighted):
    rng, groups = np.random.default_rng(0), GROUPINGS[grouping]
    design, targets = rng.normal(0.1, size=(24, width)), np.eye(3)[np.arange(24) % 3]
    mass = rng.uniform(0.2, 3, size=24) if weighted else np.ones(24)
    fit, penalty = (ridge.fit_linear, 0.5) if intercept else (ridge.fit_ridge, 0.5 * np.eye(width))
    weights, scores = fit(design, targets, penalty, groups, mass if weighted else None)
    centred = ridge.SCORE_SCALE * (targets - np.average(targets, axis=0, weights=mass))
    whole = Ridge(0.5, fit_intercept=intercept).fit(design, centred, mass)
    assert weights == pytest.approx(whole.coef_.T, abs=1e-3)
    for group in np.unique(groups):
        out = groups == group
        model = Ridge(0.5, fit_intercept=intercept).fit(design[~out], centred[~out], mass[~out])
        assert scores[out] == pytest.approx(model.predict(design[out]) - whole.intercept_, abs=1e-3)


def test_a_large_system_is_inverted_by_halves():
    table = np.random.default_rng(0).normal(size=(300, 131))
    root = ridge._inverse_root(table.T @ table)
    assert root.T @ root == pytest.approx(np.linalg.inv(table.T @ table))


def shares(grown, table, voting=None):
    return np.exp(grown(table, voting)) - forest.SMOOTHING


def test_a_tree_learns_its_rows_by_heart_and_weighs_those_that_it_cannot_tell_apart():
    rng = np.random.default_rng(0)
    table, truth = rng.normal(size=(200, 6)).astype(np.float32), rng.choice([0, 2, 3], size=200)
    table[1], truth[:2] = table[0], (0, 3)
    seen = np.ones((200, 5))
    seen[0] = 3
    votes = shares(forest.Forest.grow(table, truth, seen, 4, rng), table)
    assert votes[2:] == pytest.approx(np.eye(4)[truth[2:]], abs=1e-6)
    assert votes[0] == pytest.approx([0.75, 0, 0, 0.25], abs=1e-6)


def test_no_leaf_is_smaller_than_asked():
    rng = np.random.default_rng(0)
    table, truth = rng.normal(size=(300, 4)).astype(np.float32), rng.integers(2, size=300)
    nodes = growth.grow(table, truth, rng.random((300, 3)) < 0.8, rng, min_leaf=10)
    sizes = np.unique(nodes.settled.node, return_counts=True)[1]
    assert 10 <= sizes.min() <= np.median(sizes) < 20


def test_the_trees_are_as_accurate_as_scikit_learn_s():
    table, truth = make_classification(1500, 100, n_informative=8, n_classes=4, random_state=0)
    table, rng = table.astype(np.float32), np.random.default_rng(0)
    ours = forest.Forest.grow(table[:500], truth[:500], np.ones((500, 60), dtype=bool), 4, rng)
    theirs = ExtraTreesClassifier(60, criterion="entropy", random_state=0).fit(table[:500], truth[:500])
    assert (ours(table[500:]).argmax(axis=1) == truth[500:]).mean() > theirs.score(table[500:], truth[500:]) - 0.03


def test_the_shifted_copies_of_a_series_do_not_vouch_for_it():
    rng = np.random.default_rng(0)
    walks, labels = rng.normal(size=(40, 1, 60)).cumsum(axis=2), Labels(np.arange(40) % 2, 2)
    copies = [views.shifted(walks, np.full(40, 60), 60, rng) for _ in range(3)]
    fitted, unseen = panel.Panel.fit(walks, labels, 1.0, [0], copies)
    seen_right, unseen_right = (
        (each[..., 1].argmax(axis=1) == labels.truth).mean() for each in (fitted(walks), unseen)
    )
    assert seen_right > 0.95 and unseen_right < 0.7


def test_a_shifted_copy_stays_within_its_series():
    ramps, lengths = np.tile(np.arange(100.0), (50, 1, 1)), np.full(50, 80)
    copies = views.shifted(ramps, lengths, 80, np.random.default_rng(0))
    assert np.diff(copies[..., 10:70]) == pytest.approx(1)
    assert (copies.min(), copies.max()) == (0, 79) and 1 < (copies[..., 40] - 40).std() < 2.5


def test_shifted_copies_help_with_few_series_whose_sign_moves(monkeypatch):
    def bumps(count, seed):
        rng, labels = np.random.default_rng(seed), np.arange(count) % 2
        places = np.arange(100) - rng.normal(50, 2, size=(count, 1))
        clean = np.exp(-((places / 6) ** 2)) * np.sin(places * (0.9 + 0.2 * labels[:, None]))
        return clean + rng.normal(scale=0.25, size=places.shape), labels

    def ridge_accuracy():
        fitted = [EnsembleClassifier(n_checkpoints=1).fit(*bumps(16, seed)) for seed in range(8)]
        values, labels = bumps(200, 99)
        return np.mean([each.panels_[0](values[:, None])[..., 1].argmax(axis=1) == labels for each in fitted])

    helped = ridge_accuracy()
    monkeypatch.setattr(ensemble_training, "MAX_COPIES", 0)
    assert helped > ridge_accuracy() + 0.01


def test_a_filter_gives_its_count_above_the_level_and_its_range():
    """The first filter is 2 on its first three taps, and −1 on the other six."""
    taps = np.array([np.arange(9), np.arange(1, 10)]).T[None]
    filters = views.Filters(np.array([0]), taps, levels=np.array([[0.0]]), chosen=np.array([[0]]))
    assert filters(np.array([[[3.0, 0, 0, 0, 0, 0, 0, 0, 0, 1]]])).tolist() == [[1, 6, -1]]


@pytest.mark.parametrize(("count", "n_groups"), [(100, 2), (100, 3), (100, 20), (100, 100), (30, 13), (30, 30)])
def test_no_tree_scores_a_group_that_it_saw_any_of(monkeypatch, count, n_groups):
    monkeypatch.setattr(forest, "MAX_TREE_ROWS", 40)
    groups = np.arange(count) % n_groups
    seen, unseen = forest.bags(Labels(np.zeros(count, int), 2, groups), 12, np.random.default_rng(0))
    assert unseen.any(axis=1).all()
    assert seen.sum(axis=0).tolist() == [min(40, count) for count in seen.sum(axis=0) if count]
    assert not any(np.intersect1d(groups[one], groups[other]).size for one, other in zip(seen.T, unseen.T, strict=True))


def test_a_clean_record_on_few_series_leaves_doubt():
    def doubt(count, believed=1.0):
        return fit_doubt(np.full(count, believed), np.full(count, 0.5), np.ones(count))

    assert doubt(20) == pytest.approx(1 / 30, rel=0.2)
    assert doubt(2000) == pytest.approx(1 / 2000, rel=0.2)
    wrong_one_in_ten = np.tile([1.0] * 9 + [0.0], 200)
    assert fit_doubt(wrong_one_in_ten, np.full(2000, 0.5), np.ones(2000)) == pytest.approx(0.2, abs=0.03)


def test_it_is_less_sure_with_little_data():
    def surest(count):
        rng, labels = np.random.default_rng(0), np.arange(count) % 2
        values = rng.normal(size=(count, 8)) + 6 * labels[:, None]
        return EnsembleClassifier(n_checkpoints=1).fit(values, labels).predict_proba(3 * values).max()

    assert surest(10) < 0.98
    assert surest(400) > 0.995


def test_long_prefixes_and_many_channels_are_seen_in_bounded_views(monkeypatch):
    monkeypatch.setattr(sight, "MAX_POINTS", 16)
    monkeypatch.setattr(sight, "DETAILED_CHANNELS", (2, 2))
    rng, labels = np.random.default_rng(0), np.arange(120) % 2
    values = rng.normal(size=(120, 6, 160))
    values[:, 4] *= 1 + labels[:, None]  # the means of stretches hide most of this
    classifier = EnsembleClassifier(n_checkpoints=1).fit(values[:60], labels[:60])
    assert len(classifier.panels_[0].sight.detailed) == 2
    assert accuracy(classifier.episodes(values[60:], labels[60:])) > 0.95


def test_the_belief_over_many_classes_is_as_likely_as_the_exact_one(monkeypatch):
    rng = np.random.default_rng(0)
    truth = rng.integers(30, size=300)
    evidence = rng.normal(size=(300, 30, 2)) + 1.5 * np.eye(30)[truth][..., None]
    (exact,) = fit_beliefs(lambda _: evidence, 1, truth, np.zeros(2), 1.0)
    monkeypatch.setattr(calibration, "MAX_EXACT_CLASSES", 10)
    assert fit_beliefs(lambda _: evidence, 1, truth, np.zeros(2), 1.0)[0] == pytest.approx(exact, abs=0.05)


def test_bins_are_means_of_equal_stretches():
    assert views.binned(np.array([[[1.0, 3, 5, 7, 12]]]), 2).tolist() == [[2, 8]]


def test_the_belief_recovers_the_weights_that_made_the_labels():
    rng = np.random.default_rng(0)
    evidence, made_with = rng.normal(size=(8000, 3, 2)), np.array([1.5, -0.7, 0.5, 0, -0.5])
    chances = softmax(evidence @ made_with[:2] + made_with[2:], axis=1)
    truth = (rng.random((8000, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    (free,) = fit_beliefs(lambda _: evidence, 1, truth, np.zeros(2), 1.0)
    assert free == pytest.approx(made_with, abs=0.07)
    assert believe(evidence, made_with) == pytest.approx(chances)
    (floored,) = fit_beliefs(lambda _: evidence, 1, truth, np.zeros(2), 1.0, floor=0)
    assert floored[0] > 1
    assert floored[1] == pytest.approx(0, abs=1e-9)


def test_steps_that_share_their_lessons_follow_a_slow_change_more_closely():
    rng, weights = np.random.default_rng(0), np.linspace(0, 3, 20)
    misses = np.zeros(2)
    for _ in range(5):
        truth = np.arange(30) % 2
        signal = weights[:, None, None] * np.eye(2)[truth]  # with unit noise, its strength is also its true weight
        evidence = (signal + rng.normal(size=signal.shape))[..., None]
        fits = [fit_beliefs(evidence.__getitem__, 20, truth, np.ones(1), 1.0, sharing=each) for each in (0, 0.7)]
        misses += [np.abs(fit[:, 0] - weights).mean() for fit in fits]
    assert misses[1] < 0.8 * misses[0]


@pytest.mark.parametrize("sizes", [[1] * 6, [2] * 6, [1, 1, 1, 1, 3, 4]])
def test_one_or_two_series_of_a_class_are_enough_to_wait_for_its_sign(sizes):
    rng = np.random.default_rng(0)
    patterns = np.hstack([np.zeros((6, 16)), rng.normal(size=(6, 4)).repeat(4, axis=1)])
    labels, truth = np.repeat(np.arange(6), sizes), np.arange(60) % 6
    values, fresh = (patterns[each] + rng.normal(scale=0.01, size=(len(each), 32)) for each in (labels, truth))
    classifier, costs = EnsembleClassifier(n_checkpoints=2), Costs.linear(0.1, 0.01)
    agent = Planner().fit(classifier.fit_episodes(values, labels), costs)
    assert rollout(agent, classifier.episodes(fresh, truth), costs).accuracy > 0.9

"""The strong stage's parts, and that its training probabilities are out of sample."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import Ridge

from ecorev_env import EnsembleClassifier
from ecorev_env.calibration import believe, fit_beliefs
from ecorev_env.classifiers import ensemble
from ecorev_env.classifiers.experts import forest, ridge, views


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
    monkeypatch.setattr(ensemble, "MAX_TRAINING_SERIES", most)
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=1600)
    values = rng.normal(size=(1600, 10)) + 0.7 * labels[:, None]
    classifier = EnsembleClassifier(n_checkpoints=3)
    own, fresh = classifier.fit_episodes(values[:600], labels[:600]), classifier.episodes(values[600:], labels[600:])
    assert accuracy(fresh)[-1] > 0.8  # the best possible is 0.87
    assert accuracy(own) == pytest.approx(accuracy(fresh), abs=0.06)
    assert fresh.probas.max(axis=2).mean(axis=0) == pytest.approx(accuracy(fresh), abs=0.05)


def test_closed_form_leave_one_out_equals_refitting():
    rng = np.random.default_rng(0)
    design, targets = rng.normal(size=(12, 5)), np.eye(3)[np.arange(12) % 3]
    _, scores = ridge.fit_ridge(design, targets, 0.5 * np.eye(5))
    centred = ridge.SCORE_SCALE * (targets - 1 / 3)
    for row in range(12):
        model = Ridge(0.5, fit_intercept=False).fit(np.delete(design, row, 0), np.delete(centred, row, 0))
        assert scores[row] == pytest.approx(model.predict(design[[row]])[0])


def test_the_flat_forest_votes_as_scikit_learns_trees_do():
    rng = np.random.default_rng(0)
    table, truth = rng.integers(4, size=(200, 3)).astype(np.float32), rng.choice([0, 2, 3], size=200)  # mixed leaves
    trees = forest._grow(table, truth, rng.random((200, 5)) < 0.7, rng)
    fresh = rng.uniform(-1, 4, size=(50, 3)).astype(np.float32)
    shares = np.exp(forest.Forest._flatten(trees, np.array([0, 2, 3]), 4)(fresh)) - forest.SMOOTHING
    expected = np.insert(np.mean([tree.predict(fresh) for tree in trees], axis=0), 1, 0, axis=1)
    assert shares == pytest.approx(expected, abs=1e-6)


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

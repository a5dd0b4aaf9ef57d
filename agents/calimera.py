"""CALIMERA's trigger (Bilski and Jastrzębska, 2023): regress the gain from waiting, backwards from the end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from agents.base import Agent, pooled, reached_of
from agents.baselines import top_two
from ecorev_env import Episodes, Observation
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.observation import PROBA_FLOOR
from ecorev_env.problem.rules import best_labels
from ecorev_env.stored import stored

LANDMARKS = 64
RIDGE = 1.0


@stored("calimera", version=2)
class Calimera(Agent):
    """Announces once, when the gain from waiting is not positive.

    Per checkpoint, Platt scaling calibrates the probabilities, which gives the expected cost of announcing now. Going
    back from the last checkpoint, kernel ridge regression learns how much less the rest of the policy would cost. The
    kernel is Gaussian, on 64 landmark series, so that fitting is linear in the number of series.

    Args:
        seed: for drawing the landmarks.
    """

    platt_: np.ndarray  # (steps, 2, classes): slopes and intercepts
    landmarks_: np.ndarray  # (steps, landmarks, features)
    weights_: np.ndarray  # (steps, landmarks + 1): the last is the intercept
    _cost_aware = False

    def __init__(self, *, seed: int = 0) -> None:
        self.seed = seed

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes, misclassification = pooled(episodes, validation), tables[0].misclassification
        (count, n_steps, n_classes), reached = episodes.probas.shape, reached_of(episodes)
        platt = np.tile([[1.0], [0.0]], (n_steps, 1, n_classes))
        landmarks = np.zeros((n_steps, min(LANDMARKS, count), n_classes + 2))
        weights = np.zeros((len(tables), n_steps, landmarks.shape[1] + 1))
        end_delay = np.stack([table.step_delays(episodes)[:, -1] for table in tables], axis=1)
        rest = end_delay.copy()  # (episodes, tables): what each series costs if it goes on past this step
        closes = episodes.short & episodes.complete
        if closes.any():
            rest[closes] += _calibrated(episodes.probas[closes, -1], episodes.labels[closes], misclassification)[2]
        for step in np.flatnonzero(reached.any(axis=0))[::-1]:
            rows = np.flatnonzero(reached[:, step])
            platt[step], features, risk = _calibrated(
                episodes.probas[rows, step], episodes.labels[rows], misclassification
            )
            stops = episodes.last_steps[rows] == step
            rest[rows[stops]] += risk[stops]
            now = risk + np.array([table.delay[step] for table in tables])
            chosen, slopes, intercept = _fit_gain(features, now - rest[rows], self.seed)
            rest[rows] = np.where(_kernel(features, chosen) @ slopes + intercept > 0, rest[rows], now)
            landmarks[step, : len(chosen)] = chosen
            weights[:, step, : len(chosen)], weights[:, step, -1] = slopes.T, intercept
        for each in weights:
            yield {"platt_": platt, "landmarks_": landmarks, "weights_": each}

    def _announces(self, seen: Observation) -> np.ndarray:
        announces, steps = ~seen.holding, seen.step
        for step in np.unique(steps[announces]):
            rows = (announces & (steps == step)).nonzero()[0]
            kernel = _kernel(_features(seen.probas[rows], self.platt_[step]), self.landmarks_[step])
            announces[rows] = kernel @ self.weights_[step, :-1] + self.weights_[step, -1] <= 0
        return announces


def _calibrated(
    probas: np.ndarray, truth: np.ndarray, misclassification: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Platt scaling, the features under it, and h_t's expected error cost as a column."""
    platt = _fit_platt(probas, truth)
    features = _features(probas, platt)
    risks = features[:, : probas.shape[1]] @ misclassification
    return platt, features, risks[np.arange(len(risks)), best_labels(probas.T, misclassification), None]


def _fit_gain(features: np.ndarray, gain: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Kernel ridge regression of each column of `gain`: the landmarks, their slopes, and the intercepts."""
    from sklearn.kernel_approximation import Nystroem

    basis = Nystroem(n_components=min(LANDMARKS, len(features)), random_state=seed).fit(features)
    kernel = _kernel(features, basis.components_)
    centre = kernel.mean(axis=0)
    design = (kernel - centre) @ basis.normalization_.T
    solved = np.linalg.solve(design.T @ design + RIDGE * np.eye(len(centre)), design.T @ gain)
    slopes = basis.normalization_.T @ solved
    return basis.components_, slopes, gain.mean(axis=0) - centre @ slopes


def _logits(probas: np.ndarray) -> np.ndarray:
    clipped = probas.astype(np.float64).clip(PROBA_FLOOR, 1 - PROBA_FLOOR)
    return np.log(clipped / (1 - clipped))


def _fit_platt(probas: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(2, classes): each class's slope and intercept against the rest. One that cannot be fitted is left as it is."""
    from sklearn.linear_model import LogisticRegression

    scaling = np.tile([[1.0], [0.0]], probas.shape[1])
    for label, logits in enumerate(_logits(probas).T):
        if 0 < (truth == label).sum() < len(truth):
            model = LogisticRegression(solver="newton-cholesky").fit(logits[:, None], truth == label)
            scaling[:, label] = model.coef_[0, 0], model.intercept_[0]
    return scaling


def _features(probas: np.ndarray, platt: np.ndarray) -> np.ndarray:
    """The calibrated probabilities, the highest of them, and its lead over the second."""
    calibrated = expit(_logits(probas) * platt[0] + platt[1]) + 1e-12
    calibrated /= calibrated.sum(axis=1, keepdims=True)
    top, second = top_two(calibrated)
    return np.column_stack([calibrated, top, top - second])


def _kernel(features: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """The Gaussian kernel with scikit-learn's default width, as `Nystroem` uses it."""
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(features, landmarks, "sqeuclidean") / features.shape[1])

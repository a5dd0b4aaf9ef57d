"""CALIMERA's trigger (Bilski and Jastrzębska, 2023): regress the gain from waiting, backwards from the end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from agents.base import Agent, pooled
from agents.baselines import top_two
from ecorev_env import Episodes, Observation
from ecorev_env.costs import CostTable
from ecorev_env.observation import PROBA_FLOOR
from ecorev_env.rules import best_labels

LANDMARKS = 64
RIDGE = 1.0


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
        from sklearn.kernel_approximation import Nystroem

        episodes, misclassification = pooled(episodes, validation), tables[0].misclassification
        delay = np.stack([table.delay for table in tables], axis=1)  # (steps, tables)
        platt, landmarks, weights = [], [], []
        rest = np.zeros((len(episodes), len(tables)))  # what each series costs if it goes on past this step
        for step in reversed(range(episodes.n_steps)):
            probas = episodes.probas[:, step]
            platt.append(_fit_platt(probas, episodes.labels))
            features = _features(probas, platt[-1])
            risks = features[:, : episodes.n_classes] @ misclassification
            now = risks[np.arange(len(risks)), best_labels(probas.T, misclassification)][:, None] + delay[step]
            gain = now - rest if step < episodes.n_steps - 1 else np.zeros_like(now)

            basis = Nystroem(n_components=min(LANDMARKS, len(episodes)), random_state=self.seed).fit(features)
            kernel = _kernel(features, basis.components_)
            centre = kernel.mean(axis=0)
            design = (kernel - centre) @ basis.normalization_.T
            solved = np.linalg.solve(design.T @ design + RIDGE * np.eye(len(centre)), design.T @ gain)
            slopes = basis.normalization_.T @ solved
            intercept = gain.mean(axis=0) - centre @ slopes
            rest = np.where(kernel @ slopes + intercept > 0, rest, now)
            landmarks.append(basis.components_)
            weights.append(np.vstack([slopes, intercept]))
        shared = {"platt_": np.array(platt[::-1]), "landmarks_": np.array(landmarks[::-1])}
        for each in np.moveaxis(np.array(weights[::-1]), -1, 0):
            yield shared | {"weights_": each}

    def _announces(self, seen: Observation) -> np.ndarray:
        announces, steps = ~seen.holding, seen.step
        for step in np.unique(steps[announces]):
            rows = (announces & (steps == step)).nonzero()[0]
            kernel = _kernel(_features(seen.probas[rows], self.platt_[step]), self.landmarks_[step])
            announces[rows] = kernel @ self.weights_[step, :-1] + self.weights_[step, -1] <= 0
        return announces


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

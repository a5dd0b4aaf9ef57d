"""Ridge regression on class indicators, plain and with a kernel. Its leave-one-out scores have a closed form."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

SCORE_SCALE = 2.0  # brings a regression on indicators to about the scale of a log-probability


def fit_ridge(design: np.ndarray, targets: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights (features, classes), and each row's scores under the weights that the other rows would give."""
    targets = SCORE_SCALE * (targets - targets.mean(axis=0))
    factor = cholesky(design.T @ design + penalty, lower=True, check_finite=False)
    weights = cho_solve((factor, True), design.T @ targets, check_finite=False)
    whitened = solve_triangular(factor, design.T, lower=True, check_finite=False)
    leverage = np.einsum("fn,fn->n", whitened, whitened)[:, None]
    return weights, (design @ weights - leverage * targets) / (1 - leverage)


@dataclass(frozen=True)
class KernelRidge:
    """Regression on exp(−distance) to landmark series: a soft nearest-neighbour vote, linear in the series' number."""

    landmarks: np.ndarray  # (landmarks, features)
    width: float
    weights: np.ndarray  # (landmarks, classes)

    @classmethod
    def fit(
        cls, table: np.ndarray, targets: np.ndarray, candidates: np.ndarray, penalty: float, sharpness: float
    ) -> tuple[Self, np.ndarray]:
        """The model on the distinct rows among `candidates` as landmarks, and every row's leave-one-out scores."""
        chosen = candidates[np.unique(table[candidates], axis=0, return_index=True)[1]]
        distances = _distances(table, table[chosen])
        width = float(distances.mean() / sharpness) or 1.0
        kernel = _similarity(distances, width)
        weights, scores = fit_ridge(kernel, targets, penalty * kernel[chosen] + 1e-6 * np.eye(len(chosen)))
        return cls(table[chosen], width, weights), scores

    def __call__(self, table: np.ndarray) -> np.ndarray:
        return _similarity(_distances(table, self.landmarks), self.width) @ self.weights


def _distances(table: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """(rows, landmarks). Both are `on_grid`, so the squares are exact and never negative."""
    table, landmarks = table.astype(np.float64), landmarks.astype(np.float64)
    squares = table @ (-2 * landmarks.T)
    squares += np.einsum("nf,nf->n", table, table)[:, None]
    squares += np.einsum("nf,nf->n", landmarks, landmarks)
    return np.sqrt(squares, out=squares)


def _similarity(distances: np.ndarray, width: float) -> np.ndarray:
    distances /= -width
    return np.exp(distances, out=distances)

"""Ridge regression on class indicators, plain and with a kernel. Its out-of-sample scores have a closed form."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from ecorev_env.classifiers.training import Labels

SCORE_SCALE = 2.0  # brings a regression on indicators to about the scale of a log-probability


def fit_ridge(
    design: np.ndarray,
    targets: np.ndarray,
    penalty: np.ndarray,
    groups: np.ndarray | None = None,
    row_weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights (features, classes), and each row's scores under the weights that the other rows would give.

    With `groups`, codes from 0, those are the rows of the other groups. `row_weights` must be positive.
    """
    targets = SCORE_SCALE * (targets - np.average(targets, axis=0, weights=row_weights))
    scale = 1.0
    if row_weights is not None:
        scale = np.sqrt(row_weights)[:, None]
        design, targets = scale * design, scale * targets
    factor = cholesky(design.T @ design + penalty, lower=True, check_finite=False)
    weights = cho_solve((factor, True), design.T @ targets, check_finite=False)
    whitened = solve_triangular(factor, design.T, lower=True, check_finite=False)
    return weights, (targets - _unseen_errors(whitened.T, targets - design @ weights, groups)) / scale


def fit_labels(design: np.ndarray, labels: Labels, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`fit_ridge` on the indicators of the classes."""
    row_weights = None if labels.weights is None else labels.relative_weights
    return fit_ridge(design, np.eye(labels.n_classes)[labels.truth], penalty, labels.units, row_weights)


def _unseen_errors(whitened: np.ndarray, errors: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Each group's errors had it been left out: (I − W·Wᵀ)⁻¹·errors, where W is its rows of `whitened`."""
    if groups is None or groups.max() + 1 == len(groups):
        return errors / (1 - np.einsum("nf,nf->n", whitened, whitened)[:, None])
    order, unseen = np.argsort(groups, kind="stable"), np.empty_like(errors)
    sizes, n_features = np.bincount(groups)[groups[order]], whitened.shape[1]
    for size in np.unique(sizes):  # the groups of one size are solved together
        rows = order[sizes == size].reshape(-1, size)
        own, turned = whitened[rows], whitened[rows].transpose(0, 2, 1)
        if size <= n_features:
            unseen[rows] = np.linalg.solve(np.eye(size) - own @ turned, errors[rows])
        else:  # the same by Woodbury's identity, in a smaller system
            unseen[rows] = errors[rows] + own @ np.linalg.solve(
                np.eye(n_features) - turned @ own, turned @ errors[rows]
            )
    return unseen


@dataclass(frozen=True)
class KernelRidge:
    """Regression on exp(−distance) to landmark series: a soft nearest-neighbour vote, linear in the series' number."""

    landmarks: np.ndarray  # (landmarks, features)
    width: float
    weights: np.ndarray  # (landmarks, classes)

    @classmethod
    def fit(
        cls, table: np.ndarray, labels: Labels, candidates: np.ndarray, penalty: float, sharpness: float
    ) -> tuple[Self, np.ndarray]:
        """The model on the distinct rows among `candidates` as landmarks, and every row's out-of-sample scores."""
        chosen = candidates[np.unique(table[candidates], axis=0, return_index=True)[1]]
        distances = _distances(table, table[chosen])
        width = float(distances.mean() / sharpness) or 1.0
        kernel = _similarity(distances, width)
        weights, scores = fit_labels(kernel, labels, penalty * kernel[chosen] + 1e-6 * np.eye(len(chosen)))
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

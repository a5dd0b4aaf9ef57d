"""Ridge regression on class indicators, plain and with a kernel. Its out-of-sample scores have a closed form."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecorev_env.classifiers.experts.views import Scaling
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

SCORE_SCALE = 2.0  # brings a regression on indicators to about the scale of a log-probability
RIDGE_PENALTY = 0.05  # per feature
JITTER = 1e-8
SMALL_MATRIX = 48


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
    scale = 1.0 if row_weights is None else np.sqrt(row_weights)[:, None]
    weights, _, unseen = _solve(design if row_weights is None else scale * design, scale * targets, penalty, groups)
    return weights, targets - unseen / scale


def fit_linear(
    design: np.ndarray,
    targets: np.ndarray,
    penalty: float,
    groups: np.ndarray | None = None,
    row_weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """As `fit_ridge`, for standardised features.

    Centred rows add up to zero, so the others give away the one left out, and its label with it. Here the centre is
    an intercept, which is fitted again without that row.
    """
    targets = SCORE_SCALE * (targets - np.average(targets, axis=0, weights=row_weights))
    scale = np.ones((len(design), 1)) if row_weights is None else np.sqrt(row_weights)[:, None]
    centre = np.average(design, axis=0, weights=row_weights)
    design = design - centre
    design *= scale
    columns = design
    if 2 * len(design) < design.shape[1]:  # fewer columns with the same products give the same scores
        columns = np.linalg.cholesky(design @ design.T + JITTER * penalty * np.eye(len(design)))
    # The penalty keeps this system well conditioned, so single precision will do, at twice the speed.
    columns, scaled = np.hstack([columns, scale], dtype=np.float32), (scale * targets).astype(np.float32)
    penalties = np.diag(np.array([penalty] * (columns.shape[1] - 1) + [0], dtype=np.float32))
    _, errors, unseen = _solve(columns, scaled, penalties, groups)
    weights = design.T @ errors / penalty
    return weights, targets - unseen / scale + centre @ weights


def fit_scaled(design: np.ndarray, labels: Labels) -> tuple[Scaling, np.ndarray, np.ndarray]:
    """The scaling, the weights and the series' out-of-sample scores. In `design`, any copies follow the series."""
    rows, scaling = np.arange(len(design)) % len(labels), Scaling.fit(design)
    penalty, known = RIDGE_PENALTY * design.size / len(labels), labels[rows]
    weights, scores = fit_linear(scaling(design), known.indicators, penalty, labels.units[rows], known.row_weights)
    return scaling, weights, scores[: len(labels)]


def _solve(
    design: np.ndarray, targets: np.ndarray, penalty: np.ndarray, groups: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, each row's errors, and its errors had it been left out."""
    root = _inverse_root(design.T @ design + penalty)
    whitened = design @ root.T
    solution = whitened.T @ targets
    errors = targets - whitened @ solution
    return root.T @ solution, errors, _unseen_errors(whitened, errors, groups)


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor, by halves. SciPy's triangular solvers are slower, and stop other threads."""
    if len(matrix) <= SMALL_MATRIX:
        return np.linalg.inv(np.linalg.cholesky(matrix))
    half, root = len(matrix) // 2, np.zeros_like(matrix)
    first = root[:half, :half] = _inverse_root(matrix[:half, :half])
    across = matrix[half:, :half] @ first.T
    second = root[half:, half:] = _inverse_root(matrix[half:, half:] - across @ across.T)
    root[half:, :half] = -second @ (across @ first)
    return root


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


@stored("ensemble-kernel-ridge")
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
        smoothness = penalty * kernel[chosen] + 1e-6 * np.eye(len(chosen))
        weights, scores = fit_ridge(kernel, labels.indicators, smoothness, labels.units, labels.row_weights)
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

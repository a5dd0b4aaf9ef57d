"""Turning several kinds of evidence into one calibrated belief over the classes.

The model is a conditional logit: belief[c] ∝ exp(Σ_j weight_j · evidence[c, j] + bias_c). The weights are shared by
all classes, so it stays small with many classes and few series. With two classes it is logistic regression.
scikit-learn has no such model.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import log_softmax, softmax

POOLED_CELLS = 200_000  # (series, step, class) cells in the fit that all steps share
BIAS_PENALTY = 0.6
MAX_ITERATIONS, TOLERANCE = 50, 0.01  # the tolerance is in log-likelihood


def believe(evidence: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """(series, classes, kinds) and the weights then biases, one set or one per series → (series, classes)."""
    kinds = evidence.shape[-1]
    # Not a matrix product: a series' belief must not depend, even by rounding, on the batch that it is in.
    logits = sum(evidence[..., kind] * parameters[..., kind, None] for kind in range(kinds)) + parameters[..., kinds:]
    return softmax(np.ascontiguousarray(logits), axis=-1)


def fit_beliefs(
    evidence_at: Callable[[int], np.ndarray],
    n_steps: int,
    truth: np.ndarray,
    prior: np.ndarray,
    penalty: float,
    floor: float = -np.inf,
) -> np.ndarray:
    """(steps, kinds + classes): parameters for each step, shrunk toward a fit on all steps together.

    That fit is in turn shrunk toward the weights `prior`, which is what remains when there is too little data. No
    weight goes below `floor`.
    """
    n_classes = evidence_at(0).shape[1]
    rows = np.arange(len(truth))[:: 1 + len(truth) * n_steps * n_classes // POOLED_CELLS]
    pooled = np.concatenate([evidence_at(step)[rows] for step in range(n_steps)])
    penalties = np.r_[np.full(len(prior), penalty), np.full(n_classes, 2 * BIAS_PENALTY)]
    floors = np.r_[np.full(len(prior), floor), np.full(n_classes, -np.inf)]
    centre = _fit(pooled, np.tile(truth[rows], n_steps), np.r_[prior, np.zeros(n_classes)], 5 * penalties, floors)
    return np.array([_fit(evidence_at(step), truth, centre, penalties, floors) for step in range(n_steps)])


def _fit(
    evidence: np.ndarray, truth: np.ndarray, centre: np.ndarray, penalties: np.ndarray, floors: np.ndarray
) -> np.ndarray:
    """The parameters of greatest likelihood, under a quadratic penalty for leaving `centre`, by Newton's method."""
    everyone, (_, n_classes, kinds) = np.arange(len(truth)), evidence.shape
    # (kinds, classes, series), less the true class's evidence. With the series last, every sum runs along memory.
    margins = np.ascontiguousarray(evidence.T, dtype=np.float64) - evidence[everyone, truth].T[:, None]
    flat, counts = margins.reshape(kinds, -1), np.bincount(truth, minlength=n_classes)

    def loss_and_belief(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax((parameters[:kinds] @ flat).reshape(n_classes, -1) + parameters[kinds:, None], axis=0)
        return penalties @ (parameters - centre) ** 2 / 2 - logs[truth, everyone].sum(), np.exp(logs)

    def newton_step(parameters: np.ndarray, belief: np.ndarray) -> tuple[np.ndarray, float]:
        """The step to the least of the loss's quadratic model above the floors, and the slope along it."""
        weighted = margins * belief
        means, cross = np.vstack([weighted.sum(axis=1), belief]), weighted.sum(axis=2)
        gradient = means.sum(axis=1) - np.r_[np.zeros(kinds), counts] + penalties * (parameters - centre)
        squares = np.block([[weighted.reshape(kinds, -1) @ flat.T, cross], [cross.T, np.diag(belief.sum(axis=1))]])
        root = np.linalg.cholesky(squares - means @ means.T + np.diag(penalties))
        step = lsq_linear(root.T, -np.linalg.solve(root, gradient), (floors - parameters, np.inf), method="bvls").x
        return step, gradient @ step

    parameters, (loss, belief) = centre, loss_and_belief(centre)
    for _ in range(MAX_ITERATIONS):
        step, slope = newton_step(parameters, belief)
        while slope < -TOLERANCE and (trial := loss_and_belief(parameters + step))[0] > loss + slope / 10:
            step, slope = step / 2, slope / 2
        if slope >= -TOLERANCE:
            break
        parameters, (loss, belief) = parameters + step, trial
    return parameters

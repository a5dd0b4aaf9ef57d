"""Turning several kinds of evidence into one calibrated belief over the classes.

The model is a conditional logit: belief[c] ∝ exp(Σ_j weight_j · evidence[c, j] + bias_c). The weights are shared by
all classes, so it stays small with many classes and few series. With two classes it is logistic regression.
scikit-learn has no such model.
"""

from collections.abc import Callable, Sequence

import numpy as np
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
    row_weights: np.ndarray | None = None,
) -> np.ndarray:
    """(steps, kinds + classes): parameters for each step, shrunk toward a fit on all steps together.

    That fit is in turn shrunk toward the weights `prior`, which is what remains when there is too little data. No
    weight goes below `floor`. `row_weights` (series, steps) says how much a series counts at a step, if at all.
    """
    n_classes = evidence_at(0).shape[1]
    mass = np.ones((len(truth), n_steps)) if row_weights is None else row_weights

    def lesson(step: int, every: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = np.flatnonzero(mass[:, step])[::every]
        return evidence_at(step)[rows], truth[rows], mass[rows, step]

    def fit(lesson: Sequence[np.ndarray], centre: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        return fit_belief(lesson[0], lesson[1], centre, penalties, floors, lesson[2])

    penalties = np.r_[np.full(len(prior), penalty), np.full(n_classes, 2 * BIAS_PENALTY)]
    floors = np.r_[np.full(len(prior), floor), np.full(n_classes, -np.inf)]
    samples = [lesson(step, 1 + int(np.count_nonzero(mass)) * n_classes // POOLED_CELLS) for step in range(n_steps)]
    pooled = [np.concatenate(parts) for parts in zip(*samples, strict=True)]
    centre = fit(pooled, np.r_[prior, np.zeros(n_classes)], 5 * penalties)
    return np.array([fit(lesson(step), centre, penalties) for step in range(n_steps)])


def fit_belief(
    evidence: np.ndarray,
    truth: np.ndarray,
    centre: np.ndarray,
    penalties: np.ndarray,
    floors: np.ndarray,
    row_weights: np.ndarray | None = None,
) -> np.ndarray:
    """The parameters of greatest likelihood, under a quadratic penalty for leaving `centre`, by Newton's method."""
    from scipy.optimize import lsq_linear

    if not len(truth):
        return centre
    everyone, (_, n_classes, kinds) = np.arange(len(truth)), evidence.shape
    mass = np.ones(len(truth)) if row_weights is None else row_weights
    # (kinds, classes, series), less the true class's evidence. With the series last, every sum runs along memory.
    margins = np.ascontiguousarray(evidence.T, dtype=np.float64) - evidence[everyone, truth].T[:, None]
    flat, counts = margins.reshape(kinds, -1), np.bincount(truth, mass, n_classes)

    def loss_and_belief(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax((parameters[:kinds] @ flat).reshape(n_classes, -1) + parameters[kinds:, None], axis=0)
        return penalties @ (parameters - centre) ** 2 / 2 - mass @ logs[truth, everyone], np.exp(logs)

    def newton_step(parameters: np.ndarray, belief: np.ndarray) -> tuple[np.ndarray, float]:
        """The step to the least of the loss's quadratic model above the floors, and the slope along it."""
        belief = belief * mass
        weighted = margins * belief
        means, cross = np.vstack([weighted.sum(axis=1), belief]), weighted.sum(axis=2)
        gradient = means.sum(axis=1) - np.r_[np.zeros(kinds), counts] + penalties * (parameters - centre)
        squares = np.block([[weighted.reshape(kinds, -1) @ flat.T, cross], [cross.T, np.diag(belief.sum(axis=1))]])
        root = np.linalg.cholesky(squares - (means / mass) @ means.T + np.diag(penalties))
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

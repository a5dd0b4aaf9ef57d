"""Turning several kinds of evidence into one calibrated belief over the classes.

The model is a conditional logit: belief[c] ∝ exp(Σ_j weight_j · evidence[c, j] + bias_c). The weights are shared by
all classes, so it stays small with many classes and few series. With two classes it is logistic regression.
scikit-learn has no such model.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

POOLED_CELLS = 200_000  # (series, step, class) cells in the fit that all steps share
BIAS_PENALTY = 0.6


def believe(evidence: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """(series, classes, kinds) and the weights then biases, one set or one per series → (series, classes)."""
    kinds = evidence.shape[-1]
    # Not a matrix product: a series' belief must not depend, even by rounding, on the batch that it is in.
    logits = sum(evidence[..., kind] * parameters[..., kind, None] for kind in range(kinds)) + parameters[..., kinds:]
    return softmax(np.ascontiguousarray(logits), axis=-1)


def fit_beliefs(
    evidence_at: Callable[[int], np.ndarray], n_steps: int, truth: np.ndarray, prior: np.ndarray, penalty: float
) -> np.ndarray:
    """(steps, kinds + classes): parameters for each step, shrunk toward a fit on all steps together.

    That fit is in turn shrunk toward the weights `prior`, which is what remains when there is too little data.
    """
    n_classes = evidence_at(0).shape[1]
    rows = np.arange(len(truth))[:: 1 + len(truth) * n_steps * n_classes // POOLED_CELLS]
    pooled = np.concatenate([evidence_at(step)[rows] for step in range(n_steps)])
    penalties = np.r_[np.full(len(prior), penalty), np.full(n_classes, 2 * BIAS_PENALTY)]
    centre = _fit(pooled, np.tile(truth[rows], n_steps), np.r_[prior, np.zeros(n_classes)], 5 * penalties)
    return np.array([_fit(evidence_at(step), truth, centre, penalties) for step in range(n_steps)])


def _fit(evidence: np.ndarray, truth: np.ndarray, centre: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """The parameters of greatest likelihood, under a quadratic penalty for leaving `centre`."""
    evidence = evidence - evidence[np.arange(len(truth)), truth][:, None].astype(np.float64)
    kinds, counts = evidence.shape[-1], np.bincount(truth, minlength=evidence.shape[1])
    flat = evidence.reshape(-1, kinds)

    def log_belief(parameters: np.ndarray) -> np.ndarray:
        return log_softmax((flat @ parameters[:kinds]).reshape(len(truth), -1) + parameters[kinds:], axis=1)

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logs, pull = log_belief(parameters), penalties * (parameters - centre)
        belief = np.exp(logs)
        loss = pull @ (parameters - centre) / 2 - logs[np.arange(len(truth)), truth].sum()
        return loss, np.r_[belief.ravel() @ flat, belief.sum(axis=0) - counts] + pull

    def hessian(parameters: np.ndarray) -> np.ndarray:
        belief = np.exp(log_belief(parameters))
        weighted = evidence * belief[..., None]
        means, cross = np.column_stack([np.einsum("ncj->nj", weighted), belief]), weighted.sum(axis=0)
        squares = np.block([[weighted.reshape(-1, kinds).T @ flat, cross.T], [cross, np.diag(belief.sum(axis=0))]])
        return squares - means.T @ means + np.diag(penalties)

    return minimize(loss_and_gradient, centre, jac=True, hess=hessian, method="trust-exact", tol=1e-2).x

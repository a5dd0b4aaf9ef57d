"""Turning several kinds of evidence into one calibrated belief over the classes.

The model is a conditional logit: belief[c] ∝ exp(Σ_j weight_j · evidence[c, j] + bias_c). The weights are shared by
all classes, so it stays small with many classes and few series. With two classes it is logistic regression.
scikit-learn has no such model.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

POOLED_CELLS = 100_000  # (series, step, class) cells in the fit that all steps share
BIAS_PENALTY = 1.2  # on a class's own bias
POOLED_BIAS_PULL = 5  # how many times as much, in the fit that all steps share
LEAST_SHARED = 0.1  # steps that would count for less in another's fit are left out of it
MAX_EXACT_CLASSES = 200  # with more, Newton's method takes a bound on the biases' curvature
MAX_ITERATIONS, TOLERANCE = 50, 0.01  # the tolerance is in log-likelihood
DOUBTS = np.geomspace(1e-7, 0.9, 60)
DOUBT_PRIOR = 0.5 * np.log(DOUBTS) + 3 * np.log1p(-DOUBTS)  # Beta(½, 4), on that grid


class _Examples(NamedTuple):
    """What one set of parameters is fitted to."""

    evidence: np.ndarray  # (rows, classes, kinds)
    truth: np.ndarray
    weights: np.ndarray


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
    prior_pull: float = 5.0,
    bias_penalty: float = BIAS_PENALTY,
    sharing: float = 0.0,
) -> np.ndarray:
    """(steps, kinds + classes): parameters for each step, shrunk toward a fit on all steps together.

    That fit is in turn shrunk toward the weights `prior` by `prior_pull` times the `penalty`, so they remain when there
    is too little data. No weight goes below `floor`. `row_weights` (series, steps) weighs a series at each step.

    A step also learns from those around it, at a weight that fades by the factor `sharing` per step. They are the same
    series again, so k steps count as √k.
    """
    n_classes = evidence_at(0).shape[1]
    mass = np.ones((len(truth), n_steps)) if row_weights is None else row_weights

    def examples_at(step: int, every: int = 1, share: float = 1.0) -> _Examples:
        rows = np.flatnonzero(mass[:, step])[::every]
        return _Examples(evidence_at(step)[rows], truth[rows], share * mass[rows, step])

    def examples_around(step: int) -> _Examples:
        shares = sharing ** np.abs(np.arange(n_steps) - step)
        steps = np.flatnonzero(shares > LEAST_SHARED)
        return _joined([examples_at(near, share=shares[near] / np.sqrt(shares[steps].sum())) for near in steps])

    def per_parameter(for_weights: float | np.ndarray, for_biases: float) -> np.ndarray:
        return np.r_[np.broadcast_to(for_weights, len(prior)), np.full(n_classes, for_biases)]

    def fit(examples: _Examples, centre: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        floors = per_parameter(floor, -np.inf)
        return fit_belief(examples.evidence, examples.truth, centre, penalties, floors, examples.weights)

    every = 1 + int(np.count_nonzero(mass)) * n_classes // POOLED_CELLS
    pooled = _joined([examples_at(step, every) for step in range(n_steps)])
    centre = fit(pooled, per_parameter(prior, 0), per_parameter(prior_pull * penalty, POOLED_BIAS_PULL * bias_penalty))
    penalties = per_parameter(penalty, bias_penalty)
    return np.array([fit(examples_around(step), centre, penalties) for step in range(n_steps)])


def fit_belief(
    evidence: np.ndarray,
    truth: np.ndarray,
    centre: np.ndarray,
    penalties: np.ndarray,
    floors: np.ndarray,
    row_weights: np.ndarray | None = None,
) -> np.ndarray:
    """The parameters of greatest likelihood, under a quadratic penalty for leaving `centre`, by Newton's method.

    Only the weights heed their `floors`. `row_weights` must be positive.
    """
    if not len(truth):
        return centre
    count, n_classes, kinds = evidence.shape
    everyone = np.arange(count)
    mass = np.ones(len(truth)) if row_weights is None else row_weights
    # (kinds, classes, series), less the true class's evidence. With the series last, every sum runs along memory.
    margins = np.array(evidence.T, dtype=np.float64, order="C")
    margins -= evidence[everyone, truth].T[:, None]
    flat = margins.reshape(kinds, -1)
    counts = np.bincount(truth, mass, n_classes)

    def loss_and_belief(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logits = (parameters[:kinds] @ flat).reshape(n_classes, -1) + parameters[kinds:, None]
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        total = odds.sum(axis=0)
        surprise = np.log(total) - logits[truth, everyone]
        return penalties @ (parameters - centre) ** 2 / 2 + mass @ surprise, odds / total

    def newton_step(parameters: np.ndarray, belief: np.ndarray) -> tuple[np.ndarray, float]:
        """The step to the least of the loss's quadratic model above the floors, and the slope along it."""
        counted = belief * mass
        weighted = margins * counted
        means, totals = weighted.sum(axis=1), counted.sum(axis=1)
        gradient = np.r_[means.sum(axis=1), totals - counts] + penalties * (parameters - centre)
        # The curvature in three blocks: among the weights, between weights and biases, and among the biases.
        among = weighted.reshape(kinds, -1) @ flat.T - (means / mass) @ means.T + np.diag(penalties[:kinds])
        between = weighted.sum(axis=2) - means @ belief.T
        diagonal = totals + penalties[kinds:]
        # The best biases follow from the weights, so they are solved for first. That leaves a small system with floors.
        pulls = np.column_stack([between.T, gradient[kinds:]])
        if n_classes > MAX_EXACT_CLASSES:  # a bound on the last block: shorter steps, at a fraction of the cost
            follow = pulls / diagonal[:, None]
        else:
            follow = np.linalg.solve(np.diag(diagonal) - counted @ belief.T, pulls)
        rest = np.column_stack([among, gradient[:kinds]]) - between @ follow
        weights = _least(rest[:, :-1], rest[:, -1], (floors - parameters)[:kinds])
        step = np.r_[weights, -follow @ np.r_[weights, 1]]
        return step, gradient @ step

    parameters = centre
    loss, belief = loss_and_belief(parameters)
    for _ in range(MAX_ITERATIONS):
        step, slope = newton_step(parameters, belief)
        # Halve the step until the loss falls by a tenth of what its slope promises.
        while slope < -TOLERANCE and (trial := loss_and_belief(parameters + step))[0] > loss + slope / 10:
            step, slope = step / 2, slope / 2
        if slope >= -TOLERANCE:
            break
        parameters = parameters + step
        loss, belief = trial
    return parameters


def fit_doubt(believed: np.ndarray, usual: np.ndarray, row_weights: np.ndarray) -> float:
    """The chance that a belief knows nothing about a series, given the probabilities that it and the classes' shares
    gave to each true class.

    It is a posterior mean, so a clean record on n series leaves a doubt of about 1 / (2·n), not none.
    """
    rows = row_weights > 0
    mixed = np.outer(1 - DOUBTS, believed[rows]) + np.outer(DOUBTS, usual[rows])
    return float(softmax(np.log(mixed) @ row_weights[rows] + DOUBT_PRIOR) @ DOUBTS)


def _joined(parts: Sequence[_Examples]) -> _Examples:
    return parts[0] if len(parts) == 1 else _Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _least(curvature: np.ndarray, gradient: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The x above `floors` that minimises gradient·x + x·curvature·x / 2.

    The entries without a floor are solved for. The rest is a least-squares problem in x − floors ≥ 0.
    """
    from scipy.optimize import nnls

    bound, x = np.isfinite(floors), np.zeros(len(floors))
    across = curvature[~bound][:, bound]
    solved = np.linalg.solve(curvature[~bound][:, ~bound], np.column_stack([across, gradient[~bound]]))
    if bound.any():
        root = np.linalg.cholesky(curvature[bound][:, bound] - across.T @ solved[:, :-1])
        slope = np.linalg.solve(root, gradient[bound] - across.T @ solved[:, -1])
        x[bound] = floors[bound] + nnls(root.T, -slope - root.T @ floors[bound], maxiter=1000)[0]
    x[~bound] = -solved @ np.r_[x[bound], 1]
    return x

"""From the experts' scores to probabilities: what counts as evidence, and how much it is believed."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ecorev_env.classifiers.calibration import believe, fit_beliefs, fit_doubt
from ecorev_env.classifiers.experts import N_EXPERTS
from ecorev_env.classifiers.training import Labels

# Without data, believe the forest and a little of the others, as they judge now.
RUNNING_PRIOR = np.r_[0.6, 0.4, 0.4, 0.4, np.zeros(2 * N_EXPERTS)]
# With one series to a class, each tree lacks a third of the classes: believe the regressions.
ONE_SHOT_PRIOR = np.r_[0.2, 3.0, 1.0, 0.2, np.zeros(2 * N_EXPERTS)]
# At an end, believe half of that on each of the two views, and half of what was believed at the last checkpoint.
CLOSING_PRIOR = np.r_[np.tile(RUNNING_PRIOR[:N_EXPERTS] / 2, 2), 0.5]
PENALTY = 10.0
CAUTION = {"prior_pull": 15.0, "bias_penalty": 20.0}  # over many steps, a series repeats its accidents
FEW_SERIES, SHARING = 150, 0.7  # with no more series than these, a step also learns from the steps around it
LEAST_PROBABILITY = 1e-4


def running_evidence(outputs: np.ndarray) -> np.ndarray:
    """(series, steps so far, outputs) → (series, classes, 3 · experts): each one's current, previous and mean score."""
    scores = outputs.reshape(*outputs.shape[:2], outputs.shape[2] // N_EXPERTS, N_EXPERTS)
    previous = scores[:, max(0, scores.shape[1] - 2)]
    return np.concatenate([scores[:, -1], previous, scores.mean(axis=1, dtype=np.float64)], axis=-1)


def closing_evidence(scores: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(series, views, outputs) → (series, classes, views · experts + 1): those scores, and the last belief."""
    views = [view.reshape(*last.shape, N_EXPERTS) for view in scores.swapaxes(0, 1)]
    return np.dstack([*views, np.log(last.astype(np.float64) + LEAST_PROBABILITY)])


def pool(evidence: np.ndarray, belief: np.ndarray, doubt: float, shares: np.ndarray) -> np.ndarray:
    """(series, classes) float32. With the chance `doubt`, the evidence says nothing, and the classes' shares hold."""
    return ((1 - doubt) * believe(evidence, belief) + doubt * shares).astype(np.float32)


def fit_pooling(
    evidence_at: Callable[[int], np.ndarray], labels: Labels, taught: np.ndarray, prior: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The belief and the doubt at each step, from the series in the mask `taught` (series, steps).

    No weight may be negative. Among identical prefixes, a score that leaves a series out leans away from its label,
    and a negative weight would read the label back from that.
    """
    mass, truth = taught * labels.relative_weights[:, None], labels.truth
    sharing = SHARING if len(labels) <= FEW_SERIES else 0.0
    evidence_at = cache(evidence_at) if sharing else evidence_at
    caution = CAUTION if taught.shape[1] > 1 else {}
    beliefs = fit_beliefs(evidence_at, taught.shape[1], truth, prior, PENALTY, 0, mass, sharing=sharing, **caution)
    independence = np.sqrt(labels.n_units / max(len(labels), 1))  # a group is worth more than one of its series
    believed = (believe(evidence_at(step), belief)[np.arange(len(truth)), truth] for step, belief in enumerate(beliefs))
    doubts = [fit_doubt(each, shares[truth], independence * row) for each, row in zip(believed, mass.T, strict=True)]
    return beliefs, np.array(doubts)

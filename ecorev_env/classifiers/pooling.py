"""From the experts' scores to probabilities: what counts as evidence, and how much it is believed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from ecorev_env.classifiers.calibration import believe, fit_beliefs, fit_doubt
from ecorev_env.classifiers.training import Labels
from ecorev_env.stored import stored

# The weights without data: for the panel's forest, linear, shape and detail experts, then for the shared ones.
PANEL_PRIOR = np.array([0.6, 0.4, 0.4, 0.4])
AIDED_PRIOR = np.array([0.4, 0.4, 0.3, 0.2, 0.6, 0.4, 0.1])
# With one series to a class, each tree lacks a third of the classes: believe the regressions.
ONE_SHOT_PRIOR = np.array([0.2, 3.0, 1.0, 0.2, 0.1, 0, 0.2])
# At an end, believe half as much on each of the two views, and half of what was believed at the last checkpoint.
CLOSING_PRIOR = np.r_[np.tile(PANEL_PRIOR / 2, 2), 0.5]
# For the stand-in's trees and kernel and the shared experts: where little is left, and where all is.
OUTAGE_PRIOR = np.array([[0.3, 0.3, 0.5, 0.1, 0], [0.4, 0.4, 0.8, 0.3, 0.1]]).ravel()
OUTAGE_KNOTS = np.array([0, 0.15, 1])  # see `outage_evidence`
N_LAGS = 3  # an expert's current, previous and mean score
PENALTY = 10.0  # on a weight's distance from the prior
CAUTION = {"prior_pull": 15.0, "bias_penalty": 20.0}  # over many steps, a series repeats its accidents
FEW_SERIES, SHARING = 150, 0.7  # with no more series than these, a step also learns from the steps around it
LEAST_PROBABILITY = 1e-4  # the floor of `closing_evidence`
LEAST_WEIGHT = 0.1  # an expert earns its place if its weights add up to this at some checkpoint


@stored("ensemble-pool")
@dataclass(frozen=True)
class Pool:
    """Turns evidence (series, classes, kinds) into probabilities, at each of some steps."""

    beliefs: np.ndarray  # (steps, kinds + classes): see `ecorev_env.classifiers.calibration`
    doubts: np.ndarray  # (steps,) the chance that the evidence says nothing, so that the classes' shares hold
    shares: np.ndarray

    @classmethod
    def fit(
        cls,
        evidence_at: Callable[[int], np.ndarray],
        labels: Labels,
        taught: np.ndarray,
        prior: np.ndarray,
        shares: np.ndarray,
    ) -> Self:
        """Learn from the series in the mask `taught` (series, steps).

        No weight may be negative. Among identical prefixes, a score that leaves a series out leans away from its
        label, and a negative weight would read the label back from that.
        """
        n_steps, truth = taught.shape[1], labels.truth
        if not n_steps:
            return cls(np.empty((0, len(prior) + len(shares))), np.empty(0), shares)
        mass = taught * labels.relative_weights[:, None]
        sharing = SHARING if len(labels) <= FEW_SERIES else 0.0
        evidence_at = cache(evidence_at) if sharing else evidence_at
        caution = CAUTION if n_steps > 1 else {}
        beliefs = fit_beliefs(evidence_at, n_steps, truth, prior, PENALTY, 0, mass, sharing=sharing, **caution)

        independence = np.sqrt(labels.n_units / max(len(labels), 1))  # a group is worth more than one of its series
        doubts = np.empty(n_steps)
        for step, belief in enumerate(beliefs):
            in_truth = believe(evidence_at(step), belief)[np.arange(len(truth)), truth]
            doubts[step] = fit_doubt(in_truth, shares[truth], independence * mass[:, step])
        return cls(beliefs, doubts, shares)

    def __call__(self, evidence: np.ndarray, step: int = 0) -> np.ndarray:
        """(series, classes) float32."""
        doubt = self.doubts[step]
        return ((1 - doubt) * believe(evidence, self.beliefs[step]) + doubt * self.shares).astype(np.float32)

    @property
    def n_experts(self) -> int:
        """In a pool of `running_evidence`."""
        return (self.beliefs.shape[1] - len(self.shares)) // N_LAGS

    @cached_property
    def expert_weights(self) -> np.ndarray:
        """(experts,) the most weight that each has at any step, in a pool of `running_evidence`."""
        weights = self.beliefs[:, : -len(self.shares)].reshape(-1, N_LAGS, self.n_experts)
        return weights.sum(axis=1).max(axis=0, initial=0)

    def pruned(self) -> Self:
        """A pool of `running_evidence` that gives no weight at all to the experts that have earned next to none."""
        kept = np.r_[np.tile(self.expert_weights >= LEAST_WEIGHT, N_LAGS), np.ones(len(self.shares))]
        return replace(self, beliefs=self.beliefs * kept)


def running_prior(n_experts: int, one_shot: bool) -> np.ndarray:
    """Without data, the experts are believed as they judge now."""
    usual = PANEL_PRIOR if n_experts == len(PANEL_PRIOR) else AIDED_PRIOR
    current = ONE_SHOT_PRIOR[:n_experts] if one_shot else usual
    return np.pad(current, (0, (N_LAGS - 1) * n_experts))


def running_evidence(scores: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """(series, steps so far, classes, experts) → (series, classes, 3 · experts): the current, previous and mean scores.

    The mask `counted` (series, steps so far) passes over the steps at which the experts were not asked.
    """
    last = scores.shape[1] - 1
    if counted is None or counted.all():
        previous, mean = scores[:, max(0, last - 1)], scores.mean(axis=1, dtype=np.float64)
    else:
        earlier = np.where(counted[:, :last], np.arange(last), -1).max(axis=1, initial=-1)
        previous = scores[np.arange(len(scores)), earlier]  # with none, −1 is the current step
        total = (scores * counted[..., None, None]).sum(axis=1, dtype=np.float64)
        mean = total / counted.sum(axis=1).clip(1)[:, None, None]
    return np.concatenate([scores[:, last], previous, mean], axis=-1)


def closing_evidence(scores: np.ndarray, last: np.ndarray, floor: float) -> np.ndarray:
    """(series, views, classes, experts) → (series, classes, views · experts + 1): those scores, and the last belief."""
    return np.dstack([*scores.swapaxes(0, 1), np.log(last.astype(np.float64) + floor)])


def outage_evidence(scores: np.ndarray, dead: np.ndarray, reliance: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(series, classes, experts) → (series, classes, 2 · experts), so that weights can depend on what is left.

    That is the share of the trees' `reliance` (channels,) that does not lie on the `dead` channels (series, channels).
    The weights are 0 at the first of three `knots` of that share, learned at the others, and linear in between.
    """
    left = 1 - dead @ reliance / reliance.sum()
    return np.dstack([np.interp(left, knots, hat)[:, None, None] * scores for hat in np.eye(3)[1:]])

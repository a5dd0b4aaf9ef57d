"""The planner: fitted backward induction on a calibrated belief, over the first decision and all revocations at once.

Holding a label is an option: if it proves wrong, it can be traded for a later one. The planner learns what that option
is worth, so it guesses early where corrections are cheap and waits where they are not. As in least-squares Monte
Carlo (Longstaff and Schwartz, 2001), it goes back from the last checkpoint and regresses what each choice went on to
save along the training episodes.

Three things keep its variance low. The regressions see a belief that pools the probabilities so far, not the latest
alone. Their targets are differences between two choices on the same episode, which are exactly the delay wherever
h_t never changes again. And outcomes are judged mostly by the final belief, which is less noisy than the label.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.base import Agent, pooled
from ecorev_env import Episodes, Observation
from ecorev_env.calibration import believe, fit_beliefs
from ecorev_env.costs import CostTable, cheaper
from ecorev_env.observation import LABEL, PROBA_FLOOR, PROBAS, describe

BELIEF_PRIOR = np.array([1.0, 0.0, 0.0])  # without data, believe the current probabilities
BELIEF_PENALTY = 10.0
LABEL_WEIGHT = 0.25
MAX_EPISODES = 8000  # the plan gains nothing from more; the belief learns from all

RISK_KNOTS = np.array([0, 0.003, 0.01, 0.03, 0.08, 0.18, 0.33, 0.5, 0.7, 1])
GAIN_KNOTS = np.array([-1, -0.8, -0.4, 0, 0.4, 0.8, 1])
# Each step's regression also sees the later steps' data, at a weight that fades by this factor per step.
WAIT_MEMORY, REVOKE_MEMORY = 0.3, 0.8
WAIT_SMOOTHING, REVOKE_PENALTY = 2.0, 1.0


class Planner(Agent):
    """Plans the first decision and the revocations together. Deterministic, for any classes and any `Costs`.

    It has no settings, and learns from the episodes and the validation episodes alike.
    """

    belief_: np.ndarray  # (steps, 3 + classes): see `ecorev_env.calibration`
    costs_: CostTable  # in units of the dearest error
    wait_: np.ndarray  # (steps, features): what waiting saves over announcing, before the next step's delay
    revoke_: np.ndarray  # (steps, features): what revoking saves beyond its immediate gain

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes, errors = pooled(episodes, validation), tables[0].misclassification
        track, n_steps = describe(episodes.probas, episodes.times, errors), episodes.n_steps

        def evidence_at(step: int) -> np.ndarray:
            return _evidence(*np.split(track[step, PROBAS:].T, 3, axis=1))

        belief = fit_beliefs(evidence_at, n_steps, episodes.labels, BELIEF_PRIOR, BELIEF_PENALTY)
        rows = np.arange(len(episodes))[:: 1 + len(episodes) // MAX_EPISODES]
        beliefs = np.stack([believe(evidence_at(step)[rows], belief[step]) for step in range(n_steps)])
        unit = errors.max() or 1.0
        hindsight = (1 - LABEL_WEIGHT) * beliefs[-1] @ errors + LABEL_WEIGHT * errors[episodes.labels[rows]]
        labels, risks = track[:, LABEL, rows].astype(np.intp), beliefs @ errors / unit
        paths = _Paths(labels, risks, hindsight / unit, list(map(_wait_features, beliefs, risks, labels)))
        for table in tables:
            costs = CostTable(errors / unit, table.delay / unit, table.change / unit)
            wait, revoke = _plan(paths, costs, self.revocable_)
            yield {"belief_": belief, "costs_": costs, "wait_": wait, "revoke_": revoke}

    def _announces(self, seen: Observation) -> np.ndarray:
        step, label, costs = seen.step, seen.label, self.costs_
        belief = believe(_evidence(seen.probas, seen.previous_probas, seen.mean_probas), self.belief_[step])
        risks, announces = belief @ costs.misclassification, ~seen.holding
        free, rows = announces.nonzero()[0], seen.holding.nonzero()[0]
        if len(free):
            saving = (_wait_features(belief[free], risks[free], label[free]) * self.wait_[step[free]]).sum(axis=1)
            announces[free] = ~cheaper(_next_delay(costs)[step[free]], saving)
        if len(rows):
            held, late = seen.held_label[rows], costs.delay[step[rows]] - costs.delay[seen.held_step[rows]]
            old, new = risks[rows, held], risks[rows, label[rows]]
            saving = old - new + (_revoke_features(old, new, late) * self.revoke_[step[rows]]).sum(axis=1)
            announces[rows] = cheaper(late + costs.change[held, label[rows]], saving)
        return announces


@dataclass(frozen=True)
class _Paths:
    """The training episodes as the planner sees them. None of it depends on the delay or change costs."""

    labels: np.ndarray  # (steps, episodes): h_t
    risks: np.ndarray  # (steps, episodes, classes): each label's expected error cost under the belief at that step
    hindsight: np.ndarray  # (episodes, classes): each label's error cost as judged after the last step
    wait_features: list[np.ndarray]  # per step, (episodes, features)


class _FadingRidge:
    """Penalised least squares on the data of this step and, at fading weights, of the steps before it was called."""

    def __init__(self, penalty: np.ndarray, memory: float) -> None:
        self.penalty, self.memory = penalty, memory
        self.gram, self.moments = np.zeros_like(penalty), np.zeros(len(penalty))

    def fit(self, features: np.ndarray, targets: np.ndarray, weight: float = 1.0) -> np.ndarray:
        self.gram = self.memory * self.gram + weight * (features.T @ features)
        self.moments = self.memory * self.moments + weight * (targets @ features)
        return np.linalg.solve(self.gram + self.penalty, self.moments)


def _plan(paths: _Paths, costs: CostTable, revocable: bool) -> tuple[np.ndarray, np.ndarray]:
    """Backward induction: the weights for waiting and for revoking, each (steps, features)."""
    labels, (n_steps, count) = paths.labels, paths.labels.shape
    everyone = np.arange(count)
    waiting = _FadingRidge(_wait_penalty(), WAIT_MEMORY)
    revoking = _FadingRidge(REVOKE_PENALTY * np.eye(2 * len(GAIN_KNOTS) + 1), REVOKE_MEMORY)
    wait, revoke = np.zeros((n_steps, len(waiting.moments))), np.zeros((n_steps, len(revoking.moments)))
    # held[k, i]: what episode i goes on to cost if it holds h_k past step t. It starts as "never revoked".
    kept = paths.hindsight[everyone, labels] + costs.delay[:, None]
    held, free = kept.copy(), kept[-1].copy()  # free[i]: the same if it holds nothing
    for t in reversed(range(n_steps)):
        if t < n_steps - 1:
            delay = _next_delay(costs)[t]
            wait[t] = waiting.fit(paths.wait_features[t], held[t] - free + delay)
            free = np.where(cheaper(delay, paths.wait_features[t] @ wait[t]), free, held[t])
        if t > 0 and revocable:
            k, i = (labels[:t] != labels[t]).nonzero()
            old, new = paths.risks[t, i, labels[k, i]], paths.risks[t, i, labels[t, i]]
            late, fee = costs.delay[t] - costs.delay[k], costs.change[labels[k, i], labels[t, i]]
            features = _revoke_features(old, new, late)
            # The immediate gain is known, so only the rest is learned. With no data, the gain alone decides.
            revoke[t] = revoking.fit(features, held[k, i] - held[t, i] + late - (old - new), weight=1 / t)
            go = cheaper(late + fee, old - new + features @ revoke[t])
            held[k[go], i[go]] = held[t, i[go]] + fee[go]
    return wait, revoke


def _evidence(probas: np.ndarray, previous: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """(series, classes, 3): the logarithms of the current, previous and mean probabilities."""
    return np.log(np.maximum(np.stack([probas, previous, mean], axis=-1), PROBA_FLOOR), dtype=np.float64)


def _next_delay(costs: CostTable) -> np.ndarray:
    return np.diff(costs.delay, append=costs.delay[-1])


def _hats(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The basis of functions that are linear between `knots`: (series,) → (series, knots)."""
    position = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(0, 1 - np.abs(position[:, None] - np.arange(len(knots))))


def _wait_features(belief: np.ndarray, risks: np.ndarray, label: np.ndarray) -> np.ndarray:
    """h_t's expected error cost, its chance of being wrong, and how much better the belief's own best label is."""
    risk, doubt = risks[np.arange(len(label)), label], 1 - belief[np.arange(len(label)), label]
    return np.column_stack([_hats(risk, RISK_KNOTS), doubt, risk - risks.min(axis=1)])


def _wait_penalty() -> np.ndarray:
    """Neighbouring knots should agree, and the two plain features should matter little."""
    steps = np.diff(np.eye(len(RISK_KNOTS), len(RISK_KNOTS) + 2), axis=0)
    return WAIT_SMOOTHING * steps.T @ steps + np.diag(np.r_[np.full(len(RISK_KNOTS), 1e-3), 1.0, 1.0])


def _revoke_features(old: np.ndarray, new: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The gain in expected error cost, alone and times the added delay, and the risk that would remain."""
    hats = _hats(old - new, GAIN_KNOTS)
    return np.column_stack([hats, hats * np.minimum(late, 1)[:, None], new])

"""Backward induction: two small regressions per checkpoint, for waiting and for revoking."""

from typing import NamedTuple

import numpy as np

from agents.planner.paths import Trajectories
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.problem.rules import NOTHING

# Each step's regression also sees the later steps' data, at a weight that fades by this factor per step.
WAIT_MEMORY, REVOKE_MEMORY = 0.3, 0.6
FINAL_MEMORY = 0.6  # for waiting where decisions are final: more is at stake, so the outcomes are noisier
WAIT_SMOOTHING, CLASS_PENALTY, REVOKE_PENALTY = 10.0, 2.0, 0.03
FOCUS = 0.9  # of the weight in learning to revoke, the share of the decisions that a first plan would really hold
MAX_KEPT_OFFERS = 400_000  # about 50 MB


class _FadingRidge:
    """Penalised least squares on the data of this step and, at fading weights, of the steps before it was called."""

    def __init__(self, penalty: np.ndarray, memory: float) -> None:
        self.penalty, self.memory = penalty, memory
        self.gram, self.moments = np.zeros_like(penalty), np.zeros(len(penalty))

    def fit(self, features: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighted = features.T * weights
        self.gram = self.memory * self.gram + weighted @ features
        self.moments = self.memory * self.moments + weighted @ targets
        return np.linalg.solve(self.gram + self.penalty, self.moments)


class _Offers(NamedTuple):
    """The revocations that are open at one step: each pairs a path with an earlier step whose label was another."""

    since: np.ndarray  # the step of the held decision
    path: np.ndarray
    gain: np.ndarray  # in expected error cost
    late: np.ndarray  # the added delay
    fee: np.ndarray
    features: np.ndarray


class Plan(NamedTuple):
    wait: np.ndarray  # (steps, features) the weights for waiting
    revoke: np.ndarray  # (steps, features) and those for revoking
    moves: np.ndarray  # [k, i]: when path i next announces if it holds h_k, or at k = −1 nothing


class Induction:
    """Plans for one table of costs.

    Args:
        paths: what to plan on.
        features: each step's `wait_features`.
        costs: in the units of the paths' risks.
        delays: (steps, paths), with the delay at its end for a series that has ended.
    """

    def __init__(self, paths: Trajectories, features: list[np.ndarray], costs: CostTable, delays: np.ndarray) -> None:
        self.paths, self.features, self.costs, self.delays = paths, features, costs, delays
        self._kept: dict[int, _Offers] = {}

    def plan(self, revocable: bool) -> Plan:
        """That a decision was made, and has stood so far, is evidence which the belief has forgotten. So a revocable
        plan is made twice, the second time mostly from the decisions of the first."""
        first = self._induct(revocable)
        return self._induct(revocable, _held_steps(first.moves)) if revocable else first

    def _induct(self, revocable: bool, held_steps: np.ndarray | None = None) -> Plan:
        paths, features, basis = self.paths, self.features, self.paths.basis
        n_steps, count = paths.labels.shape
        wait_penalty = _wait_penalty(len(basis.risk_knots), features[0].shape[1])
        waiting = _FadingRidge(wait_penalty, WAIT_MEMORY if revocable else FINAL_MEMORY)
        revoking = _FadingRidge(REVOKE_PENALTY * np.eye(basis.n_revoke_features), REVOKE_MEMORY)
        wait = np.zeros((n_steps, len(wait_penalty)))
        revoke = np.zeros((n_steps, basis.n_revoke_features))
        moves = np.full((n_steps + 1, count), n_steps)

        # held[k, i]: what path i goes on to cost if it holds h_k past step t. It starts as "never revoked".
        held = paths.hindsight[np.arange(count), paths.labels] + self.delays
        free = held[-1].copy()  # free[i]: the same if it holds nothing. It starts as the decision at its end.
        for t in reversed(range(n_steps)):
            reached = paths.reached[t]
            weights = paths.weights * reached
            if t < n_steps - 1:
                delay = next_delay(self.costs)[t]
                wait[t] = waiting.fit(features[t], held[t] - free + delay, weights)
                go = reached & ~cheaper(delay, features[t] @ wait[t])
                free[go] = held[t, go]
                moves[NOTHING, go] = t
            if t > 0 and revocable:
                k, i, gain, late, fee, design = self._offers(t)
                shares = 1 / t if held_steps is None else (1 - FOCUS) / t + FOCUS * (held_steps[t, i] == k)
                # The immediate gain is known, so only the rest is learned. With no data, or at an end, it decides.
                revoke[t] = revoking.fit(design, held[k, i] - held[t, i] + late - gain, weights[i] * shares)
                go = cheaper(late + fee, gain + design @ revoke[t] * reached[i])
                held[k[go], i[go]] = held[t, i[go]] + fee[go]
                moves[k[go], i[go]] = t
        return Plan(wait, revoke, moves)

    def _offers(self, t: int) -> _Offers:
        """They are the same in both plans, and are kept as far as memory allows."""
        if t in self._kept:
            return self._kept[t]
        paths, labels = self.paths, self.paths.labels
        k, i = ((labels[:t] != labels[t]) & (paths.reached[t] | paths.closes[t])).nonzero()
        was, now = labels[k, i], labels[t, i]
        old, new = paths.risks[t, i, was], paths.risks[t, i, now]
        late = self.delays[t, i] - self.costs.delay[k]
        contest = paths.beliefs[t, i, was] * paths.beliefs[t, i, now]
        features = paths.basis.revoke_features(old, new, late, contest, k / t, paths.confidences[k, i])
        offers = _Offers(k, i, old - new, late, self.costs.change[was, now], features)
        if len(k) + sum(len(kept.path) for kept in self._kept.values()) <= MAX_KEPT_OFFERS:
            self._kept[t] = offers
        return offers


def _held_steps(moves: np.ndarray) -> np.ndarray:
    """(steps, paths): the step of the decision that a path holds as it comes to each step, or −1."""
    held, everyone = np.full_like(moves[1:], NOTHING), np.arange(moves.shape[1])
    for t in range(len(held) - 1):
        held[t + 1] = np.where(moves[held[t], everyone] == t, t, held[t])
    return held


def next_delay(costs: CostTable) -> np.ndarray:
    return np.diff(costs.delay, append=costs.delay[-1])


def _wait_penalty(n_knots: int, n_features: int) -> np.ndarray:
    """Neighbouring knots should agree, and the two plain features should matter little. The classes' come last."""
    steps = np.diff(np.eye(n_knots, n_features), axis=0)
    sizes = np.r_[np.full(n_knots, 1e-3), 1.0, 1.0, np.full(n_features - n_knots - 2, CLASS_PENALTY)]
    return WAIT_SMOOTHING * steps.T @ steps + np.diag(sizes)

"""Backward induction: two small regressions per checkpoint, for waiting and for revoking."""

import numpy as np

from agents.planner.paths import Paths
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.problem.rules import NOTHING

# Each step's regression also sees the later steps' data, at a weight that fades by this factor per step.
WAIT_MEMORY, REVOKE_MEMORY = 0.3, 0.6
FINAL_MEMORY = 0.6  # for waiting where decisions are final: more is at stake, so the outcomes are noisier
WAIT_SMOOTHING, CLASS_PENALTY, REVOKE_PENALTY = 10.0, 2.0, 0.03
FOCUS = 0.9  # of the weight in learning to revoke, the share of the decisions that a first plan would really hold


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


def plan(
    paths: Paths, features: list[np.ndarray], costs: CostTable, delays: np.ndarray, revocable: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The weights for waiting and for revoking, each (steps, features).

    `features` are each step's `wait_features`. `delays` is (steps, paths), with the delay at its end for a series
    that has ended.

    That a decision was made, and has stood so far, is evidence which the belief has forgotten. So a revocable plan is
    made twice, the second time mostly from the decisions of the first.
    """
    wait, revoke, moves = _induct(paths, features, costs, delays, revocable)
    if revocable:
        wait, revoke, _ = _induct(paths, features, costs, delays, revocable, _held_steps(moves))
    return wait, revoke


def _held_steps(moves: np.ndarray) -> np.ndarray:
    """(steps, paths): the step of the decision that a path holds as it comes to each step, or −1."""
    held, everyone = np.full_like(moves[1:], NOTHING), np.arange(moves.shape[1])
    for t in range(len(held) - 1):
        held[t + 1] = np.where(moves[held[t], everyone] == t, t, held[t])
    return held


def _induct(
    paths: Paths,
    features: list[np.ndarray],
    costs: CostTable,
    delays: np.ndarray,
    revocable: bool,
    held_steps: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two sets of weights, and moves[k, i]: when path i next announces if it holds h_k, or at k = −1 nothing."""
    labels, (n_steps, count) = paths.labels, paths.labels.shape
    waiting = _FadingRidge(
        _wait_penalty(len(paths.basis.risk_knots), features[0].shape[1]), WAIT_MEMORY if revocable else FINAL_MEMORY
    )
    revoking = _FadingRidge(REVOKE_PENALTY * np.eye(paths.basis.n_revoke_features), REVOKE_MEMORY)
    wait, revoke = np.zeros((n_steps, len(waiting.moments))), np.zeros((n_steps, len(revoking.moments)))
    # held[k, i]: what path i goes on to cost if it holds h_k past step t. It starts as "never revoked".
    held = paths.hindsight[np.arange(count), labels] + delays
    free = held[-1].copy()  # free[i]: the same if it holds nothing. It starts as the decision at its end.
    moves = np.full((n_steps + 1, count), n_steps)
    for t in reversed(range(n_steps)):
        reached = paths.reached[t]
        weights = paths.weights * reached
        if t < n_steps - 1:
            delay = next_delay(costs)[t]
            wait[t] = waiting.fit(features[t], held[t] - free + delay, weights)
            go = reached & ~cheaper(delay, features[t] @ wait[t])
            free[go], moves[NOTHING, go] = held[t, go], t
        if t > 0 and revocable:
            k, i = ((labels[:t] != labels[t]) & (reached | paths.closes[t])).nonzero()
            was, now = labels[k, i], labels[t, i]
            old, new = paths.risks[t, i, was], paths.risks[t, i, now]
            late, fee = delays[t, i] - costs.delay[k], costs.change[was, now]
            contest = paths.beliefs[t, i, was] * paths.beliefs[t, i, now]
            design = paths.basis.revoke_features(old, new, late, contest, k / t, paths.confidences[k, i])
            shares = 1 / t if held_steps is None else (1 - FOCUS) / t + FOCUS * (held_steps[t, i] == k)
            # The immediate gain is known, so only the rest is learned. With no data, or at an end, the gain decides.
            revoke[t] = revoking.fit(design, held[k, i] - held[t, i] + late - (old - new), weights[i] * shares)
            go = cheaper(late + fee, old - new + design @ revoke[t] * reached[i])
            held[k[go], i[go]], moves[k[go], i[go]] = held[t, i[go]] + fee[go], t
    return wait, revoke, moves


def next_delay(costs: CostTable) -> np.ndarray:
    return np.diff(costs.delay, append=costs.delay[-1])


def _wait_penalty(n_knots: int, n_features: int) -> np.ndarray:
    """Neighbouring knots should agree, and the two plain features should matter little. The classes' come last."""
    steps = np.diff(np.eye(n_knots, n_features), axis=0)
    sizes = np.r_[np.full(n_knots, 1e-3), 1.0, 1.0, np.full(n_features - n_knots - 2, CLASS_PENALTY)]
    return WAIT_SMOOTHING * steps.T @ steps + np.diag(sizes)

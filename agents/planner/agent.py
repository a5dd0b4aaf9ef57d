"""The planner as an agent."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.base import Agent, pooled, reached_of
from agents.planner.basis import Basis
from agents.planner.paths import paths_of
from agents.planner.plan import Induction, next_delay
from ecorev_env import Episodes, Observation
from ecorev_env.classifiers.calibration import believe
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.stored import stored

USUAL_REPEATS = 0.01  # if this share of the training episodes stand still at a step, that is no sign of dead sensors


@stored("planner", version=2)
class Planner(Agent):
    """Plans the first decision and the revocations together. Deterministic, for any classes and any `Costs`.

    It has no settings, and learns from the episodes and the validation episodes alike. It revokes nothing while the
    probabilities stand still, as they do when every sensor is dead, unless they did so in training too.

    Examples:
        >>> from ecorev_env import Costs, rollout
        >>> episodes = Episodes([[[0.5, 0.5], [0.9, 0.1]], [[0.5, 0.5], [0.1, 0.9]]] * 20, labels=[0, 1] * 20)
        >>> costs = Costs.linear(alpha=0.1, beta=0.01)
        >>> rollout(Planner().fit(episodes, costs), episodes, costs).accuracy
        1.0
    """

    basis_: Basis
    belief_: np.ndarray  # (steps, kinds + classes): see `ecorev_env.classifiers.calibration` and `Basis.evidence`
    closing_: np.ndarray | None  # (kinds + classes,): the same for closing steps. None takes them at their word
    costs_: CostTable  # in units of the dearest error
    wait_: np.ndarray  # (steps, features): what waiting saves over announcing, before the next step's delay
    revoke_: np.ndarray  # (steps, features): what revoking saves beyond its immediate gain
    needs_news_: np.ndarray  # (steps,) whether probabilities that stand still mean that nothing was measured

    def _learn(
        self, episodes: Episodes, validation: Episodes | None, tables: list[CostTable]
    ) -> Iterator[dict[str, Any]]:
        episodes, errors = pooled(episodes, validation), tables[0].misclassification
        unit = errors.max() or 1.0
        belief, paths = paths_of(episodes, errors / unit)
        repeats = (episodes.probas == np.roll(episodes.probas, 1, axis=1)).all(axis=2) & reached_of(episodes)
        needs_news = repeats.mean(axis=0) < USUAL_REPEATS
        learned = {"basis_": belief.basis, "belief_": belief.running, "closing_": belief.closing}
        features = list(map(paths.basis.wait_features, paths.beliefs, paths.risks, paths.labels))
        for table in tables:
            costs = CostTable(errors / unit, table.delay / unit, table.change / unit)
            delays = table.step_delays(episodes)[paths.sources].T / unit
            plan = Induction(paths, features, costs, delays).plan(self.revocable_)
            yield learned | {"needs_news_": needs_news, "costs_": costs, "wait_": plan.wait, "revoke_": plan.revoke}

    def _announces(self, seen: Observation) -> np.ndarray:
        step, label, costs, at_end = seen.step, seen.label, self.costs_, self._at_end(seen)
        parameters, delay = self.belief_[step], costs.delay[step]
        if at_end.any():
            trusting = np.eye(1, parameters.shape[1])  # all weight on the current probabilities
            parameters[at_end] = trusting if self.closing_ is None else self.closing_
            delay[at_end] = np.interp(seen.time[at_end], self.times_, costs.delay)
        belief = believe(self.basis_.evidence(seen.probas, seen.previous_probas, seen.mean_probas), parameters)
        risks, announces = belief @ costs.misclassification, ~seen.holding
        free, rows = announces.nonzero()[0], seen.holding.nonzero()[0]
        if len(free):
            features = self.basis_.wait_features(belief[free], risks[free], label[free])
            saving = (features * self.wait_[step[free]]).sum(axis=1)
            announces[free] = ~cheaper(next_delay(costs)[step[free]], saving)
        if len(rows):
            was, now, since = seen.held_label[rows], label[rows], seen.held_step[rows]
            old, new, late = risks[rows, was], risks[rows, now], delay[rows] - costs.delay[since]
            contest, recency = belief[rows, was] * belief[rows, now], since / np.maximum(step[rows], 1)
            weights = self.revoke_[step[rows]]
            features = self.basis_.revoke_features(old, new, late, contest, recency, seen.held_probas[rows, was])
            beyond = (features * weights).sum(axis=1) * ~at_end[rows]
            is_stale = self.needs_news_[step[rows]] & (seen.probas[rows] == seen.previous_probas[rows]).all(axis=1)
            announces[rows] = cheaper(late + costs.change[was, now], old - new + beyond) & ~is_stale
        return announces

"""The policy of least expected cost on a Gaussian problem, by backward induction.

The log-odds of class 1 are a Markov chain. So all that matters at a step is the log-odds, and the *decision in force*:
none, or a label and the step at which it was announced.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecorev_env.problem import rules
from ecorev_env.problem.costs import CostTable, cheaper
from ecorev_env.problem.observation import Observation
from ecorev_env.tasks.gaussian import N_STEPS, GaussianProblem

SPACING = 0.02  # between log-odds on the grid: halving it moves an optimum by less than 1e-5
MIDDLE = 1000
LOG_ODDS = SPACING * np.arange(-MIDDLE, MIDDLE + 1)
PROBAS = 1 / (1 + np.exp([LOG_ODDS, -LOG_ODDS]))  # (classes, grid)
TAIL = 8  # standard deviations, beyond which a point is taken never to fall
UNDECIDED = 0


class OptimalPolicy:
    """The policy that no other beats in expectation, on one generated task under one set of costs.

    Get it as `Task.optimal_policy`.

    Args:
        problem: how the episodes are drawn.
        table: the costs.
        revocable: if false, the first decision is final.

    Attributes:
        expected_cost: its mean cost over all the episodes that could be drawn.
    """

    def __init__(self, problem: GaussianProblem, table: CostTable, revocable: bool) -> None:
        self._table = table
        self._revocable = revocable
        self._ahead: dict[int, np.ndarray] = {}  # by step, (decisions, grid): the cost to come, after the action
        places = np.arange(len(LOG_ODDS))
        offered = rules.best_labels(PROBAS, table.misclassification)
        labels = np.r_[rules.NOTHING, np.tile([0, 1], N_STEPS)]  # by decision

        settled = table.delay[:, None, None] + table.misclassification.T @ PROBAS  # (steps, labels, grid)
        ahead = np.vstack([np.full(len(places), np.inf), *settled])  # an episode cannot end undecided
        for step in reversed(range(N_STEPS)):
            self._ahead[step] = ahead
            earlier = _decision(step, 0)  # how many decisions can be in force before this step's action
            held = labels[:earlier, None]
            announcing = table.of_change(held, offered) + ahead[_decision(step, offered), places]
            allowed = rules.announcing_action(held, offered, revocable) != rules.WAIT
            best = np.minimum(ahead[:earlier], np.where(allowed, announcing, np.inf))
            ahead = _expected(best, problem.means[step])
        self.expected_cost = float(np.interp(np.log(problem.prior_odds), LOG_ODDS, ahead[UNDECIDED]))

    def act(self, observation: Observation | ArrayLike) -> Any:
        """The best action, or an array of them for a batch.

        Args:
            observation: one observation of the task, or a batch.
        """
        seen = Observation(np.atleast_2d(observation), n_classes=2)
        log_probas = np.log(np.maximum(seen.probas, PROBAS.min()))
        places = MIDDLE + np.round((log_probas[:, 1] - log_probas[:, 0]) / SPACING).astype(int)
        held = np.where(seen.holding, _decision(seen.held_step, seen.held_label), UNDECIDED)
        fees = self._table.of_change(seen.held_label, seen.label)
        announces = np.zeros(len(seen), dtype=bool)
        for step in np.unique(seen.step):
            rows, ahead = seen.step == step, self._ahead[step]
            announcing = fees[rows] + ahead[_decision(step, seen.label[rows]), places[rows]]
            announces[rows] = cheaper(announcing, ahead[held[rows], places[rows]])
        actions = announces * rules.announcing_action(seen.held_label, seen.label, self._revocable).astype(np.intp)
        return actions if np.ndim(observation) == 2 else int(actions[0])


def _decision(step: Any, label: Any) -> Any:
    """The row of the decision to announce `label` at `step`. Those of earlier steps come before it."""
    return 1 + 2 * step + label


def _expected(costs: np.ndarray, mean: float) -> np.ndarray:
    """(decisions, grid) `costs` as they are expected one point earlier, where that point has the mean ±`mean`."""
    from scipy.signal import fftconvolve

    drift, spread = 2 * mean**2, 2 * mean  # of the log-odds' move, in class 1
    reach = int((drift + TAIL * spread) / SPACING)
    moves = SPACING * np.arange(-reach, reach + 1)
    chances = np.exp(-0.5 * ((moves - [[-drift], [drift]]) / spread) ** 2)  # (classes, moves)
    chances /= chances.sum(axis=1, keepdims=True)
    padded = np.pad(costs, ((0, 0), (reach, reach)), mode="edge")
    by_class = fftconvolve(padded[None], chances[:, None, ::-1], mode="valid", axes=-1)
    return (PROBAS[:, None] * by_class).sum(axis=0)

"""The planner for streams: a belief over the current class, set against what a change would save from now on.

Value iteration on the classes' Markov chain gives the cost to come of holding each label in each true class, later
changes included. So a change is worth less before a brief event than before a long one, and more where an error is
dear. It is made when its expected saving exceeds the fee. That would be right if the class were revealed at the next
tick. It is not, so the outcomes in which the change does not pay are weighed by a caution. Many training events set it;
with few, it stays near what the fee suggests.
"""

import numpy as np
from scipy.special import softmax

from agents.endless.base import PIECE, StreamAgent, total_costs
from agents.endless.belief import Tracker
from ecorev_env import Observation
from ecorev_env.classifiers.calibration import believe
from ecorev_env.endless import Ticks
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.stream_rules import error_costs
from ecorev_env.problem.ticks import runs, side_by_side
from ecorev_env.stored import stored

LABEL_WEIGHT = 0.5  # in tuning, the true cost's share beside the cost that the belief expects
CAUTIONS = np.exp(np.arange(-8, 6, 0.25))
# On long recordings of many kinds, the best caution is near (1 + fee / error) to this power, within about this factor.
CAUTION_POWER, CAUTION_SPREAD = -0.8, np.exp(0.5)
COST_NOISE = 0.3  # the chance difference between two cautions' costs, as a share of the cost, if there were one event
LOOK_AHEAD = 2000  # the most ticks of value iteration


@stored("stream-planner", version=2)
class StreamPlanner(StreamAgent):
    """Changes its label when the expected saving over the time to come exceeds the fee.

    Deterministic, for any classes and any `Costs`. It has no settings.

    Examples:
        >>> from ecorev_env import Costs, rollout
        >>> truth = np.tile(np.repeat([0, 1], 20), 2)
        >>> leak = np.where(truth, 0.9, 0.1)
        >>> leak[10] = 0.6  # one doubtful tick is not worth two fees
        >>> ticks, costs = Ticks([np.column_stack([1 - leak, leak])], [truth]), Costs(change=4)
        >>> rollout(StreamPlanner().fit(ticks, costs), ticks, costs).revocations
        3
    """

    tracker_: Tracker
    belief_: np.ndarray  # the weights of the tracker's signs, and the classes' biases
    costs_to_come_: np.ndarray  # (true class, held label), from this tick on
    fees_: np.ndarray  # (from, to)
    caution_: float

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        n_events = len(runs(ticks.labels[ticks.labels >= 0])[0])
        self.tracker_ = Tracker.fit(ticks)
        self.costs_to_come_ = _costs_to_come(self.tracker_.chain, table)
        self.fees_ = table.change
        signs = self._replay(ticks)
        self.belief_ = self.tracker_.weigh(signs, ticks.labels, n_events)
        totals = self._costs_by_caution(believe(signs, self.belief_), ticks, table)
        self.caution_ = _caution(totals, n_events, table)

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        signs, label = self.tracker_.take_in(seen.probas, memory), seen.label
        if (label == held).all():  # a shortcut only
            return label != held
        gain, loss = self._prospects(believe(signs.stacked(), self.belief_), label, held)
        return gain > self.caution_ * loss

    def _memory_size(self) -> int:
        return self.tracker_.memory_size

    def _prospects(self, belief: np.ndarray, label: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What changing from `held` to `label` is expected to save beyond its fee, split into its gains and losses."""
        to_come = self.costs_to_come_.T
        saving = to_come[held] - to_come[label] - self.fees_[held, label][..., None]  # in each true class
        gain = (belief * saving.clip(min=0)).sum(axis=-1)
        loss = (belief * (-saving).clip(min=0)).sum(axis=-1)
        return gain, loss

    def _replay(self, ticks: Ticks) -> np.ndarray:
        """(ticks, classes, signs) what the tracker shows along the training recordings."""
        steps = list(side_by_side(ticks.lengths, PIECE))
        memory = self.initial_memory(len(steps[0]))
        signs = [self.tracker_.take_in(ticks.probas[rows], memory[: len(rows)]).stacked() for rows in steps]
        return np.concatenate(signs, dtype=np.float32)[np.concatenate(steps).argsort()]

    def _costs_by_caution(self, belief: np.ndarray, ticks: Ticks, table: CostTable) -> np.ndarray:
        """What each of `CAUTIONS` costs on the training ticks, at which the planner has this `belief`."""
        classes = np.arange(self.n_classes_)

        def rule(rows: np.ndarray, label: np.ndarray, held: np.ndarray, _: np.ndarray) -> np.ndarray:
            gain, loss = self._prospects(belief[rows], label, classes[:, None])  # (held label, pieces)
            pieces = np.arange(len(rows))
            return gain[held, pieces] > CAUTIONS[:, None] * loss[held, pieces]

        # With few events the true cost is a noisy guide, so it is mixed with the cost that the belief expects.
        true = error_costs(table, ticks.labels[:, None], classes)
        expected = belief @ table.misclassification * (ticks.labels >= 0)[:, None]
        return total_costs(
            rule, len(CAUTIONS), ticks, table, stakes=LABEL_WEIGHT * true + (1 - LABEL_WEIGHT) * expected
        )


def _caution(totals: np.ndarray, n_events: int, table: CostTable) -> float:
    """The median of a posterior over `CAUTIONS`, given what each costs in training.

    The prior is Student's t with three degrees of freedom, so clear evidence takes it anywhere, silence included.
    """
    suggested = (1 + table.change.sum() / (table.misclassification.sum() or 1.0)) ** CAUTION_POWER
    away = np.log(CAUTIONS / suggested) / np.log(CAUTION_SPREAD)
    noise = COST_NOISE * (totals.min() or 1e-9) / np.sqrt(n_events)
    posterior = softmax(-totals / noise - 2 * np.log1p(away**2 / 3))
    return float(CAUTIONS[np.searchsorted(posterior.cumsum(), 0.5)])


def _costs_to_come(chain: np.ndarray, table: CostTable) -> np.ndarray:
    """(true class, held label): the cost of this tick and of the best play after it, less that of the best label."""
    holding = table.misclassification
    for _ in range(LOOK_AHEAD):
        before = holding
        choosing = (holding[:, None, :] + table.change).min(axis=-1)  # with the best change, or none, made first
        holding = table.misclassification + chain @ choosing
        holding -= holding.min(axis=1, keepdims=True)
        if np.allclose(holding, before, rtol=1e-9, atol=0):
            break
    return holding

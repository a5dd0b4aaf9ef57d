"""The planner for streams: a belief over the current class, set against what a change would save from now on.

The belief. The training labels give a Markov chain over the classes. If each tick were fresh evidence, the chain's
forward filter would be the exact belief. But windows overlap, and a classifier that has misjudged a machine or a
person goes on doing so. So several filters run side by side: the exact one, and others that trust the probabilities
less and their recent change more. The stream's offset is tracked too: how far the evidence has lately been from what is
usual for the commonest class, while the exact filter saw that class. So a fault that lasts never passes for an offset.
A conditional logit, fitted out of sample, weighs them all.

The saving. Value iteration on the chain gives the cost to come of holding each label in each true class, later
changes included. So a change is worth less before a brief event than before a long one, and more where an error is
dear. It is made when its expected saving exceeds the fee. That would be right if the class were revealed at the next
tick. It is not, so the outcomes in which the change does not pay are weighed by a caution. Many training events set it;
with few, it stays near what the fee suggests.
"""

import numpy as np
from scipy.special import softmax

from agents.endless.base import PIECE, StreamAgent, total_costs
from ecorev_env import Observation
from ecorev_env.classifiers.calibration import believe, fit_belief
from ecorev_env.endless import Ticks
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.stream_rules import error_costs
from ecorev_env.problem.ticks import runs, side_by_side
from ecorev_env.stored import stored

RECENT_FADE = 0.2  # a tick's weight in the recent mean of the evidence
OFFSET_EVENTS = 16  # an offset can only be told from an event over the length of many
# Each filter's weights on a tick's evidence, and on its rise above the recent mean. The first is exact.
TRUST, TRUST_IN_RISE = np.array([[1, 0], [0.2, 1], [0.04, 0.5], [0.01, 0.2]]).T[..., None]
PROBA_FLOOR, BELIEF_FLOOR = 0.001, 1e-4
BELIEF_PRIOR = np.array([0.5, 0.2, 5.0, 0.05, 0.1, 0.3, 0.6])  # on the evidence, its rise, the offset and the filters
WEIGHT_PENALTY, BIAS_PENALTY = 10.0, 1.0  # as if each event were one observation: its ticks are near copies
MOST_TICKS = 8000  # for the logit
LABEL_WEIGHT = 0.5
CAUTIONS = np.exp(np.arange(-8, 6, 0.25))
# On long recordings of many kinds, the best caution is near (1 + fee / error) to this power, within about this factor.
CAUTION_POWER, CAUTION_SPREAD = -0.8, np.exp(0.5)
COST_NOISE = 0.3  # the chance difference between two cautions' costs, as a share of the cost, if there were one event
LOOK_AHEAD = 2000  # ticks


@stored("stream-planner")
class StreamPlanner(StreamAgent):
    """Changes its label when the expected saving over the time to come exceeds the fee.

    Deterministic, for any classes and any `Costs`. It has no settings.
    """

    chain_: np.ndarray  # (classes, classes): the chance of each class at the next tick
    shares_: np.ndarray  # (classes,) of the training ticks
    belief_: np.ndarray  # (kinds + classes,): see `ecorev_env.classifiers.calibration`
    costs_to_come_: np.ndarray  # (true class, held label), from this tick on
    fees_: np.ndarray  # (from, to)
    caution_: float
    usual_: np.ndarray  # (classes,): the mean evidence in the commonest class
    floor_: float  # added to the probabilities

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        truth, n_classes = ticks.labels, ticks.n_classes
        self.chain_, self.shares_ = _chain(ticks)
        self.costs_to_come_, self.fees_ = _costs_to_come(self.chain_, table), table.change
        self.floor_ = PROBA_FLOOR
        commonest = ticks.probas[truth == self.shares_.argmax()]
        self.usual_ = np.log((commonest + self.floor_) / self.shares_).mean(axis=0)
        evidence = np.empty((len(truth), n_classes, len(BELIEF_PRIOR)), dtype=np.float32)
        for tick, rows in enumerate(side_by_side(ticks.lengths, PIECE)):
            if not tick:
                memory = self.initial_memory(len(rows))
            evidence[rows] = self._evidence(ticks.probas[rows], memory[: len(rows)])
        self.belief_ = self._fit_belief(evidence, truth)
        self._tune(believe(evidence, self.belief_), ticks, table)

    def _tune(self, belief: np.ndarray, ticks: Ticks, table: CostTable) -> None:
        def rule(rows: np.ndarray, label: np.ndarray, held: np.ndarray, _: np.ndarray) -> np.ndarray:
            gain, loss = self._prospects(belief[rows], label, np.arange(self.n_classes_)[:, None])
            pieces = np.arange(len(rows))
            return gain[held, pieces] > CAUTIONS[:, None] * loss[held, pieces]

        # With few events the real cost is a noisy guide, so it is mixed with the cost that the belief expects.
        real = error_costs(table, ticks.labels[:, None], np.arange(self.n_classes_))
        expected = belief @ table.misclassification * (ticks.labels >= 0)[:, None]
        stakes = LABEL_WEIGHT * real + (1 - LABEL_WEIGHT) * expected
        totals = total_costs(rule, len(CAUTIONS), ticks, table, stakes=stakes)
        self.caution_ = _caution(totals, _n_events(ticks.labels), table)

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        evidence, label = self._evidence(seen.probas, memory), seen.label
        if (label == held).all():  # a shortcut only
            return label != held
        gain, loss = self._prospects(believe(evidence, self.belief_), label, held)
        return gain > self.caution_ * loss

    def _memory_size(self) -> int:
        return (2 + len(TRUST)) * self.n_classes_

    def _evidence(self, probas: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """Take in a tick: (streams, classes, kinds). The memory is the recent mean, the offset and the filters."""
        recent, offset, filters = np.split(memory.reshape(len(memory), -1, self.n_classes_), [1, 2], axis=1)
        first = ~filters[:, :1].any(axis=-1, keepdims=True)
        now = np.log((probas[:, None] + np.float64(self.floor_)) / self.shares_)
        recent += np.where(first, 1, RECENT_FADE) * (now - recent)
        rise = now - recent
        # Not a matrix product: a stream's belief must not depend, even by rounding, on the batch that it is in.
        expected = np.where(first, self.shares_, (filters[..., None, :] * self.chain_.T).sum(axis=-1))
        weighed = np.where(first, np.maximum(TRUST, 0.5), TRUST) * now + TRUST_IN_RISE * rise
        filters[:] = expected * np.exp(weighed)
        filters /= filters.sum(axis=-1, keepdims=True)
        fade, at_rest = (1 - self.chain_.diagonal().mean()) / OFFSET_EVENTS, filters[:, :1, [self.shares_.argmax()]]
        offset += fade * (at_rest * (now - self.usual_) - offset)
        correction = -offset
        kinds = [now, rise, correction, np.log((filters + BELIEF_FLOOR) / self.shares_)]
        return np.concatenate(kinds, axis=1).swapaxes(1, 2)

    def _fit_belief(self, evidence: np.ndarray, truth: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(truth >= 0)
        n_events, rows = _n_events(truth), rows[:: 1 + len(rows) // MOST_TICKS]
        per_class = np.ones(self.n_classes_)
        penalties = np.r_[np.full(len(BELIEF_PRIOR), WEIGHT_PENALTY), BIAS_PENALTY * per_class] * len(rows) / n_events
        centre, floors = np.r_[BELIEF_PRIOR, np.log(self.shares_)], np.r_[0 * BELIEF_PRIOR, -np.inf * per_class]
        return fit_belief(evidence[rows], truth[rows], centre, penalties, floors)

    def _prospects(self, belief: np.ndarray, label: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What changing from `held` to `label` is expected to save beyond its fee, split into its gains and losses."""
        saving = self.costs_to_come_.T[held] - self.costs_to_come_.T[label] - self.fees_[held, label][..., None]
        return (belief * saving.clip(min=0)).sum(axis=-1), (belief * (-saving).clip(min=0)).sum(axis=-1)


def _n_events(truth: np.ndarray) -> int:
    return len(runs(truth[truth >= 0])[0])


def _caution(totals: np.ndarray, n_events: int, table: CostTable) -> float:
    """The median of a posterior over `CAUTIONS`, given what each costs in training.

    The prior is Student's t with three degrees of freedom, so clear evidence takes it anywhere, silence included.
    """
    suggested = (1 + table.change.sum() / (table.misclassification.sum() or 1.0)) ** CAUTION_POWER
    away = np.log(CAUTIONS / suggested) / np.log(CAUTION_SPREAD)
    noise = COST_NOISE * (totals.min() or 1e-9) / np.sqrt(n_events)
    posterior = softmax(-totals / noise - 2 * np.log1p(away**2 / 3))
    return float(CAUTIONS[np.searchsorted(posterior.cumsum(), 0.5)])


def _chain(ticks: Ticks) -> tuple[np.ndarray, np.ndarray]:
    """The chances of going from class to class, and the classes' shares. Unlabelled stretches are skipped."""
    known, n_classes = ticks.labels >= 0, ticks.n_classes
    truth, follows = ticks.labels[known], np.diff(ticks.recording[known]) == 0
    counts = np.full((n_classes, n_classes), 1 / n_classes)  # no change is impossible
    np.add.at(counts, (truth[:-1][follows], truth[1:][follows]), 1)
    sizes = np.bincount(truth, minlength=n_classes) + 1
    return counts / counts.sum(axis=1, keepdims=True), sizes / sizes.sum()


def _costs_to_come(chain: np.ndarray, table: CostTable) -> np.ndarray:
    """(true class, held label): the cost of this tick and of the best play after it, less that of the best label."""
    holding = table.misclassification
    for _ in range(LOOK_AHEAD):
        before, choosing = holding, (holding[:, None, :] + table.change).min(axis=-1)
        holding = table.misclassification + chain @ choosing
        holding -= holding.min(axis=1, keepdims=True)
        if np.allclose(holding, before, rtol=1e-9, atol=0):
            break
    return holding

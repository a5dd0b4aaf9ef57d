"""The planner for streams: a belief over the current class, set against what a change would save from now on.

The belief. The training labels give a Markov chain over the classes. If each tick were fresh evidence, the chain's
forward filter would be the exact belief. But windows overlap, and a classifier that has misjudged a machine or a
person goes on doing so. So several filters run side by side: the exact one, and others that trust the probabilities
less and their recent change more. A conditional logit, fitted out of sample, weighs them.

The saving. Value iteration on the chain gives the cost to come of holding each label in each true class, later
changes included. So a change is worth less before a brief event than before a long one, and more where an error is
dear. It is made when its expected saving exceeds the fee. That would be right if the class were revealed at the next
tick. It is not, so the outcomes in which the change does not pay are weighed by a caution, tuned on the training ticks.
"""

import numpy as np

from agents.endless.base import PIECE, StreamAgent, cheapest
from ecorev_env import Observation
from ecorev_env.calibration import believe, fit_belief
from ecorev_env.costs import CostTable
from ecorev_env.endless import Ticks
from ecorev_env.endless.rules import error_costs
from ecorev_env.endless.ticks import runs, side_by_side

FADES = np.array([[0.2], [0.005]])  # a tick's weight in the recent mean of the evidence, and in its long-run mean
# Each filter's weights on a tick's evidence, and on its rise above the recent mean. The first is exact.
TRUST, TRUST_IN_RISE = np.array([[1, 0], [0.2, 1], [0.04, 0.5], [0.01, 0.2]]).T[..., None]
PROBA_FLOOR, BELIEF_FLOOR = 0.01, 1e-4
BELIEF_PRIOR = np.array([0.3, 0.05, 0.4, 0.05, 0.1, 0.3, 0.6])  # the weights of the evidence, its rises and the filters
WEIGHT_PENALTY, BIAS_PENALTY = 10.0, 1.0  # as if each event were one observation: its ticks are near copies
MOST_TICKS = 8000  # for the logit
LABEL_WEIGHT = 0.5
CAUTIONS = np.exp(np.arange(-8, 6, 0.25))
LOOK_AHEAD = 2000  # ticks


class StreamPlanner(StreamAgent):
    """Changes its label when the expected saving over the time to come exceeds the fee.

    Deterministic, for any classes and any `Costs`. It has no settings.
    """

    chain_: np.ndarray  # (classes, classes): the chance of each class at the next tick
    shares_: np.ndarray  # (classes,) of the training ticks
    belief_: np.ndarray  # (kinds + classes,): see `ecorev_env.calibration`
    costs_to_come_: np.ndarray  # (true class, held label), from this tick on
    fees_: np.ndarray  # (from, to)
    caution_: float

    def _learn(self, ticks: Ticks, table: CostTable) -> None:
        truth, n_classes = ticks.labels, ticks.n_classes
        self.chain_, self.shares_ = _chain(ticks)
        self.costs_to_come_, self.fees_ = _costs_to_come(self.chain_, table), table.change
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
        self.caution_ = float(CAUTIONS[cheapest(rule, len(CAUTIONS), ticks, table, stakes=stakes)])

    def _changes(self, seen: Observation, held: np.ndarray, memory: np.ndarray) -> np.ndarray:
        evidence, label = self._evidence(seen.probas, memory), seen.label
        if (label == held).all():  # a shortcut only
            return label != held
        gain, loss = self._prospects(believe(evidence, self.belief_), label, held)
        return gain > self.caution_ * loss

    def _memory_size(self) -> int:
        return (len(FADES) + len(TRUST)) * self.n_classes_

    def _evidence(self, probas: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """Take in a tick: (streams, classes, kinds). The memory is the evidence's fading means, and the filters."""
        state = memory.reshape(len(memory), -1, self.n_classes_)
        means, filters = state[:, : len(FADES)], state[:, len(FADES) :]
        first = ~filters[:, :1].any(axis=-1, keepdims=True)
        now = np.log((probas[:, None] + np.float64(PROBA_FLOOR)) / self.shares_)
        means += np.where(first, 1, FADES) * (now - means)
        rises = now - means
        # Not a matrix product: a stream's belief must not depend, even by rounding, on the batch that it is in.
        expected = np.where(first, self.shares_, (filters[..., None, :] * self.chain_.T).sum(axis=-1))
        weighed = np.where(first, np.maximum(TRUST, 0.5), TRUST) * now + TRUST_IN_RISE * rises[:, :1]
        filters[:] = expected * np.exp(weighed)
        filters /= filters.sum(axis=-1, keepdims=True)
        return np.concatenate([now, rises, np.log((filters + BELIEF_FLOOR) / self.shares_)], axis=1).swapaxes(1, 2)

    def _fit_belief(self, evidence: np.ndarray, truth: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(truth >= 0)
        n_events, rows = len(runs(truth[rows])[0]), rows[:: 1 + len(rows) // MOST_TICKS]
        per_class = np.ones(self.n_classes_)
        penalties = np.r_[np.full(len(BELIEF_PRIOR), WEIGHT_PENALTY), BIAS_PENALTY * per_class] * len(rows) / n_events
        centre, floors = np.r_[BELIEF_PRIOR, np.log(self.shares_)], np.r_[0 * BELIEF_PRIOR, -np.inf * per_class]
        return fit_belief(evidence[rows], truth[rows], centre, penalties, floors)

    def _prospects(self, belief: np.ndarray, label: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What changing from `held` to `label` is expected to save beyond its fee, split into its gains and losses."""
        saving = self.costs_to_come_.T[held] - self.costs_to_come_.T[label] - self.fees_[held, label][..., None]
        return (belief * saving.clip(min=0)).sum(axis=-1), (belief * (-saving).clip(min=0)).sum(axis=-1)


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

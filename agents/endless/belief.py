"""The stream planner's belief over the current class.

The training labels give a Markov chain over the classes. If each tick were fresh evidence, the chain's forward filter
would be the exact belief. But windows overlap, and a classifier that has misjudged a machine or a person goes on doing
so. So several filters run side by side: the exact one, and others that trust the probabilities less and their recent
rise more. The stream's offset is tracked too: how far the evidence has lately been from what is usual for the commonest
class, while the exact filter saw that class. So a fault that lasts never passes for an offset. A conditional logit,
fitted out of sample, weighs all these signs.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.classifiers.calibration import fit_belief
from ecorev_env.problem.ticks import Ticks, shares_of
from ecorev_env.stored import stored

PROBA_FLOOR = 0.001
OFFSET_EVENTS = 16  # an offset can only be told from an event over the length of many
WEIGHT_PENALTY, BIAS_PENALTY = 10.0, 1.0  # as if each event were one observation: its ticks are near copies
PRIOR_WEIGHTS = np.array([0.5, 0.2, 5.0, 0.05, 0.1, 0.3, 0.6])  # on the `Signs` in order, of which four are filters
MOST_TICKS = 8000  # for the logit


class Signs(NamedTuple):
    """What the logit weighs. Each is (streams, 1, classes), and `filters` has a row for each filter."""

    evidence: np.ndarray  # the logarithm of each class's probability over its share
    rise: np.ndarray  # of the evidence above its recent mean
    correction: np.ndarray  # minus the stream's offset
    filters: np.ndarray  # the logarithm of a filter's belief over the share

    def stacked(self) -> np.ndarray:
        """(streams, classes, signs)."""
        return np.concatenate(self, axis=1).swapaxes(1, 2)


class Recall(NamedTuple):
    """What is remembered of some streams, as views of the policy's memory. The shapes are those of `Signs`."""

    recent: np.ndarray  # the fading mean of the evidence
    offset: np.ndarray
    filters: np.ndarray  # each one's belief; 0 before the first tick

    @classmethod
    def of(cls, memory: np.ndarray, n_classes: int) -> Self:
        rows = memory.reshape(len(memory), -1, n_classes)
        return cls(recent=rows[:, :1], offset=rows[:, 1:2], filters=rows[:, 2:])


@stored("stream-tracker")
@dataclass(frozen=True, eq=False)
class Tracker:
    """Turns each tick's probabilities into `Signs`.

    Attributes:
        chain: (classes, classes) the chance of each class at the next tick.
        shares: (classes,) of the training ticks.
        usual: (classes,) the mean evidence in the commonest class.
        offset_fade: a tick's weight in the offset.
        proba_floor: added to the probabilities, so that no tick rules a class out.
        belief_floor: added to the filters' beliefs likewise.
        recent_fade: a tick's weight in the recent mean.
        trust: each filter's weight on the evidence. The first filter is the exact one.
        trust_in_rise: each filter's weight on the rise.
        first_trust: the least weight on a stream's first tick, which overlaps no earlier one.
    """

    chain: np.ndarray
    shares: np.ndarray
    usual: np.ndarray
    offset_fade: float
    proba_floor: float = PROBA_FLOOR
    belief_floor: float = 1e-4
    recent_fade: float = 0.2
    trust: tuple[float, ...] = (1, 0.2, 0.04, 0.01)
    trust_in_rise: tuple[float, ...] = (0, 1, 0.5, 0.2)
    first_trust: float = 0.5

    @classmethod
    def fit(cls, ticks: Ticks) -> Self:
        """Count the changes of class, skipping unlabelled stretches."""
        known, n_classes = ticks.labels >= 0, ticks.n_classes
        truth, follows = ticks.labels[known], np.diff(ticks.recording[known]) == 0
        counts = np.full((n_classes, n_classes), 1 / n_classes)  # no change is impossible
        np.add.at(counts, (truth[:-1][follows], truth[1:][follows]), 1)
        chain = counts / counts.sum(axis=1, keepdims=True)
        shares = shares_of(truth, n_classes)
        at_rest = ticks.probas[ticks.labels == shares.argmax()]
        usual = np.log((at_rest + PROBA_FLOOR) / shares).mean(axis=0)
        return cls(chain, shares, usual, offset_fade=float(1 - chain.diagonal().mean()) / OFFSET_EVENTS)

    @property
    def memory_size(self) -> int:
        return (2 + len(self.trust)) * len(self.shares)

    def take_in(self, probas: np.ndarray, memory: np.ndarray) -> Signs:
        """The signs at a tick with `probas` (streams, classes). `memory` is updated in place."""
        recent, offset, filters = Recall.of(memory, len(self.shares))
        is_first = ~filters[:, :1].any(axis=-1, keepdims=True)
        evidence = np.log((probas[:, None] + np.float64(self.proba_floor)) / self.shares)
        recent += np.where(is_first, 1, self.recent_fade) * (evidence - recent)
        rise = evidence - recent

        # Not a matrix product: a stream's belief must not depend, even by rounding, on the batch that it is in.
        forecast = np.where(is_first, self.shares, (filters[..., None, :] * self.chain.T).sum(axis=-1))
        trust, trust_in_rise = np.array([self.trust, self.trust_in_rise])[..., None]
        trust = np.maximum(trust, self.first_trust * is_first)
        filters[:] = forecast * np.exp(trust * evidence + trust_in_rise * rise)
        filters /= filters.sum(axis=-1, keepdims=True)

        at_rest = filters[:, :1, self.shares.argmax(), None]  # the exact filter's belief in the commonest class
        offset += self.offset_fade * (at_rest * (evidence - self.usual) - offset)
        return Signs(evidence, rise, -offset, np.log((filters + self.belief_floor) / self.shares))

    def weigh(self, signs: np.ndarray, truth: np.ndarray, n_events: int) -> np.ndarray:
        """The logit's weights and then its biases, for stacked `signs` (ticks, classes, signs)."""
        labelled = np.flatnonzero(truth >= 0)
        rows = labelled[:: 1 + len(labelled) // MOST_TICKS]
        centre = np.r_[PRIOR_WEIGHTS, np.log(self.shares)]
        is_weight = np.arange(len(centre)) < len(PRIOR_WEIGHTS)
        penalties = np.where(is_weight, WEIGHT_PENALTY, BIAS_PENALTY) * len(rows) / n_events
        return fit_belief(signs[rows], truth[rows], centre, penalties, np.where(is_weight, 0, -np.inf))

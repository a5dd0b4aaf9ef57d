"""The features that give a planner's weights their meaning. A fitted planner keeps the ones that it was fitted on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecorev_env.problem.observation import PROBA_FLOOR
from ecorev_env.stored import stored

RISK_KNOTS = (0, 0.003, 0.01, 0.03, 0.08, 0.18, 0.33, 0.5, 0.7, 1)  # denser at low risks, where most decisions fall
GAIN_KNOTS = (-1, 0, 1)
MAX_BENT_CLASSES = 200  # with more, the roots are left out of the evidence, to halve its memory
MAX_NAMED_CLASSES = 100  # more get no features of their own: the regression takes their square in time


@stored("planner-basis")
@dataclass(frozen=True)
class Basis:
    """What the belief weighs, and what the regressions for waiting and for revoking see."""

    least_probability: float
    bent: bool  # whether the evidence has roots beside its logarithms
    risk_knots: np.ndarray
    by_class: bool  # whether waiting sees the doubt about each class
    gain_knots: np.ndarray

    @classmethod
    def for_classes(cls, count: int) -> Self:
        return cls(
            least_probability=PROBA_FLOOR,
            bent=count <= MAX_BENT_CLASSES,
            risk_knots=np.array(RISK_KNOTS),
            by_class=count <= MAX_NAMED_CLASSES,
            gain_knots=np.array(GAIN_KNOTS),
        )

    def evidence(self, probas: np.ndarray, previous: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """(series, classes, 3 or 6): the logarithms of the current, previous and mean probabilities, and their roots.

        With the roots, the belief can bend: an uncalibrated classifier's 0.9999 seldom says much more than its 0.99.
        """
        floored = np.maximum(np.stack([probas, previous, mean], axis=-1), self.least_probability).astype(np.float64)
        logs = np.log(floored)
        if not self.bent:
            return logs
        surprises = np.log(floored.sum(axis=1, keepdims=True)) - logs
        return np.concatenate([logs, -2 * np.sqrt(surprises.clip(min=0))], axis=-1)

    def wait_features(self, belief: np.ndarray, risks: np.ndarray, label: np.ndarray) -> np.ndarray:
        """h_t's expected error cost, its chance of being wrong, and how much better the belief's own best label is.

        The doubt about each class may follow, since time clears up some confusions and leaves others.
        """
        rows = np.arange(len(label))
        risk, doubt = risks[rows, label], 1 - belief[rows, label]
        shared = [_hats(risk, self.risk_knots), doubt, risk - risks.min(axis=1)]
        return np.column_stack([*shared, belief * (1 - belief)] if self.by_class else shared)

    @property
    def n_revoke_features(self) -> int:
        return 2 * len(self.gain_knots) + 4

    def revoke_features(
        self,
        old: np.ndarray,
        new: np.ndarray,
        late: np.ndarray,
        contest: np.ndarray,
        recency: np.ndarray,
        confidence: np.ndarray,
    ) -> np.ndarray:
        """The gain in expected error cost, alone and times the added delay, and the risk that would remain.

        Then come the held decision's `recency` (its step over this one) and `confidence`. They count as far as there
        is a `contest`: the product of the beliefs in the two labels.
        """
        hats = _hats(old - new, self.gain_knots)
        held = [contest, contest * recency, contest * recency * (2 * confidence - 1)]
        return np.column_stack([hats, hats * np.minimum(late, 1)[:, None], new, *held])


def _hats(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The basis of functions that are linear between `knots`: (series,) → (series, knots)."""
    position = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(0, 1 - np.abs(position[:, None] - np.arange(len(knots))))

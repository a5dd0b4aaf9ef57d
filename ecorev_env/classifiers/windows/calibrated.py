"""From the trees' scores to probabilities that hold on new groups, with all the channels or without some."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ecorev_env.classifiers.calibration import believe, fit_belief
from ecorev_env.classifiers.windows.sampling import Places
from ecorev_env.classifiers.windows.trees import ScikitModel, Trees
from ecorev_env.problem.ticks import shares_of
from ecorev_env.stored import stored

BLEND_PENALTY = 0.03  # per row, because many rows are not many events
DISTRUST_PENALTY = 0.001  # per row: just enough to settle a channel that makes no difference

Learner = Callable[[np.ndarray, np.ndarray], Trees | ScikitModel]


class Examples(NamedTuple):
    """What is learned from."""

    table: np.ndarray  # (rows, columns), with NaN for dead channels
    dead: np.ndarray  # (rows, channels)
    places: Places

    def at(self, rows: np.ndarray) -> "Examples":
        return Examples(self.table[rows], self.dead[rows], self.places.at(rows))


@stored("window-calibrated")
@dataclass(frozen=True, eq=False)
class Calibrated:
    """Trees, and how far they can be believed.

    Attributes:
        trees: they give several kinds of scores.
        blend: the kinds' weights and the classes' biases, as in `ecorev_env.classifiers.calibration`.
        distrust: (channels,) by what share the evidence counts for less while each is dead.
        shares: (classes,) the probabilities when there is no evidence.
    """

    trees: Trees | ScikitModel
    blend: np.ndarray
    distrust: np.ndarray
    shares: np.ndarray

    @classmethod
    def fit(cls, learn: Learner, rows: Examples, folds: np.ndarray, shares: np.ndarray) -> list[Self]:
        """One for each of the recordings' `folds`, whose trees did not see it, and last the one that saw all."""
        truth = rows.places.truth
        trees, scores = out_of_sample(learn, rows, folds)
        blend, sampled = _blend(scores, truth), shares_of(truth, len(shares))
        distrust = _distrust(believe(scores, blend), rows.dead, truth, sampled)
        blend[-len(shares) :] += np.log(shares / sampled)
        whole = cls(learn(rows.table, truth), blend, distrust, shares)
        return [*(replace(whole, trees=each) for each in trees), whole]

    def __call__(self, table: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """(ticks, classes). Channels that are `dead` draw them toward the shares, and all the way if all are."""
        probas, doubted = believe(self.trees(table), self.blend), dead.any(axis=1)
        if doubted.any():
            trust = (1 - (dead * self.distrust).sum(axis=1)).clip(min=0) * ~dead.all(axis=1)
            drawn = self.shares * (probas / self.shares) ** trust[:, None]
            probas[doubted] = (drawn / drawn.sum(axis=1, keepdims=True))[doubted]
        return probas


def out_of_sample(learn: Learner, rows: Examples, folds: np.ndarray) -> tuple[list[Trees | ScikitModel], np.ndarray]:
    """What is learned without each of the recordings' `folds`, and each row's scores from that which did not see it."""
    fold = folds[rows.places.recording]
    learned = [learn(rows.table[fold != k], rows.places.truth[fold != k]) for k in np.unique(fold)]
    by_fold = np.concatenate([each(rows.table[fold == k]) for k, each in zip(np.unique(fold), learned, strict=True)])
    return learned, by_fold[fold.argsort(kind="stable").argsort()]


def _blend(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The weights start out equal, and none is negative."""
    _, n_classes, n_kinds = scores.shape
    is_weight = np.arange(n_kinds + n_classes) < n_kinds
    penalties = np.full(len(is_weight), BLEND_PENALTY * len(truth))
    return fit_belief(scores, truth, is_weight / n_kinds, penalties, np.where(is_weight, 0, -np.inf))


def _distrust(probas: np.ndarray, dead: np.ndarray, truth: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A logit in which the evidence has the fixed weight 1, less a weight for each channel that is `dead`."""
    n_channels = dead.shape[1]
    evidence = np.log(probas / shares)[..., None] * np.column_stack([-1.0 * dead, np.ones(len(dead))])[:, None]
    centre = np.r_[np.zeros(n_channels), 1, np.log(shares)]
    is_free = np.arange(len(centre)) < n_channels
    penalties = np.where(is_free, DISTRUST_PENALTY, 1 / DISTRUST_PENALTY) * len(truth)
    return fit_belief(evidence, truth, centre, penalties, np.where(is_free, 0, -np.inf))[:n_channels]

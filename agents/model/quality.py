"""How good a model's decisions are: the measures that `fit`, `evaluate` and `ecorev predict` all report."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ecorev_env import Costs, Episodes, RolloutResult
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import best_labels
from ecorev_env.stored import stored

CONFIDENCE_EDGES = np.array([0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])  # finer where most decisions fall


@stored("gain")
@dataclass(frozen=True)
class Gain:
    """What a model saves over a baseline that was chosen on the training series."""

    choice: Any  # the baseline's label, or its time in points
    baseline_cost: float
    gain: float  # the baseline's AvgCost less the model's
    interval: tuple[float, float]  # 95%, paired


@stored("baselines")
@dataclass(frozen=True)
class Baselines:
    """Two ways to do without an agent: one label for all series, and one time for all."""

    label: int
    step: int

    @classmethod
    def best_on(cls, episodes: Episodes, costs: Costs) -> Self:
        table = costs.table(episodes.times, episodes.classes)
        errors = np.bincount(episodes.labels, minlength=episodes.n_classes) @ table.misclassification
        offered = offered_labels(episodes, table)
        at_each_step = [_once(episodes, table, offered, step).avg_cost for step in range(episodes.n_steps)]
        return cls(int(errors.argmin()), int(np.argmin(at_each_step)))

    def gains(self, result: RolloutResult, episodes: Episodes, table: CostTable, horizon: int) -> tuple[Gain, Gain]:
        """What `result` saves over each of the two, on the same episodes."""

        def gain(choice: Any, baseline: RolloutResult) -> Gain:
            return Gain(choice, baseline.avg_cost, baseline.avg_cost - result.avg_cost, baseline.interval(result))

        offered = offered_labels(episodes, table)
        return (
            gain(episodes.classes[self.label].item(), _once(episodes, table, np.full_like(offered, self.label), 0)),
            gain(round(float(episodes.times[self.step]) * horizon), _once(episodes, table, offered, self.step)),
        )


@stored("quality")
@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """The measures of a model on labelled series. An interval covers the draw of those series, or of their groups.

    Attributes:
        avg_cost, interval: AvgCost, and its 95% interval.
        accuracy, earliness, revocations: as in `RolloutResult`.
        over_constant: the `Gain` over announcing one label for every series, at the first checkpoint.
        over_fixed_time: the `Gain` over announcing the classifier's label at one checkpoint for every series.
        confusion, per_class, reliability: tables.

    A model from a file of version 1 knows no baselines, and its gains are None.
    """

    avg_cost: float
    interval: tuple[float, float]
    accuracy: float
    earliness: float
    revocations: int
    over_constant: Gain | None
    over_fixed_time: Gain | None
    n_groups: int | None
    classes: np.ndarray
    counts: np.ndarray  # (classes, classes): series by true class and last label
    raised: np.ndarray  # (classes,) series of another class for which it was ever announced
    misled: np.ndarray  # (classes,) its series for which another label was ever announced
    points: np.ndarray  # (classes,) the sum over its series of the points seen at the last decision
    bins: np.ndarray  # (3, bins of confidence): decisions, the sum of their confidence, and how many were right

    @classmethod
    def of(
        cls, result: RolloutResult, episodes: Episodes, costs: Costs, horizon: int, baselines: Baselines | None
    ) -> Self:
        table = costs.table(episodes.times, episodes.classes)
        gains = (None, None) if baselines is None else baselines.gains(result, episodes, table, horizon)
        n_classes, truth = episodes.n_classes, episodes.labels
        episode, step, label = result.decisions[["episode", "step", "label"]].to_numpy().T
        right, confidence = label == truth[episode], episodes.probas[episode, step, label]
        wrongly_raised = np.unique((episode * n_classes + label)[~right]) % n_classes
        counts = np.zeros((n_classes, n_classes), dtype=np.int32)
        np.add.at(counts, (truth, result.labels), 1)
        places = np.searchsorted(CONFIDENCE_EDGES, confidence, side="right")
        return cls(
            avg_cost=result.avg_cost,
            interval=result.interval(),
            accuracy=result.accuracy,
            earliness=result.earliness,
            revocations=result.revocations,
            over_constant=gains[0],
            over_fixed_time=gains[1],
            n_groups=None if episodes.groups is None else len(np.unique(episodes.groups)),
            classes=episodes.classes,
            counts=counts,
            raised=np.bincount(wrongly_raised, minlength=n_classes),
            misled=np.bincount(truth[np.unique(episode[~right])], minlength=n_classes),
            points=np.bincount(truth, np.round(result.times * horizon), n_classes),
            bins=np.array([np.bincount(places, each, len(CONFIDENCE_EDGES) + 1) for each in (None, confidence, right)]),
        )

    @property
    def n_series(self) -> int:
        return int(self.counts.sum())

    @property
    def confusion(self) -> pd.DataFrame:
        """How many series of each true class (rows) ended with each label (columns)."""
        return pd.DataFrame(self.counts, pd.Index(self.classes, name="truth"), pd.Index(self.classes, name="label"))

    @property
    def per_class(self) -> pd.DataFrame:
        """A row for each class. A rate of no series is NaN.

        `series` counts its own, `recall` is the share of them that ended with its label, and `points` is the mean
        length of the prefix at their last decision. `false_alarms` is the share of the other series that ended with
        its label, and `ever_raised` the share of them for which it was announced at all, even if it was revoked.
        """
        own, found = pd.Series(self.counts.sum(axis=1), pd.Index(self.classes, name="class")), self.counts.diagonal()
        others = self.n_series - own
        rates = {"false_alarms": (self.counts.sum(axis=0) - found) / others, "ever_raised": self.raised / others}
        return pd.DataFrame({"series": own, "recall": found / own, **rates, "points": self.points / own})

    @property
    def reliability(self) -> pd.DataFrame:
        """All decisions, revoked ones too, in bins of confidence: how many, their mean confidence and accuracy."""
        count, confidence, right = self.bins[:, self.bins[0] > 0]
        columns = {"decisions": count.astype(int), "confidence": confidence / count, "accuracy": right / count}
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Quality({self.n_series} series, avg_cost={self.avg_cost:.4g} ({low:.4g} to {high:.4g}), "
            f"accuracy={self.accuracy:.4g}, earliness={self.earliness:.4g})"
        )


class Evaluation(RolloutResult):
    """A `RolloutResult` that also has the `Quality` of its decisions, as `quality`."""

    def __init__(self, result: RolloutResult, quality: Quality) -> None:
        vars(self).update(vars(result))
        self.quality = quality


def offered_labels(episodes: Episodes, table: CostTable) -> np.ndarray:
    """h_t, (steps, episodes)."""
    return np.array([best_labels(probas, table.misclassification) for probas in episodes.probas.transpose(1, 2, 0)])


def _once(episodes: Episodes, table: CostTable, labels: np.ndarray, step: int) -> RolloutResult:
    """The result of announcing `labels` at `step`, or at the end of a series that does not reach it."""
    announced = np.arange(episodes.n_steps)[:, None] == np.minimum(step, episodes.last_steps)
    return RolloutResult(episodes, table, labels, announced, forced=step > episodes.last_steps)

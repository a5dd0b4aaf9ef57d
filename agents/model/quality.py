"""How good a model's decisions are: the measures that `fit`, `evaluate` and `ecorev predict` all report."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ecorev_env import Costs, Episodes, RolloutResult
from ecorev_env.endless import StreamResult, Ticks
from ecorev_env.problem.costs import CostTable
from ecorev_env.problem.rules import best_labels
from ecorev_env.problem.stream_rules import table_for
from ecorev_env.problem.ticks import runs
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

    @classmethod
    def of(cls, choice: Any, baseline: Any, result: Any) -> Self:
        """From the baseline's result and the model's, on the same series or the same recordings."""
        return cls(choice, baseline.avg_cost, baseline.avg_cost - result.avg_cost, baseline.interval(result))


@stored("baselines")
@dataclass(frozen=True)
class Baselines:
    """Two ways to do without an agent: one label for all series, and one time for all. A stream has only the first."""

    label: int
    step: int = 0

    @classmethod
    def best_on(cls, episodes: Episodes, costs: Costs) -> Self:
        table = costs.table(episodes.times, episodes.classes)
        errors = np.bincount(episodes.labels, minlength=episodes.n_classes) @ table.misclassification
        offered = offered_labels(episodes, table)
        at_each_step = [_once(episodes, table, offered, step).avg_cost for step in range(episodes.n_steps)]
        return cls(int(errors.argmin()), int(np.argmin(at_each_step)))

    def gains(self, result: RolloutResult, episodes: Episodes, table: CostTable, horizon: int) -> tuple[Gain, Gain]:
        """What `result` saves over each of the two, on the same episodes."""
        offered = offered_labels(episodes, table)
        constant = _once(episodes, table, np.full_like(offered, self.label), 0)
        fixed_time = _once(episodes, table, offered, self.step)
        point = round(float(episodes.times[self.step]) * horizon)
        return Gain.of(episodes.classes[self.label].item(), constant, result), Gain.of(point, fixed_time, result)


@stored("quality", version=2)
@dataclass(frozen=True, eq=False, repr=False)
class Quality(dict[str, Any]):
    """The measures of a model on labelled series or recordings. An interval covers the draw of those, or their groups.

    It also reads as a dict: the `summary()` of the result that was measured, and the best constant label's AvgCost
    as `constant_cost`. A model from an older file may know no baselines, and then its gains are None.

    Attributes:
        avg_cost: the mean cost of a series, or of a labelled tick.
        interval: its 95% interval.
        accuracy: the share of the series that ended with their true label, or of the ticks at which it was held.
        earliness: the mean t/L of the last decisions. None on a stream.
        revocations: how often a label was replaced.
        over_constant: the `Gain` over announcing one label throughout.
        over_fixed_time: the `Gain` over announcing the classifier's label at one checkpoint. None on a stream.
        n_groups: how many groups or blocks of time the interval rests on, if any.
        classes: the labels, in the order of the arrays below.
        counts: (classes, classes) the series by true class and last label, or the ticks by true class and held label.
        raised: (classes,) the series of other classes for which each was ever announced, or its false alarms.
        misled: (classes,) each one's series that ever got another label, or the false alarms raised during it.
        points: (classes,) the points seen at the last decisions on each one's series, or the points that it lasted.
        bins: (3, bins of confidence) the decisions, the sum of their confidence, and how many were right.
        summary: the `summary()` of the result.
        pace: the seconds between a stream's points, if they are known.
    """

    avg_cost: float
    interval: tuple[float, float]
    accuracy: float
    earliness: float | None
    revocations: int
    over_constant: Gain | None
    over_fixed_time: Gain | None
    n_groups: int | None
    classes: np.ndarray
    counts: np.ndarray
    raised: np.ndarray
    misled: np.ndarray
    points: np.ndarray
    bins: np.ndarray
    summary: dict[str, Any]
    pace: float | None = None

    def __post_init__(self) -> None:
        self.update(self.summary)
        if self.over_constant:
            self["constant_cost"] = self.over_constant.baseline_cost

    @classmethod
    def of(
        cls, result: RolloutResult, episodes: Episodes, costs: Costs, horizon: int, baselines: Baselines | None
    ) -> Self:
        """The measures of series.

        Args:
            result: what a policy decided.
            episodes: what it played.
            costs: what it played under.
            horizon: L, in points.
            baselines: those that were chosen in training.
        """
        table = costs.table(episodes.times, episodes.classes)
        gains = (None, None) if baselines is None else baselines.gains(result, episodes, table, horizon)
        n_classes, truth = episodes.n_classes, episodes.labels
        episode, step, label = result.decisions[["episode", "step", "label"]].to_numpy().T
        right = label == truth[episode]
        wrongly_raised = np.unique((episode * n_classes + label)[~right]) % n_classes
        return cls(
            **_headline(result),
            earliness=result.earliness,
            over_constant=gains[0],
            over_fixed_time=gains[1],
            n_groups=None if episodes.groups is None else len(np.unique(episodes.groups)),
            classes=episodes.classes,
            counts=_counts(truth, result.labels, n_classes),
            raised=np.bincount(wrongly_raised, minlength=n_classes),
            misled=np.bincount(truth[np.unique(episode[~right])], minlength=n_classes),
            points=np.bincount(truth, np.round(result.times * horizon), n_classes),
            bins=_bins(episodes.probas[episode, step, label], right),
        )

    @classmethod
    def of_stream(cls, result: StreamResult, costs: Costs, baselines: Baselines | None) -> Self:
        """The measures of recordings. A decision is right if its label is the true class at its own tick.

        Args:
            result: what a policy held along them.
            costs: what it played under.
            baselines: those that were chosen in training.
        """
        ticks, held, gain = result.ticks, result.labels, None
        if baselines is not None:
            constant = StreamResult(ticks, table_for(costs, ticks.classes), np.full_like(held, baselines.label))
            gain = Gain.of(ticks.classes[baselines.label].item(), constant, result)
        truth, is_labelled = ticks.labels, ticks.labels >= 0
        counts = _counts(truth[is_labelled], held[is_labelled], ticks.n_classes)
        decided = runs(held, ticks.starts)[0]
        decided = decided[is_labelled[decided]]
        false_alarms = false_alarms_in(held, ticks)
        return cls(
            **_headline(result),
            earliness=None,
            over_constant=gain,
            over_fixed_time=None,
            n_groups=len(np.unique(ticks.groups)),
            classes=ticks.classes,
            counts=counts,
            raised=np.bincount(held[false_alarms], minlength=ticks.n_classes),
            misled=np.bincount(truth[false_alarms], minlength=ticks.n_classes),
            points=counts.sum(axis=1) * ticks.stride,
            bins=_bins(ticks.probas[decided, held[decided]], held[decided] == truth[decided]),
            pace=ticks.interval,
        )

    @property
    def endless(self) -> bool:
        """Whether recordings were measured, and not series."""
        return self.earliness is None

    @property
    def n_series(self) -> int:
        """How many series were measured, or how many ticks."""
        return int(self.counts.sum())

    @property
    def confusion(self) -> pd.DataFrame:
        """How many series of each true class (rows) ended with each label (columns), or how many ticks held it."""
        return pd.DataFrame(self.counts, pd.Index(self.classes, name="truth"), pd.Index(self.classes, name="label"))

    @property
    def per_class(self) -> pd.DataFrame:
        """A row for each class. On a stream, the columns are those of `StreamResult.by_class`.

        `series` counts its own, `recall` is the share of them that ended with its label, and `points` is the mean
        length of the prefix at their last decision. `false_alarms` is the share of the other series that ended with
        its label, and `ever_raised` the share of them for which it was announced at all, even if it was revoked.
        A rate of no series is NaN.
        """
        index = pd.Index(self.classes, name="class")
        if self.endless:
            return pd.DataFrame(self["classes"].values(), index).apply(pd.to_numeric)
        own, found = pd.Series(self.counts.sum(axis=1), index), self.counts.diagonal()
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
        measures = f"avg_cost={self.avg_cost:.4g} ({low:.4g} to {high:.4g}), accuracy={self.accuracy:.4g}"
        if self.endless:
            return f"Quality({measures}, revocations={self.revocations})"
        return f"Quality({self.n_series} series, {measures}, earliness={self.earliness:.4g})"


class _WithQuality:
    def __init__(self, result: RolloutResult | StreamResult, quality: Quality) -> None:
        vars(self).update(vars(result))
        self.quality = quality


class Evaluation(_WithQuality, RolloutResult):
    """A `RolloutResult` that also has the `Quality` of its decisions, as `quality`."""


class StreamEvaluation(_WithQuality, StreamResult):
    """A `StreamResult` that also has the `Quality` of its decisions, as `quality`."""


class RateUnit(NamedTuple):
    """What false alarms on a stream are counted per."""

    name: str
    points: float


def rate_unit(pace: float | None) -> RateUnit:
    """An hour, given the seconds between points, and else 1,000 points."""
    return RateUnit("hour", 3600 / pace) if pace else RateUnit("1,000 points", 1000)


def false_alarms_in(held: np.ndarray, ticks: Ticks) -> np.ndarray:
    """The first labelled tick of each label that is true at no tick while it is held. A first label counts too."""
    starts, count = runs(held, ticks.starts)[0], len(held)
    is_ever_true = np.logical_or.reduceat(held == ticks.labels, starts)
    first_labelled = np.minimum.reduceat(np.where(ticks.labels >= 0, np.arange(count), count), starts)
    return first_labelled[~is_ever_true & (first_labelled < count)]


def offered_labels(episodes: Episodes, table: CostTable) -> np.ndarray:
    """h_t, (steps, episodes)."""
    return np.array([best_labels(probas, table.misclassification) for probas in episodes.probas.transpose(1, 2, 0)])


def _once(episodes: Episodes, table: CostTable, labels: np.ndarray, step: int) -> RolloutResult:
    """The result of announcing `labels` at `step`, or at the end of a series that does not reach it."""
    announced = np.arange(episodes.n_steps)[:, None] == np.minimum(step, episodes.last_steps)
    return RolloutResult(episodes, table, labels, announced, forced=step > episodes.last_steps)


def _headline(result: RolloutResult | StreamResult) -> dict[str, Any]:
    """The fields of a `Quality` that either kind of result gives alike."""
    summary = result.summary()
    fields = {name: summary[name] for name in ("avg_cost", "accuracy", "revocations")}
    return fields | {"interval": (summary["ci_low"], summary["ci_high"]), "summary": summary}


def _counts(truth: np.ndarray, labels: np.ndarray, n_classes: int) -> np.ndarray:
    counts = np.zeros((n_classes, n_classes), dtype=np.int32)
    np.add.at(counts, (truth, labels), 1)
    return counts


def _bins(confidence: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    places = np.searchsorted(CONFIDENCE_EDGES, confidence, side="right")
    return np.array([np.bincount(places, each, len(CONFIDENCE_EDGES) + 1) for each in (None, confidence, is_right)])

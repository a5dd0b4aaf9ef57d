"""`EarlyClassifier`: a classifier stage and an agent, joined as one scikit-learn estimator."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from agents.live.series_session import LiveSession
from agents.model.assessment import Trial, sample_to_keep, warn_of_small_classes
from agents.model.base import Model
from agents.model.play import Play
from agents.model.presets import PRESETS, fit_stage
from agents.model.quality import Baselines, Evaluation, Quality
from agents.model.settings import costs_from, sentinels_from
from agents.model.trade_off import TradeOff, over_alpha
from agents.model.training import train, training_set
from agents.store.verify import verify
from ecorev_env import Costs, Episodes, SeriesSet, rollout
from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.classifiers.checkpoints import place_checkpoints
from ecorev_env.classifiers.training import checked_classes, checked_labels
from ecorev_env.data import Roles, as_series
from ecorev_env.errors import check_choice
from ecorev_env.flags import Ranges, common_start
from ecorev_env.stored import stored


@stored("early-classifier", version=2)
class EarlyClassifier(ClassifierMixin, Model[LiveSession]):
    """Announces the class of a series early, and revokes it when that is worth the cost.

    Series are arrays (series, length) or (series, channels, length), lists of series of any lengths, DataFrames, or
    a `SeriesSet`. A gap (NaN) holds the last value seen. A series ends at its last value, and so do its decisions.

    Args:
        costs: a `Costs`, or the path of a TOML file. It takes the place of `alpha` and `beta`.
        alpha: delay costs `alpha`·t/L, where an error costs 1. 0.1 if None.
        beta: what each change of mind costs. 0.01 if None.
        agent: an agent's name on the command line, an unfitted agent, or your own policy.
        preset: the classifier stage, `"strong"` or `"paper"`.
        classifier: a scikit-learn classifier. If given, the stage is the paper's with this in XGBoost's place.
        n_checkpoints, spacing: how many times a decision can be made at, spread `"even"` or denser `"early"` on.
        checkpoints: those times in points, in place of the two.
        horizon: the length L over which they are spread. The longest training series if None.
        ends: whether a series that ends before L was `"cut"`, or is `"complete"`, which is evidence of its class.
        gap_values: numbers that stand for gaps, such as -9999.
        axes: `"channels-last"` for arrays (series, length, channels).
        max_false_alarms, normal_class, confidence: with that confidence, at most this share of new series of the
            normal class will ever get another label.
        seed: for the splits, the classifiers, and an agent given by name.
        n_jobs: threads, as in joblib. The result does not depend on it.

    Attributes:
        classes_, channels_: the labels, sorted, and the channels' names if the training data had them.
        horizon_, length_: L and the longest training series, in points.
        classifier_, agent_, costs_: the fitted stage, the fitted policy, and the `Costs` it was fitted to.
        quality_: the model's measures on its training series, out of sample. None if they are too few for that.
    """

    endless = False
    _session = LiveSession

    classifier_: CheckpointClassifier
    length_: int
    n_features_in_: int
    kept_episodes_: dict[str, Any] | None
    ranges_: Ranges
    time_origin_: float | None

    def __init__(
        self,
        costs: Costs | str | os.PathLike[str] | None = None,
        *,
        alpha: float | None = None,
        beta: float | None = None,
        agent: Any = "planner",
        preset: str = "strong",
        classifier: Any = None,
        n_checkpoints: int = 20,
        spacing: str = "even",
        checkpoints: Sequence[int] | None = None,
        horizon: int | None = None,
        ends: str = "cut",
        gap_values: float | Sequence[float] | None = None,
        axes: str | None = None,
        max_false_alarms: float | None = None,
        normal_class: Any = None,
        confidence: float = 0.95,
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.costs, self.alpha, self.beta = costs, alpha, beta
        self.agent, self.preset, self.classifier = agent, preset, classifier
        self.n_checkpoints, self.spacing, self.checkpoints, self.horizon = n_checkpoints, spacing, checkpoints, horizon
        self.ends, self.gap_values, self.axes = ends, gap_values, axes
        self.max_false_alarms, self.normal_class, self.confidence = max_false_alarms, normal_class, confidence
        self.seed, self.n_jobs = seed, n_jobs

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None, progress: Progress | None = None
    ) -> Self:
        """Learn from labelled series. A `SeriesSet` brings its own labels and groups.

        `groups` names each series' machine, subject or place, or is `"time"` for series that stand in time order.
        `sample_weight` counts in the classifiers alone. `progress` is called with (done, total).
        """
        check_choice("preset", self.preset, PRESETS)
        costs = costs_from(self.costs, self.alpha, self.beta)
        agent, target = self._plan()
        data, weights = training_set(X, y, groups, sample_weight, self.axes, sentinels_from(self.gap_values))
        classes, lengths = checked_classes(np.asarray(data.labels)), data.lengths
        timing = {name: getattr(self, name) for name in ("n_checkpoints", "horizon", "checkpoints", "spacing")}
        points = place_checkpoints(lengths, **timing)
        costs = costs.for_labels(np.asarray(data.labels))
        costs.table(points / points[-1], classes)  # costs that do not fit these fail now, not after training
        warn_of_small_classes(np.asarray(data.labels))

        preset, own = (self.preset, {}) if self.classifier is None else ("paper", {"classifier": self.classifier})
        settings = {"ends": self.ends, "seed": self.seed, "n_jobs": self.n_jobs, **timing, **own}
        stage = partial(fit_stage, preset, classes=classes, progress=progress, **settings)
        how = {"in_time_order": isinstance(groups, str), "takes_weights": self.classifier is None}
        self.classifier_, self.agent_, episodes = train(stage, agent, costs, data, weights, target, self.seed, **how)
        self.costs_, self.length_ = costs, int(lengths.max())
        self._learn_input(X, data)
        self.baselines_ = Baselines.best_on(episodes, costs)
        self.kept_episodes_ = sample_to_keep(episodes, self.seed)
        self.quality_ = Trial.of(self, agent).quality(episodes, costs, self.horizon_, self.baselines_)
        return self

    @property
    def horizon_(self) -> int:
        return int(self._fitted().classifier_.checkpoints_[-1])

    def predict(self, X: Any) -> np.ndarray:
        """(series,) the label of each series' last decision."""
        return self.classes_[self._decide(X)[0].result.labels]

    def predict_proba(self, X: Any) -> np.ndarray:
        """(series, classes) the probabilities on which each last decision was made."""
        play = self._decide(X)[0]
        return play.probas[np.arange(len(play.probas)), play.result.steps]

    def decisions(self, X: Any, *, flags_after: bool = False) -> pd.DataFrame:
        """Every decision, by series and then by time. Like `predict`, it warns of the faults that it flags.

        The columns are `series` (its position in `X`), `event` (predict or revoke), `label`, `points` (the length of
        the prefix), `time` (the same as t/L), `step` (the checkpoint's index), `confidence` (the label's
        probability) and `flags` (joined by `;`). No row depends on later points, unless you ask for `flags_after`:
        a column that holds, on a series' last decision, the faults that began later.
        """
        table = self._decide(X)[1]
        return table if flags_after else table.drop(columns="flags_after")

    def episodes(self, X: Any, y: Any = None, *, groups: Any = None) -> Episodes:
        """Labelled series as the agent sees them, for `rollout` or an environment."""
        data = self._series(X, y, groups)
        return self.classifier_.episodes(data.values, checked_labels(data.labels, len(data)), groups=data.groups)

    def evaluate(self, X: Any, y: Any = None, *, groups: Any = None) -> Evaluation:
        """The `RolloutResult` on labelled series. Its `quality` has the measures of `quality_`, on these series."""
        episodes = self.episodes(X, y, groups=groups)
        result = rollout(self.agent_, episodes, self.costs_)
        return Evaluation(result, Quality.of(result, episodes, self.costs_, self.horizon_, self.baselines_))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """−AvgCost, so that higher is better. Not accuracy, by which a search would always choose to wait."""
        result = rollout(self._fitted().agent_, self.episodes(X, y), self.costs_)
        return -float(np.average(result.costs, weights=sample_weight))

    def trade_off(self, X: Any = None, y: Any = None) -> TradeOff:
        """Cost against earliness: a row for each of a range of `alpha`, with the agent fitted again to it.

        The measures are those on labelled `X`, or else out of sample on the training series. The planner stands in
        for an agent that is slow to fit.
        """
        training = Episodes(**self._kept(self._fitted().kept_episodes_))
        new = None if X is None else self.episodes(X, y)
        return over_alpha(Trial.of(self).hastened(self.endless), training, new, self.costs_, self.horizon_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.classifier_tags.poor_score = True  # `score` is not an accuracy
        return tags

    def _learn_input(self, X: Any, data: SeriesSet) -> None:
        """Keep how new series are to be read, and what sound ones look like."""
        _, n_channels, length = data.values.shape
        self._learn_roles(data.roles or Roles(), data.channels, length=self.length_)
        self.n_features_in_ = X.shape[1] if getattr(X, "ndim", 0) > 1 else n_channels if n_channels > 1 else length
        self.ranges_, self.time_origin_ = Ranges.fit(data.values[..., : self.horizon_]), common_start(data.starts)

    def _series(self, X: Any, y: Any = None, groups: Any = None) -> SeriesSet:
        return as_series(X, y, groups=groups, roles=self.roles, axes=self.axes)

    def _decide(self, X: Any) -> tuple[Play, pd.DataFrame]:
        data = self._series(X)
        play = Play.of(self.classifier_, self.agent_, self.costs_, data.values)
        return play, play.decisions(self, data)

    def _verify(self) -> None:
        verify(self)
        if not isinstance(self.length_, int) or self.roles.n_channels != len(self.classifier_.start_):
            raise ValueError("it does not say what its series are like")

    def _probe_shape(self) -> tuple[int, int]:
        return len(self.classifier_.start_), self.horizon_

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.predict_proba(series)

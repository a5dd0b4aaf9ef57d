"""`EarlyClassifier`: a classifier stage and an agent, joined as one scikit-learn estimator."""

import os
from collections.abc import Sequence
from dataclasses import replace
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
from agents.model.presets import PRESETS, fit_stage, stage_asked
from agents.model.quality import Baselines, Evaluation, Quality
from agents.model.settings import costs_from
from agents.model.trade_off import TradeOff, over_alpha
from agents.model.training import train, training_set
from agents.store.verify import verify
from ecorev_env import Costs, Episodes, SeriesSet, rollout
from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.classifiers.checkpoints import place_checkpoints
from ecorev_env.classifiers.own import Trained, classes_of
from ecorev_env.classifiers.training import checked_classes, checked_labels
from ecorev_env.data import Roles, as_series
from ecorev_env.errors import check_choice
from ecorev_env.flags import common_start
from ecorev_env.stored import stored


@stored("early-classifier", version=2)
class EarlyClassifier(ClassifierMixin, Model[LiveSession]):
    """Announces the class of a series early, and revokes it when that is worth the cost.

    Series are arrays (series, length) or (series, channels, length), lists of series of any lengths, DataFrames, or
    a `SeriesSet`. NaN is a gap. A series ends at its last value, and so do its decisions.

    Args:
        costs: a `Costs`, or the path of a TOML file. It takes the place of `alpha` and `beta`.
        alpha: delay costs `alpha`·t/L, where an error costs 1. 0.1 if None.
        beta: what each change of mind costs. 0.01 if None.
        agent: an agent as the command line names it, such as `"eco-rev-ca(n_groups=5)"`, an unfitted agent, or your
            own policy.
        preset: the classifier stage, `"strong"` or `"paper"`.
        classifier: a scikit-learn classifier. If given, the stage is the paper's with this in XGBoost's place.
        features: what the paper's stage, or `classifier`, reads of a prefix: `"batched"` (TSFEL's features; the
            default), `"tsfel"`, `"raw"` or a TSFEL configuration.
        stage: a classifier that you have trained, with `classes_` and `predict_proba(prefixes)`. `fit` then learns
            only the agent, so give it series that the stage has not seen.
        n_checkpoints: how many times a decision can be made at.
        spacing: whether those are spread `"even"`, or are denser `"early"` on.
        checkpoints: those times in points, in place of `n_checkpoints` and `spacing`.
        horizon: the length L over which they are spread. The longest training series if None.
        ends: whether a series that ends before L was `"cut"`, or is `"complete"`, which is evidence of its class.
        every: puts the readings of a DataFrame on a regular clock, such as `"1h"`. A `SeriesSet` brings its own.
        gap_values: numbers that stand for gaps, such as -9999.
        axes: `"channels-last"` for arrays (series, length, channels).
        max_false_alarms: at most this share of new series of the normal class will ever get another label.
        normal_class: the label that is no alarm. It goes with `max_false_alarms`.
        confidence: how sure it must be that `max_false_alarms` is kept.
        seed: for the splits, the classifiers, and an agent given by name.
        n_jobs: threads, as in joblib. The result does not depend on it.

    Attributes:
        channels_: the channels' names, if the training data had them.
        length_: the longest training series, in points.
        classifier_: the fitted stage.
        agent_: the fitted policy.
        costs_: the `Costs` that it was fitted to.
        quality_: the `Quality` on the training series, out of sample. None if they are too few for that.

    Examples:
        >>> import numpy as np
        >>> from agents import EarlyClassifier
        >>> y = np.tile(["ok", "leak"], 22)
        >>> X = np.random.default_rng(0).normal(5, 0.1, (44, 10)) - (y == "leak")[:, None]
        >>> model = EarlyClassifier(alpha=0.5, n_checkpoints=2, n_jobs=1).fit(X[:42], y[:42])
        >>> model.decisions(X[42:])[["label", "points"]].to_numpy().tolist()
        [['ok', 5], ['leak', 5]]
    """

    endless = False
    _session = LiveSession

    classifier_: CheckpointClassifier
    length_: int
    n_features_in_: int
    kept_episodes_: dict[str, Any] | None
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
        features: Any = None,
        stage: Trained | None = None,
        n_checkpoints: int = 20,
        spacing: str = "even",
        checkpoints: Sequence[int] | None = None,
        horizon: int | None = None,
        ends: str = "cut",
        every: str | float | None = None,
        gap_values: float | Sequence[float] | None = None,
        axes: str | None = None,
        max_false_alarms: float | None = None,
        normal_class: Any = None,
        confidence: float = 0.95,
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.costs = costs
        self.alpha = alpha
        self.beta = beta
        self.agent = agent
        self.preset = preset
        self.classifier = classifier
        self.features = features
        self.stage = stage
        self.n_checkpoints = n_checkpoints
        self.spacing = spacing
        self.checkpoints = checkpoints
        self.horizon = horizon
        self.ends = ends
        self.every = every
        self.gap_values = gap_values
        self.axes = axes
        self.max_false_alarms = max_false_alarms
        self.normal_class = normal_class
        self.confidence = confidence
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None, progress: Progress | None = None
    ) -> Self:
        """Learn from labelled series. Those with no values, or a weight of 0, are left out.

        Args:
            X: the series. A `SeriesSet` brings its own labels and groups.
            y: the label of each. A pandas Series is matched by its index, as are the next two.
            sample_weight: how much each counts in the classifiers. The agent and `quality_` count each once.
            groups: each series' machine, subject or place, or `"time"` for series that stand in time order.
            progress: called with (done, total).
        """
        check_choice("preset", self.preset, PRESETS)
        costs = costs_from(self.costs, self.alpha, self.beta)
        agent, target = self._plan()
        preset, own = stage_asked(self.preset, self.classifier, self.features, self.stage)
        data, weights = training_set(X, y, groups, sample_weight, axes=self.axes, **self._reading())
        labels = np.asarray(data.labels)
        classes = checked_classes(labels) if self.stage is None else classes_of(self.stage, labels)
        timing = {name: getattr(self, name) for name in ("n_checkpoints", "horizon", "checkpoints", "spacing")}
        points = place_checkpoints(data.lengths, **timing)
        costs = costs.for_labels(labels, classes)
        costs.table(points / points[-1], classes)  # costs that do not fit these fail now, not after training
        warn_of_small_classes(labels)

        settings = {"ends": self.ends, "seed": self.seed, "n_jobs": self.n_jobs, **timing, **own}
        stage = partial(fit_stage, preset, classes=classes, progress=progress, **settings)
        takes_weights = self.classifier is None and self.stage is None
        how = {"in_time_order": isinstance(groups, str), "takes_weights": takes_weights}
        self.classifier_, self.agent_, episodes = train(stage, agent, costs, data, weights, target, self.seed, **how)
        self.costs_ = costs
        self._learn_input(X, data)
        self.baselines_ = Baselines.best_on(episodes, costs)
        self.kept_episodes_ = sample_to_keep(episodes, self.seed)
        self.quality_ = Trial.of(self, agent).quality(episodes, costs, self.horizon_, self.baselines_)
        return self

    @property
    def horizon_(self) -> int:
        """L, in points."""
        return int(self._fitted().classifier_.checkpoints_[-1])

    def predict(self, X: Any) -> np.ndarray:
        """(series,) the label of each series' last decision. It warns of faulty sensors.

        Args:
            X: the series.
        """
        return self.classes_[self._decide(X)[0].result.labels]

    def predict_proba(self, X: Any) -> np.ndarray:
        """(series, classes) the probabilities on which each last decision was made.

        Args:
            X: the series.
        """
        play = self._decide(X)[0]
        return play.probas[np.arange(len(play.probas)), play.result.steps]

    def decisions(self, X: Any, *, flags_after: bool = False) -> pd.DataFrame:
        """Every decision, by series and then by time. Like `predict`, it warns of the faults that it flags.

        The columns are `series` (its position in `X`), `event` (predict or revoke), `label`, `points` (the length of
        the prefix), `time` (the same as t/L), `step` (the checkpoint's index), `confidence` (the label's
        probability) and `flags`.

        Args:
            X: the series.
            flags_after: add a column that holds, on a series' last decision, the faults that began later. Without
                it, no row depends on later points.
        """
        table = self._decide(X)[1]
        return table if flags_after else table.drop(columns="flags_after")

    def episodes(self, X: Any, y: Any = None, *, groups: Any = None) -> Episodes:
        """Labelled series as the agent sees them, for `rollout` or an environment.

        Args:
            X: the series.
            y: their labels, if they do not bring them.
            groups: each one's machine, subject or place.
        """
        data = self._series(X, y, groups)
        return self.classifier_.episodes(data.values, checked_labels(data.labels, len(data)), groups=data.groups)

    def evaluate(self, X: Any, y: Any = None, *, groups: Any = None) -> Evaluation:
        """The `RolloutResult` on labelled series. Its `quality` has the measures of `quality_`, on these series.

        Args:
            X: the series.
            y: their labels, if they do not bring them.
            groups: each one's machine, subject or place, for the intervals.
        """
        episodes = self.episodes(X, y, groups=groups)
        result = rollout(self.agent_, episodes, self.costs_)
        return Evaluation(result, Quality.of(result, episodes, self.costs_, self.horizon_, self.baselines_))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """−AvgCost, so that higher is better. Not accuracy, by which a search would always choose to wait.

        Args:
            X: the series.
            y: their labels, if they do not bring them.
            sample_weight: how much each counts in the mean.
        """
        result = rollout(self._fitted().agent_, self.episodes(X, y), self.costs_)
        return -float(np.average(result.costs, weights=sample_weight))

    def trade_off(self, X: Any = None, y: Any = None) -> TradeOff:
        """Cost against earliness: a row for each of a range of `alpha`, with the agent fitted again to it.

        The planner stands in for an agent that is slow to fit. The table is a DataFrame whose `plot()` draws it.

        Args:
            X: the series to measure on. By default the training series, out of sample.
            y: their labels, if they do not bring them.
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
        """Keep how new series are to be read."""
        _, n_channels, length = data.values.shape
        self.length_ = int(data.lengths.max())
        self._learn_roles(replace(data.roles or Roles(), length=self.length_), data.channels)
        self.n_features_in_ = X.shape[1] if getattr(X, "ndim", 0) > 1 else n_channels if n_channels > 1 else length
        self.time_origin_ = common_start(data.starts)

    def _series(self, X: Any, y: Any = None, groups: Any = None) -> SeriesSet:
        if isinstance(X, SeriesSet) and X.roles:
            self._check_clock(X.roles.clock)
        return as_series(X, y, groups=groups, roles=self.roles, axes=self.axes)

    def _decide(self, X: Any) -> tuple[Play, pd.DataFrame]:
        data = self._series(X)
        play = Play.of(self.classifier_, self.agent_, self.costs_, data.values)
        return play, play.decisions(self, data)

    def _verify(self) -> None:
        verify(self)
        if not isinstance(self.length_, int) or self.roles.n_channels != len(self.classifier_.start_):
            raise ValueError("it does not say what its series are like")

    def _probe_length(self) -> int:
        return self.horizon_

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.predict_proba(series)

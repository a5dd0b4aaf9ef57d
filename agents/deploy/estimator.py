"""`EarlyClassifier`: a classifier stage and an agent, joined as one scikit-learn estimator."""

import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

from agents.deploy.channels import channel_names, in_order
from agents.deploy.codec import stored_as
from agents.deploy.model_file import Saved
from agents.deploy.play import Play
from agents.deploy.session import LiveSession
from agents.deploy.settings import NotFitted, agent_from, check_jobs, costs_from, sentinels_from
from agents.deploy.verify import verify
from agents.presets import PRESETS, fit_stage
from agents.registry import fit_each
from ecorev_env import Costs, Episodes, InputError, RolloutResult, SeriesSet, rollout
from ecorev_env.classifiers.base import Progress, checked_classes, checked_labels
from ecorev_env.classifiers.checkpoints import place_checkpoints
from ecorev_env.data import as_values
from ecorev_env.errors import check_choice, check_count
from ecorev_env.flags import Ranges, common_start
from ecorev_env.prefixes import lengths_of


@stored_as("early-classifier")
class EarlyClassifier(ClassifierMixin, Saved, BaseEstimator):
    """Announces the class of a series early, and revokes it when that is worth the cost.

    Series are arrays (series, length) or (series, channels, length), lists of series of any lengths, DataFrames, or
    a `SeriesSet`. A gap (NaN), and the time after a series' end, hold the last value seen.

    Args:
        costs: a `Costs`, or the path of a TOML file. It takes the place of `alpha` and `beta`.
        alpha: delay costs `alpha`·t/L, where an error costs 1. 0.1 if None.
        beta: what each change of mind costs. 0.01 if None.
        agent: an agent's name on the command line, an unfitted agent, or your own policy.
        preset: the classifier stage, `"strong"` or `"paper"`.
        classifier: a scikit-learn classifier. If given, the stage is the paper's with this in XGBoost's place.
        n_checkpoints: how many evenly spaced times a decision can be made at.
        horizon: the length L over which they are spread. The longest training series if None.
        seed: for the splits, the classifiers, and an agent given by name.
        n_jobs: threads, as in joblib. The result does not depend on it.

    Attributes:
        classes_: the labels, sorted.
        channels_: the channels' names if the training data had them, else None.
        horizon_, length_: L and the longest training series, in points.
        classifier_, agent_, costs_: the fitted stage, the fitted policy, and the `Costs` it was fitted to.
    """

    ranges_: Ranges | None = None
    gap_values_: tuple[float, ...] = ()
    roles_: dict[str, Any] | None = None
    time_origin_: float | None = None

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
        horizon: int | None = None,
        seed: int = 0,
        n_jobs: int | None = -1,
        checkpoints: Sequence[int] | None = None,
        spacing: str = "even",
        ends: str = "cut",
        gap_values: float | Sequence[float] | None = None,
    ) -> None:
        self.costs = costs
        self.alpha = alpha
        self.beta = beta
        self.agent = agent
        self.preset = preset
        self.classifier = classifier
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.seed = seed
        self.n_jobs = n_jobs
        self.checkpoints = checkpoints
        self.spacing = spacing
        self.ends = ends
        self.gap_values = gap_values

    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None) -> Self:
        """Learn from labelled series. A `SeriesSet` brings its own labels. `progress` is called with (done, total)."""
        check_choice("preset", self.preset, PRESETS)
        check_count("seed", self.seed, least=0)
        check_jobs(self.n_jobs)
        costs, agent = costs_from(self.costs, self.alpha, self.beta), agent_from(self.agent, self.seed)
        gap_values = sentinels_from(self.gap_values)
        values = _blanked(as_values(X), gap_values)
        labels, length = _labels(X, y, len(values)), _longest(values)
        timing = {name: getattr(self, name) for name in ("n_checkpoints", "horizon", "checkpoints", "spacing")}
        points = place_checkpoints(lengths_of(values), **timing)
        # Costs that do not fit the classes or the checkpoints fail now, not after training.
        costs.table(points / points[-1], checked_classes(labels))
        preset, own = (self.preset, {}) if self.classifier is None else ("paper", {"classifier": self.classifier})
        settings = {"ends": self.ends, "n_jobs": self.n_jobs, **timing, **own}
        stage = fit_stage(preset, values, labels, seed=self.seed, progress=progress, **settings)
        (self.agent_,) = fit_each(agent, stage.estimation, [costs], stage.validation)
        self.classifier_, self.costs_, self.channels_, self.length_ = stage.classifier, costs, channel_names(X), length
        self.ranges_, self.gap_values_ = Ranges.fit(values[..., : points[-1]]), gap_values
        self.time_origin_ = common_start(getattr(X, "starts", None))
        return self

    @property
    def classes_(self) -> np.ndarray:
        return self._fitted().classifier_.classes_

    @property
    def horizon_(self) -> int:
        return int(self._fitted().classifier_.checkpoints_[-1])

    def predict(self, X: Any) -> np.ndarray:
        """(series,) the label of each series' last decision."""
        return self.classes_[self._play(X).result.labels]

    def predict_proba(self, X: Any) -> np.ndarray:
        """(series, classes) the probabilities on which each last decision was made."""
        _, probas, result = self._play(X)
        return probas[np.arange(len(probas)), result.steps]

    def decisions(self, X: Any) -> pd.DataFrame:
        """Every decision, by series and then by time.

        The columns are `series` (its position in `X`), `event` (predict or revoke), `label`, `points` (the length of
        the prefix), `time` (the same as t/L), `step` (the checkpoint's index) and `confidence` (the label's
        probability).
        """
        return self._play(X).decisions()

    def episodes(self, X: Any, y: Any = None) -> Episodes:
        """Labelled series as the agent sees them, for `rollout` or an environment."""
        values = self._values(X)
        return self.classifier_.episodes(values, _labels(X, y, len(values)))

    def evaluate(self, X: Any, y: Any = None) -> RolloutResult:
        """AvgCost, accuracy, earliness and the harness's other measures on labelled series."""
        return rollout(self._fitted().agent_, self.episodes(X, y), self.costs_)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """−AvgCost, so that higher is better. Not accuracy, by which a search would always choose to wait."""
        return -float(np.average(self.evaluate(X, y).costs, weights=sample_weight))

    def live(self, *, max_open: int | None = None, **options: Any) -> LiveSession:
        """A new session, to decide on points as they come."""
        return LiveSession(self._fitted(), max_open=max_open, **options)

    def _verify(self) -> None:
        verify(self)
        if not isinstance(self.length_, int):
            raise ValueError("it holds no fitted model")

    def _probe_shape(self) -> tuple[int, int]:
        return len(self.classifier_.start_), self.horizon_

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.predict_proba(series)

    def _fitted(self) -> Self:
        if not hasattr(self, "classifier_"):
            raise NotFitted("this EarlyClassifier is not fitted yet: call fit first")
        return self

    def _values(self, X: Any) -> np.ndarray:
        return in_order(_blanked(as_values(X), self.gap_values_), channel_names(X), self._fitted().channels_)

    def _play(self, X: Any) -> Play:
        return Play.of(self._fitted().classifier_, self.agent_, self.costs_, self._values(X))


def _blanked(values: np.ndarray, gap_values: tuple[float, ...]) -> np.ndarray:
    return np.where(np.isin(values, gap_values), np.nan, values) if gap_values else values


def _longest(values: np.ndarray) -> int:
    seen = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
    if not len(seen):
        raise InputError("the series have no values, only gaps")
    return int(seen[-1]) + 1


def _labels(X: Any, y: Any, count: int) -> np.ndarray:
    return checked_labels(X.labels if y is None and isinstance(X, SeriesSet) else y, count)

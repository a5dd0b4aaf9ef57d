"""`EarlyClassifier`: a classifier stage and an agent, joined as one scikit-learn estimator."""

import os
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from agents.deploy.channels import channel_names, in_order
from agents.deploy.codec import stored_as
from agents.deploy.model_file import Saved
from agents.deploy.play import Play
from agents.deploy.session import LiveSession
from agents.deploy.verify import verify
from agents.presets import PRESETS, fit_stage
from agents.registry import fit_each, make_agent
from ecorev_env import Costs, Episodes, InputError, RolloutResult, SeriesSet, rollout
from ecorev_env.classifiers.base import Progress, check_checkpoints, checked_classes, checked_labels
from ecorev_env.data import as_values, limits
from ecorev_env.errors import check_choice, check_count
from ecorev_env.prefixes import checkpoint_lengths

DEFAULT_ALPHA, DEFAULT_BETA = 0.1, 0.01


class _NotFitted(InputError, NotFittedError):
    """Caught by whoever expects our error, and by whoever expects scikit-learn's."""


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

    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None) -> Self:
        """Learn from labelled series. A `SeriesSet` brings its own labels. `progress` is called with (done, total)."""
        check_choice("preset", self.preset, PRESETS)
        check_count("seed", self.seed, least=0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise InputError(f"n_jobs must be a number of threads, or -1 for all cores; got {self.n_jobs!r}")
        costs, agent = self._costs(), self._agent()
        values = as_values(X)
        labels, length = _labels(X, y, len(values)), _longest(values)
        horizon, channels = self._horizon(values, length), channel_names(X)
        # Costs that do not fit the classes or the checkpoints fail now, not after training.
        costs.table(checkpoint_lengths(horizon, self.n_checkpoints) / horizon, checked_classes(labels))
        preset, own = (self.preset, {}) if self.classifier is None else ("paper", {"classifier": self.classifier})
        settings = {"n_checkpoints": self.n_checkpoints, "horizon": horizon, "n_jobs": self.n_jobs, **own}
        stage = fit_stage(preset, values, labels, seed=self.seed, progress=progress, **settings)
        (self.agent_,) = fit_each(agent, stage.estimation, [costs], stage.validation)
        self.classifier_, self.costs_, self.channels_, self.length_ = stage.classifier, costs, channels, length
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

    def live(self, *, max_open: int | None = None) -> LiveSession:
        """A new session, to decide on points as they come."""
        return LiveSession(self._fitted(), max_open=max_open)

    def _verify(self) -> None:
        verify(self)
        if not isinstance(self.length_, int):
            raise ValueError("it holds no fitted model")

    def _probe_shape(self) -> tuple[int, int]:
        return len(self.classifier_.start_), self.horizon_

    def _probe(self, series: np.ndarray) -> np.ndarray:
        return self.classifier_.predict_proba(series)

    def _agent(self) -> Any:
        if isinstance(self.agent, str):
            return make_agent(self.agent, seed=self.seed)
        if isinstance(self.agent, type) or not any(hasattr(self.agent, a) for a in ("act", "fit", "__call__")):
            raise InputError(
                f"agent must be a name, a function, or an instance with an `act` method; got {self.agent!r}"
            )
        return self.agent

    def _costs(self) -> Costs:
        if self.costs is None:
            alpha = DEFAULT_ALPHA if self.alpha is None else self.alpha
            return Costs.linear(alpha, DEFAULT_BETA if self.beta is None else self.beta)
        if self.alpha is not None or self.beta is not None:
            raise InputError("costs takes the place of alpha and beta: give one or the other")
        if isinstance(self.costs, str | os.PathLike):
            return Costs.from_toml(self.costs)
        if not isinstance(self.costs, Costs):
            raise InputError(f"costs must be a Costs or the path of a TOML file; got {type(self.costs).__name__}")
        return self.costs

    def _horizon(self, values: np.ndarray, longest: int) -> int:
        horizon = longest if self.horizon is None else self.horizon
        check_checkpoints(horizon, self.n_checkpoints)
        limits.check_shape(len(values), values.shape[1], horizon)
        return horizon

    def _fitted(self) -> Self:
        if not hasattr(self, "classifier_"):
            raise _NotFitted("this EarlyClassifier is not fitted yet: call fit first")
        return self

    def _values(self, X: Any) -> np.ndarray:
        return in_order(as_values(X), channel_names(X), self._fitted().channels_)

    def _play(self, X: Any) -> Play:
        return Play.of(self._fitted().classifier_, self.agent_, self.costs_, self._values(X))


def _longest(values: np.ndarray) -> int:
    seen = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
    if not len(seen):
        raise InputError("the series have no values, only gaps")
    return int(seen[-1]) + 1


def _labels(X: Any, y: Any, count: int) -> np.ndarray:
    return checked_labels(X.labels if y is None and isinstance(X, SeriesSet) else y, count)

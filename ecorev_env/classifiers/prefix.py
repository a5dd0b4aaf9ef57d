"""The paper's classifier stage: features of the prefix, then one classifier per checkpoint."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.reach import ended_views
from ecorev_env.classifiers.scikit import probabilities, template_of, trained
from ecorev_env.classifiers.threads import Progress, affordable, run_all
from ecorev_env.classifiers.training import Labels
from ecorev_env.errors import check_choice
from ecorev_env.features import feature_matrix
from ecorev_env.stored import stored

FLOAT32_MAX = float(np.finfo(np.float32).max)

Table = Callable[[], np.ndarray]  # features are computed only if there is a model to read them


@stored("prefix-classifier", version=2)
class PrefixClassifier(CheckpointClassifier):
    """One classifier per checkpoint, each trained on prefixes of its length. A class that training lacks gets 0.

    Args:
        classifier: any scikit-learn classifier, cloned for each checkpoint. XGBoost with its defaults if None.
        features: `"batched"` or `"tsfel"` for TSFEL's features from that backend, `"raw"` for the values themselves,
            or a TSFEL configuration. Each channel gets its own.
        n_checkpoints: how many checkpoints. A short series has at most one per point.
        horizon: the length L over which they are spread. The longest training series if None.
        checkpoints: the prefix lengths themselves, in place of `n_checkpoints` and `spacing`.
        spacing: `"even"`, or `"early"` for checkpoints that are denser at first.
        ends: `"cut"` if the end of a series says nothing about its class, `"complete"` if it is evidence.
        seed: for a classifier whose `random_state` is not set.
        n_jobs: threads, as in joblib. The result does not depend on it.

    Examples:
        >>> labels = np.arange(40) % 2
        >>> series = np.random.default_rng(0).normal(size=(40, 8)) + 4 * labels[:, None]
        >>> from sklearn.naive_bayes import GaussianNB
        >>> stage = PrefixClassifier(GaussianNB(), features="raw", n_checkpoints=2, n_jobs=1).fit(series, labels)
        >>> stage.predict_proba(series[:2]).argmax(axis=-1).tolist()
        [[0, 0], [1, 1]]
    """

    models_: list[Any]  # one for each checkpoint, or None where there is nothing to tell apart
    closing_model_: Any
    trained_classes_: np.ndarray
    allow_nan_: bool

    def __init__(
        self,
        classifier: Any = None,
        *,
        features: str | dict[str, Any] = "batched",
        n_checkpoints: int = 20,
        horizon: int | None = None,
        checkpoints: Sequence[int] | None = None,
        spacing: str = "even",
        ends: str = "cut",
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.classifier = classifier
        self.features = features
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.checkpoints = checkpoints
        self.spacing = spacing
        self.ends = ends
        self.seed = seed
        self.n_jobs = n_jobs

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        known = self.trained_classes_[self._judged(step)[self.trained_classes_]]
        return self._asked(self.models_[step], known, len(prefixes), lambda: self._table(prefixes))

    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> None:
        if not isinstance(self.features, dict):
            check_choice("features", self.features, ["batched", "tsfel", "raw"])
        template, counted = template_of(self.classifier, self.seed), labels.counted(lengths)
        self.trained_classes_ = np.unique(labels.truth[counted])
        self.allow_nan_ = get_tags(template).input_tags.allow_nan

        def train(table: Table, labels: Labels) -> Any:
            return trained(template, table(), labels, self.classes_) if np.count_nonzero(labels.counts) > 1 else None

        def train_at(step: int) -> Any:
            rows = self._teachers(lengths, labels, step)
            return train(lambda: self._table(self._prefixes(values, rows, step)), labels[rows])

        def train_closing() -> Any:
            if not self.knows_ends_:
                return None
            ended = ended_views(values[counted], lengths[counted], self.closing_points_)
            return train(lambda: self._closing_table(ended), labels[counted])

        tasks = [partial(train_at, step) for step in range(len(self.checkpoints_))]
        self.closing_model_, *self.models_ = run_all([train_closing, *tasks], affordable(self.n_jobs, values), progress)

    def _closing(self, ended: list[np.ndarray], last: np.ndarray) -> np.ndarray:
        return self._asked(self.closing_model_, self.trained_classes_, len(last), lambda: self._closing_table(ended))

    def _asked(self, model: Any, known: np.ndarray, count: int, table: Table) -> np.ndarray:
        """(count, classes) from a model that knows only the classes `known`."""
        probas = np.zeros((count, len(self.classes_)), dtype=np.float32)
        probas[:, known] = 1 if model is None else probabilities(model, table())
        return probas

    def _closing_table(self, ended: list[np.ndarray]) -> np.ndarray:
        """The channel of the length needs no more than one column."""
        return np.hstack([*(self._table(view[:, :-1]) for view in ended), ended[0][:, -1, :1]])

    def _table(self, prefixes: np.ndarray) -> np.ndarray:
        """(series, channels, length) → (series, features), within float32's range."""
        table = prefixes.reshape(-1, prefixes.shape[-1])
        if isinstance(self.features, dict):
            table = feature_matrix(table, config=self.features, n_jobs=1)
        elif self.features != "raw":
            table = feature_matrix(table, backend=self.features, n_jobs=1)
        table = table.reshape(len(prefixes), -1).clip(-FLOAT32_MAX, FLOAT32_MAX)
        return table if self.allow_nan_ else np.nan_to_num(table)

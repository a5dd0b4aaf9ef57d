"""The paper's classifier stage: features of the prefix, then one classifier per checkpoint."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.utils import get_tags

from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.errors import InputError, check_choice
from ecorev_env.features import feature_matrix

FLOAT32_MAX = float(np.finfo(np.float32).max)


class PrefixClassifier(CheckpointClassifier):
    """One classifier per checkpoint, each trained on prefixes of its length.

    Args:
        classifier: any scikit-learn classifier, cloned for each checkpoint. XGBoost with its defaults if None.
        features: `"batched"` or `"tsfel"` for TSFEL's features from that backend, `"raw"` for the values themselves,
            or a TSFEL configuration. Each channel gets its own.
        n_checkpoints: how many evenly spaced checkpoints. A short series has at most one per point.
        horizon: the length L over which they are spread. The longest training series if None.
        seed: for a classifier whose `random_state` is not set.
        n_jobs: threads, as in joblib. The result does not depend on it.
    """

    def __init__(
        self,
        classifier: Any = None,
        *,
        features: str | dict[str, Any] = "batched",
        n_checkpoints: int = 20,
        horizon: int | None = None,
        seed: int = 0,
        n_jobs: int | None = -1,
    ) -> None:
        self.classifier = classifier
        self.features = features
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(self, series: Any, labels: Any, *, classes: Any = None, progress: Progress | None = None) -> Self:
        """Train on labelled series. `classes` lists every class, should `labels` lack some: those get probability 0."""
        if not isinstance(self.features, dict):
            check_choice("features", self.features, ["batched", "tsfel", "raw"])
        values, codes = self._prepare(series, labels, classes)
        self.trained_classes_, dense = np.unique(codes, return_inverse=True)  # XGBoost refuses a gap in the labels
        template = self._template()
        self.allow_nan_ = get_tags(template).input_tags.allow_nan

        def train(step: int) -> Any:
            if len(self.trained_classes_) == 1:
                return None
            return clone(template).fit(self._table(values[..., : self.checkpoints_[step]]), dense)

        self.models_ = self._each_checkpoint(train, progress)
        return self

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        probas = np.zeros((len(prefixes), len(self.classes_)), dtype=np.float32)
        model = self.models_[step]
        probas[:, self.trained_classes_] = 1 if model is None else _probabilities(model, self._table(prefixes))
        return probas

    def _template(self) -> Any:
        if self.classifier is None:
            from xgboost import XGBClassifier

            return XGBClassifier(n_jobs=1, random_state=self.seed)
        if isinstance(self.classifier, type) or not hasattr(self.classifier, "get_params"):
            raise InputError(f"classifier must be an instance of a scikit-learn classifier; got {self.classifier!r}")
        template = clone(self.classifier)
        unseeded = [k for k, v in template.get_params().items() if k.endswith("random_state") and v is None]
        return template.set_params(**dict.fromkeys(unseeded, self.seed))

    def _table(self, prefixes: np.ndarray) -> np.ndarray:
        """(series, channels, length) → (series, features), within float32's range."""
        table = prefixes.reshape(-1, prefixes.shape[-1])
        if isinstance(self.features, dict):
            table = feature_matrix(table, config=self.features, n_jobs=1)
        elif self.features != "raw":
            table = feature_matrix(table, backend=self.features, n_jobs=1)
        table = table.reshape(len(prefixes), -1).clip(-FLOAT32_MAX, FLOAT32_MAX)
        return table if self.allow_nan_ else np.nan_to_num(table)


def _probabilities(model: Any, table: np.ndarray) -> np.ndarray:
    """A classifier's probabilities, or the nearest thing that it offers."""
    if hasattr(model, "predict_proba"):
        probas = model.predict_proba(table)
        return np.where(np.isfinite(probas).all(axis=1, keepdims=True), probas, 1 / probas.shape[1])
    if hasattr(model, "decision_function"):
        margins = model.decision_function(table)
        return softmax(np.column_stack([0 * margins, margins]) if margins.ndim == 1 else margins, axis=1)
    return model.predict(table)[:, None] == model.classes_

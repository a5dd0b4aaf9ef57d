"""What every classifier of prefixes shares: checkpoints, classes, gaps, and the way to `Episodes`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_limits

from ecorev_env.data import as_values, limits
from ecorev_env.episodes import Episodes
from ecorev_env.errors import InputError, check_count
from ecorev_env.prefixes import checkpoint_lengths, hold_last

MAX_CLASSES = 1000
MAX_CHECKPOINTS = 200
MAX_HORIZON = 1_000_000

Progress = Callable[[int, int], None]
"""Called with (done, total) as checkpoints are finished."""


class CheckpointClassifier(BaseEstimator, ABC):
    """Gives class probabilities at each checkpoint of a series, from the prefix up to it.

    Attributes:
        classes_: the classes, sorted; `Episodes` refer to them by index.
        checkpoints_: the prefix length at each checkpoint. The last is the horizon.
        times_: the same as fractions of the horizon.
        start_: per channel, what a gap holds before the first value: the median first value in training.
    """

    n_checkpoints: int
    horizon: int | None
    n_jobs: int | None

    def predict_proba(self, series: Any, progress: Progress | None = None) -> np.ndarray:
        """(series, checkpoints, classes) float32."""
        values = self.filled(series)
        outputs = self._each_checkpoint(
            lambda step: self.outputs(values[..., : self.checkpoints_[step]], step), progress
        )
        outputs = np.stack(outputs, axis=1)
        return np.stack([self.combine(outputs[:, : step + 1]) for step in range(len(self.times_))], axis=1)

    def episodes(self, series: Any, labels: Any, progress: Progress | None = None) -> Episodes:
        """Labelled series as `Episodes`. Agents should be fitted on series that the classifier has not seen."""
        values = self.filled(series)
        codes = self._encode(checked_labels(labels, len(values)))
        return Episodes(self.predict_proba(values, progress), codes, self.times_, classes=self.classes_, series=values)

    def filled(self, series: Any) -> np.ndarray:
        """Series as (series, channels, horizon), with gaps and the time after their end holding the last value."""
        if not hasattr(self, "checkpoints_"):
            raise InputError(f"this {type(self).__name__} is not fitted yet: call fit first")
        values = as_values(series)
        if values.shape[1] != len(self.start_):
            raise InputError(f"the series have {values.shape[1]} channels; the classifier knows {len(self.start_)}")
        return hold_last(values, int(self.checkpoints_[-1]), self.start_)

    def verify(self) -> None:
        """Raise unless what was learned fits together, as it may not in a damaged file."""
        points, classes = self.checkpoints_, self.classes_
        if points.dtype.kind != "i" or not 0 < len(points) <= MAX_CHECKPOINTS or (np.diff(points, prepend=0) < 1).any():
            raise ValueError("its checkpoints do not increase, or are too many")
        limits.check_shape(1, len(self.start_), int(points[-1]))
        if not np.array_equal(self.times_, points / points[-1]):
            raise ValueError("its times are not those of its checkpoints")
        if classes.ndim != 1 or not 1 < len(set(classes.tolist())) == len(classes) <= MAX_CLASSES:
            raise ValueError("its classes are not distinct, or are too few or too many")
        if self.start_.ndim != 1 or not np.isfinite(self.start_).all():
            raise ValueError("its channels have no first values")

    @abstractmethod
    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        """What the model of one checkpoint makes of gapless (series, channels, length): (series, outputs) float32."""

    def combine(self, outputs: np.ndarray) -> np.ndarray:
        """The probabilities (series, classes) at a checkpoint, from the (series, steps so far, outputs) up to it."""
        return outputs[:, -1]

    def _prepare(self, series: Any, labels: Any, classes: Any) -> tuple[np.ndarray, np.ndarray]:
        """Learn the checkpoints and classes; return the gapless series and their class indices."""
        values = as_values(series)
        labels = checked_labels(labels, len(values))
        horizon = values.shape[-1] if self.horizon is None else self.horizon
        check_checkpoints(horizon, self.n_checkpoints)
        self.classes_ = checked_classes(labels if classes is None else np.asarray(classes))
        self.checkpoints_ = checkpoint_lengths(horizon, self.n_checkpoints)
        self.times_ = self.checkpoints_ / horizon
        first = np.take_along_axis(values, np.isnan(values).argmin(axis=-1)[..., None], axis=-1)[..., 0]
        self.start_ = np.ma.median(np.ma.masked_invalid(first), axis=0).filled(0.0)
        return self.filled(values), self._encode(labels)

    def _encode(self, labels: np.ndarray) -> np.ndarray:
        codes = pd.Index(self.classes_).get_indexer(labels)
        if (codes < 0).any():
            raise InputError(
                f"series {codes.argmin()} has the label {labels.tolist()[codes.argmin()]!r}, which is not among the "
                f"classes {self.classes_.tolist()}; give fit every class as classes="
            )
        return codes

    def _each_checkpoint(self, work: Callable[[int], Any], progress: Progress | None) -> Any:
        """`work(step)` for every step. Checkpoints share the cores, one thread each, so nothing is oversubscribed."""
        n_steps, results = len(self.checkpoints_), []
        with threadpool_limits(1):
            pool = Parallel(self.n_jobs, backend="threading", return_as="generator")
            for result in pool(delayed(work)(step) for step in range(n_steps)):
                results.append(result)
                if progress:
                    progress(len(results), n_steps)
        return results


def check_checkpoints(horizon: int, n_checkpoints: int) -> None:
    """Raise unless both are whole numbers within their limits."""
    for name, count, most in (("horizon", horizon, MAX_HORIZON), ("n_checkpoints", n_checkpoints, MAX_CHECKPOINTS)):
        check_count(name, count)
        if count > most:
            raise InputError(f"{name} is {count:,}; the limit is {most:,}")


def checked_labels(labels: Any, count: int) -> np.ndarray:
    """`labels` as a 1-D array with a label for each of `count` series."""
    if labels is None:
        raise InputError("the series have no labels")
    array = np.asarray(labels)
    if array.shape not in ((count,), (count, 1)):
        raise InputError(f"labels must have the shape ({count},), one per series; got {array.shape}")
    missing = pd.isna(array.ravel())
    if missing.any():
        raise InputError(f"series {missing.argmax()} has no label")
    return array.ravel()


def checked_classes(labels: np.ndarray) -> np.ndarray:
    """The distinct labels, sorted, if they make a classification problem."""
    try:
        classes = np.array(np.unique(labels).tolist())
    except TypeError as error:
        raise InputError("the labels mix text and numbers; make them all one or the other") from error
    if len(classes) < 2:
        raise InputError(f"the labels hold a single class, {classes.tolist()}; at least two classes are needed")
    if len(classes) > MAX_CLASSES:
        raise InputError(f"there are {len(classes):,} classes; the limit is {MAX_CLASSES:,}. Are these really labels?")
    return classes

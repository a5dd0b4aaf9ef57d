"""What every classifier of prefixes shares: checkpoints, classes, gaps, ends, and the way to `Episodes`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from ecorev_env.classifiers.checkpoints import ENDS, MAX_CHECKPOINTS, check_checkpoints, place_checkpoints
from ecorev_env.classifiers.reach import ended_views, judged_classes, shared_out
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.classifiers.threads import Progress, run_all, worthwhile
from ecorev_env.classifiers.training import (
    MAX_CLASSES,
    Labels,
    checked_classes,
    checked_labels,
    checked_weights,
    distinct_classes,
    left_out_together,
    rows_with_values,
)
from ecorev_env.data import as_values, limits
from ecorev_env.errors import InputError, check_choice
from ecorev_env.problem.episodes import Episodes
from ecorev_env.problem.prefixes import hold_last, lengths_of

__all__ = ["CheckpointClassifier", "Progress", "check_checkpoints", "checked_classes", "checked_labels"]


class CheckpointClassifier(BaseEstimator, ABC):
    """Gives class probabilities at each checkpoint of a series, from the prefix up to it.

    A checkpoint's model learns from, and is asked about, only the series that reach it. One more model, the closing
    one, knows series that have ended. It is fitted if some training series end before the horizon.

    Attributes:
        classes_: the classes, sorted; `Episodes` refer to them by index.
        checkpoints_: the prefix length at each checkpoint. The last is the horizon.
        times_: the same as fractions of the horizon.
        start_: per channel, what a gap holds before the first value: the median first value in training.
        judged_: (steps, classes) whether enough training series of a class reach a checkpoint. Where they do not,
            the class keeps the probability that it had. None if they always do.
        shares_: the classes' shares in training.
        closing_points_: the length of the closing model's views of a series. 0 if there is no such model.
        shortest_: the length of the shortest training series.
        sensors_: what sound channels do, and so which are dead.
        skips_dead_: whether dead channels are left out. If not, their last value is read as if it were measured.
    """

    n_checkpoints: int
    horizon: int | None
    checkpoints: Sequence[int] | None
    spacing: str
    ends: str
    n_jobs: int | None

    classes_: np.ndarray
    checkpoints_: np.ndarray
    times_: np.ndarray
    start_: np.ndarray
    judged_: np.ndarray | None
    shares_: np.ndarray
    closing_points_: int
    shortest_: int
    sensors_: Sensors
    skips_dead_: bool

    @property
    def prior_(self) -> np.ndarray:
        """(classes,) the probabilities before any point is seen."""
        return (self.shares_ / self.shares_.sum()).astype(np.float32)

    @property
    def knows_ends_(self) -> bool:
        """Whether there is a closing model."""
        return self.closing_points_ > 0

    def fit(
        self,
        series: Any,
        labels: Any,
        *,
        classes: Any = None,
        progress: Progress | None = None,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Train on labelled series.

        Args:
            series: (series, channels, length) or (series, length), with NaN for gaps and after a series' end.
            labels: a class for each series.
            classes: every class, should `labels` lack some.
            progress: called with (done, total) as checkpoints are finished.
            groups: the machine, person or place of each series. A whole group is left out together to be scored.
            sample_weight: how much each series counts. One with 0 is left out.
        """
        self._fit(*self._prepare(series, labels, classes, groups, sample_weight), progress)
        return self

    def predict_proba(self, series: Any, progress: Progress | None = None) -> np.ndarray:
        """(series, checkpoints, classes) float32.

        The checkpoints that a series does not reach repeat its last probabilities, which are the prior if it reaches
        none. With `ends="complete"` they hold the closing model's.

        Args:
            series: as for `fit`.
            progress: called with (done, total) as checkpoints are finished.
        """
        return self._probas(*self._measured(series), self._completes, progress)

    def closing_proba(self, series: Any) -> np.ndarray:
        """(series, classes) the last word on series that are over, whatever the setting `ends`.

        Args:
            series: as for `fit`.
        """
        return self._probas(*self._measured(series), self.knows_ends_, None)[:, -1]

    def episodes(self, series: Any, labels: Any, progress: Progress | None = None, *, groups: Any = None) -> Episodes:
        """Series as `Episodes`. Agents should be fitted on series that the classifier has not seen.

        Args:
            series: as for `fit`.
            labels: a class for each. If None, all get the first: the decisions are the same, but errors mean nothing.
            progress: called with (done, total) as checkpoints are finished.
            groups: the machine, person or place of each series.
        """
        values, lengths = self._measured(series)
        truth = np.zeros(len(values), int) if labels is None else self._encode(checked_labels(labels, len(values)))
        return self._episodes(self._probas(values, lengths, self._completes, progress), truth, values, lengths, groups)

    def checkpoints_for(self, lengths: np.ndarray) -> np.ndarray:
        """Check the settings, and give the checkpoints that training series of these lengths would lead to.

        Args:
            lengths: (series,) in points.
        """
        check_choice("ends", self.ends, ENDS)
        settings = {name: getattr(self, name) for name in ("n_checkpoints", "horizon", "checkpoints", "spacing")}
        return place_checkpoints(lengths, **settings)

    def filled(self, series: Any) -> np.ndarray:
        """Series as (series, channels, horizon), with gaps and the time after their end holding the last value.

        Args:
            series: as for `fit`.
        """
        return self._held(self._measured(series)[0])

    def shown(self, values: np.ndarray) -> np.ndarray:
        """Values as `outputs` takes them: with every gap holding the last value.

        Args:
            values: raw (series, channels, length).
        """
        return self._held(values)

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
        if self.prior_.shape != classes.shape or not (self.prior_ >= 0).all():
            raise ValueError("its prior is not one over its classes")
        if self.judged_ is not None and (self.judged_.shape, self.judged_.dtype) != ((len(points), len(classes)), bool):
            raise ValueError("it does not say which classes each checkpoint judges")
        if self.ends not in ENDS or not 0 <= self.closing_points_ <= points[-1]:
            raise ValueError("it does not say what the end of a series means")
        if self.knows_ends_:
            series = np.zeros((1, len(self.start_), max(1, self.shortest_)))
            self._closing(ended_views(series, lengths_of(series), self.closing_points_), self.prior_[None])

    @abstractmethod
    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        """What the model of one checkpoint makes of prefixes: (series, outputs) float32.

        Args:
            prefixes: (series, channels, length), as `shown` gives them.
            step: the checkpoint that they reach.
        """

    def combine(self, outputs: np.ndarray) -> np.ndarray:
        """The probabilities (series, classes) at a checkpoint.

        Args:
            outputs: (series, steps so far, outputs) up to it.
        """
        step = outputs.shape[1] - 1
        if step < 0:
            return np.tile(self.prior_, (len(outputs), 1))
        judged = self._judged(step)
        if judged.all():
            return self._believed(outputs)
        since = next(earlier for earlier in range(step + 1) if (self._judged(earlier) == judged).all())
        before = self.combine(outputs[:, :since])
        return shared_out(before, self._believed(outputs), judged) if judged.any() else before

    @abstractmethod
    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> Any:
        """Learn the checkpoints' models, and the closing one if `knows_ends_`."""

    def _believed(self, outputs: np.ndarray) -> np.ndarray:
        """As `combine`, where every class is judged."""
        return outputs[:, -1]

    @abstractmethod
    def _closing(self, ended: list[np.ndarray], last: np.ndarray) -> np.ndarray:
        """(series, classes) from `ended_views`, and the probabilities at the last checkpoint reached."""

    def _at_end(self, values: np.ndarray, lengths: np.ndarray, last: np.ndarray) -> np.ndarray:
        """As `_closing`, from the series themselves."""
        return self._closing(ended_views(self._held(values), lengths, self.closing_points_), last)

    def _held(self, values: np.ndarray) -> np.ndarray:
        return hold_last(values, values.shape[-1], self.start_)

    @property
    def _completes(self) -> bool:
        return self.ends == "complete" and self.knows_ends_

    def _judged(self, step: int) -> np.ndarray:
        return np.ones(len(self.classes_), dtype=bool) if self.judged_ is None else self.judged_[step]

    def _measured(self, series: Any) -> tuple[np.ndarray, np.ndarray]:
        """Series as they are `shown` up to the horizon, and how many of each one's points are real."""
        if not hasattr(self, "checkpoints_"):
            raise InputError(f"this {type(self).__name__} is not fitted yet: call fit first")
        values, horizon = as_values(series), int(self.checkpoints_[-1])
        if values.shape[1] != len(self.start_):
            raise InputError(f"the series have {values.shape[1]} channels; the classifier knows {len(self.start_)}")
        limits.check_shape(len(values), values.shape[1], horizon)
        values = values[..., :horizon]
        lengths = lengths_of(values)
        if values.shape[-1] < horizon:
            values = np.pad(values, [(0, 0), (0, 0), (0, horizon - values.shape[-1])], constant_values=np.nan)
        return self.shown(values), lengths

    def _probas(self, values: np.ndarray, lengths: np.ndarray, close: bool, progress: Progress | None) -> np.ndarray:
        def judge(step: int) -> np.ndarray:
            reaching = lengths >= self.checkpoints_[step]
            return self.outputs(self._prefixes(values, reaching, step), step)

        steps = range(np.count_nonzero(self.checkpoints_ <= lengths.max()))
        answers = run_all([partial(judge, step) for step in steps], worthwhile(self.n_jobs, values), progress)
        outputs = np.zeros((len(values), len(answers), answers[0].shape[1] if answers else 0), dtype=np.float32)
        for step, answer in enumerate(answers):
            outputs[lengths >= self.checkpoints_[step], step] = answer
        probas = self._until_cut(outputs, lengths)
        if close and (rows := self._closable(lengths)).any():
            self._close(probas, lengths, self._at_end(values[rows], lengths[rows], probas[rows, -1]))
        return probas

    def _until_cut(self, outputs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """(series, steps, classes): `combine` at the checkpoints that a series reaches, and no change after them."""
        probas = np.tile(self.prior_, (len(outputs), len(self.checkpoints_), 1))
        for step, point in enumerate(self.checkpoints_):
            probas[:, step] = probas[:, max(step - 1, 0)]
            if (rows := lengths >= point).any():
                probas[rows, step] = self.combine(outputs[slice(None) if rows.all() else rows, : step + 1])
        return probas

    def _closable(self, lengths: np.ndarray) -> np.ndarray:
        """Which series the closing model can judge: it knows nothing of those far shorter than any that it saw."""
        return (lengths < self.checkpoints_[-1]) & (2 * lengths >= self.shortest_)

    def _close(self, probas: np.ndarray, lengths: np.ndarray, closing: np.ndarray) -> None:
        """Put `closing`, a row for each closable series, at the checkpoints that those series do not reach."""
        rows = self._closable(lengths)
        beyond = self.checkpoints_ > lengths[rows, None]
        probas[rows] = np.where(beyond[..., None], closing[:, None], probas[rows])

    def _prefixes(self, values: np.ndarray, rows: np.ndarray, step: int) -> np.ndarray:
        """The prefixes at a checkpoint of the series in the mask `rows`. They are copied only if some are left out."""
        return values[slice(None) if rows.all() else rows, :, : self.checkpoints_[step]]

    def _teachers(self, lengths: np.ndarray, labels: Labels, step: int) -> np.ndarray:
        """The mask of the series that a checkpoint's model learns from."""
        return (lengths >= self.checkpoints_[step]) & self._judged(step)[labels.truth] & labels.counted(lengths)

    def _episodes(
        self, probas: np.ndarray, truth: np.ndarray, values: np.ndarray, lengths: np.ndarray, groups: Any
    ) -> Episodes:
        ends = lengths / self.checkpoints_[-1]
        known = {"classes": self.classes_, "series": self._held(values), "groups": groups}
        return Episodes(probas, truth, self.times_, ends=ends, complete=self._completes, **known)

    def _prepare(
        self, series: Any, labels: Any, classes: Any, groups: Any, sample_weight: Any
    ) -> tuple[np.ndarray, np.ndarray, Labels]:
        """Learn all that needs no model. Return the series as `shown`, their lengths and their labels."""
        values = as_values(series)
        labels, lengths = checked_labels(labels, len(values)), lengths_of(values)
        weights = checked_weights(sample_weight, len(values))
        rows_with_values(lengths)
        self.classes_ = checked_classes(labels) if classes is None else distinct_classes(np.asarray(classes))
        limits.check("classes", len(self.classes_))
        truth = self._encode(labels)
        known = Labels(truth, len(self.classes_), left_out_together(truth, groups), weights)
        counted = known.counted(lengths)
        if not counted.any():
            raise InputError("every series that has values has a sample_weight of zero")
        self.checkpoints_ = self.checkpoints_for(lengths[counted])
        self.times_ = self.checkpoints_ / self.checkpoints_[-1]
        first = np.take_along_axis(values, np.isnan(values).argmin(axis=-1)[..., None], axis=-1)[counted, :, 0]
        self.start_ = np.ma.median(np.ma.masked_invalid(first), axis=0).filled(0.0)
        rows = slice(None) if counted.all() else counted
        self.sensors_ = Sensors.fit(values[rows, :, : self.checkpoints_[-1]], truth[rows])
        self.skips_dead_ = False
        values, lengths = self._measured(values)
        self._learn_lengths(lengths[counted], known[counted])
        return values, lengths, known

    def _learn_lengths(self, lengths: np.ndarray, labels: Labels) -> None:
        self.shares_ = labels.shares
        self.shortest_ = int(lengths.min())
        self.closing_points_ = int(np.median(lengths) // 2 + 1) if self.shortest_ < self.checkpoints_[-1] else 0
        self.judged_ = judged_classes(lengths, labels, self.checkpoints_)

    def _encode(self, labels: np.ndarray) -> np.ndarray:
        index = {label: code for code, label in enumerate(self.classes_.tolist())}
        codes = np.array([index.get(label, -1) for label in labels.tolist()], dtype=np.intp)
        if (codes < 0).any():
            raise InputError(
                f"series {codes.argmin()} has the label {labels.tolist()[codes.argmin()]!r}, which is not among the "
                f"classes {self.classes_.tolist()}; give fit every class as classes="
            )
        return codes

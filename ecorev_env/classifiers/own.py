"""A classifier that the user has trained, as the stage of a model: on prefixes of series, or on a stream's windows."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.sensors import Checked
from ecorev_env.classifiers.sensors.runs import batches
from ecorev_env.classifiers.threads import Progress
from ecorev_env.classifiers.training import Labels, distinct_classes
from ecorev_env.classifiers.windows.stage import WindowStage
from ecorev_env.classifiers.windows.trailing import tick_ends
from ecorev_env.data.messages import listed
from ecorev_env.data.recordings import Recordings
from ecorev_env.errors import InputError, warn
from ecorev_env.problem.prefixes import hold_last
from ecorev_env.problem.ticks import Ticks
from ecorev_env.stored import stored

TOLERANCE = 0.01  # in probability: more than half precision loses
TRIED = 8  # how many inputs are asked about twice, to see that the answers are steady


class Trained(Protocol):
    """What `stage=` takes."""

    @property
    def classes_(self) -> Any:
        """The labels, in the order of the probabilities' columns."""

    def predict_proba(self, prefixes: np.ndarray, /) -> Any:
        """From gapless float64 (series, channels, t) to (series, classes)."""


def classes_of(stage: Trained, labels: np.ndarray) -> np.ndarray:
    """The stage's classes, sorted. Raises unless it is a trained classifier that knows all of `labels`."""
    if isinstance(stage, type) or not hasattr(stage, "classes_") or not hasattr(stage, "predict_proba"):
        raise InputError(
            f"stage must be a trained classifier, with classes_ and predict_proba; got {stage!r:.100}. "
            "One that is still to be trained goes in classifier="
        )
    classes = distinct_classes(np.asarray(stage.classes_))
    if classes.shape != np.shape(stage.classes_):
        raise InputError(f"the stage's classes_ must name each class once; got {listed(stage.classes_)}")
    if unknown := [label for label in dict.fromkeys(labels.tolist()) if label not in classes.tolist()]:
        raise InputError(f"the labels {unknown!r:.100} are not among the stage's classes_, {classes.tolist()!r:.100}")
    return classes


def answers(stage: Trained, values: np.ndarray) -> np.ndarray:
    """The stage's probabilities for gapless (series, channels, t), checked, and in the order of the sorted classes."""
    probas = np.empty((len(values), len(stage.classes_)), dtype=np.float32)
    for rows in batches(values):
        try:
            answer = stage.predict_proba(np.array(values[rows], dtype=float))
        except ValueError as error:
            raise InputError(f"the stage refused (series, channels, t) of {values[rows].shape}: {error}") from error
        probas[rows] = _checked(answer, probas[rows].shape)
    return probas[:, np.argsort(np.asarray(stage.classes_))]


def warn_if_unsteady(stage: Trained, values: np.ndarray) -> None:
    """Live decisions equal those of a batch only if an answer rests on its own input alone."""
    alone = [answers(stage, one[None])[0] for one in values[:TRIED]]
    if np.abs(answers(stage, values[:TRIED]) - alone).max() > TOLERANCE:
        warn(
            "the stage's answers depend on chance or on the other series in a batch, so live decisions will differ, "
            "and a saved model will not load. With PyTorch, call .eval() on the network"
        )


def _checked(answer: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        probas = np.asarray(answer, dtype=float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the stage's predict_proba must return an array of numbers: {error}") from None
    if probas.shape != shape:
        raise InputError(f"the stage's predict_proba must return (series, classes), here {shape}; got {probas.shape}")
    totals = probas.sum(axis=1, keepdims=True)
    is_sound = (probas >= 0) & (np.abs(totals - 1) <= TOLERANCE)
    if not is_sound.all():
        raise InputError(
            f"the stage's predict_proba must return probabilities that sum to 1; got "
            f"{listed(probas[is_sound.all(axis=1).argmin()].round(3))}. Logits need a softmax"
        )
    return probas / totals


@stored("own-prefixes")
class OwnPrefixes(CheckpointClassifier):
    """Asks the user's classifier at each checkpoint. A gap holds the last value, as in the paper's stage.

    Args:
        stage: the trained classifier.
        n_checkpoints: as in `PrefixClassifier`.
        horizon: likewise.
        checkpoints: likewise.
        spacing: likewise.
        ends: only `"cut"`, since the classifier is never told that a series has ended.
    """

    n_jobs = 1  # the user's code may not be safe in threads

    def __init__(
        self,
        stage: Trained,
        *,
        n_checkpoints: int = 20,
        horizon: int | None = None,
        checkpoints: Sequence[int] | None = None,
        spacing: str = "even",
        ends: str = "cut",
    ) -> None:
        self.stage = stage
        self.n_checkpoints = n_checkpoints
        self.horizon = horizon
        self.checkpoints = checkpoints
        self.spacing = spacing
        self.ends = ends

    def outputs(self, prefixes: np.ndarray, step: int) -> np.ndarray:
        return answers(self.stage, prefixes)

    def _fit(self, values: np.ndarray, lengths: np.ndarray, labels: Labels, progress: Progress | None) -> None:
        if self.ends != "cut":
            raise InputError('a stage of your own is never told that a series has ended: leave ends at "cut"')
        if labels.weights is not None:
            raise InputError(
                "sample_weight counts in the training of classifiers alone, and the stage is trained already"
            )
        self.judged_ = None  # it has learned from other series than these
        self.closing_points_ = 0
        warn_if_unsteady(self.stage, values)

    def _closing(self, ended: list[np.ndarray], last: np.ndarray) -> np.ndarray:
        return last


@stored("own-windows")
class OwnWindows(WindowStage):
    """Asks the user's classifier about the longest window at each tick.

    A gap holds the last value. What lies before a channel's first value in the window repeats that value, and a channel
    that has none there takes its usual value in training.

    Args:
        stage: the trained classifier.
        stride: as in `WindowClassifier`.
        windows: likewise.
    """

    usual_: np.ndarray  # (channels,)

    def __init__(self, stage: Trained, stride: int | None = None, windows: Sequence[int] | None = None) -> None:
        self.stage = stage
        self.stride = stride
        self.windows = windows

    def answer(self, checked: Checked) -> np.ndarray:
        return answers(self.stage, self._filled(checked.raw))

    def _train(self, data: Recordings, progress: Progress | None) -> Ticks:
        self.classes_ = classes_of(self.stage, data.classes)
        self.usual_ = np.ma.median(np.ma.masked_invalid(np.hstack(data.values)), axis=1).filled(0.0)
        values = data.values[0]
        warn_if_unsteady(self.stage, self._filled(next(self.batches(values, tick_ends(values.shape[1], self.stride_)))))
        return self.ticks(data)

    def _filled(self, raw: np.ndarray) -> np.ndarray:
        first = np.take_along_axis(raw, np.isnan(raw).argmin(axis=-1)[..., None], axis=-1)[..., 0]
        return hold_last(raw, raw.shape[-1], np.where(np.isnan(first), self.usual_, first))

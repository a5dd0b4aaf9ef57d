"""Classifier stages: from labelled training series to a classifier and the episodes that agents learn from."""

from typing import Any, NamedTuple

import numpy as np

from ecorev_env import EnsembleClassifier, Episodes, InputError, PrefixClassifier
from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.errors import check_choice
from ecorev_env.splits import stratified_split

PRESETS = ("paper", "strong")
MIN_SERIES = 5


class Stage(NamedTuple):
    """A fitted classifier, and episodes whose probabilities are out of sample: the arguments of an agent's `fit`."""

    classifier: CheckpointClassifier
    estimation: Episodes
    validation: Episodes | None


def fit_stage(
    preset: str,
    values: np.ndarray,
    labels: np.ndarray,
    *,
    classes: np.ndarray | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: Any,
) -> Stage:
    """Fit a preset on (series, channels, length). `settings` go to its classifier: `horizon`, `n_jobs` and so on."""
    check_choice("preset", preset, PRESETS)
    if len(labels) < MIN_SERIES:
        raise InputError(f"too few series: {len(labels)} to train on, and at least {MIN_SERIES} are needed")
    classes = labels if classes is None else classes
    if preset == "strong":
        ensemble = EnsembleClassifier(seed=seed, **settings)
        return Stage(ensemble, ensemble.fit_episodes(values, labels, classes=classes, progress=progress), None)
    own, estimation, validation = stratified_split(labels, (40, 40, 20), seed)
    classifier = PrefixClassifier(seed=seed, **settings)
    classifier.fit(values[own], labels[own], classes=classes, progress=share_of(progress, 0, 0.7))
    others = np.concatenate([estimation, validation])
    episodes = classifier.episodes(values[others], labels[others], share_of(progress, 0.7, 1))
    return Stage(classifier, episodes[: len(estimation)], episodes[len(estimation) :])


def share_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """Report a task's progress as the stretch from `start` to `end` of a larger one's."""
    if progress is None:
        return None
    return lambda done, total: progress(round(1000 * (start + (end - start) * done / total)), 1000)

"""Classifier stages: from labelled training series to a classifier and the episodes that agents learn from."""

from typing import Any, NamedTuple

import numpy as np

from ecorev_env import EnsembleClassifier, Episodes, InputError, PrefixClassifier
from ecorev_env.classifiers.base import CheckpointClassifier, Progress
from ecorev_env.classifiers.checkpoints import warn_of_ends, warn_of_horizon
from ecorev_env.classifiers.own import OwnPrefixes
from ecorev_env.classifiers.splits import stratified_split
from ecorev_env.classifiers.training import (
    checked_classes,
    checked_groups,
    checked_labels,
    checked_weights,
    group_codes,
    rows_with_values,
    warn_of_groups,
)
from ecorev_env.data import as_values
from ecorev_env.errors import check_choice
from ecorev_env.problem.prefixes import lengths_of

PRESETS = ("paper", "strong")
PAPER_SHARES = (40, 40, 20)
MIN_SERIES = 5


class Stage(NamedTuple):
    """A fitted classifier, and episodes whose probabilities are out of sample: the arguments of an agent's `fit`."""

    classifier: CheckpointClassifier
    estimation: Episodes
    validation: Episodes | None


def stage_asked(preset: str, classifier: Any, features: Any, stage: Any) -> tuple[str, dict[str, Any]]:
    """The preset and the further settings of `fit_stage` that a model's arguments stand for."""
    given = {"classifier": classifier, "features": features, "stage": stage}
    settings = {name: value for name, value in given.items() if value is not None}
    if stage is not None and len(settings) > 1:
        raise InputError(
            "a stage is trained already, and reads the values themselves: leave out classifier and features"
        )
    if classifier is None and features is not None and preset != "paper":
        raise InputError('the strong preset makes its own features: give features with classifier, or preset="paper"')
    return preset if classifier is None else "paper", settings


def fit_stage(
    preset: str,
    values: np.ndarray,
    labels: np.ndarray,
    *,
    classes: np.ndarray | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    **settings: Any,
) -> Stage:
    """Fit a preset on (series, channels, length). `settings` go to its classifier: `horizon`, `n_jobs` and so on.

    Series with no values, or no weight, are left out. With `groups`, no episode's probabilities come from a model
    that has seen its group. A user's trained classifier, as the setting `stage`, takes the preset's place.
    """
    check_choice("preset", preset, PRESETS)
    values = as_values(values)
    labels, lengths = checked_labels(labels, len(values)), lengths_of(values)
    columns: dict[str, Any] = {
        "groups": checked_groups(groups, len(values)),
        "sample_weight": checked_weights(sample_weight, len(values)),
    }
    kept = rows_with_values(lengths)
    if columns["sample_weight"] is not None:
        kept = kept[columns["sample_weight"][kept] > 0]
    if len(kept) < MIN_SERIES:
        raise InputError(f"too few series: {len(kept)} to train on, and at least {MIN_SERIES} are needed")
    classes = checked_classes(labels) if classes is None else classes
    if len(kept) < len(values):
        values, labels, lengths, columns = values[kept], labels[kept], lengths[kept], _at(columns, kept)
    classifier = _unfitted(preset, seed, **settings)
    _settle_horizon(classifier, lengths)
    if isinstance(classifier, OwnPrefixes):
        classifier.fit(values, labels, classes=classes, **columns)
        return Stage(classifier, classifier.episodes(values, labels, progress, groups=columns["groups"]), None)
    warn_of_groups(labels, columns["groups"])
    if isinstance(classifier, EnsembleClassifier):
        episodes = classifier.fit_episodes(values, labels, classes=classes, progress=progress, **columns)
        return Stage(classifier, episodes, None)
    own, estimation, validation = _paper_parts(labels, columns["groups"], seed)
    classifier.fit(values[own], labels[own], classes=classes, progress=share_of(progress, 0, 0.7), **_at(columns, own))
    others = np.concatenate([estimation, validation])
    episodes = classifier.episodes(
        values[others], labels[others], share_of(progress, 0.7, 1), groups=_at(columns, others)["groups"]
    )
    return Stage(classifier, episodes[: len(estimation)], episodes[len(estimation) :])


def _unfitted(preset: str, seed: int, n_jobs: int | None = -1, **settings: Any) -> CheckpointClassifier:
    if "stage" in settings:
        return OwnPrefixes(**settings)
    return (EnsembleClassifier if preset == "strong" else PrefixClassifier)(seed=seed, n_jobs=n_jobs, **settings)


def _settle_horizon(classifier: CheckpointClassifier, lengths: np.ndarray) -> None:
    """Take the horizon from all the training series, of which the classifier may see only a part."""
    points = classifier.checkpoints_for(lengths)
    warn_of_ends(lengths, points, classifier.ends)
    if classifier.horizon is None and classifier.checkpoints is None:
        warn_of_horizon(lengths, points)
    classifier.set_params(horizon=int(points[-1]))


def _paper_parts(labels: np.ndarray, groups: np.ndarray | None, seed: int) -> list[np.ndarray]:
    """The classifiers', estimation and validation parts. The agent gets the smaller of two groups."""
    codes = group_codes(groups, len(labels))
    if codes is None or codes.max() >= 2:
        return stratified_split(labels, PAPER_SHARES, seed, codes)
    others, own = sorted(stratified_split(labels, (1, 1), seed, codes), key=len)
    if len(others) == 1:
        return [own, others, others]
    return [own, *(others[part] for part in stratified_split(labels[others], PAPER_SHARES[1:], seed))]


def _at(columns: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return {name: None if column is None else column[rows] for name, column in columns.items()}


def share_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """Report a task's progress as the stretch from `start` to `end` of a larger one's."""
    if progress is None:
        return None
    return lambda done, total: progress(round(1000 * (start + (end - start) * done / total)), 1000)

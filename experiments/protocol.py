"""The evaluation protocol: split a data set, fit a classifier stage on one part, and score agents on the other."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.presets import fit_stage, share_of
from agents.registry import fit_each
from ecorev_env import Costs, Episodes, InputError, RolloutResult, SeriesSet
from ecorev_env.classifiers.base import Progress, checked_classes, checked_labels
from ecorev_env.harness import rollout_many
from ecorev_env.splits import stratified_split

MIN_SERIES = 8
PAPER_GRID = (*(float(f"{m}e-{e}") for e in (4, 3, 2, 1) for m in (1, 2.5, 5, 7.5)), 1.0)
"""The 17 values that α and β each take in the paper."""


class Prepared(NamedTuple):
    """One split of a data set, as episodes. Agents learn from the first two and are scored on the last."""

    estimation: Episodes
    validation: Episodes | None
    test: Episodes


def labels_of(data: SeriesSet, binarize: bool) -> np.ndarray:
    """The checked labels; with `binarize`, the largest class against the rest. Two classes stay as they are."""
    labels = checked_labels(data.labels, len(data.values))
    classes = checked_classes(labels)
    if len(labels) < MIN_SERIES:
        raise InputError(f"too few series: {len(labels)}, and at least {MIN_SERIES} are needed to train and test")
    if not binarize or len(classes) == 2:
        return labels
    largest = classes[np.unique(labels, return_counts=True)[1].argmax()]
    return np.where(labels == largest, str(largest), "rest" if largest != "rest" else "others")


def train_test_split(labels: np.ndarray, seed: int) -> list[np.ndarray]:
    """The positions of the 70% for training and the 30% for testing. They are the same for every preset."""
    return stratified_split(labels, (70, 30), seed)


def prepare(
    data: SeriesSet,
    *,
    preset: str = "paper",
    binarize: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    **settings: Any,
) -> Prepared:
    """Split `data`, fit the preset's classifiers on the training part, and turn every part into episodes."""
    labels = labels_of(data, binarize)
    train, test = train_test_split(labels, seed)
    values = data.values[train, :, : data.lengths[train].max()]  # test series have no say in the horizon
    stage = fit_stage(
        preset, values, labels[train], classes=labels, seed=seed, progress=share_of(progress, 0, 0.85), **settings
    )
    test_episodes = stage.classifier.episodes(data.values[test], labels[test], share_of(progress, 0.85, 1))
    return Prepared(stage.estimation, stage.validation, test_episodes)


def evaluate(agent: Any, prepared: Prepared, costs: Sequence[Costs]) -> Iterator[tuple[Any, RolloutResult]]:
    """For each of `costs`, the agent fitted to them and its result on the test episodes."""
    policies = fit_each(agent, prepared.estimation, costs, prepared.validation)
    return rollout_many(zip(policies, costs, strict=True), prepared.test)

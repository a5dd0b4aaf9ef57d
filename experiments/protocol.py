"""The evaluation protocol: split a data set, fit a classifier stage on one part, and score agents on the other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.model.presets import fit_stage, share_of
from agents.registry import AGENTS, fit_each
from agents.spec import AgentSpec
from ecorev_env import Costs, Episodes, InputError, RolloutResult, SeriesSet, load_series
from ecorev_env.classifiers.base import Progress, checked_classes, checked_labels
from ecorev_env.classifiers.folds import SHARES, Split
from ecorev_env.classifiers.splits import stratified_split
from ecorev_env.errors import warn
from ecorev_env.scoring.harness import rollout_many
from ecorev_env.scoring.hidden_state import ADVICE
from ecorev_env.testing import keeps_hidden_state
from experiments import episode_sets
from experiments.episode_sets import EpisodeSet

MIN_SERIES = 8
RANDOM = Split()
PAPER_GRID = (*(float(f"{m}e-{e}") for e in (4, 3, 2, 1) for m in (1, 2.5, 5, 7.5)), 1.0)
"""The 17 values that α and β each take in the paper."""


class Prepared(NamedTuple):
    """One split of a data set, as episodes. Agents learn from the first two and are scored on the last."""

    estimation: Episodes
    validation: Episodes | None
    test: Episodes


class Score(NamedTuple):
    """An agent's fitted policy and result in each fold, and those results as one."""

    policies: Sequence[Any]
    folds: Sequence[RolloutResult]
    result: RolloutResult

    @property
    def n_groups(self) -> int | None:
        """The agent's K, if it has one and the folds agree on it."""
        chosen = {getattr(policy, "n_groups_", None) for policy in self.policies}
        return chosen.pop() if len(chosen) == 1 else None


def load(source: str | Path | None, test: str | Path | None = None, **reading: Any) -> SeriesSet:
    """Read `source`. With `test`, all of it is the TRAIN part, and that is read in the same way as the TEST part.

    A named task or saved episodes give an `EpisodeSet`, which the functions below take as they take series.
    """
    if source is not None and (episodes := episode_sets.read(source, test, reading.get("data_dir"))):
        return episodes
    if test is None:
        return load_series(source, **reading)
    if source is None:
        raise InputError("--test needs DATA to train on")
    if "labels" in reading:
        raise InputError("--labels holds the labels of DATA alone, so it cannot go with --test")
    first = load_series(source, **reading)
    parts = first, load_series(test, **reading, roles=first.roles)
    channels, length = first.values.shape[1], max(part.values.shape[2] for part in parts)
    if parts[1].values.shape[1] != channels:
        raise InputError(f"{source} has {channels} channels, but {test} has {parts[1].values.shape[1]}")
    is_test = np.repeat([False, True], [len(part) for part in parts])
    values = np.full((len(is_test), channels, length), np.nan)
    for rows, part in zip((~is_test, is_test), parts, strict=True):
        values[rows, :, : part.values.shape[2]] = part.values
    joined: dict[str, Any] = {}
    for name in ("labels", "ids", "groups", "starts"):
        pair = [getattr(part, name) for part in parts]
        joined[name] = None if any(column is None for column in pair) else np.concatenate(pair)
    return replace(first, values=values, is_test=is_test, **joined)


def labels_of(data: SeriesSet, binarize: bool) -> np.ndarray:
    """The checked labels; with `binarize`, the largest class against the rest. Two classes stay as they are."""
    labels = checked_labels(data.labels, len(data.values))
    classes = checked_classes(labels)
    if len(labels) < MIN_SERIES:
        raise InputError(f"too few series: {len(labels)}, and at least {MIN_SERIES} are needed to train and test")
    if not binarize or len(classes) == 2:
        return labels
    if isinstance(data, EpisodeSet):
        raise InputError(f"{data.name} holds episodes, whose classes cannot be merged: leave out --binarize")
    largest = classes[np.unique(labels, return_counts=True)[1].argmax()]
    return np.where(labels == largest, str(largest), "rest" if largest != "rest" else "others")


def costs_for(data: SeriesSet, costs: Costs, binarize: bool) -> Costs:
    """`costs` with the rarest class named, which a TEST part has no say in. Raises if they don't fit the classes."""
    labels = labels_of(data, binarize)
    costs = costs.for_labels(labels if data.is_test is None else labels[~data.is_test], np.unique(labels))
    costs.table(np.ones(1), data.episodes.classes if isinstance(data, EpisodeSet) else np.unique(labels))
    return costs


def train_test_split(labels: np.ndarray, seed: int) -> list[np.ndarray]:
    """The positions of the 70% for training and the 30% for testing. They are the same for every preset."""
    return stratified_split(labels, SHARES, seed)


def doubts(data: SeriesSet, split: Split, binarize: bool, seeds: Sequence[int]) -> list[str]:
    """The warnings that go with a score on these splits. Raises, before any training, if one cannot be made."""
    labels = labels_of(data, binarize)
    if isinstance(data, EpisodeSet):
        split = data.split_for(split)
    return list(dict.fromkeys(doubt for seed in seeds for doubt in split.doubts(data, seed, labels=labels)))


def prepare(
    data: SeriesSet,
    *,
    preset: str = "paper",
    binarize: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    split: Split = RANDOM,
    fold: int = 0,
    **settings: Any,
) -> Prepared:
    """Split `data`, fit the preset's classifiers on the training part, and turn every part into episodes."""
    labels = labels_of(data, binarize)
    if isinstance(data, EpisodeSet):
        estimation, tested = data.part(split, seed, fold)
        return Prepared(estimation, None, tested)
    train, test = split.part(replace(data, labels=labels), seed, fold)
    stage = fit_stage(
        preset,
        train.values[:, :, : max(1, train.lengths.max())],
        np.asarray(train.labels),
        seed=seed,
        progress=share_of(progress, 0, 0.85),
        groups=train.groups,
        **settings,
    )
    classes = checked_classes(labels)
    unlabelled = stage.classifier.episodes(test.values, None, share_of(progress, 0.85, 1), groups=test.groups)
    return Prepared(
        _with_classes(stage.estimation, classes),
        stage.validation and _with_classes(stage.validation, classes),
        _with_classes(unlabelled, classes).replace(labels=np.searchsorted(classes, np.asarray(test.labels))),
    )


def _with_classes(episodes: Episodes, classes: np.ndarray) -> Episodes:
    """A class that only test series have is unknown to the classifiers, and gets a probability of 0."""
    if episodes.n_classes == len(classes):
        return episodes
    places = np.searchsorted(classes, episodes.classes)
    probas = np.zeros((len(episodes), episodes.n_steps, len(classes)), dtype=np.float32)
    probas[..., places] = episodes.probas
    return episodes.replace(probas=probas, labels=places[episodes.labels], classes=classes)


def evaluate(
    agent: Any, prepared: Prepared, costs: Sequence[Costs], *, revocable: bool = True
) -> Iterator[tuple[Any, RolloutResult]]:
    """For each of `costs`, the agent fitted to them and its result on the test episodes."""
    policies = fit_each(agent, prepared.estimation, costs, prepared.validation, revocable=revocable)
    return rollout_many(zip(policies, costs, strict=True), prepared.test, revocable=revocable)


def scores(agent: Any, folds: Sequence[Prepared], costs: Sequence[Costs], *, revocable: bool = True) -> Iterator[Score]:
    """For each of `costs`, the agent's score over all the folds."""
    for plays in zip(*(evaluate(agent, fold, costs, revocable=revocable) for fold in folds), strict=True):
        policies, results = zip(*plays, strict=True)
        yield Score(policies, results, RolloutResult.pooled(results) if len(results) > 1 else results[0])


def warn_of_hidden_state(spec: str, policy: Any, episodes: Episodes, costs: Costs) -> None:
    """Warn if a user's policy remembers earlier calls, which the harness cannot keep apart by episode."""
    agent = AgentSpec.parse(spec)
    if agent.name not in AGENTS and keeps_hidden_state(policy, episodes, costs):
        warn(f"{agent.display} seems to keep state between calls. {ADVICE}")

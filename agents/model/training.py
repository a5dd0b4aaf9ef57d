"""From labelled series to a classifier, a policy, and the episodes that judge them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agents.base import pooled
from agents.model.false_alarms import AlarmTarget
from agents.model.presets import Stage
from agents.registry import fit_each
from ecorev_env import Costs, Episodes, InputError, SeriesSet
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.splits import inner_groups, leak_warning, time_order
from ecorev_env.classifiers.training import checked_groups, checked_labels, checked_weights, rows_with_values
from ecorev_env.data import as_series, per_series
from ecorev_env.data.messages import shown
from ecorev_env.errors import warn

LEAK_REMEDY = "name what they share with --group-column (groups=), or give --split time (groups='time')"


class Learned(NamedTuple):
    classifier: CheckpointClassifier
    policy: Any
    episodes: Episodes  # all those whose probabilities are out of sample


def training_set(
    X: Any, y: Any, groups: Any, sample_weight: Any, **reading: Any
) -> tuple[SeriesSet, np.ndarray | None]:
    """The labelled series that have a value and a weight, and their weights. `reading` goes to `as_series`."""
    if isinstance(groups, str) and groups != "time":
        raise InputError(f'groups must hold a group for each series, or be "time"; got {shown(groups)}')
    data = as_series(X, y, groups=None if isinstance(groups, str) else groups, **reading)
    if data.labels is None:
        raise InputError("the series have no labels: fit requires y to be passed, but the target y is None")
    data = replace(data, labels=checked_labels(data.labels, len(data)), groups=checked_groups(data.groups, len(data)))
    rows, weights = rows_with_values(data.lengths, data.ids), None
    if sample_weight is not None:
        weights = checked_weights(per_series(sample_weight, X, data, "sample_weight"), len(data))
    if weights is not None:
        rows = rows[weights[rows] > 0]
        weights = weights[rows]
    return data if len(rows) == len(data) else data.take(rows), weights


def train(
    fit_stage: Callable[..., Stage],
    agent: Any,
    costs: Costs,
    data: SeriesSet,
    weights: np.ndarray | None,
    target: AlarmTarget | None,
    seed: int,
    *,
    in_time_order: bool,
    takes_weights: bool,
) -> Learned:
    """`fit_stage` takes values and labels, and `groups` and `sample_weight`."""
    if in_time_order:
        data = replace(data, groups=None, starts=time_order(data))
    labels, groups = np.asarray(data.labels), inner_groups(data)
    if groups is None and (leak := leak_warning(data, LEAK_REMEDY)):
        warn(leak)
    codes = None if groups is None else pd.factorize(groups)[0]  # a model file keeps no names of groups
    aside, independent = (np.arange(0),) * 2 if target is None else target.set_aside(data, seed)
    own = np.delete(np.arange(len(data)), aside) if len(aside) else slice(None)
    if len(aside) and takes_weights:
        weights = _making_up_for(aside, labels) * (1 if weights is None else weights)
    stage = fit_stage(data.values[own], labels[own], groups=_at(codes, own), sample_weight=_at(weights, own))
    policy: Any = next(fit_each(agent, stage.estimation, [costs], stage.validation))
    episodes = pooled(stage.estimation, stage.validation)
    if target is not None:
        unseen = stage.classifier.episodes(data.values[aside], labels[aside], groups=_at(codes, aside))
        policy = target.guard(policy, unseen[independent], costs, by_group=data.groups is not None)
        episodes += unseen
    return Learned(stage.classifier, policy, episodes)


def _making_up_for(aside: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(series,) weights that restore the classes' shares, or the classifier would take normal series for rare."""
    truth = pd.factorize(labels)[0]
    sizes = np.bincount(truth)
    return (sizes / np.maximum(sizes - np.bincount(truth[aside], minlength=len(sizes)), 1))[truth]


def _at(column: np.ndarray | None, rows: np.ndarray | slice) -> np.ndarray | None:
    return None if column is None else column[rows]

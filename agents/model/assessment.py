"""Judging a model by its training series alone, and saying when that judgement is poor.

The classifiers' probabilities for those series are out of sample already. But the agent learns from the same
episodes, so here each episode is played by a trial agent that was fitted without it and without its group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from agents.base import Agent, hold_out
from agents.endless.base import StreamAgent
from agents.model.guard import Guard
from agents.model.quality import Baselines, Quality
from agents.registry import fit_each, make_agent
from ecorev_env import Costs, Episodes, InputError, PrefixClassifier, RolloutResult, rollout
from ecorev_env.classifiers.splits import stratified_split
from ecorev_env.classifiers.training import Labels
from ecorev_env.data.messages import listed, shown
from ecorev_env.endless import Ticks
from ecorev_env.errors import warn
from ecorev_env.problem.episodes import FIELDS
from ecorev_env.problem.ticks import piece_starts
from ecorev_env.problem.turn import observes_prefix

N_FOLDS = 3
MANY_PROBABILITIES = 500_000  # with more, a fit is slow, and half of the episodes are plenty to judge it on
MIN_KEPT = 100
MIN_CLASS_SIZE = 10  # with fewer series, a class's recall is uncertain by more than 0.3
N_KEPT_PIECES = 16  # of recordings that are too long to keep whole


@dataclass(frozen=True)
class Trial:
    """How to fit an agent again as the model's own was fitted."""

    agent: Any
    guard: Guard | None
    validates: bool  # whether the stage gives the agent a validation part
    seed: int

    @classmethod
    def of(cls, model: Any, unfitted: Any = None) -> Self:
        """Without the `unfitted` agent, the fitted one serves: fitting a built-in agent starts from its settings."""
        guard = model.agent_ if isinstance(model.agent_, Guard) else None
        fitted = model.agent_ if guard is None else guard.agent
        validates = isinstance(model.classifier_, PrefixClassifier)
        return cls(fitted if unfitted is None else unfitted, guard, validates, model.seed)

    @property
    def is_quick(self) -> bool:
        """Whether fitting takes a moment. It does not for networks or on raw series, and may not for a user's agent."""
        if observes_prefix(self.agent) or hasattr(self.agent, "total_steps"):
            return False
        return isinstance(self.agent, Agent | StreamAgent) or not hasattr(self.agent, "fit")

    def hastened(self, endless: bool) -> Self:
        """With the planner in the place of an agent that is slow to fit."""
        return self if self.is_quick else replace(self, agent=make_agent("planner", endless=endless))

    def play(self, training: Any, unseen: Any, costs: Sequence[Costs]) -> list[Any]:
        """For each of `costs`, the result on `unseen` of an agent fitted on `training`: `Episodes` or `Ticks`."""
        validation = None
        if self.validates and len(training) > 1:
            training, validation = hold_out(training, self.seed)
        policies = fit_each(self.agent, training, costs, validation)
        guarded: Any = policies if self.guard is None else (replace(self.guard, agent=each) for each in policies)
        return [rollout(policy, unseen, each) for policy, each in zip(guarded, costs, strict=True)]

    def cross_fit(self, episodes: Episodes, costs: Sequence[Costs]) -> tuple[Episodes, list[RolloutResult]]:
        """The episodes that were played out of sample, and their result under each of `costs`.

        Where fitting is slow there is one trial agent, which learns from one half and plays the other.
        """
        if self.is_quick:
            episodes = episodes.replace(series=None)  # or each fold would copy them
        slow = not self.is_quick or episodes.probas.size > MANY_PROBABILITIES
        units = len(episodes) if episodes.groups is None else len(np.unique(episodes.groups))
        shares = [1] * max(2, min(units, 2 if slow else N_FOLDS))
        folds = stratified_split(episodes.labels, shares, self.seed, episodes.groups if units > 1 else None)
        # The paper preset's classifiers have series of their own, and so may know a class that only one of these has.
        everyone = np.arange(len(episodes))
        judged = (
            np.ones(len(episodes), dtype=bool) if self.validates else _can_be_judged(episodes) & _are_real(episodes)
        )
        parts = [(np.delete(everyone, fold), fold[judged[fold]]) for fold in folds if judged[fold].any()]
        parts = parts[:1] if slow else parts  # the first has every class
        plays = [self.play(episodes[others], episodes[unseen], costs) for others, unseen in parts]
        played = episodes[np.concatenate([unseen for _, unseen in parts])]
        return played, [RolloutResult.pooled(results) for results in zip(*plays, strict=True)]

    def quality(self, episodes: Episodes, costs: Costs, horizon: int, baselines: Baselines) -> Quality | None:
        """The measures out of sample, with a warning if they show no gain."""
        try:
            played, (result,) = self.cross_fit(episodes, [costs])
        except InputError as error:
            warn(f"the model's quality is unknown, for it cannot be tried on a part of the series: {error}")
            return None
        quality = Quality.of(result, played, costs, horizon, baselines)
        _warn_of_no_gain(quality, has_target=self.guard is not None)
        return quality


def sample_to_keep(episodes: Episodes, seed: int) -> dict[str, Any]:
    """Enough of the training episodes to fit an agent on again, and few enough to be part of a model file."""
    count = max(MIN_KEPT, MANY_PROBABILITIES // episodes.probas[0].size)
    if count < len(episodes):
        episodes = episodes[np.sort(np.random.default_rng(seed).permutation(len(episodes))[:count])]
    return {name: getattr(episodes, name) for name in FIELDS if name != "series"}


def ticks_to_keep(ticks: Ticks, seed: int) -> dict[str, Any]:
    """Likewise the training ticks. Of too many, some long pieces are kept."""
    most = MANY_PROBABILITIES // ticks.n_classes
    starts = ticks.starts if len(ticks.labels) <= most else piece_starts(ticks.lengths, most // N_KEPT_PIECES)
    lengths = np.diff(starts, append=len(ticks.labels))
    order = np.random.default_rng(seed).permutation(len(starts))
    pieces = [slice(starts[row], starts[row] + lengths[row]) for row in np.sort(order[lengths[order].cumsum() <= most])]
    return {
        "probas": [ticks.probas[piece] for piece in pieces],
        "labels": [ticks.labels[piece].astype(np.int16) for piece in pieces],
        "classes": ticks.classes,
        "stride": ticks.stride,
        "interval": ticks.interval,
    }


def warn_of_small_classes(labels: np.ndarray) -> None:
    classes, sizes = np.unique(labels, return_counts=True)
    if (small := sizes < MIN_CLASS_SIZE).any():
        names = [f"{name} ({size})" for name, size in zip(classes[small], sizes[small], strict=True)]
        warn(
            f"a class with fewer than {MIN_CLASS_SIZE} series is too small to learn or to judge: {listed(names)}. "
            "Add series, or merge classes"
        )


def _are_real(episodes: Episodes) -> np.ndarray:
    """(episodes,) false for the disturbed copies that stand in for classes of one series: they would flatter."""
    groups = None if episodes.groups is None else pd.factorize(episodes.groups)[0]
    labels = Labels(episodes.labels, episodes.n_classes, groups)
    real = ~(labels.unscorable & (labels.counts[labels.truth] == 1))
    if not real.all() and len(np.unique(episodes.labels[real])) < 2:
        raise InputError("a class needs two series to be judged, and no two classes have them")
    return real


def _can_be_judged(episodes: Episodes) -> np.ndarray:
    """(episodes,) false for a class that one group alone has: nothing shows how it fares in another.

    If that leaves no two classes, all count: a score on one class would flatter.
    """
    if episodes.groups is not None:
        spread = pd.Series(episodes.groups).groupby(episodes.labels).transform("nunique").to_numpy() > 1
        if len(np.unique(episodes.labels[spread])) > 1:
            return spread
    return np.ones(len(episodes), dtype=bool)


def _warn_of_no_gain(quality: Quality, has_target: bool) -> None:
    """A fixed time keeps to no target for false alarms, so it is no rival to a model that does."""
    if (gain := quality.over_constant) and not gain.interval[0] > 0:
        warn(
            f"no gain can be shown over always announcing {shown(gain.choice)}: AvgCost is {quality.avg_cost:.4f} "
            f"against its {gain.baseline_cost:.4f}. The series may hold no sign of their class, or be too few"
        )
    elif (gain := quality.over_fixed_time) and gain.interval[1] < 0 and not has_target:
        warn(
            f"no gain over always deciding at point {gain.choice}: AvgCost is {quality.avg_cost:.4f} against its "
            f"{gain.baseline_cost:.4f}. Try the agent fixed-time"
        )

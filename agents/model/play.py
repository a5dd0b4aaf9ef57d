"""Whole series through the harness, with or without their labels, and the flags of what is decided."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from agents.live.points import series_name
from agents.model.fitted import Fitted
from ecorev_env import Costs, Episodes, RolloutResult, SeriesSet, rollout
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.sensors.runs import BATCH_VALUES
from ecorev_env.data import cells
from ecorev_env.errors import warn
from ecorev_env.flags import FORCED, LATE, Flags, explain, flags_of, starts_late
from ecorev_env.scoring.harness import PolicyLike

MOST_WARNINGS = 10


@dataclass(frozen=True)
class Play:
    """What a classifier believed of some series, and what a policy decided."""

    classifier: CheckpointClassifier
    episodes: Episodes
    result: RolloutResult

    @classmethod
    def of(
        cls,
        classifier: CheckpointClassifier,
        policy: PolicyLike,
        costs: Costs,
        values: np.ndarray,
        truth: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> Self:
        """Without `truth`, the class indices, the decisions are the same, but no measure of error means anything."""
        episodes = classifier.episodes(values, None if truth is None else classifier.classes_[truth], groups=groups)
        return cls(classifier, episodes, rollout(policy, episodes, costs))

    @property
    def probas(self) -> np.ndarray:
        """(series, steps, classes)."""
        return self.episodes.probas

    def decisions(self, model: Fitted, data: SeriesSet) -> pd.DataFrame:
        """The table that `EarlyClassifier.decisions` describes. Warns of the faults that it flags."""
        timeline, horizon = self.result.timeline, int(self.classifier.checkpoints_[-1])
        series, step, label = timeline[["episode", "step", "label"]].to_numpy().T
        points = np.round(timeline["time"].to_numpy() * horizon).astype(int)
        forced, is_last = timeline["forced"].to_numpy(), np.diff(series, append=len(data)) > 0

        flags = _flags(model, data, series, points, forced)
        after: list[Flags] = [()] * len(series)
        at_end = _flags(model, data, series[is_last], np.minimum(data.lengths, horizon), forced[is_last])
        for row, found in zip(np.flatnonzero(is_last), at_end, strict=True):
            after[row] = tuple(flag for flag in found if flag not in flags[row])
        _warn_of(data.ids, series.tolist(), flags, after)
        return pd.DataFrame(
            {
                "series": series,
                "event": np.where(np.diff(series, prepend=-1) > 0, "predict", "revoke"),
                "label": self.classifier.classes_[label],
                "points": points,
                "time": timeline["time"],
                "step": step,
                "confidence": self.probas[series, step, label].astype(float),
                "flags": list(map(";".join, flags)),
                "flags_after": list(map(";".join, after)),
            }
        )


def class_indices(classes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each label's index among `classes`, or −1. A file's 1 is a model's "1" or 1.0."""

    def spelling(label: object) -> object:
        number = cells.whole(str(label))
        return str(label) if number is None else number

    index = {spelling(label): position for position, label in enumerate(classes.tolist())}
    exact = {label: position for position, label in enumerate(classes.tolist())}
    return np.array([exact.get(label, index.get(spelling(label), -1)) for label in labels.tolist()])


def _flags(model: Fitted, data: SeriesSet, rows: np.ndarray, points: np.ndarray, forced: np.ndarray) -> list[Flags]:
    """The flags of these prefixes of the series at `rows`."""
    checkpoints, origin = model.classifier_.checkpoints_, model.time_origin_
    values, flags = data.values[..., : max(1, points.max())], []
    for part in np.array_split(np.arange(len(rows)), min(len(rows), 1 + len(rows) * values[0].size // BATCH_VALUES)):
        marks = {"forced": forced[part], "short": points[part] < checkpoints[0]}
        flags += flags_of(model.ranges_, values[rows[part]], points[part], model.channels_, **marks)
    if origin is None or data.starts is None or data.starts.dtype.kind not in "iuf":
        return flags
    late = [starts_late(began, began, 1, origin, checkpoints[-1]) for began in data.starts[rows].tolist()]
    return [(*own, LATE) if is_late else own for own, is_late in zip(flags, late, strict=True)]


def _warn_of(ids: np.ndarray, series: list[int], flags: list[Flags], after: list[Flags]) -> None:
    """Once for each series and cause, until that would flood the terminal. The lists have an entry per decision."""
    faults: dict[tuple[int, str], bool] = {}  # (series, flag) → whether it came only after the last decision
    for row, own, later in zip(series, flags, after, strict=True):
        for flag in own + later:
            if flag != FORCED:
                faults.setdefault((row, flag), flag in later)
    for (row, flag), is_later in islice(faults.items(), MOST_WARNINGS):
        when = ", after its last decision" if is_later else ""
        warn(f"{series_name(ids[[row]].tolist()[0])}: {explain(flag)}{when}")
    if len(faults) > MOST_WARNINGS:
        causes = Counter(flag for _, flag in faults).most_common(MOST_WARNINGS)
        warn(
            f"{len(faults) - MOST_WARNINGS:,} more such warnings are left out: see the flags of the decisions. In all, "
            + "; ".join(f"{explain(flag)} in {count:,} series" for flag, count in causes)
        )

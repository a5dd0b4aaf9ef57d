"""Whole series through the harness, with or without their labels, and the flags of what is decided."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from agents.model.faults import Fault, faults_in, warn_of_faults
from agents.model.fitted import Fitted
from ecorev_env import Costs, Episodes, RolloutResult, SeriesSet, rollout
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.classifiers.sensors.runs import BATCH_VALUES
from ecorev_env.data import cells
from ecorev_env.flags import FORCED, LATE, SHORT, Finding, Flags, as_column, prefix_findings, starts_late
from ecorev_env.scoring.harness import PolicyLike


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
        """The table that `EarlyClassifier.decisions` describes. Warns of the faults in these series."""
        timeline, horizon = self.result.timeline, int(self.classifier.checkpoints_[-1])
        series, step, label = timeline[["episode", "step", "label"]].to_numpy().T
        points = np.round(timeline["time"].to_numpy() * horizon).astype(int)
        flags = [found.flags for found in _findings(model, data, series, points, timeline["forced"].to_numpy())]

        faults = _faults(model, data, flagged=series[[any(flag != FORCED for flag in each) for each in flags]])
        warn_of_faults(faults, self.classifier, data.ids, "series")
        after: list[Flags] = [()] * len(series)
        last_decision = series.searchsorted(np.arange(len(data)), side="right") - 1
        for fault in faults:
            last = last_decision[fault.row]
            if fault.began > points[last] and fault.flag not in flags[last] + after[last]:
                after[last] += (fault.flag,)
        return pd.DataFrame(
            {
                "series": series,
                "event": np.where(np.diff(series, prepend=-1) > 0, "predict", "revoke"),
                "label": self.classifier.classes_[label],
                "points": points,
                "time": timeline["time"],
                "step": step,
                "confidence": self.probas[series, step, label].astype(float),
                "flags": as_column(flags),
                "flags_after": as_column(after),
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


def _faults(model: Fitted, data: SeriesSet, flagged: np.ndarray) -> list[Fault]:
    """Those that a live session would report, which checks at every checkpoint and at the end.

    Only the series that are `flagged`, or that show a fault when they are seen whole, are checked so often.
    """
    checkpoints = model.classifier_.checkpoints_
    lengths = np.minimum(data.lengths, checkpoints[-1])
    whole = model.classifier_.sensors_.faults(data.values[..., : checkpoints[-1]], lengths)
    is_faulty = whole.any(axis=(1, 2)) | np.isin(np.arange(len(data)), flagged)
    checks = defaultdict(list)
    for point, earlier in zip(checkpoints, [-1, *checkpoints], strict=False):
        rows = np.flatnonzero(is_faulty & (lengths > earlier))
        points = np.minimum(lengths[rows], point)
        for row, at, found in zip(rows.tolist(), points.tolist(), _findings(model, data, rows, points), strict=True):
            checks[row].append((at, found.ongoing))
    return [fault for row in checks for fault in faults_in(row, checks[row])]


def _findings(
    model: Fitted, data: SeriesSet, rows: np.ndarray, points: np.ndarray, forced: np.ndarray | bool = False
) -> list[Finding]:
    """What is amiss with these prefixes of the series at `rows`."""
    stage, origin = model.classifier_, model.time_origin_
    marks = {FORCED: np.broadcast_to(forced, len(rows)), SHORT: points < stage.checkpoints_[0]}
    if origin is not None and data.starts is not None and data.starts.dtype.kind in "iuf":
        starts = data.starts[rows].tolist()
        marks[LATE] = np.array([starts_late(began, began, 1, origin, stage.checkpoints_[-1]) for began in starts])
    values = data.values[..., : points.max(initial=1)]
    size, found = max(1, BATCH_VALUES // values[0].size), []
    for start in range(0, len(rows), size):
        part = slice(start, start + size)
        marked = {flag: where[part] for flag, where in marks.items()}
        found += prefix_findings(stage, values[rows[part]], points[part], model.channels_, **marked)
    return found

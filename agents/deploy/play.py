"""Whole series through the harness, with or without their labels."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecorev_env import Costs, Episodes, RolloutResult, rollout
from ecorev_env.classifiers.base import CheckpointClassifier
from ecorev_env.data import limits
from ecorev_env.harness import PolicyLike


class Play(NamedTuple):
    """What a classifier believed of some series, and what a policy decided."""

    classifier: CheckpointClassifier
    probas: np.ndarray  # (series, steps, classes)
    result: RolloutResult

    @classmethod
    def of(
        cls,
        classifier: CheckpointClassifier,
        policy: PolicyLike,
        costs: Costs,
        values: np.ndarray,
        truth: np.ndarray | None = None,
    ) -> Self:
        """Without `truth`, the class indices, the decisions are the same, but no measure of error means anything."""
        limits.check_shape(len(values), values.shape[1], int(classifier.checkpoints_[-1]))
        truth = np.zeros(len(values), dtype=int) if truth is None else truth
        episodes = Episodes(classifier.predict_proba(values), truth, classifier.times_, classes=classifier.classes_)
        return cls(classifier, episodes.probas, rollout(policy, episodes, costs))

    def decisions(self) -> pd.DataFrame:
        """The table that `EarlyClassifier.decisions` describes."""
        series, step, label = self.result.decisions[["episode", "step", "label"]].to_numpy().T
        return pd.DataFrame(
            {
                "series": series,
                "event": np.where(np.diff(series, prepend=-1) > 0, "predict", "revoke"),
                "label": self.classifier.classes_[label],
                "points": self.classifier.checkpoints_[step],
                "time": self.classifier.times_[step],
                "step": step,
                "confidence": self.probas[series, step, label].astype(float),
            }
        )

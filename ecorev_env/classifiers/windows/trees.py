"""The two kinds of trees that learn from the windows' summaries."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecorev_env.classifiers.experts.forest import SMOOTHING, Forest
from ecorev_env.errors import import_xgboost
from ecorev_env.stored import stored

TREES, ROUNDS = 48, 75
MOST_TREE_ROWS = 4000


@stored("window-trees")
@dataclass(frozen=True)
class Trees:
    """Extra trees, which spread their trust over many features, and boosted ones, which find the few that matter."""

    forest: Forest
    booster: Any  # None if there was a single class to learn
    known: np.ndarray  # the classes that they were trained on

    @classmethod
    def fit(cls, table: np.ndarray, truth: np.ndarray, n_classes: int, seed: int, n_jobs: int | None) -> Self:
        rng, (known, dense) = np.random.default_rng(seed), np.unique(truth, return_inverse=True)
        seen = rng.random((len(table), TREES)) < min(0.5, MOST_TREE_ROWS / len(table))
        seen[rng.integers(len(table), size=TREES), np.arange(TREES)] = True
        booster = import_xgboost().XGBClassifier(
            n_estimators=ROUNDS,
            learning_rate=0.1,
            max_depth=3,
            max_bin=32,
            colsample_bynode=0.1,
            min_child_weight=5,
            random_state=seed,
            n_jobs=n_jobs,
        )
        fitted = booster.fit(table, dense).set_params(n_jobs=1) if len(known) > 1 else None
        return cls(Forest.grow(table, truth, seen, n_classes, rng, min_leaf=2), fitted, known)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(ticks, classes, 2): each kind's logarithms of the probabilities."""
        votes = self.forest(table)
        boosted = np.zeros_like(votes)
        boosted[:, self.known] = 1 if self.booster is None else self.booster.predict_proba(table)
        return np.stack([votes, np.log(boosted + SMOOTHING)], axis=-1)

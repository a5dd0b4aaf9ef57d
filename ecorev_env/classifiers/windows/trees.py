"""What learns from the windows' summaries: two kinds of trees, or a user's scikit-learn classifier."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ecorev_env.classifiers import scikit
from ecorev_env.classifiers.experts.forest import SMOOTHING, Forest
from ecorev_env.classifiers.training import Labels
from ecorev_env.errors import import_xgboost
from ecorev_env.stored import stored

if TYPE_CHECKING:
    from xgboost import XGBClassifier

TREES, MOST_TREE_ROWS = 48, 2000
BOOSTING = {
    "n_estimators": 60,
    "learning_rate": 0.15,
    "max_depth": 4,
    "max_bin": 32,
    "colsample_bynode": 0.2,
    "min_child_weight": 3,
}
BOOSTED_COLUMNS = 160  # boosting takes time in proportion to its columns, so it gets those that the forest cuts most
ABSENT = -1e7  # what the forest sees of a dead channel: below any summary, so that a cut can set it apart


@stored("window-trees", version=2)
@dataclass(frozen=True)
class Trees:
    """Extra trees, which spread their trust over many columns, and boosted ones, which find the few that matter."""

    forest: Forest
    booster: "XGBClassifier | None"  # None if there was a single class to learn
    known: np.ndarray  # the classes that they were trained on
    columns: np.ndarray  # those that the booster sees
    smoothing: float
    absent: float

    @classmethod
    def fit(cls, table: np.ndarray, truth: np.ndarray, n_classes: int, seed: int, n_jobs: int | None) -> Self:
        """Learn from a float32 table with NaN for dead channels."""
        rng = np.random.default_rng(seed)
        seen = rng.random((len(table), TREES)) < min(0.5, MOST_TREE_ROWS / len(table))
        seen[rng.integers(len(table), size=TREES), np.arange(TREES)] = True
        forest = Forest.grow(np.fmax(table, ABSENT), truth, seen, n_classes, rng, min_leaf=2)
        columns = np.sort(np.argsort(-_uses(forest, table.shape[1]), kind="stable")[:BOOSTED_COLUMNS])
        known, dense = np.unique(truth, return_inverse=True)
        booster = None
        if len(known) > 1:
            booster = import_xgboost().XGBClassifier(**BOOSTING, random_state=seed, n_jobs=n_jobs)
            booster.fit(table[:, columns], dense).set_params(n_jobs=1)
        return cls(forest, booster, known, columns, SMOOTHING, ABSENT)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(ticks, classes, 2): each kind's logarithms of the probabilities."""
        votes = self.forest(np.fmax(table, self.absent))
        boosted = np.zeros_like(votes)
        boosted[:, self.known] = 1 if self.booster is None else self.booster.predict_proba(table[:, self.columns])
        return np.stack([votes, np.log(boosted + self.smoothing)], axis=-1)


@stored("window-scikit")
@dataclass(frozen=True)
class ScikitModel:
    """A user's scikit-learn classifier, in the place of `Trees`."""

    model: Any  # None if there was a single class to learn
    known: np.ndarray  # (classes,) whether it was trained on each
    smoothing: float

    @classmethod
    def fit(cls, template: Any, table: np.ndarray, truth: np.ndarray, classes: np.ndarray) -> Self:
        labels = Labels(truth, len(classes))
        known = labels.counts > 0
        return cls(scikit.trained(template, table, labels, classes) if known.sum() > 1 else None, known, SMOOTHING)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(ticks, classes, 1): the logarithms of its probabilities."""
        probas = np.zeros((len(table), len(self.known), 1))
        probas[:, self.known, 0] = 1 if self.model is None else scikit.probabilities(self.model, table)
        return np.log(probas + self.smoothing)


def _uses(forest: Forest, n_columns: int) -> np.ndarray:
    """(columns,) how much the forest cuts each. Nodes are stored level by level, and early ones count most."""
    nodes = np.arange(len(forest.feature))
    is_cut = forest.children[:, 0] > nodes
    return np.bincount(forest.feature, is_cut / (nodes + len(forest.roots)), n_columns)

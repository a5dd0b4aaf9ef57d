"""What learns from the windows' summaries: two kinds of trees, or a user's scikit-learn classifier."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecorev_env.classifiers import scikit
from ecorev_env.classifiers.experts.forest import SMOOTHING, Forest
from ecorev_env.classifiers.training import Labels
from ecorev_env.errors import import_xgboost
from ecorev_env.stored import stored

TREES, SCOUTS, MOST_TREE_ROWS = 40, 20, 1500
ABSENT = -1e7  # what the forest sees of a dead channel: below any summary, so that a cut can set it apart
# Boosting takes time in proportion to its columns, so it gets a share of them: those that the forest cuts most.
BOOSTED_SHARE, LEAST_BOOSTED, MOST_BOOSTED = 0.3, 80, 256
# Shallow trees add up many faint signs, as of wear. Deep ones find the combinations that tell postures or modes apart.
SHALLOW = {"max_depth": 2, "n_estimators": 70, "learning_rate": 0.15, "colsample_bynode": 0.1, "subsample": 0.5}
DEEP = {"max_depth": 6, "n_estimators": 50, "learning_rate": 0.2, "colsample_bynode": 0.2, "subsample": 0.7}
# Where the quick trial favours shallow trees, the faint signs need more rounds than it has. Coarser bins pay for them.
THOROUGH = {"max_depth": 3, "n_estimators": 130, "learning_rate": 0.11, "max_bin": 32}


@stored("window-scikit")
@dataclass(frozen=True)
class ScikitModel:
    """A fitted classifier with the interface of scikit-learn's: a user's, or XGBoost's."""

    model: Any  # None if there was a single class to learn
    is_known: np.ndarray  # (classes,) whether it was trained on each
    smoothing: float

    @classmethod
    def fit(cls, template: Any, classes: np.ndarray, table: np.ndarray, truth: np.ndarray) -> Self:
        labels = Labels(truth, len(classes))
        is_known = labels.counts > 0
        model = scikit.trained(template, table, labels, classes) if is_known.sum() > 1 else None
        return cls(model, is_known, SMOOTHING)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(ticks, classes, 1): the logarithms of its probabilities."""
        probas = np.zeros((len(table), len(self.is_known), 1))
        probas[:, self.is_known, 0] = 1 if self.model is None else scikit.probabilities(self.model, table)
        return np.log(probas + self.smoothing)


@stored("window-trees", version=2)
@dataclass(frozen=True)
class Trees:
    """Extra trees, which spread their trust over many columns, and boosted ones, which find the few that matter."""

    forest: Forest
    absent: float
    booster: ScikitModel
    columns: np.ndarray  # those that the booster sees

    @classmethod
    def fit(cls, template: Any, classes: np.ndarray, table: np.ndarray, truth: np.ndarray) -> Self:
        """Learn from a float32 table with NaN for dead channels. `template` is one of `boosters`."""
        forest = _forest(table, truth, TREES, len(classes), np.random.default_rng(template.random_state))
        columns = boosted_columns(_uses(forest, table.shape[1]))
        booster = ScikitModel.fit(template, classes, table.take(columns, axis=1), truth)
        if booster.model:
            booster.model.set_params(n_jobs=1)  # threads only slow a few rows down
        return cls(forest, ABSENT, booster, columns)

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """(ticks, classes, 2): each kind's logarithms of the probabilities."""
        return np.dstack([self.forest(np.fmax(table, self.absent)), self.booster(table[:, self.columns])])


def boosters(seed: int, n_jobs: int | None) -> list[Any]:
    """The shallow and the deep boosted trees, unfitted."""
    return [
        import_xgboost().XGBClassifier(**shape, max_bin=64, random_state=seed, n_jobs=n_jobs)
        for shape in (SHALLOW, DEEP)
    ]


def boosted_columns(uses: np.ndarray) -> np.ndarray:
    count = int(np.clip(BOOSTED_SHARE * len(uses), LEAST_BOOSTED, MOST_BOOSTED))
    return np.sort(np.argsort(-uses, kind="stable")[:count])


def scouted(table: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(columns,) how much a few quick trees rely on each."""
    return _uses(_forest(table, truth, SCOUTS, truth.max() + 1, rng), table.shape[1])


def _forest(table: np.ndarray, truth: np.ndarray, n_trees: int, n_classes: int, rng: np.random.Generator) -> Forest:
    seen = rng.random((len(table), n_trees)) < min(0.5, MOST_TREE_ROWS / len(table))
    seen[rng.integers(len(table), size=n_trees), np.arange(n_trees)] = True
    return Forest.grow(np.fmax(table, ABSENT), truth, seen, n_classes, rng, min_leaf=2)


def _uses(forest: Forest, n_columns: int) -> np.ndarray:
    """(columns,) how much the forest cuts each. Nodes are stored level by level, and early ones count most."""
    nodes = np.arange(len(forest.feature))
    is_cut = forest.children[:, 0] > nodes
    return np.bincount(forest.feature, is_cut / (nodes + len(forest.roots)), n_columns)
